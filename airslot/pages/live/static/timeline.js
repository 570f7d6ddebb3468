// The last slots side by side, with a row for each node and a bar for each frame.

import { byId, cross, showKey, svg } from "./elements.js";
import { AP, duration, groupName, noun, sentence, shortened, slotName, slotOf, styleOf, whole } from "./words.js";

const HEIGHT = 290, TOP = 20;
const NARROW = 500;
const RACE = 0.3;
const ALL_SHOWN = 22, MOST_SHOWN = 14;
const IN_SLOT_ORDER = ["timer", "clear", "busy", "poll", "report", "status", "bid", "announce", "grant", "schedule", "data", "ack"];
const ruler = document.createElement("canvas").getContext("2d");

/** The rows' names, and each node's row. In a crowd, those with the least to show share their group's. */
function lanesOf({ cells, groups, labels, run }, marks) {
  if (run.devices <= ALL_SHOWN) return [["AP", ...cells.map((cell) => cell.label)], (node) => node + 1];
  const telling = (mark) => 2 * (mark.type === "data") + (mark.fate === "collided");
  const ranked = [...marks].reverse().sort((one, other) => telling(other) - telling(one));
  const nodes = new Set([...ranked.map((mark) => mark.node), ...ranked.flatMap((mark) => mark.to)]);
  nodes.delete(AP);
  const shown = [...nodes].slice(0, MOST_SHOWN).sort((one, other) => one - other);
  const restOf = (node) =>
    groups.length > 6 ? "others" : `${groupName(groups[cells.findLast((cell) => cell.first <= node).group])}: rest`;
  const rests = [...new Set([...nodes].slice(MOST_SHOWN).sort((one, other) => one - other).map(restOf))];
  const laneOf = (node) =>
    node === AP ? 0 : 1 + (shown.includes(node) ? shown.indexOf(node) : shown.length + rests.indexOf(restOf(node)));
  return [["AP", ...shown.map((node) => labels[node]), ...rests], laneOf];
}

/** Timers may all fire in a thousandth of a slot, so their race is given a part of its column. */
function stretching(view) {
  const timers = view.marks.filter((mark) => mark.type === "timer");
  const ends = new Map(timers.map((mark) => [slotOf(view, mark), (mark.start_ns % view.run.slot_ns) / view.run.slot_ns]));
  return (slot, share) => {
    const end = Math.min(ends.get(slot) ?? RACE, RACE);
    return share < end ? (RACE * share) / end : RACE + ((1 - RACE) * (share - end)) / (1 - end);
  };
}

function drawMark(view, mark, x, y, laneHeight) {
  const [left, right] = [x(mark.start_ns), x(Math.max(mark.end_ns - 1, mark.start_ns))], middle = (left + right) / 2;
  const title = svg("title", {}, sentence(view, mark)), row = y(mark.node);
  if (mark.type === "timer") {
    const x1 = x(slotOf(view, mark) * view.run.slot_ns);
    return [svg("line", { class: "wait", x1, x2: left, y1: row, y2: row }), svg("circle", { class: "frame timer", cx: left, cy: row, r: 3 }, title)];
  }
  const height = Math.min(0.72 * laneHeight, 20), strips = mark.fate ? Math.max(view.run.channels, mark.channel + 1) : 1;
  const box = { x: left, y: row - height / 2 + (height * mark.channel) / strips, width: Math.max(right - left - 1, 1), height: height / strips };
  return [
    svg("rect", { class: `frame ${styleOf(mark)} ${mark.fate ?? ""}`, ...box }, title),
    ...mark.to.map((node) => svg("circle", { class: `named ${styleOf(mark)}`, cx: middle, cy: y(node), r: 2.5 })),
    ...(mark.fate === "collided" ? [cross(middle, row)] : []),
  ];
}

/** Returns a function that puts the playhead at a time, or with null takes it away.
 *  If not all slots fit, those shown follow the playhead, or the slot that is given with it. */
export function drawTimeline(view) {
  const { run } = view, width = Math.max(byId("timeline").clientWidth, 200), fitting = width < NARROW ? 2 : 4;
  const touched = view.marks.flatMap((mark) => [slotOf(view, mark), Math.floor(Math.max(mark.end_ns - 1, mark.start_ns) / run.slot_ns)]);
  const all = [...new Set(touched)].sort((one, other) => one - other);
  let slots = all.slice(-fitting), place = drawSlots(view, slots, width);
  return (ns, slot = Math.floor(ns / run.slot_ns)) => {
    const fits = [slot, Math.floor(ns / run.slot_ns)].every((each) => slots.includes(each));
    if (ns !== null && !fits && all.includes(slot)) {
      const first = Math.max(Math.min(all.indexOf(slot), all.length - fitting), 0);
      slots = all.slice(first, first + fitting);
      place = drawSlots(view, slots, width);
    }
    place(ns);
  };
}

