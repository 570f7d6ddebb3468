"""What a sweep comes to, in a few sentences. Only a verdict of `met` counts as holding."""

from airslot.pages.curves import Curve, axis_names, describe, spelt, x_is_numeric, x_of
from airslot.pages.page import Conclusion, Tone
from airslot.pages.scaled_metric import ScaledMetric
from airslot.pages.sweep_text import figure_of
from airslot.results.sweep import Sweep, SweepPoint
from airslot.wording import counted, goal_of, listed


def sweep_conclusion(sweep: Sweep, curves: list[Curve], metrics: list[ScaledMetric]) -> Conclusion:
    sentences = ["No run gave a result."]
    if metrics:
        # Goodput leads, since it is the figure with the overhead paid.
        first = min(metrics, key=lambda scaled: scaled.name != "goodput_bps")
        costs = [m for m in metrics if m.metric.better == "lower" != first.metric.better]
        sentences = _furthest(sweep, curves) or _who_holds(sweep)
        sentences += _best(sweep, curves, first)
        sentences += [" ".join(_best(sweep, curves, metric)) for metric in costs[-1:]]
    sentences += _counts(sweep)
    if sweep.failed:
        sentences.append(f"{counted(sweep.failed, 'run')} failed; the reasons are at the end.")
    if not sweep.complete:
        sentences.insert(0, "This sweep was interrupted, so some runs are missing.")
    tone: Tone = "plain" if sweep.complete and not sweep.failed else "mixed"
    return Conclusion(tone if metrics else "bad", sentences[0], sentences[1:])


def _name(sweep: Sweep, point: SweepPoint, axes: list[str] | None = None) -> str:
    settings = {axis: point.settings[axis] for axis in axes or axis_names(sweep)}
    return f"“{describe(sweep, settings) or point.scheduler or 'the scenario'}”"


def _who_holds(sweep: Sweep) -> list[str]:
    """Which points meet the needs, and which miss them."""
    judged = [point for point in sweep.points if point.verdict]
    met, missed = (
        [_name(sweep, point) for point in judged if point.verdict == verdict]
        for verdict in ("met", "missed")
    )
    goal = goal_of(sweep.traits)
    if not judged or (len(met) == len(judged) and not sweep.traits.has_needs):
        return []
    if len(met) == len(judged):
        return [f"Every point {goal}."]
    if not met:
        return [
            f"No point {goal}."
            if len(missed) == len(judged)
            else f"These runs show no point that {goal}."
        ]
    first = f"{'Only ' * (len(met) + len(missed) == len(judged))}{_all_of(met, goal)}"
    verb = "does" if len(missed) == 1 else "do"
    return [f"{first}.", *[f"{listed(missed, 4)} {verb} not."] * bool(missed)]


def _all_of(names: list[str], goal: str) -> str:
    """As in "“a” and “b” keep up"."""
    verb, _, rest = goal.partition(" ")
    return f"{listed(names, 3)} {verb if len(names) == 1 else verb.removesuffix('s')} {rest}"


def _counts(sweep: Sweep) -> list[str]:
    points, sentences = counted(len(sweep.points), "point"), []
    if growing := sum(point.unstable and point.verdict == "missed" for point in sweep.points):
        what = "deficit of some link" if sweep.traits.has_targets else "backlog"
        sentences.append(f"The {what} kept growing at {growing:,} of {points}.")
    if unknown := sum(point.verdict == "unknown" for point in sweep.points):
        sentences.append(f"At {unknown:,} of {points}, the runs were too short for a verdict.")
    return sentences


def _furthest(sweep: Sweep, curves: list[Curve]) -> list[str]:
    """Which curve is shown to hold furthest, if each holds up to some x and not beyond it."""
    if not (sweep.plot.x and x_is_numeric(sweep) and sweep.complete):
        return []
    reach: dict[float, list[str]] = {}
    nowhere = []
    for curve in curves:
        points = [point for point in curve.points if point.verdict]
        verdicts = [point.verdict for point in points] + ["missed"]
        before, after = points[: (end := verdicts.index("missed"))], verdicts[end:-1]
        if 2 * after.count("met") > len(after):
            return []
        name = f"“{describe(sweep, curve.settings) or 'the scheduler'}”"
        if held := [point for point in before if point.verdict == "met"]:
            reach.setdefault(x_of(sweep, held[-1]), []).append(name)
        elif "met" not in verdicts:
            nowhere.append(name)
    if not reach or all(point.verdict == "met" for point in sweep.points):
        return []
    (best, names), *rest = sorted(reach.items(), reverse=True)
    until = f"{goal_of(sweep.traits)} as far as {describe(sweep, {sweep.plot.x: best})}"
    if len(names) == len(curves):
        return [f"{'Every curve' if len(curves) > 1 else 'The network'} {until}."]
    sentences = [f"{_all_of(names, until)}."]
    if others := [f"{name} as far as {spelt(x)}" for x, group in rest for name in group]:
        sentences.append(f"Next: {listed(others, 6)}.")
    return sentences + [f"That is shown at no value for {listed(nowhere, 4)}."] * bool(nowhere)


def _best(sweep: Sweep, curves: list[Curve], metric: ScaledMetric) -> list[str]:
    """The best point of a single curve, or the best of several curves at the far end of x."""
    points = [point for point in sweep.points if metric.name in point.metrics]
    among = where = ""
    # It is easy to be quick or frugal by losing packets, so a point that misses is not praised.
    held = [point for point in points if point.verdict == "met"]
    if sweep.traits.has_needs and 0 < len(held) < len(points):
        points, among = held, " of those that meet the needs"
    axes = None
    if len(curves) > 1 and sweep.plot.x and x_is_numeric(sweep):
        last = max(x_of(sweep, point) for point in points)
        points = [point for point in points if x_of(sweep, point) == last]
        where, axes = f"At {describe(sweep, {sweep.plot.x: last})}, ", sweep.plot.series
    lowest = metric.metric.better == "lower"
    best, *rest = sorted(points, key=lambda p: p.metrics[metric.name].mean, reverse=not lowest)
    title, value = metric.title[:1].lower() + metric.title[1:], figure_of(best, metric, metric.unit)
    if sweep.traits.has_needs and best.verdict == "missed":
        value += ", but it misses the needs"
    if not rest:
        whose = f" of {_name(sweep, best, axes)}" * bool(best.settings)
        return [f"{where}{'the' if where else 'The'} {title}{whose} is {value}."]
    close = [_name(sweep, point, axes) for point in rest if _overlap(best, point, metric.name)]
    next_value = figure_of(rest[0], metric, metric.unit)
    extreme = "lowest" if lowest else "highest"
    return [
        f"{where}{_name(sweep, best, axes)} has the {extreme} {title}{among}: {value}.",
        f"Its 95% interval overlaps that of {listed(close, 4)}."
        if close
        else f"Next is {_name(sweep, rest[0], axes)}, with {next_value}.",
    ]


def _overlap(one: SweepPoint, other: SweepPoint, metric: str) -> bool:
    a, b = one.metrics[metric], other.metrics[metric]
    if a.low is None or a.high is None or b.low is None or b.high is None:
        return False
    return a.low <= b.high and b.low <= a.high
