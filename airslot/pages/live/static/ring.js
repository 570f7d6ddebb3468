// The devices in a ring around the access point: their queues, their fades, and what is on the air.

import { byId, cross, html, pointIn, showKey, svg, tint } from "./elements.js";
import { AP, counted, groupName, noun, shortened, slotName, styleOf, whole } from "./words.js";

const RADIUS = 122, HUB = 19, LONGEST_BAR = 50;
const MOST_NAMED = 36;

let redraw, listedFor;

const along = ([x, y], distance) => [x * distance, y * distance];
const line = ([x1, y1], [x2, y2], attributes) => svg("line", { x1, y1, x2, y2, ...attributes });
const circle = ([cx, cy], r, name) => svg("circle", { cx, cy, r, class: name });
const text = ([x, y], words, name = "") => svg("text", { x, y, class: name }, words);

/** Each cell's direction from the middle. A crowd has a gap after each group. */
function directions({ cells, groups }) {
  const gap = cells.length > MOST_NAMED && groups.length > 1 ? 1.5 : 0;
  return cells.map((cell, place) => {
    const angle = (2 * Math.PI * (place + gap * cell.group)) / (cells.length + gap * groups.length);
    return [Math.sin(angle), -Math.cos(angle)];
  });
}

function describe(view, cell) {
  const one = cell.devices === 1;
  const states = ["lost", "down", "rejoined"].filter((state) => cell[state]);
  return [
    one ? `${noun(view.run)} ${cell.label}` : `${counted(cell.devices, noun(view.run))} from ${cell.label} on`,
    groupName(view.groups[cell.group]),
    ...(cell.queued === null ? [] : [`${one ? "queue" : "longest queue"} ${whole(cell.queued)}`]),
    ...(cell.faded ? ["in a fade"] : []),
    ...states.map((state) => (one ? state : `${cell[state]} ${state}`)),
  ].join(", ");
}

function drawCell(view, cell, direction, { size, full, selected }) {
  const { queued } = cell;
  const at = along(direction, RADIUS), foot = RADIUS + size + 3, named = view.cells.length <= MOST_NAMED;
  const length = (LONGEST_BAR * queued) / full, gone = cell.lost || cell.down;
  const states = [tint(cell.group), cell.faded ? "off" : "on", gone && "gone", cell.lost && "lost", cell.rejoined && "rejoined"];
  const bar = { class: "queue", "stroke-width": Math.min(1.2 * size, 11) };
  // A short queue is drawn packet by packet.
  if (full <= 10) bar["stroke-dasharray"] = `${LONGEST_BAR / full - 1.5} 1.5`;
  return svg(
    "g",
    { class: `cell ${states.filter(Boolean).join(" ")}` },
    svg("title", {}, describe(view, cell)),
    queued && line(along(direction, foot), along(direction, foot + length), bar),
    queued && named && text(along(direction, foot + length + 8), whole(queued), "count"),
    selected && circle(at, size + 5, "selection"),
    cell.rejoined && circle(at, size + 2.5, "halo"),
    circle(at, size, "body"),
    gone ? cross(...at, Math.max(size / 2, 3)) : named && text(at, shortened(cell.label, size > 12 ? 4 : 3)),
  );
}

function arrow(from, to, name) {
  const length = Math.hypot(to[0] - from[0], to[1] - from[1]);
  const [x, y] = [(to[0] - from[0]) / length, (to[1] - from[1]) / length];
  const [backX, backY] = [to[0] - 9 * x, to[1] - 9 * y];
  const points = [to, [backX - 5 * y, backY + 5 * x], [backX + 5 * y, backY - 5 * x]].join(" ");
  return [line(from, [backX, backY], { class: `beam ${name}` }), svg("polygon", { points, class: `tip ${name}` })];
}

function drawMark(mark, directionOf, size) {
  const name = `${styleOf(mark)} ${mark.fate ?? ""}`, ends = [HUB + 3, RADIUS - size - 3];
  if (mark.node === AP) {
    if (!mark.to.length) return [circle([0, 0], HUB + 9, `beam ${name}`)];
    return mark.to.flatMap((node) => arrow(...ends.map((end) => along(directionOf(node), end)), name));
  }
  const direction = directionOf(mark.node);
  if (!mark.fate || mark.type === "announce" || mark.type === "bid" || mark.to_all) {
    return [circle(along(direction, RADIUS), size + (mark.fate ? 8 : 4), `beam ${name}`)];
  }
  if (mark.to.length) {
    const [from, to] = [direction, directionOf(mark.to[0])].map((each) => along(each, ends[1]));
    // In a crowd, one dot may stand for both devices.
    return `${from}` === `${to}` ? [] : arrow(from, to, name);
  }
  const collided = mark.fate === "collided" ? [cross(...along(direction, RADIUS / 2), 5)] : [];
  return [...arrow(...ends.reverse().map((end) => along(direction, end)), name), ...collided];
}

