"""A run read back from its folder, with the bound worked out for it."""

from dataclasses import dataclass
from pathlib import Path

from airslot.cautions import Topic, topic_of
from airslot.engines.plan.network import Network
from airslot.engines.plan.resolve import resolve
from airslot.errors import InputError, RunError
from airslot.results import store
from airslot.results.bound import Bound
from airslot.results.history import History
from airslot.results.summary import Summary
from airslot.scenario import Scenario, load
from airslot.studies.theory.bound import bound_of

_BOUND_CONFLICTS = 20_000


@dataclass(frozen=True)
class SavedRun:
    """A stored run. `network` and `bound` need its input files; without them, `remarks` say so."""

    summary: Summary
    history: History
    scenario: Scenario
    network: Network | None
    bound: Bound | None
    remarks: list[str]

    @property
    def has_targets(self) -> bool:
        return self.summary.traits.has_targets

    @property
    def in_seconds(self) -> bool:
        return self.summary.traits.counts_seconds

    @property
    def slot_s(self) -> float:
        return self.summary.overhead.slot_us / 1e6

    @property
    def warmup(self) -> int:
        """The slots that the means leave out: none, if the run ended within its warm-up."""
        slots = self.network.warmup if self.network else self.scenario.warmup
        return slots if slots < self.summary.slots else 0


def saved_run(folder: Path, summary: Summary, with_bound: bool) -> SavedRun:
    history = store.read(History, folder / store.HISTORY)
    if part := _misfit(summary, history):
        raise InputError(
            f"{folder / store.HISTORY}: its {part} do not fit {store.SUMMARY}, so one of the two "
            "is damaged or from another run. Run the scenario again."
        )
    scenario, network, bound = load(folder / store.SCENARIO), None, None
    try:
        network = _same_network(scenario, summary, history)
        if with_bound and history.conflicts > _BOUND_CONFLICTS:
            raise InputError(f"it is slow with so many conflicts. Use airslot bound {folder}.")
        bound = bound_of(network) if with_bound else None
        remarks = _remarks(bound) if bound else []
        bound = bound if bound and bound.binding else None
    except (InputError, RunError) as error:
        reason = str(error).removeprefix(f"{scenario.source}: ")
        remarks = [f"The bound is left out: {reason}"] if with_bound else []
    return SavedRun(summary, history, scenario, network, bound, remarks)


def _remarks(bound: Bound) -> list[str]:
    """The bound's warnings about its assumptions. The page shows no guarantees."""
    return [warning for warning in bound.warnings if topic_of(warning) == Topic.ASSUMPTION]


def _same_network(scenario: Scenario, summary: Summary, history: History) -> Network:
    network = resolve(scenario)
    then = [device.label for device in summary.devices], history.conflicts, summary.kind
    if then != (network.labels, len(network.model.edges), scenario.kind):
        raise InputError("the scenario or its files have changed since the run.")
    if summary.transport.plugin and not network.entry.plugin:
        raise InputError(f"it needs the --plugin that has the run's '{summary.scheduler}'.")
    return network


def _misfit(summary: Summary, history: History) -> str | None:
    """The first part of the history that cannot belong to this summary."""
    curves, devices = history.curves, range(len(summary.devices))
    named = [i for frame in history.timeline for i in (frame.sender, *frame.to) if i != "ap"]
    fits = {
        "curves": len({len(values) for _, values in curves}) == 1
        and max(curves.slots, default=0) <= summary.slots,
        "delays": sum(packets for _, packets in history.delays) <= summary.packets.delivered,
        "latencies": all(len(found.seconds) == len(found.packets) for found in history.latencies),
        "edges": all(end in devices for edge in history.edges or () for end in edge),
        "positions": history.positions is None or len(history.positions) == len(devices),
        "frames": all(device in devices for device in named)
        and all(0 <= frame.slot <= summary.slots for frame in history.timeline),
    }
    return next((part for part, fit in fits.items() if not fit), None)
