"""The points of a sweep, from the scenario's `[sweep]` table and the caller's arguments."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import islice, product
from typing import Any

from pydantic_core import to_json, to_jsonable_python

from airslot.errors import InputError
from airslot.results.metrics import GROUP_METRICS, METRICS, metric_named
from airslot.results.sweep import RUN_COLUMNS, Plot
from airslot.scenario import Scenario
from airslot.scenario.keys import suggestion
from airslot.scenario.overrides import parse_value
from airslot.scenario.sweep import DEFAULT_SEEDS, SweepTable
from airslot.schedulers.catalogue import CATALOGUE

MAX_RUNS = 100_000
_PLOTTED_GROUPS = 3
_GROUPS = re.compile(r"devices(\.\d+|.*\.name)?")
"""The keys that may name another group."""

Changes = dict[str, Any]


@dataclass(frozen=True)
class Grid:
    """A sweep's axes. Each value has the changes that it makes, and `fixed` apply to all."""

    table: SweepTable
    fixed: Changes
    axes: dict[str, list[tuple[Any, Changes]]]
    seeds: int

    def points(self) -> Iterator[tuple[Changes, Changes]]:
        """The settings and the changes of each point."""
        for steps in product(*self.axes.values()):
            settings = {axis: value for axis, (value, _) in zip(self.axes, steps, strict=True)}
            changes = [*self.fixed.items(), *(item for _, step in steps for item in step.items())]
            # A whole table is replaced before a key inside it is set.
            yield settings, dict(sorted(changes, key=lambda item: item[0].count(".")))

    def plot(self, scenario: Scenario) -> Plot:
        def suits_x(axis: str) -> tuple[bool, int]:
            values = [value for value, _ in self.axes[axis]]
            return len(values) > 1 and all(type(v) in (int, float) for v in values), len(values)

        table = self.table
        x = table.x if table.x in self.axes else max(self.axes, key=suits_x, default=None)
        return Plot(
            title=table.title or f"Sweep of {scenario.source.rpartition('/')[2]}",
            x=x,
            x_label=(table.x in (x, None) and table.x_label) or x or "",
            series=[axis for axis in self.axes if axis != x],
            metrics=table.metrics or _plotted(scenario),
            log_x=table.log_x and table.x in (x, None),
            log_y=table.log_y,
        )


def _plotted(scenario: Scenario) -> list[str]:
    """The metrics to show by default. A mean over groups would hide the group whose need fails."""
    if scenario.traits.wants_stable_queues:
        return ["throughput", "goodput_bps", "mean_backlog", "delay_ms"]
    if scenario.traits.has_targets:
        return ["delivery_ratio", "min_delivery_ratio", "mean_deficit"]
    needy = [scenario.group_name(i) for i, group in enumerate(scenario.devices) if group.needs]
    in_time = ["in_time"]
    if len(scenario.devices) > 1 and 0 < len(needy) <= _PLOTTED_GROUPS:
        in_time = [f"{name}.in_time" for name in needy]
    return ["delivery_ratio", *in_time, "latency_s", "battery_years"]


def make_grid(
    scenario: Scenario, vary: Mapping[str, Iterable[Any]], seeds: int | None, changes: Changes
) -> Grid:
    """Build the grid. `vary` adds to the table's axes or replaces them; `changes` pin them."""
    table, source = scenario.sweep or SweepTable(), scenario.source
    if table.x and table.x not in (known := [*table.cases, *table.vary, *vary]):
        raise InputError(
            f"{source}: sweep.x is '{table.x}', which is no axis. {suggestion(table.x, known)}"
        )
    wanted: dict[str, Iterable[Any]] = {**table.cases, **table.vary}
    wanted = {axis: values for axis, values in wanted.items() if axis not in changes} | {**vary}
    values = {axis: _listed(axis, given) for axis, given in wanted.items()}

    if seeds is None:
        seeds = table.seeds or (1 if "seed" in values else DEFAULT_SEEDS)
    if type(seeds) is not int or seeds < 1:
        raise InputError(f"seeds is {seeds!r}, but it must be a whole number, at least 1.")
    if (runs := math.prod(map(len, values.values())) * seeds) > MAX_RUNS:
        sizes = "".join(f"{len(listed):,} of {axis} × " for axis, listed in values.items())
        raise InputError(
            f"{source}: this grid has {runs:,} runs ({sizes}{seeds:,} seeds), but the limit is "
            f"{MAX_RUNS:,}. Use fewer values or seeds."
        )

    axes = {axis: _steps(axis, list(listed), table) for axis, listed in values.items()}
    pinned = {k: v for k, v in to_jsonable_python(changes).items() if k.split(".")[0] != "sweep"}
    setters = dict.fromkeys(pinned, "--set")
    for axis, steps in axes.items():
        for key in dict.fromkeys(key for _, step in steps for key in step):
            if key in setters:
                raise InputError(
                    f"{source}: both {setters[key]} and the axis '{axis}' set {key}. Drop one."
                )
            setters[key] = f"the axis '{axis}'"
    check_metrics(scenario, {axis: [value for value, _ in steps] for axis, steps in axes.items()})
    return Grid(table, table.set | pinned, axes, seeds)


