// The curves. Points hold sums since the first slot, so a value is a mean between two of them.

import { TINTS, byId } from "./elements.js";
import { duration, groupName, number, percent } from "./words.js";

const HEIGHT = 150;
const ORIGIN = { slot: 0, backlog: 0, delivered: 0, latency_s: 0, control_frames: 0, collisions: 0 };
const dark = matchMedia("(prefers-color-scheme: dark)");

let plots = [], madeFor, shown;

function chartsOf({ groups, run }) {
  const span = run.has_slots ? "a slot" : "a second", slotsInSpan = run.has_slots ? 1 : 1e9 / run.slot_ns;
  const ratio = (above, below, factor = 1) => (point, before) =>
    point[below] > before[below] ? (factor * (point[above] - before[above])) / (point[below] - before[below]) : null;
  const mean = (key, factor = 1) => ({ ending: { means } }) => means[key] && factor * means[key];
  const shares = groups.slice(0, TINTS.length).flatMap((group, place) => [
    { label: groupName(group), colour: TINTS[place], at: (point) => point.shares[place], final: (view) => view.groups[place].share },
    ...(group.need ? [{ colour: TINTS[place], dash: [5, 4], at: () => group.need }] : []),
  ]);
  return {
    backlog: { words: number, lines: [{ label: "packets waiting", colour: "blue", at: ratio("backlog", "slot"), final: mean("backlog") }] },
    latency: { words: duration, lines: [{ label: "mean", colour: "blue", at: ratio("latency_s", "delivered"), final: mean("latency_s") }] },
    overhead: {
      words: number,
      lines: [
        { label: `control frames ${span}`, colour: "orange", at: ratio("control_frames", "slot", slotsInSpan), final: mean("control_frames", slotsInSpan) },
        { label: "collisions", colour: "red", at: ratio("collisions", "slot", slotsInSpan), final: mean("collisions", slotsInSpan) },
      ],
    },
    shares: { words: percent, lines: shares, range: (_, least) => [Math.max(Math.min(least ?? 0, 0.99) - 0.01, 0), 1] },
  };
}

function makePlot(id, { words, lines, range }) {
  const colour = (name) => getComputedStyle(document.body).getPropertyValue(`--${name}`);
  const axis = (format, more) => ({
    stroke: colour("soft"),
    font: "11px system-ui, sans-serif",
    grid: { stroke: colour("grid"), width: 1 },
    ticks: { show: false },
    values: (_, ticks) => ticks.map((tick) => format(tick)),
    ...more,
  });
  const series = lines.map((line) => ({
    label: line.label ?? "need",
    stroke: colour(line.colour),
    dash: line.dash,
    width: line.dash ? 1 : 1.5,
    spanGaps: true,
    points: { show: false },
    // Away from the pointer, the legend gives the newest value, or at the end the summary's.
    value: (plot, value, place, index) => {
      const resting = shown.ending?.means ? line.final?.(shown) : plot.data[place]?.findLast((each) => each !== null);
      const figure = index === null ? resting : value;
      return (figure ?? null) === null ? "–" : words(figure);
    },
  }));
  const options = {
    width: byId(id).clientWidth,
    height: HEIGHT,
    padding: [8, 26, 0, 0],
    scales: { x: { time: false }, y: { range: range ?? ((_, __, most) => [0, 1.1 * most || 1]) } },
    axes: [axis(duration, { size: 24, space: 55 }), axis(words, { size: 60, space: 25 })],
    series: [{}, ...series],
    cursor: { y: false, drag: { x: false } },
  };
  const plot = new uPlot(options, [], byId(id));
  const rows = plot.root.querySelectorAll(".u-series");
  lines.forEach((line, place) => (rows[place + 1].hidden = !line.label));
  return { plot, lines };
}

export function showCurves(view, points) {
  shown = view;
  byId("curves-caption").textContent = (view.ending?.means
    ? "The figures under the curves are the summary's: means over the whole run, without its warm-up."
    : "The figures under the curves are for the latest interval. The shares in time are for the run so far, after its warm-up.")
    + " A packet that still waits counts against a share only once it is late.";
  const look = [view.run.session, dark.matches, byId("backlog").clientWidth].join();
  if (look !== madeFor) {
    for (const { plot } of plots) plot.destroy();
    plots = Object.entries(chartsOf(view)).map(([id, chart]) => makePlot(id, chart));
    madeFor = look;
    const needs = view.groups.some((group) => group.need);
    byId("shares-title").textContent = needs ? "In time, and need (dashed)" : "In time";
  }
  const seconds = points.map((point) => (point.slot * view.run.slot_ns) / 1e9);
  for (const { plot, lines } of plots) {
    plot.setData([seconds, ...lines.map((line) => points.map((point, i) => line.at(point, points[i - 1] ?? ORIGIN)))]);
  }
}
