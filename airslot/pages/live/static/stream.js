// A worker that holds the one connection to the watcher, and passes its states to every tab.
// A browser opens only six connections to a server, so tabs with one each would block the seventh.

const tabs = new BroadcastChannel("airslot");
let state = { view: null, points: [], notice: null, connected: true };

function update(changes) {
  state = { ...state, ...changes };
  tabs.postMessage(state);
}

function listen() {
  const source = new EventSource("events");
  source.onmessage = (event) => {
    const next = JSON.parse(event.data);
    // A watcher that has just started knows less than the tabs do.
    update({ ...(next.view ? next : { notice: next.notice }), connected: true });
  };
  source.onerror = () => {
    source.close(); // A browser gives up for good after some errors, so we do the retrying.
    setTimeout(listen, 1000);
    if (state.connected) update({ connected: false });
  };
}

self.onconnect = () => update({});
listen();
