"""Every metric, defined once: its name, label, unit, direction and formula.

Sweeps, comparisons, the terminal and the pages all read this table. To add a metric, add a row.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Literal, TypeAlias

from airslot.results.latency import after_slots_s, mean_latency_s
from airslot.results.statistics import half_width
from airslot.results.summary import GroupSummary, Packets, Record, Summary
from airslot_protocol.kinds import Traits

Formula: TypeAlias = Callable[[Summary], float | None]


@dataclass(frozen=True)
class Metric:
    """A number that describes a run. A formula returns None where the run has no such number."""

    name: str
    title: str
    unit: str = ""
    better: Literal["higher", "lower"] | None = None
    formula: Formula = lambda _: None
    group_formula: Callable[[GroupSummary], float | None] | None = None
    """With this, each group has the metric too, under a name such as `alarms.in_time`."""
    limits: tuple[float, float] = (0, float("inf"))
    """The lowest and the highest value that are possible."""
    grows_with: Literal["backlog", "deficit"] | None = None
    """If that quantity keeps growing, the metric only says how long the run was."""
    of_worst_group: bool = False
    """Whether the run's value is one group's, which should then be named beside it."""
    group: str = ""
    """The group that it describes; empty for the whole network."""

    def grows_if_unstable(self, traits: Traits) -> bool:
        return self.grows_with == ("deficit" if traits.has_targets else "backlog")


class MeanOverSeeds(Record):
    """A metric's mean over seeds, and its 95% confidence interval. One run gives no interval."""

    mean: float
    low: float | None = None
    high: float | None = None

    @classmethod
    def of(cls, values: Sequence[float]) -> "MeanOverSeeds":
        if len(values) == 1:
            return cls(mean=values[0])
        mean, noise = fmean(values), half_width(list(map(float, values)))
        return cls(mean=mean, low=mean - noise, high=mean + noise)


def _delivered_share(packets: Packets) -> float | None:
    """What still waits counts as undelivered, or a queue without end would deliver everything."""
    return packets.delivered / packets.arrived if packets.arrived else None


def _delivery_ratio(run: Summary) -> float | None:
    """A packet whose deadline lies after the end of the run is left out, as in a link's ratio."""
    due = run.packets.arrived - run.packets.queued * run.traits.has_targets
    return run.packets.delivered / due if due else None


def _in_time(run: Summary) -> float | None:
    shares = [(group.in_time.mean, group.arrived) for group in run.groups if group.in_time]
    return fmean(*zip(*shares, strict=True)) if shares else None


def _offered_bps(run: Summary) -> float | None:
    if not run.throughput:
        return None
    return run.goodput_bps / run.throughput * run.packets.arrived / run.slots


def _delay_ms(run: Summary) -> float | None:
    return (latency_s := mean_latency_s(run)) and latency_s * 1e3


def _p95_latency_s(run: Summary) -> float | None:
    if run.traits.counts_seconds or run.delay_slots.p95 is None:
        return _highest(group.latency_s.p95 for group in run.groups)
    return after_slots_s(run, run.delay_slots.p95)


def _highest(values: Iterable[float | None]) -> float | None:
    return max(filter(None, values), default=None)


def battery_group(groups: Sequence[GroupSummary]) -> GroupSummary | None:
    """The group whose batteries run out first, among those that need a battery life if any do."""
    known = [group for group in groups if group.battery_years]
    needy = [group for group in known if group.needs and group.needs.battery_years]
    return min(needy or known, key=lambda group: group.battery_years or 0, default=None)


def _battery_years(run: Summary) -> float | None:
    return group.battery_years if (group := battery_group(run.groups)) else None


def _mean_current_ua(run: Summary) -> float | None:
    currents_ua = (device.mean_current_ua or 0 for device in run.devices)
    return fmean(currents_ua) if run.traits.counts_energy else None


def _radio_on_share(run: Summary) -> float:
    return fmean(device.radio_on_us for device in run.devices) / (run.slots * run.overhead.slot_us)


def _margin(run: Summary) -> float | None:
    groups = run.evidence.groups if run.evidence else []
    return min((margin for group in groups for margin in group.margins.values()), default=None)


def _with_targets(formula: Formula) -> Formula:
    return lambda run: formula(run) if run.traits.has_targets else None


def _min_delivery_ratio(run: Summary) -> float | None:
    ratios = (link.delivery_ratio or 0 for link in run.devices)
    return None if _delivery_ratio(run) is None else min(ratios)


def _links_on_target(run: Summary) -> int:
    return sum(bool(link.meets_target) for link in run.devices)


def _worst_surplus(run: Summary) -> float:
    return min((link.delivery_ratio or 0) - (link.target or 0) for link in run.devices)


_SHARE = 0, 1

