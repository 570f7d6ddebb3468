// Takes each state from the watcher, and shows it. Every state is whole, so nothing piles up here.

import { showCurves } from "./curves.js";
import { byId, html, swatch, tint, withCode } from "./elements.js";
import { showMap } from "./map.js";
import { showFrames } from "./player.js";
import { counted, duration, groupName, life, nodeName, noun, percent, stated, whole } from "./words.js";

const INCIDENTS = {
  lost: "is lost: its process no longer answers",
  rejoined: "has rejoined, with an empty queue",
  down: "goes down, as scripted",
  up: "is up again",
  blackout: "is blacked out, as scripted",
  restored: "is out of its blackout",
};

let state = { view: null, points: [], notice: null, connected: true }, due = false;

function verdictOf({ ending, groups, run }) {
  const name = run.scheduler, needy = groups.filter((group) => group.has_needs);
  const need = run.has_targets ? "target" : "need";
  if (ending.retimed) return ["mixed", "It has no verdict, because its live messages lost their timing."];
  if (ending.verdict === "met") return ["good", needy.length ? `${name} meets every ${need}.` : `${name} keeps up with this load.`];
  if (ending.verdict !== "missed") return ["mixed", `It cannot tell whether ${name} ${needy.length ? `meets every ${need}` : "keeps up"}.`];
  return ["bad", needy.some((group) => group.verdict === "missed") ? `${name} misses a ${need}.` : `${name} does not keep up with this load.`];
}

/** The header's colour and its sentence. */
function headline({ connected, notice, view }) {
  const { ending, run, slot } = view;
  if (ending?.failure) return ["bad", `The run failed. ${ending.failure}`];
  if (ending) {
    const [tone, verdict] = verdictOf(view);
    if (ending.complete) return [tone, `The run has ended. ${verdict}`];
    return [tone === "bad" ? tone : "mixed", `The run ended early. ${verdict}`];
  }
  if (notice || !connected) return ["mixed", "The run has fallen silent."];
  return ["", `${run.scheduler} is ${slot ? "on the air" : "about to start"}.`];
}

function about({ ending, run, slot }) {
  const length = (slots) => (run.has_slots ? counted(slots, "slot") : duration((slots * run.slot_ns) / 1e9));
  return [
    `Run '${run.name}' of ${run.scenario}`,
    Object.entries(run.parameters).map((pair) => pair.join(" = ")).join(", "),
    counted(run.devices, noun(run)),
    run.slots ? `${run.has_slots ? whole(slot) : length(slot)} of ${length(run.slots)}` : length(slot),
    run.speed && (run.speed === 1 ? "in real time" : `at ${run.speed} × real time`),
    ending?.fingerprint && `fingerprint ${ending.fingerprint}`,
  ].filter(Boolean).join(" · ");
}

function noticeOf({ connected, notice, view }) {
  if (view?.ending) return connected ? null : "The watcher has exited, so this page cannot be reloaded.";
  if (!connected) return "The watcher does not answer. The page will catch up if it comes back.";
  return notice ?? (view?.waiting_for && `Waiting for ${view.waiting_for}.`);
}

function showGroups({ cells, ending, groups, packets, run }) {
  const count = (state) => (_, place) => whole(cells.reduce((sum, cell) => sum + (cell.group === place) * cell[state], 0));
  const some = (key) => groups.some((group) => group[key]), anyCell = (state) => cells.some((cell) => cell[state]);
  const needs = (group) => [
    group.need && `${stated(100 * group.need)}%${group.within_s ? ` within ${duration(group.within_s, stated)}` : ""}`,
    group.needs_age_s && `an age of ${duration(group.needs_age_s, stated)}`,
    group.needs_years && life(group.needs_years, stated),
  ].filter(Boolean).join(", ");
  const columns = [
    ["group", (group, place) => [swatch(tint(place)), groupName(group)]],
    [`${noun(run)}s`, (group) => whole(group.devices)],
    ...["lost", "down", "rejoined"].filter(anyCell).map((state) => [state, count(state)]),
    ...Object.keys(packets).map((key) => [key, (group) => whole(group.packets[key])]),
    ["in time", (group) => group.share !== null && percent(group.share)],
    some("battery_years") && ["battery", (group) => group.battery_years && life(group.battery_years)],
    some("has_needs") && [run.has_targets ? "target" : "needs", needs],
    ending && ["verdict", (group) => group.verdict && html("span", { class: group.verdict }, group.verdict)],
  ].filter(Boolean);
  byId("groups").replaceChildren(
    html("tr", {}, columns.map(([name]) => html("th", { scope: "col" }, name))),
    ...groups.map((group, place) => html("tr", {}, columns.map(([, cell]) => html("td", {}, cell(group, place) || "–")))),
  );
}

function showList(id, lines, container = id) {
  byId(id).replaceChildren(...lines.map((line) => html("li", {}, withCode(line))));
  byId(container).hidden = !lines.length;
}

function show() {
  due = false;
  const { view, points } = state;
  byId("notice").textContent = noticeOf(state);
  byId("notice").hidden = !noticeOf(state);
  if (!view) return;
  const [tone, words] = headline(state), [title, progress] = ["h1", "progress"].map((tag) => document.querySelector(tag));
  document.querySelector("header").className = tone;
  document.querySelector("main").hidden = false;
  if (title.dataset.words !== words) {
    title.dataset.words = words;
    title.replaceChildren(...withCode(words));
    document.title = `airslot: ${title.textContent}`;
  }
  byId("about").textContent = about(view);
  Object.assign(progress, { hidden: !view.run.slots || view.ending, value: view.slot / (view.run.slots || 1) });
  showList("warnings", view.ending?.warnings ?? []);
  byId("packets").replaceChildren(
    ...Object.entries(view.packets).map(([key, count]) => html("div", {}, html("dt", {}, key), html("dd", {}, whole(count)))),
  );
  const when = (slot) => (view.run.has_slots ? `Slot ${whole(slot)}` : duration((slot * view.run.slot_ns) / 1e9));
  showList("incidents", view.incidents.map((each) => `${when(each.slot)}: ${nodeName(view, each.node)} ${INCIDENTS[each.event]}.`), "faults");
  showGroups(view);
  showMap(view);
  showFrames(view);
  showCurves(view, points);
}

/** A tab that is out of sight draws nothing. */
function showSoon() {
  if (!due) requestAnimationFrame(show);
  due = true;
}

new BroadcastChannel("airslot").onmessage = (event) => {
  state = event.data;
  showSoon();
};
window.stream = new (window.SharedWorker ?? Worker)("stream.js");
addEventListener("resize", showSoon);
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", showSoon);
