// Plays the ring, the time line and the story together. The channel works a slot out at its start,
// so in slow motion the page has all of it in hand, and reveals it at the run's pace.

import { byId, html, swatch } from "./elements.js";
import { drawRing } from "./ring.js";
import { drawTimeline } from "./timeline.js";
import { duration, hasSlots, sentence, slotOf, whole } from "./words.js";

const SLOW_SLOT_MS = 100;
const STORY_LINES = 7;

let latest, view, movePlayhead;
let paused = false;
let toldCount; // Of the view's marks, how many have been revealed.
let animation;

const endNs = () => view.slot * view.run.slot_ns;
const slotMs = () => view.run.slot_ns / 1e6 / view.run.speed;
const isSlow = () => view.run.speed && slotMs() >= SLOW_SLOT_MS;

function tell(count, { all = false } = {}) {
  toldCount = count;
  const last = view.marks[count - 1], slot = last && slotOf(view, last);
  const told = view.marks.slice(0, count).filter((mark) => slotOf(view, mark) === slot);
  const stale = !paused && slot < view.slot - 1 && isSlow();
  // The queues are those at the end of the last slot, so put back what is yet to be delivered.
  const unsent = new Map();
  for (const mark of view.marks.slice(count)) {
    if (mark.type === "data" && mark.fate === "heard" && slotOf(view, mark) === view.slot - 1) {
      unsent.set(mark.node, (unsent.get(mark.node) ?? 0) + mark.packets);
    }
  }
  const stressed = (mark) => (all ? mark.type === "data" || mark.fate === "collided" : mark.start_ns === last.start_ns);
  drawRing(view, { told: stale ? [] : told, current: told.filter(stressed), unsent });
  const lines = view.marks.slice(0, count).slice(-STORY_LINES);
  byId("story").replaceChildren(
    ...lines.map((mark) => html("li", {}, html("time", {}, when(mark)), swatch(mark.type), sentence(view, mark))),
  );
}

function when(mark) {
  if (!hasSlots(view.run)) return `${(mark.start_ns / 1e9).toFixed(4)} s`;
  const sinceNs = mark.start_ns % view.run.slot_ns;
  return sinceNs ? `+${duration(sinceNs / 1e9)}` : `slot ${whole(slotOf(view, mark))}`;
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
    return tell(view.marks.length, { all: true });
  }
  // Each moment at which something starts gets an equal time, however close it is to the next.
  const startMs = performance.now(), startNs = endNs() - view.run.slot_ns;
  const moments = [...new Set([startNs, ...view.marks.map((mark) => mark.start_ns).filter((ns) => ns > startNs), endNs()])];
  toldCount = null;
  (function advance() {
    const place = ((moments.length - 1) * (performance.now() - startMs)) / slotMs();
    const [from = endNs(), to] = moments.slice(Math.floor(place));
    const ns = to ? from + (place % 1) * (to - from) : from;
    const count = view.marks.filter((mark) => mark.start_ns <= ns).length;
    movePlayhead(to ? ns : null);
    if (count !== toldCount) tell(count);
    animation = to && requestAnimationFrame(advance);
  })();
}

function setPaused(now) {
  paused = now;
  byId("pause").textContent = paused ? "Resume" : "Pause";
  if (paused) halt();
  else play();
}

function step(by) {
  if (!view?.marks.length) return;
  setPaused(true);
  if (toldCount + by > view.marks.length && latest.slot > view.slot) {
    // Go on to the first of what has come in the meantime.
    const fromNs = endNs();
    draw();
    toldCount = view.marks.filter((mark) => mark.start_ns < fromNs).length;
  }
  tell(Math.min(Math.max(toldCount + by, 1), view.marks.length));
  movePlayhead(view.marks[toldCount - 1]?.end_ns ?? null);
}

export function showFrames(newest) {
  // A very slow slot is sent more than once, and should play on.
  const again = view?.run.session === newest.run.session && view.slot === newest.slot && !newest.ending;
  latest = newest;
  if (again && animation) return;
  if (!paused || latest.run.session !== view.run.session) setPaused(false);
}

byId("pause").onclick = () => setPaused(!paused);
byId("back").onclick = () => step(-1);
byId("step").onclick = () => step(1);
addEventListener("keydown", (event) => {
  const by = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
  if (by && !event.altKey && !event.metaKey) step(by);
});