# fmt: off
_TABLE = (
    # What is carried.
    Metric("throughput", "Throughput", "packets per slot", "higher", lambda run: run.throughput),
    Metric("goodput_bps", "Goodput", "bit/s", "higher", lambda run: run.goodput_bps),
    Metric("offered_load", "Arrivals", "packets per slot", None,
           lambda run: run.packets.arrived / run.slots),
    Metric("offered_bps", "Offered load", "bit/s", None, _offered_bps),
    Metric("delivery_ratio", "Delivery ratio", "", "higher",
           _delivery_ratio, _delivered_share, limits=_SHARE),
    Metric("in_time", "Share in time", "", "higher",
           _in_time, lambda group: group.in_time.mean if group.in_time else None, limits=_SHARE),
    Metric("margin", "Margin on the tightest need", "", "higher", _margin),

    # How long it takes.
    Metric("mean_backlog", "Mean backlog", "packets", "lower",
           lambda run: run.mean_backlog, grows_with="backlog"),
    Metric("delay_slots", "Mean delay", "slots", "lower",
           lambda run: run.delay_slots.mean, grows_with="backlog"),
    Metric("p95_delay_slots", "95th percentile of delay", "slots", "lower",
           lambda run: run.delay_slots.p95, grows_with="backlog"),
    Metric("delay_ms", "Mean latency", "ms", "lower", _delay_ms, grows_with="backlog"),
    Metric("latency_s", "Mean latency", "s", "lower",
           mean_latency_s, lambda group: group.latency_s.mean, grows_with="backlog"),
    Metric("p95_latency_s", "95th percentile of latency", "s", "lower",
           _p95_latency_s, grows_with="backlog"),
    Metric("p99_latency_s", "99th percentile of latency", "s", "lower",
           lambda run: _highest(group.latency_s.p99 for group in run.groups),
           lambda group: group.latency_s.p99, grows_with="backlog", of_worst_group=True),
    Metric("age_s", "Mean age", "s", "lower",
           lambda run: _highest(group.age_s for group in run.groups),
           lambda group: group.age_s, grows_with="backlog", of_worst_group=True),

    # The targets of a deadline scenario.
    Metric("min_delivery_ratio", "Delivery ratio of the worst link", "", "higher",
           _with_targets(_min_delivery_ratio), limits=_SHARE),
    Metric("worst_surplus", "Lowest surplus over a link's target", "", "higher",
           _with_targets(_worst_surplus), limits=(-1, 1)),
    Metric("mean_deficit", "Mean deficit per link", "packets", "lower",
           _with_targets(lambda run: fmean(link.mean_deficit or 0 for link in run.devices)),
           grows_with="deficit"),
    Metric("links_on_target", "Links that meet their target", "", "higher",
           _with_targets(_links_on_target)),
    Metric("targets_met", "Share of links that meet their target", "", "higher",
           _with_targets(lambda run: _links_on_target(run) / len(run.devices)), limits=_SHARE),

    # Energy.
    Metric("battery_years", "Battery life", "years", "higher",
           _battery_years, lambda group: group.battery_years, of_worst_group=True),
    Metric("mean_current_ua", "Mean current", "µA", "lower", _mean_current_ua),
    Metric("radio_on_share", "Share of time with the radio on", "", "lower",
           _radio_on_share, limits=_SHARE),

    # The cost of coordination.
    Metric("reports_per_slot", "Reports per slot", "", "lower",
           lambda run: run.overhead.reports_per_slot),
    Metric("frames_per_slot", "Control frames per slot", "", "lower",
           lambda run: run.overhead.frames_per_slot),
    Metric("bytes_per_slot", "Control bytes per slot", "", "lower",
           lambda run: run.overhead.bytes_per_slot),
    Metric("control_bytes_per_s", "Control traffic", "bytes a second", "lower",
           lambda run: run.overhead.bytes_per_slot / (run.overhead.slot_us / 1e6)),
    Metric("collisions_per_slot", "Collisions per slot", "", "lower",
           lambda run: run.overhead.collisions_per_slot),
    Metric("airtime_share", "Share of airtime without data", "", "lower",
           lambda run: run.overhead.airtime_share, limits=_SHARE),
    Metric("slot_us", "Slot length", "µs", "lower", lambda run: run.overhead.slot_us),

    # Theory gives these, and no run.
    Metric("guarantee", "Guaranteed share of the optimum", "", "higher", limits=_SHARE),
    Metric("guarantee_gap", "Largest loss that theory allows", "", "lower", limits=_SHARE),
)
# fmt: on

METRICS = {metric.name: metric for metric in _TABLE}

GROUP_METRICS = [metric.name for metric in _TABLE if metric.group_formula]


def metric_named(name: str) -> Metric:
    """A row of the table, such a row for one group, or else a plug-in's measure."""
    group, _, own = name.rpartition(".")
    if group and group != "measures" and own in GROUP_METRICS:
        return replace(METRICS[own], name=name, group=group, of_worst_group=False)
    return METRICS.get(name) or Metric(name, name, limits=(-float("inf"), float("inf")))


def run_metrics(run: Summary) -> dict[str, float]:
    """The value of each metric that this run has as a whole. A run of no length has none."""
    values = {metric.name: metric.formula(run) for metric in _TABLE if run.slots}
    return {name: value for name, value in values.items() if value is not None}


def group_metrics(groups: Iterable[GroupSummary]) -> dict[str, float]:
    """The values of each group's metrics, under names such as `alarms.in_time`."""
    return {
        f"{group.name}.{metric.name}": value
        for group in groups
        for metric in _TABLE
        if metric.group_formula and (value := metric.group_formula(group)) is not None
    }


def groups_among(names: Iterable[str]) -> list[str]:
    """The groups that these metrics describe."""
    return list(dict.fromkeys(filter(None, (metric_named(name).group for name in names))))


def group_behind(name: str, metrics: Mapping[str, MeanOverSeeds]) -> str | None:
    """The group whose figure a metric such as `battery_years` is, if there are several groups."""
    if name not in metrics or not metric_named(name).of_worst_group:
        return None
    groups = [group for group in groups_among(metrics) if f"{group}.{name}" in metrics]
    gaps = {group: abs(metrics[f"{group}.{name}"].mean - metrics[name].mean) for group in groups}
    return min(groups, key=gaps.__getitem__) if len(groups) > 1 else None


def has_named_groups(groups: Sequence[GroupSummary], traits: Traits) -> bool:
    """Whether groups get figures of their own. In the papers' kinds they must have names."""
    return any(traits.has_needs or not group.name.isdecimal() for group in groups)
