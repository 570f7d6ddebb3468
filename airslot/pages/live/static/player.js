// Plays the ring, the timeline and the story together. The channel works a slot out at its start,
// so in slow motion the page has all of it in hand, and reveals it at the run's pace.

import { byId, html, swatch } from "./elements.js";
import { drawRing } from "./ring.js";
import { drawTimeline } from "./timeline.js";
import { duration, sentence, slotName, slotOf, styleOf } from "./words.js";

const SLOW_SLOT_MS = 100;
const STORY_LINES = 8;

let latest, view, movePlayhead;
let paused = false;
let shownCount; // Of the view's marks, how many have been revealed.
let animation;

const endNs = () => view.slot * view.run.slot_ns;
const slotMs = () => view.run.slot_ns / 1e6 / view.run.speed;
const isSlow = () => view.run.speed && slotMs() >= SLOW_SLOT_MS;

/** The cells in the state of a slot, with the queues after a mark or else the newest ones. */
function cellsAt(slot, mark) {
  return view.cells.map((cell, place) => {
    const state = view.earlier[slot]?.[place] ?? cell;
    const queued = mark ? (view.queues[mark.queues]?.[place] ?? null) : cell.queued;
    // While the run plays, a fault must show even if no frame has followed it.
    return { ...cell, ...(paused && state), faded: state.faded, queued };
  });
}

/** Shows the first `count` marks. With `all`, the ring stresses every delivery of their last slot. */
function reveal(count, { all = false } = {}) {
  shownCount = count;
  const marks = view.marks.slice(0, count), last = marks.at(-1);
  const newest = !last || (!paused && (isSlow() || view.ending));
  const slot = newest ? Math.max(view.slot - 1, 0) : slotOf(view, last);
  const inSlot = marks.filter((mark) => slotOf(view, mark) === slot);
  const stressed = (mark) => (all ? mark.type === "data" || mark.fate === "collided" : mark.start_ns === last.start_ns);
  // A large network's queues are not recorded for each mark. While it plays, the newest will do.
  const mark = inSlot.at(-1) ?? view.marks[count], atEnd = all && slot === view.slot - 1;
  const cells = cellsAt(slot, paused || (!atEnd && mark?.queues !== null) ? mark : null);
  drawRing({ ...view, cells }, { slot, marks: inSlot, stressed: inSlot.filter(stressed) });
  showStory(marks);
}

/** The last marks as sentences, under the names of their slots. */
function showStory(marks) {
  const { run } = view;
  const linesOf = (some) => some.flatMap((mark, place) => {
    const slot = slotOf(view, mark), opens = run.has_slots && (!place || slot !== slotOf(view, some[place - 1]));
    const time = run.has_slots ? `+${duration((mark.start_ns % run.slot_ns) / 1e9)}` : `${(mark.start_ns / 1e9).toFixed(4)} s`;
    const line = html("li", {}, html("time", {}, time), html("span", {}, swatch(styleOf(mark)), sentence(view, mark)));
    return opens ? [html("li", { class: "slot" }, slotName(run, slot)), line] : [line];
  });
  let most = STORY_LINES, lines;
  do lines = linesOf(marks.slice(-most--));
  while (lines.length > STORY_LINES);
  byId("story").replaceChildren(...lines);
}

function halt() {
  cancelAnimationFrame(animation);
  animation = null;
}

function draw() {
  halt();
  view = latest;
  movePlayhead = drawTimeline(view);
}

function play() {
  const isNext = view?.run.session === latest.run.session && latest.slot > view.slot;
  draw();
  if (!isNext || view.ending || !isSlow()) {
    movePlayhead(null);
    return reveal(view.marks.length, { all: true });
  }
  // Each moment at which something starts gets an equal time, however close it is to the next.
  const startMs = performance.now(), startNs = endNs() - view.run.slot_ns;
  const moments = [...new Set([startNs, ...view.marks.map((mark) => mark.start_ns).filter((ns) => ns > startNs), endNs()])];
  shownCount = null;
  (function advance() {
    const place = ((moments.length - 1) * (performance.now() - startMs)) / slotMs();
    const [from = endNs(), to] = moments.slice(Math.floor(place));
    const ns = to ? from + (place % 1) * (to - from) : from;
    const count = view.marks.filter((mark) => mark.start_ns <= ns).length;
    movePlayhead(to ? ns : null);
    if (count !== shownCount) reveal(count);
    animation = to && requestAnimationFrame(advance);
  })();
}

function setPaused(now) {
  paused = now;
  byId("pause").textContent = paused ? "Resume" : "Pause";
  if (paused) {
    halt();
    reveal(shownCount);
  } else play();
}

function step(by) {
  if (!view?.marks.length) return;
  setPaused(true);
  if (shownCount + by > view.marks.length && latest.slot > view.slot) {
    // Go on to the first of what has come in the meantime.
    const fromNs = endNs();
    draw();
    shownCount = view.marks.filter((mark) => mark.start_ns < fromNs).length;
  }
  reveal(Math.min(Math.max(shownCount + by, 1), view.marks.length));
  showPlayhead();
}

function showPlayhead() {
  const mark = view.marks[shownCount - 1];
  movePlayhead(mark ? Math.max(mark.end_ns - 1, mark.start_ns) : null, mark && slotOf(view, mark));
}

export function showFrames(newest) {
  // A very slow slot is sent more than once, and should play on.
  const again = view?.run.session === newest.run.session && view.slot === newest.slot && !newest.ending;
  latest = newest;
  if (again && animation) return;
  if (!paused || latest.run.session !== view.run.session) setPaused(false);
}

byId("pause").onclick = () => view && setPaused(!paused);
byId("back").onclick = () => step(-1);
byId("step").onclick = () => step(1);
addEventListener("keydown", (event) => {
  const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  // In the table and in the list of devices, arrows have a meaning of their own.
  if (by && !event.altKey && !event.metaKey && !event.target.closest(".scroll, select")) step(by);
});
addEventListener("resize", () => {
  if (!paused) return;
  movePlayhead = drawTimeline(view);
  showPlayhead();
});
