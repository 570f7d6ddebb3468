"""Which schedulers and settings to try, each as a scenario with the same inputs in each second."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from airslot.engines.plan.network import Network
from airslot.engines.plan.planning import lay_out
from airslot.errors import InputError
from airslot.results.comparison import Refusal
from airslot.scenario import Scenario
from airslot.scenario.keys import KeyProblem, suggestion
from airslot.schedulers.catalogue import schedulers_for
from airslot_protocol.errors import Unfit
from airslot_protocol.spec import Parameters, Spec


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
        return {key if "." in key else f"scheduler.{key}": value for key, value in keys.items()}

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
    entries = schedulers_for(base.settings.kind)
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
                candidate = _candidate(base, entries[name], parameters)
                found[candidate.label] = candidate
            except KeyProblem as problem:
                label = _label(name, parameters)
                refused[label] = Refusal(label=label, scheduler=name, reason=str(problem))
    return list(found.values()), list(refused.values())


def _label(name: str, parameters: Parameters) -> str:
    return ", ".join([name, *(f"{key} = {value:.10g}" for key, value in parameters.items())])


def _settings(base: Network, entry: Spec, ks: Sequence[int]) -> list[Parameters]:
    """A range, with the scenario's own setting among it."""
    if ks and "k" in entry.keys:
        return [{"k": k} for k in sorted(ks)]
    own = {key: value for key, value in base.parameters.items() if key in entry.keys}
    try:
        return [*entry.tries(base.site), *[own] * bool(own)]
    except Unfit:
        return [own]


def _candidate(base: Network, entry: Spec, parameters: Parameters) -> Candidate:
    layout = lay_out(entry, replace(base.site, keys={**base.site.keys, **parameters}))
    paths = {key: value for key, value in parameters.items() if "." in key}
    return Candidate(entry.name, layout.used | paths, layout.settings.plan.slot_ns)
