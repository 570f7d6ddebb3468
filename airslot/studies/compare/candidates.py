"""Which schedulers and settings to try, each as a scenario with the same inputs in each second."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple, TypeAlias

from airslot.engines.plan.network import Network
from airslot.engines.plan.planning import plan
from airslot.errors import InputError
from airslot.results.comparison import Refusal
from airslot.scenario import Scenario
from airslot.scenario.keys import KeyProblem, suggestion
from airslot.schedulers.catalogue import CATALOGUE, TIMER_KEYS, Entry

KS = (1, 2, 3, 4, 6, 8, 12, 16)

TIMERS = ((1 / 16, 3), (1 / 8, 3), (1 / 4, 3), (1 / 2, 3), (1 / 2, 6), (1, 1.5), (1, 3), (2, 3))
"""The timer's mean as a multiple of myopic's default, and the control phase in such means."""

Parameters: TypeAlias = dict[str, int | float]


class Candidate(NamedTuple):
    name: str
    parameters: Parameters
    slot_ns: int

    @property
    def label(self) -> str:
        return _label(self.name, self.parameters)

    @property
    def settings(self) -> dict[str, int | float | str]:
        keys: dict[str, int | float | str] = {"name": self.name, **self.parameters}
        return {f"scheduler.{key}": value for key, value in keys.items()}

    def scenario(self, base: Network, slots: int, warmup: int) -> Scenario:
        """One that lasts as long as `slots` of the base's."""
        own_ns = base.settings.plan.slot_ns
        # No slot may start after the base's last, where a trace may end.
        slots = min(slots * own_ns // self.slot_ns, (slots - 1) * own_ns // self.slot_ns + 1)
        if not slots:
            raise InputError(
                f"Its slot of {self.slot_ns / 1e9:.3g} s outlasts the run. Raise slots."
            )
        changes = {
            "slots": slots,
            "warmup": min(warmup * own_ns // self.slot_ns, slots - 1),
            "input_slot_us": base.model.tick_ns / 1e3,
        }
        return base.scenario.updated(self.settings | changes)


def candidates(
    base: Network, names: Sequence[str], ks: Sequence[int]
) -> tuple[list[Candidate], list[Refusal]]:
    """The schedulers of this kind of scenario, or those in `names`, and why some cannot run."""
    entries = {name: e for name, e in CATALOGUE.items() if e.kind == base.settings.kind}
    for name in set(names) - entries.keys():
        raise InputError(
            f"--only {name}: there is no such scheduler for {base.settings.kind} scenarios. "
            f"{suggestion(name, entries)}"
        )
    if ks and base.settings.kind != "uplink":
        raise InputError("--k applies only to uplink scenarios.")
    found: dict[str, Candidate] = {}
    refused: dict[str, Refusal] = {}
    for name in names or entries:
        for parameters in _settings(base, entries[name], ks):
            try:
                candidate = _candidate(base, name, parameters)
                found[candidate.label] = candidate
            except KeyProblem as problem:
                label = _label(name, parameters)
                refused[label] = Refusal(label=label, scheduler=name, reason=str(problem))
    return list(found.values()), list(refused.values())


def _label(name: str, parameters: Parameters) -> str:
    return ", ".join([name, *(f"{key} = {value:.10g}" for key, value in parameters.items())])


def _settings(base: Network, entry: Entry, ks: Sequence[int]) -> list[Parameters]:
    """A range, with the scenario's own setting among it."""
    own = {key: value for key, value in base.parameters.items() if key in entry.keys}
    if "k" in entry.keys:
        usual = {min(k, base.devices) for k in KS} | set(own.values())
        return [{"k": k} for k in sorted(ks or usual)]
    if "control_us" in entry.keys:
        unset = base.scenario.updated({f"scheduler.{key}": None for key in TIMER_KEYS})
        mean_us = _candidate(base, "myopic", {}, unset).parameters["timer_mean_us"]
        timers = [(mean_us * factor, mean_us * factor * means) for factor, means in TIMERS]
        default = _candidate(base, entry.name, {}, unset).parameters
        ranged = (zip(TIMER_KEYS, pair, strict=True) for pair in timers)
        return [own, default, *({k: v for k, v in pairs if k in entry.keys} for pairs in ranged)]
    if "rounds" in entry.keys:
        return [own, {"rounds": 1}, {"rounds": 2}]
    if "parts" in entry.keys:
        # More parts promise less, so take only as many as the graph needs.
        for factor in (1, 2, 4, 8):
            with suppress(KeyProblem):
                parts: Parameters = {"parts": base.scenario.scheduler.parts * factor}
                return [_candidate(base, entry.name, parts).parameters]
    return [own]


def _candidate(
    base: Network, name: str, parameters: Parameters, scenario: Scenario | None = None
) -> Candidate:
    scenario = (scenario or base.scenario).updated(Candidate(name, parameters, 0).settings)
    planned = plan(scenario, base.devices, base.settings.channels, base.neighbours)
    return Candidate(name, planned.used, planned.settings.plan.slot_ns)