def check_metrics(scenario: Scenario, vary: Changes) -> None:
    """Refuse a misspelt metric, unless a plug-in or a point's own groups may yet bring it."""
    table = scenario.sweep or SweepTable()
    cases = [changes for axis in table.cases.values() for changes in axis.values()]
    steps = [table.set, table.vary, vary, *cases]
    named = to_json([scenario.scheduler.name, *(v for step in steps for v in step.values())])
    if any(spec.plugin and to_json(name) in named for name, spec in CATALOGUE.items()):
        return
    regrouped = any(_GROUPS.fullmatch(key) for step in steps for key in step)
    known = [*METRICS]
    if scenario.traits.has_needs or any(group.name for group in scenario.devices):
        groups = map(scenario.group_name, range(len(scenario.devices)))
        known += (f"{group}.{metric}" for group in groups for metric in GROUP_METRICS)
    for key in "metrics", "log_y":
        for name in getattr(table, key) or ():
            if name not in known and not (regrouped and metric_named(name).group):
                raise InputError(
                    f"{scenario.source}: sweep.{key} has '{name}', which is no metric. "
                    f"{suggestion(name, known)} A plug-in's measure needs --plugin."
                )


def _listed(axis: str, given: Iterable[Any]) -> Collection[Any]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{axis} is to vary over {given!r}, but a list of values is needed.")
    # A huge range is measured without being built, and an endless iterator is cut short.
    values = given if isinstance(given, Collection) else list(islice(given, MAX_RUNS + 1))
    if not len(values):
        raise InputError(f"{axis} has no values to vary over. Give it at least one.")
    return values


def _steps(axis: str, given: list[Any], table: SweepTable) -> list[tuple[Any, Changes]]:
    if axis.split(".")[0] in ("sweep", "format", "kind"):
        raise InputError(f"{axis} cannot be varied. Run a sweep for each value.")
    values = to_jsonable_python(given, fallback=_plain)
    seen = set()
    for text in map(to_json, values):
        if text in seen:
            raise InputError(f"{axis} has the value {text.decode()} twice. Drop one.")
        seen.add(text)
    if axis not in table.cases:
        return [(value, {axis: value}) for value in values]
    if axis in (*METRICS, *RUN_COLUMNS):
        raise InputError(f"sweep.cases.{axis} has the name of a result. Choose another.")
    cases = {str(_label(label)): changes for label, changes in table.cases[axis].items()}
    labels = [_label(str(value)) for value in values]
    for label in map(str, labels):
        if label not in cases:
            raise InputError(f"The axis {axis} has no case '{label}'. {suggestion(label, cases)}")
    return [(label, cases[str(label)]) for label in labels]


def _label(text: str) -> str | int | float:
    """A case named by a number can lie on a numeric axis."""
    value = parse_value(text)
    return value if type(value) in (int, float) and math.isfinite(value) else text


def _plain(value: Any) -> Any:
    """Turn NumPy's numbers and arrays into Python's."""
    return value.tolist() if hasattr(value, "tolist") else str(value)


def parse_vary(flags: Iterable[str]) -> dict[str, list[Any]]:
    """`--vary KEY=A,B,C`. A comma inside brackets or quotes belongs to its value."""
    vary: dict[str, list[Any]] = {}
    for flag in flags:
        key, _, text = (part.strip() for part in flag.partition("="))
        items = _split(text)
        if not key or not all(items):
            raise InputError(f"--vary {flag}: write KEY=A,B,C, as in --vary scheduler.k=2,4,8.")
        if key in vary:
            raise InputError(f"--vary {key} is given twice. List all of its values once.")
        vary[key] = list(map(parse_value, items))
    return vary


def _split(text: str) -> list[str]:
    items, depth, quote = [""], 0, ""
    for char in text:
        if quote:
            quote = "" if char == quote else quote
        elif char in "\"'" and (depth or not items[-1].strip()):
            quote = char
        elif char == "," and not depth:
            items.append("")
            continue
        else:
            depth += (char in "[{") - (char in "]}")
        items[-1] += char
    return [item.strip() for item in items]
