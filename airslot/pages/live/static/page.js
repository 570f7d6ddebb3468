// Takes each state from the watcher, and shows it. Every state is whole, so nothing piles up here.

import { showCurves } from "./curves.js";
import { byId, html, swatch, tint } from "./elements.js";
import { showFrames } from "./player.js";
import { counted, duration, groupName, hasSlots, nodeName, noun, number, percent, whole } from "./words.js";

const INCIDENTS = {
  lost: "is lost: its process no longer answers",
  rejoined: "has rejoined, with an empty queue",
  down: "goes down, as scripted",
  up: "is up again",
  blackout: "is blacked out, as scripted",
  restored: "is out of its blackout",
};

let state = { view: null, points: [], notice: null }, connected = true, due = false;

function headline({ ending, groups, run, slot }) {
  const name = run.scheduler, asking = groups.filter((group) => group.need || group.needs_years), asked = asking.length;
  if (!ending) return ["", `${name} is ${slot ? "on the air" : "about to start"}.`];
  if (ending.failure) return ["bad", `The run failed. ${ending.failure}`];
  const need = run.kind === "deadline" ? "target" : "need";
  const [tone, words] = {
    met: ["good", asked ? `${name} meets every ${need}.` : `${name} keeps up with this load.`],
    missed: ["bad", asking.some((group) => group.verdict === "missed") ? `${name} misses a ${need}.` : `${name} does not keep up with this load.`],
  }[ending.verdict] ?? ["mixed", `This run cannot tell whether ${name} ${asked ? `meets every ${need}` : "keeps up"}.`];
  return ending.complete ? [tone, words] : [tone === "bad" ? tone : "mixed", `The run ended early. ${words}`];
}

function about({ ending, run, slot }) {
  const time = (slots) => (hasSlots(run) ? whole(slots) : duration((slots * run.slot_ns) / 1e9));
  return [
    `Run '${run.name}' of ${run.scenario}`,
    Object.entries(run.parameters).map((pair) => pair.join(" = ")).join(", "),
    counted(run.devices, noun(run)),
    `${time(slot)}${run.slots ? ` of ${time(run.slots)}` : ""}${hasSlots(run) ? " slots" : ""}`,
    run.speed && (run.speed === 1 ? "in real time" : `at ${run.speed} × real time`),
    ending?.fingerprint && `fingerprint ${ending.fingerprint}`,
  ].filter(Boolean).join(" · ");
}

function notice({ view, notice }) {
  if (view?.ending) return null;
  if (!connected) return "The watcher does not answer. The page will catch up when it is back.";
  return notice ?? (view?.waiting_for && `Waiting for ${view.waiting_for}.`);
}

function showGroups({ cells, ending, groups, packets, run }) {
  const count = (state) => (_, place) => whole(cells.reduce((sum, cell) => sum + (cell.group === place) * cell[state], 0));
  const some = (key) => groups.some((group) => group[key]), anyCell = (state) => cells.some((cell) => cell[state]);
  const needs = (group) => [
    group.need && `${percent(group.need)}${group.within_s ? ` within ${duration(group.within_s)}` : ""}`,
    group.needs_years && `${number(group.needs_years)} years`,
  ].filter(Boolean).join(", ");
  const columns = [
    ["group", (group, place) => [swatch(tint(place)), groupName(group)]],
    [`${noun(run)}s`, (group) => whole(group.devices)],
    ...["lost", "down", "rejoined"].filter(anyCell).map((state) => [state, count(state)]),
    ...Object.keys(packets).map((key) => [key, (group) => whole(group.packets[key])]),
    [some("need") ? "share in time" : "share delivered", (group) => group.share !== null && percent(group.share)],
    some("battery_years") && ["battery", (group) => group.battery_years && `${number(group.battery_years)} years`],
    (some("need") || some("needs_years")) && [run.kind === "deadline" ? "target" : "needs", needs],
    ending && ["verdict", (group) => group.verdict && html("span", { class: group.verdict }, group.verdict)],
  ].filter(Boolean);
  byId("groups").replaceChildren(
    html("tr", {}, columns.map(([name]) => html("th", { scope: "col" }, name))),
    ...groups.map((group, place) => html("tr", {}, columns.map(([, cell]) => html("td", {}, cell(group, place) || "–")))),
  );
}

function showList(id, lines, container = id) {
  byId(id).replaceChildren(...lines.map((line) => html("li", {}, line)));
  byId(container).hidden = !lines.length;
}

function show() {
  due = false;
  const { view, points } = state;
  byId("notice").textContent = notice(state);
  byId("notice").hidden = !notice(state);
  if (!view) return;
  const [tone, words] = headline(view), [title, progress] = ["h1", "progress"].map((tag) => document.querySelector(tag));
  document.querySelector("header").className = tone;
  document.querySelector("main").hidden = false;
  if (title.textContent !== words) document.title = `airslot: ${(title.textContent = words)}`;
  byId("about").textContent = about(view);
  Object.assign(progress, { hidden: !view.run.slots || view.ending, value: view.slot / (view.run.slots || 1) });
  showList("warnings", view.ending?.warnings ?? []);
  byId("packets").replaceChildren(
    ...Object.entries(view.packets).map(([key, count]) => html("div", {}, html("dt", {}, key), html("dd", {}, whole(count)))),
  );
  const when = (slot) => (hasSlots(view.run) ? `Slot ${whole(slot)}` : duration((slot * view.run.slot_ns) / 1e9));
  showList("incidents", view.incidents.map((each) => `${when(each.slot)}: ${nodeName(view, each.node)} ${INCIDENTS[each.event]}.`), "faults");
  showGroups(view);
  showFrames(view);
  showCurves(view, points);
}

/** A tab that is out of sight draws nothing. */
function showSoon() {
  if (!due) requestAnimationFrame(show);
  due = true;
}

function listen() {
  const source = new EventSource("events");
  source.onmessage = (event) => {
    const next = JSON.parse(event.data);
    // A watcher that has just started knows less than this page.
    state = next.view ? next : { ...state, notice: next.notice };
    connected = true;
    showSoon();
  };
  source.onerror = () => {
    source.close(); // A browser gives up for good after some errors, so we do the retrying.
    setTimeout(listen, 1000);
    if (connected) showSoon();
    connected = false;
  };
}

listen();
addEventListener("resize", showSoon);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", showSoon);