function textWidth(text) {
  ruler.font = `11px ${getComputedStyle(document.body).fontFamily}`;
  return ruler.measureText(text).width;
}

function drawSlots(view, slots, width) {
  const figure = byId("timeline"), { run } = view;
  const marks = view.marks.filter((mark) => slots.includes(slotOf(view, mark)));
  const [fullNames, laneOf] = lanesOf(view, marks), names = fullNames.map((name) => shortened(name, width < NARROW ? 12 : 18));
  const margin = 10 + Math.max(...names.map(textWidth));
  const column = (width - margin - 4) / Math.max(slots.length, 1), laneHeight = Math.min((HEIGHT - TOP) / names.length, 45);
  const bottom = TOP + laneHeight * names.length, y = (node) => TOP + laneHeight * (laneOf(node) + 0.5);
  const placeInSlot = stretching(view);
  const x = (ns) => {
    const slot = Math.floor(ns / run.slot_ns), before = slots.filter((other) => other < slot).length;
    return margin + column * (before + (slots.includes(slot) ? placeInSlot(slot, ns / run.slot_ns - slot) : 0));
  };
  const veil = svg("rect", { class: "veil", y: TOP, width, height: bottom - TOP });
  const playhead = svg("line", { class: "playhead", y1: TOP - 4, y2: bottom });
  const cursor = svg("g", { "pointer-events": "none" }, veil, playhead);
  figure.setAttribute("height", HEIGHT);
  figure.replaceChildren(
    ...slots.flatMap((slot, place) => {
      const left = margin + place * column, skipped = place && slots[place - 1] < slot - 1;
      return [
        place % 2 && svg("rect", { class: "band", x: left, y: TOP, width: column, height: bottom - TOP }),
        skipped && svg("line", { class: "gap", x1: left, x2: left, y1: 2, y2: bottom }),
        svg("text", { x: left + column / 2, y: TOP / 2 }, slotName(run, slot)),
      ].filter(Boolean);
    }),
    ...names.flatMap((name, lane) => [
      svg("text", { class: "before", x: margin - 6, y: TOP + laneHeight * (lane + 0.5) }, name),
      svg("path", { class: "lane", d: `M${margin} ${TOP + laneHeight * (lane + 1)}H${width}` }),
    ]),
    ...marks.flatMap((mark) => drawMark(view, mark, x, y, laneHeight)),
    cursor,
  );
  explain(view);
  return (ns) => {
    cursor.setAttribute("visibility", ns === null ? "hidden" : "visible");
    cursor.setAttribute("transform", `translate(${x(ns ?? 0)})`);
  };
}

let seen = { session: null };

function explain({ cut, marks, run }) {
  // A legend that changed with every slot could not be read.
  if (seen.session !== run.session) seen = { session: run.session, types: new Set(), own: new Map() };
  for (const mark of marks) {
    seen.types.add(mark.type);
    if (mark.name) seen.own.set(mark.name, styleOf(mark));
  }
  const box = (name) => svg("rect", { class: `frame ${name}`, x: -6, y: -4, width: 12, height: 8 });
  const icon = (type) => (type === "timer" ? svg("circle", { class: "frame timer", r: 3 }) : box(type));
  const name = (type) => ({ timer: "timer fires", clear: "senses clear", busy: "senses busy" })[type] ?? type;
  showKey("timeline-key", [
    ...IN_SLOT_ORDER.filter((type) => seen.types.has(type)).map((type) => [name(type), icon(type)]),
    ...[...seen.own].map(([own, style]) => [own, box(style)]),
    [`addressed ${noun(run)}`, svg("circle", { class: "named timer", r: 3 })],
    [seen.own.size ? "faded, too weak or unheard" : "faded or too weak", box("data faded")],
    ["collided", cross(0, 0)],
  ]);
  byId("timeline-caption").textContent = [
    `A ${run.has_slots ? "slot" : "column"} lasts ${duration(run.slot_ns / 1e9)}, and silent ones are left out.`,
    seen.types.has("timer") ? "Where timers fire close together, their race is stretched." : "",
    seen.types.has("poll") && !run.counts_seconds ? "A polled report leaves out the packets that arrived in its slot." : "",
    cut ? `Only the last ${whole(marks.length)} frames and timers are shown.` : "",
    run.speed ? "" : "For slow motion, run with --speed 0.01.",
  ].join(" ");
}
