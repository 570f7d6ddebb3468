"""The page of a sweep."""

from airslot.pages.curves import (
    Curve,
    axis_names,
    curves_of,
    describe,
    metrics_of,
    spelt,
    x_is_numeric,
    x_of,
)
from airslot.pages.metrics import Metric
from airslot.pages.page import Conclusion, Page, Section, TextTable, Tone
from airslot.pages.sweep_charts import panels_of, sweep_chart
from airslot.pages.sweep_text import absent_metrics, verdicts_of
from airslot.results.sweep import CSV_FILE, SWEEP_FILE, Sweep, SweepPoint
from airslot.wording import counted, listed, shortened

MAX_ROWS = 300
MAX_PANELS = 6
_COSTS = (
    *("gap", "backlog", "delay", "latency", "age_s", "deficit"),
    *("per_slot", "airtime", "slot_us", "radio_on", "current"),
)


def sweep_page(sweep: Sweep) -> Page:
    seeds = max((len(point.seeds) for point in sweep.points), default=0)
    title = f"A sweep of {counted(len(sweep.points), 'point')}"
    title += f", with {counted(seeds, 'seed')} each" * (seeds > 0)
    # If nothing settled, the backlog is missing everywhere, but the throughput still tells.
    metrics = metrics_of(sweep, sweep.plot.metrics) or metrics_of(sweep, ["throughput"])
    curves = curves_of(sweep)
    panels = panels_of(curves)
    charts = [
        sweep_chart(sweep, metric, panel, part if len(panels) > 1 else None)
        for metric in metrics
        for part, panel in enumerate(panels[:MAX_PANELS], 1)
    ]
    drawn = sum(map(len, panels[:MAX_PANELS]))
    text = f"The first {drawn} of {len(curves):,} curves." * (drawn < len(curves))
    sections = [Section(sweep.plot.title, text, charts)] if charts else []
    sections += _point_section(sweep, metrics), *_failure_sections(sweep)
    return Page(
        title, _verdict(sweep, curves, metrics), sweep.warnings + absent_metrics(sweep), sections
    )


def _verdict(sweep: Sweep, curves: list[Curve], metrics: list[Metric]) -> Conclusion:
    tone: Tone = "plain" if sweep.complete and not sweep.failed else "mixed"
    sentences = ["No run gave a result."]
    if metrics:
        # Goodput leads, since it is the figure with the overhead paid.
        first = min(metrics, key=lambda metric: metric.name != "goodput_bps")
        costs = [metric for metric in metrics if _is_cost(metric) and not _is_cost(first)]
        sentences = [*_furthest(sweep, curves), *_best(sweep, curves, first)]
        sentences += [" ".join(_best(sweep, curves, metric)) for metric in costs[-1:]]
    if unstable := sum(point.unstable for point in sweep.points):
        what = "deficit of some link" if sweep.kind == "deadline" else "backlog"
        sentences.append(
            f"The {what} kept growing at {unstable:,} of {counted(len(sweep.points), 'point')}."
        )
    if sweep.failed:
        sentences.append(f"{counted(sweep.failed, 'run')} failed; the reasons are at the end.")
    if not sweep.complete:
        sentences.insert(0, "This sweep was interrupted, so some runs are missing.")
    return Conclusion(tone if metrics else "bad", sentences[0], sentences[1:])


def _fails(sweep: Sweep, point: SweepPoint) -> bool:
    """On a network, a point holds only where most runs show that it meets the needs."""
    met = sum(run.verdict == "met" for run in point.runs)
    return point.unstable or (sweep.kind == "network" and 2 * met <= len(point.runs))


def _furthest(sweep: Sweep, curves: list[Curve]) -> list[str]:
    """Who lasts longest, if each curve is stable up to some x and not beyond it."""
    if not (sweep.plot.x and x_is_numeric(sweep) and sweep.complete):
        return []
    reach: dict[float, list[str]] = {}
    for curve in curves:
        points = [point for point in curve.points if point.metrics]
        held = next((i for i, point in enumerate(points) if _fails(sweep, point)), len(points))
        if 2 * sum(not _fails(sweep, point) for point in points[held:]) > len(points) - held:
            return []
        if held:
            name = describe(sweep, curve.settings) or "the scheduler"
            reach.setdefault(x_of(sweep, points[held - 1]), []).append(f"“{name}”")
    if len(reach) < min(len(curves), 2) or not any(_fails(sweep, p) for p in sweep.points):
        return []
    (best, names), *rest = sorted(reach.items(), reverse=True)
    state = {"uplink": "stable", "deadline": "on target", "network": "within the needs"}[sweep.kind]
    until = f"up to {describe(sweep, {sweep.plot.x: best})}"
    if not rest:
        return [f"The network stays {state} {until}."]
    others = [f"{name} up to {spelt(x)}" for x, group in rest for name in group]
    verb = "stays" if len(names) == 1 else "stay"
    return [f"{listed(names, 3)} {verb} {state} furthest, {until}.", f"Next: {listed(others, 6)}."]