/** Draws the ring in the state of a `slot`, with its `marks` so far. Those not `stressed` are pale. */
export function drawRing(view, { slot, marks, stressed }) {
  const { cells, run } = view, towards = directions(view);
  const placeOf = (node) => cells.findLastIndex((cell) => cell.first <= node);
  const size = Math.min(14, (0.66 * Math.PI * RADIUS) / cells.length);
  const longest = Math.max(...cells.map((cell) => cell.queued));
  const full = longest <= 5 ? 5 : 10 * 2 ** Math.max(Math.ceil(Math.log2(longest / 10)), 0);
  // A crowd's frames between the same two places would only lie on top of each other.
  const distinct = new Map(marks.map((mark) => [`${[styleOf(mark), mark.fate, placeOf(mark.node), mark.to]}`, mark]));
  listCells(view);
  const selected = byId("device").selectedIndex - 1;
  byId("ring").classList.toggle("crowd", cells.length > MOST_NAMED);
  byId("ring").replaceChildren(
    ...run.edges.map((edge) => line(...edge.map((node) => along(towards[node], RADIUS - size)), { class: "edge" })),
    ...[...distinct.values()].map((mark) =>
      svg("g", { class: stressed.includes(mark) ? "" : "past" }, drawMark(mark, (node) => towards[placeOf(node)], size)),
    ),
    circle([0, 0], HUB, "hub"),
    text([0, 0], view.map?.access_points.length > 1 ? "APs" : "AP", "hub-name"),
    ...cells.map((cell, place) => drawCell(view, cell, towards[place], { size, full, selected: place === selected })),
  );
  byId("details").textContent = selected < 0 ? "" : describe(view, cells[selected]);
  explain(view, slot, full);
  redraw = () => drawRing(view, { slot, marks, stressed });
  // A finger is larger than a dot, so the nearest one is taken. The middle selects none.
  byId("ring").onpointerdown = (event) => {
    const { x, y } = pointIn(byId("ring"), event), closeness = towards.map(([east, south]) => east * x + south * y);
    byId("device").selectedIndex = Math.hypot(x, y) < RADIUS / 2 ? 0 : 1 + closeness.indexOf(Math.max(...closeness));
    redraw();
  };
}

/** The ring is drawn anew all the time, so the keyboard selects in a list that stays. */
function listCells({ cells, run }) {
  if (listedFor === run.session) return;
  listedFor = run.session;
  const names = [`Select a ${noun(run)}`, ...cells.map((cell) => `${cell.devices === 1 ? noun(run) : "from"} ${cell.label}`)];
  byId("device").replaceChildren(...names.map((name) => html("option", {}, name)));
  byId("device").onchange = () => redraw();
}

function explain({ cells, groups, run }, slot, full) {
  const pooled = cells.length < run.devices;
  const dot = (name, ...more) => svg("g", { class: name }, circle([0, 0], 5, "body"), more);
  const any = (state) => cells.some((cell) => cell[state]);
  const fadesKnown = cells[0].faded !== null;
  showKey("ring-key", [
    ...(groups.length <= 7 ? groups.map((group, place) => [groupName(group), dot(`on ${tint(place)}`)]) : []),
    ...(fadesKnown ? [["in a fade", dot("off")]] : []),
    ...(any("lost") || any("down") ? [["lost or down", cross(0, 0)]] : []),
    ...(any("rejoined") ? [["rejoined", svg("g", { class: "rejoined" }, circle([0, 0], 6, "halo"))]] : []),
  ]);
  byId("ring-slot").textContent = slotName(run, slot);
  byId("ring-caption").textContent = [
    pooled
      ? `A dot is up to ${counted(Math.max(...cells.map((cell) => cell.devices)), noun(run))} of a group, and its bar is their longest queue.`
      : "A bar is a queue.",
    cells[0].queued === null ? "The queues at this moment were not recorded." : `A full one is ${counted(full, "packet")}.`,
    run.edges.length ? "Grey lines join links that conflict." : "",
    fadesKnown ? "" : "Fades show in the frames.",
  ].join(" ");
}
