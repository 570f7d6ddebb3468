"""Which schedulers and settings to try, each as a scenario with the same inputs in each second."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

from airslot.engines.budget import affordable_seconds
from airslot.engines.plan.network import Network
from airslot.engines.plan.planning import configure
from airslot.errors import InputError
from airslot.results.comparison import Refusal
from airslot.scenario.keys import KeyProblem, suggestion
from airslot.schedulers.catalogue import schedulers_for
from airslot.studies.lengths import lasting
from airslot_protocol.errors import Unfit
from airslot_protocol.spec import Parameters, Spec


@dataclass(frozen=True)
class Candidate:
    """One scheduler with one setting. Two with the same `label` are the same."""

    label: str
    spec: Spec = field(compare=False)
    parameters: Parameters = field(compare=False)
    slot_ns: int = field(compare=False)
    baseline: bool = field(compare=False)
    affordable_s: float = field(compare=False)
    """The longest run of it that a comparison makes unasked."""

    @property
    def settings(self) -> dict[str, bool | int | float | str]:
        keys: dict[str, int | float | str] = {"name": self.spec.name, **self.parameters}
        return {key if "." in key else f"scheduler.{key}": value for key, value in keys.items()}

    def changes(self, base: Network, seconds: float, warmup_s: float) -> dict[str, Any]:
        """The keys that turn the base scenario into a run of this candidate."""
        changes = self.settings | lasting(base, self.slot_ns, seconds, warmup_s)
        if seconds * 1e9 < self.slot_ns:
            raise InputError(
                f"Its slot of {self.slot_ns / 1e9:.3g} s outlasts the run. Make the run longer."
            )
        if base.settings.traits.counts_seconds or base.scenario.input_slot_us:
            return changes
        return changes | {"input_slot_us": base.model.tick_ns / 1e3}


def candidates(
    base: Network, names: Sequence[str], ks: Sequence[int]
) -> tuple[list[Candidate], list[Refusal]]:
    """The schedulers of this kind of scenario, or those in `names`, and why some cannot run."""
    specs = schedulers_for(base.settings.kind, bool(base.settings.radio.region))
    for name in set(names) - specs.keys():
        raise InputError(
            f"--only {name}: there is no such scheduler for {base.settings.kind} scenarios. "
            f"{suggestion(name, specs)}"
        )
    if ks and base.settings.traits.has_targets:
        raise InputError("--k applies only to uplink scenarios and networks.")
    found: list[Candidate] = []
    refused: dict[str, Refusal] = {}
    for name in dict.fromkeys(names or specs):
        for parameters in _first_grid(base, specs[name], ks):
            try:
                found.append(_candidate(base, specs[name], parameters))
            except KeyProblem as problem:
                label = _label(name, parameters)
                refused[label] = Refusal(label=label, scheduler=name, reason=str(problem))
    return list(dict.fromkeys(found)), list(refused.values())


def neighbours(base: Network, best: Candidate, tried: Sequence[Candidate]) -> list[Candidate]:
    """The settings that lie past a scheduler's best, wherever that is at the edge of its grid."""
    own = [other.parameters for other in tried if other.spec is best.spec]
    found = []
    # Timers far below the sensing delay all collide, which a light load may hide for hours.
    least_us = base.settings.radio.sense_ns / 2e3
    for parameters in _steps(best, own, base.devices):
        if any(key.endswith("_us") and value < least_us for key, value in parameters.items()):
            continue
        with suppress(KeyProblem, InputError):
            candidate = _candidate(base, best.spec, best.parameters | parameters)
            base.scenario.updated(candidate.settings)
            found.append(candidate)
    return [candidate for candidate in dict.fromkeys(found) if candidate not in tried]


def _steps(best: Candidate, tried: list[Parameters], devices: int) -> Iterator[Parameters]:
    if "sleep" in best.parameters:
        yield {"sleep": not best.parameters["sleep"]}
    if best.spec.shape == "unslotted":
        return  # Their grids end where the standard does.
    numbers = {key: value for key, value in best.parameters.items() if key != "sleep"}
    for factor, extreme in (2, max), (0.5, min):
        moved = {
            key: min(math.ceil(value * math.sqrt(factor) - (factor < 1)), devices)
            if isinstance(value, int)
            else value * factor
            for key, value in numbers.items()
        }
        ranges = {key: {other[key] for other in tried if key in other} for key in numbers}
        edges = [k for k, seen in ranges.items() if len(seen) > 1 and numbers[k] == extreme(seen)]
        yield from ({key: moved[key]} for key in edges)
        if edges:
            yield moved  # Times such as a timer and its control phase belong together.


def _label(name: str, parameters: Parameters) -> str:
    shown = (
        _switch(key, value) if isinstance(value, bool) else f"{key} = {value:.10g}"
        for key, value in parameters.items()
    )
    return ", ".join([name, *filter(None, shown)])


def _switch(key: str, is_on: bool) -> str:
    """A scheduler's own switch is off by default, so only another key says that it is off."""
    if "." in key:
        return f"{key} = {str(is_on).lower()}"
    return key if is_on else ""


def _first_grid(base: Network, spec: Spec, ks: Sequence[int]) -> list[Parameters]:
    """The settings to try first for a scheduler, with the scenario's own among them."""
    own = {key: value for key, value in base.parameters.items() if key in spec.keys}
    own = own if spec.shape == base.entry.shape != "unslotted" or spec is base.entry else {}
    grid = [own]
    if ks and "k" in spec.keys:
        grid = [{"k": k} for k in sorted(ks)]
    else:
        with suppress(Unfit):
            grid = [*spec.tries(base.deployment), *[own] * bool(own)]
    on_battery = any(group.needs and group.needs.battery_years for group in base.scenario.devices)
    if spec.shape == "polled" and (on_battery or base.scenario.scheduler.sleep):
        return [parameters | {"sleep": True} for parameters in grid]
    return grid


def _candidate(base: Network, spec: Spec, parameters: Parameters) -> Candidate:
    layout = configure(spec, replace(base.deployment, keys={**base.deployment.keys, **parameters}))
    others = {key: value for key, value in parameters.items() if "." in key or key == "sleep"}
    unset = replace(base.deployment, keys={**base.deployment.keys, **dict.fromkeys(spec.keys)})
    used = layout.used | others
    baseline = bool(spec.baseline) and used == configure(spec, unset).used
    label = f"{spec.name}, standard" if baseline else _label(spec.name, used)
    affordable_s = affordable_seconds(replace(base, entry=spec), layout.settings)
    return Candidate(label, spec, used, layout.settings.plan.slot_ns, baseline, affordable_s)