def _best(sweep: Sweep, curves: list[Curve], metric: Metric) -> list[str]:
    """The best point of a single curve, or the best of several curves at the far end of x."""
    points, where, axes = (
        [p for p in sweep.points if metric.name in p.metrics],
        "",
        sweep.plot.series,
    )
    # It is easy to be quick or frugal by losing packets.
    if sound := sweep.kind == "network" and _is_cost(metric) and len(curves) > 1:
        held = [point for point in points if not _fails(sweep, point)]
        points, sound = held or points, bool(held)
    if len(curves) > 1 and sweep.plot.x and x_is_numeric(sweep):
        last = max(x_of(sweep, point) for point in points)
        points = [point for point in points if x_of(sweep, point) == last]
        where = f"At {describe(sweep, {sweep.plot.x: last})}, "
    else:
        axes = list(axis_names(sweep))

    def name(point: SweepPoint) -> str:
        return f"“{describe(sweep, {axis: point.settings[axis] for axis in axes})}”"

    def value(point: SweepPoint) -> str:
        return f"{metric.cell(point.metrics[metric.name])} {metric.unit}".strip()

    lowest = _is_cost(metric)
    best, *rest = sorted(points, key=lambda p: p.metrics[metric.name].mean, reverse=not lowest)
    title = metric.title[:1].lower() + metric.title[1:]
    extreme = "lowest" if lowest else "highest"
    among = " of those that meet the needs" * sound
    if not rest:
        whose = f" of {name(best)}" * bool(axes)
        return [f"{where}{'the' if where else 'The'} {title}{whose} is {value(best)}."]
    close = [name(point) for point in rest if _overlap(best, point, metric.name)]
    return [
        f"{where}{name(best)} has the {extreme} {title}{among}: {value(best)}.",
        f"Its 95% interval overlaps that of {listed(close, 4)}."
        if close
        else f"Next is {name(rest[0])}, with {value(rest[0])}.",
    ]


def _is_cost(metric: Metric) -> bool:
    return any(word in metric.name for word in _COSTS)


def _overlap(one: SweepPoint, other: SweepPoint, metric: str) -> bool:
    a, b = one.metrics[metric], other.metrics[metric]
    if a.low is None or a.high is None or b.low is None or b.high is None:
        return False
    return a.low <= b.high and b.low <= a.high


def _point_section(sweep: Sweep, metrics: list[Metric]) -> Section:
    names, points = axis_names(sweep), sweep.points[:MAX_ROWS]
    unstable = [row for row, point in enumerate(points) if point.unstable]
    rows = [
        [
            *(shortened(spelt(point.settings[axis]), 80) for axis in names),
            *(metric.cell(point.metrics.get(metric.name)) for metric in metrics),
            *[verdicts_of(point)] * (sweep.kind == "network"),
            *[f"{len(point.unstable_seeds)} of {len(point.seeds)}"] * bool(unstable),
        ]
        for point in points
    ]
    text = "Means over the seeds, ± half the 95% confidence interval. "
    text += f"These are the first {MAX_ROWS} points. " * (len(sweep.points) > MAX_ROWS)
    text += f"Every metric is in {SWEEP_FILE}, and every run in {CSV_FILE}."
    header = [*names.values(), *(metric.label for metric in metrics)]
    header += ["Needs"] * (sweep.kind == "network")
    header += ["Runs that kept growing"] * bool(unstable)
    return Section("Points", text, tables=[TextTable(header, rows, len(names), unstable)])


def _failure_sections(sweep: Sweep) -> list[Section]:
    rows = [
        (describe(sweep, point.settings), str(failure.seed), shortened(failure.reason, 400))
        for point in sweep.points
        for failure in point.failures
    ]
    table = TextTable(("Point", "Seed", "Why"), rows[:MAX_ROWS], left=3)
    text = f"The first {MAX_ROWS} of {len(rows):,}." * (len(rows) > MAX_ROWS)
    return [Section("Failed runs", text, tables=[table])] if rows else []
