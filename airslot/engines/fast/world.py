"""A compiled run that Python moves forward, by one slot or by millions."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from airslot.engines.accounts.snapshots import Snapshots
from airslot.engines.accounts.summarize import RunFigures
from airslot.engines.fast.central import build_central, run_central
from airslot.engines.fast.compiler import compiled
from airslot.engines.fast.hooks import HookBinding
from airslot.engines.fast.lowering import Pinned, prototype
from airslot.engines.fast.polled import run_polled
from airslot.engines.fast.polled_state import build_polled
from airslot.engines.fast.timers import build_timers, run_timers
from airslot.engines.fast.unslotted import run_unslotted
from airslot.engines.fast.unslotted_state import build_unslotted
from airslot.engines.fast.world_state import WorldState, build_world
from airslot.engines.plan.network import Network
from airslot_channel.arrays import record_view
from airslot_channel.counters import update_links
from airslot_channel.traffic import NEXT_SLOT
from airslot_protocol.errors import RuleBroken, SchedulerError
from airslot_protocol.rules import NONE

# One kernel for each shape, so that a run compiles only its own.
_KERNELS: dict[
    str, tuple[Callable[..., int], Callable[[Network, HookBinding, WorldState], Any]]
] = {
    "polled": (run_polled, build_polled),
    "central": (run_central, build_central),
    "timers": (run_timers, build_timers),
    "unslotted": (run_unslotted, build_unslotted),
}

_TOO_MANY_FRAMES = "it has more frames on the air than the fast engine has room for."
_NOTICE = "Compiling the fast engine for this family of schedulers. This happens once."


def _is_brief(network: Network) -> bool:
    """Whether a kernel needs only a moment for the run, by its packets and its slots."""
    visits = 0 if network.settings.shape == "unslotted" else max(network.devices / 20, 1)
    return not network.entry.plugin and network.slots * (network.offered_load + visits) < 1e6


class CompiledWorld:
    """A run on a kernel. Making one raises `Stopped` if `stop` is set while it compiles."""

    def __init__(
        self, network: Network, binding: HookBinding, stop: threading.Event, curves: bool = False
    ) -> None:
        kernel, build = _KERNELS[network.entry.shape]
        self._kernel = prototype(4)(compiled(kernel, stop, _NOTICE))
        self._update_links = prototype(2)(compiled(update_links, stop))
        self.slot, self.binding = 0, binding
        self._network = network
        self._snapshots = Snapshots(network, curves=curves, early=not _is_brief(network))
        self._pin(build_world(network.model))
        self.nodes = build(network, binding, self.tables)
        self._nodes = Pinned(self.nodes)

    @property
    def halted(self) -> bool:
        """Whether a hook stopped the last `advance`. Another calls that hook again."""
        return bool(self._status.halted)

    @property
    def failure(self) -> str | None:
        if not self.halted:
            return None
        entry = self._network.entry
        cause = RuleBroken(entry.halts or _TOO_MANY_FRAMES)
        return str(self.binding.failure or SchedulerError(entry.name, self.slot, cause))

    def advance(self, end: int) -> None:
        """Run the slots before `end`, unless a hook halts."""
        while self.slot < end:
            self._run(min(end, self._snapshots.due))
            if self.slot == self._snapshots.due:
                self._snapshots.record(self.slot, *self._closed())
            if self.halted:
                return

    def figures(self) -> RunFigures:
        if self.slot == self._network.slots and self.tables.traffic.joins == NEXT_SLOT:
            halted = self.halted
            while (
                not halted and self.tables.arrivals.times[0] <= self.slot * self.tables.plan.slot_ns
            ):
                self._run(self.slot)  # What arrived during the last slot would join the next.
        self._snapshots.close(self.slot, *self._closed())
        return RunFigures(self._network, self._snapshots)

    def _run(self, end: int) -> None:
        counters: Any = self.tables.counters
        if self._totals.unused == len(counters.batches) and self._totals.free == NONE:
            batches = np.zeros(2 * len(counters.batches), counters.batches.dtype)
            batches[: len(counters.batches)] = counters.batches
            self._pin(self.tables._replace(counters=counters._replace(batches=batches)))
        self._status.halted = 0
        self.slot = self._kernel(self._tables.address, self._nodes.address, self.slot, end)

    def _closed(self) -> tuple[Any, ...]:
        self._update_links(self._counters.address, self.slot)
        return self.tables.counters, self.tables.energy, self.binding.custom_metrics()

    def _pin(self, tables: Any) -> None:
        self.tables, self._tables, self._counters = tables, Pinned(tables), Pinned(tables.counters)
        self._totals = record_view(tables.counters.totals)[0]
        self._status = record_view(tables.status)[0]
