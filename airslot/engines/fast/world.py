"""A compiled run that Python moves forward, by one slot or by millions."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from airslot.engines.accounts.ledger import Ledger
from airslot.engines.accounts.tally import Tally
from airslot.engines.fast.cell import build_cell
from airslot.engines.fast.central import build_court, run_central
from airslot.engines.fast.compiler import compiled
from airslot.engines.fast.hooks import Hookup
from airslot.engines.fast.lowering import Pinned, prototype
from airslot.engines.fast.polled import run_polled
from airslot.engines.fast.stage import set_stage
from airslot.engines.fast.timers import TOO_MANY_FRAMES, build_field, run_timers
from airslot.engines.fast.unslotted import build_floor, run_unslotted
from airslot.engines.plan.network import Network
from airslot_channel.books import close_books
from airslot_channel.tables import record_view
from airslot_channel.traffic import NEXT_SLOT
from airslot_protocol.errors import RuleBroken, SchedulerError
from airslot_protocol.rules import NONE

# One kernel for each shape, so that a run compiles only its own.
_KERNELS: dict[str, tuple[Callable[..., int], Callable[[Network, Hookup], Any]]] = {
    "polled": (run_polled, build_cell),
    "central": (run_central, build_court),
    "timers": (run_timers, build_field),
    "unslotted": (run_unslotted, build_floor),
}

_NOTICE = "Compiling the fast engine for this family of schedulers. This happens once."


class CompiledWorld:
    """Raises `Stopped` if `stop` is set while it compiles."""

    def __init__(self, network: Network, hookup: Hookup, stop: threading.Event) -> None:
        kernel, build = _KERNELS[network.entry.shape]
        self._kernel = prototype(4)(compiled(kernel, stop, _NOTICE))
        self._close_books = prototype(2)(compiled(close_books, stop))
        self.slot, self.hookup = 0, hookup
        self._network, self._ledger = network, Ledger(network)
        self.nodes = build(network, hookup)
        self._nodes = Pinned(self.nodes)
        self._pin(set_stage(network))

    @property
    def halted(self) -> bool:
        """Whether a hook stopped the last `advance`. Another calls that hook again."""
        return bool(self._progress.halted)

    @property
    def failure(self) -> str | None:
        if not self.halted:
            return None
        entry = self._network.entry
        cause = RuleBroken(entry.halts or TOO_MANY_FRAMES)
        return str(self.hookup.failure or SchedulerError(entry.name, self.slot, cause))

    def advance(self, end: int) -> None:
        """Run the slots before `end`, unless a hook halts."""
        while self.slot < end:
            self._run(min(end, self._ledger.due))
            if self.slot == self._ledger.due:
                self._ledger.look(self.slot, *self._closed())
            if self.halted:
                return

    def tally(self) -> Tally:
        if self.slot == self._network.slots and self.stage.traffic.joins == NEXT_SLOT:
            halted = self.halted
            while not halted and self.stage.arrivals.times[0] <= self.slot * self.stage.air.slot_ns:
                self._run(self.slot)  # What arrived during the last slot would join the next.
        self._ledger.close(self.slot, *self._closed())
        return Tally(self._network, self._ledger)

    def _run(self, end: int) -> None:
        books: Any = self.stage.books
        if self._totals.unused == len(books.batches) and self._totals.free == NONE:
            batches = np.zeros(2 * len(books.batches), books.batches.dtype)
            batches[: len(books.batches)] = books.batches
            self._pin(self.stage._replace(books=books._replace(batches=batches)))
        self._progress.halted = 0
        self.slot = self._kernel(self._stage.address, self._nodes.address, self.slot, end)

    def _closed(self) -> tuple[Any, ...]:
        self._close_books(self._books.address, self.slot)
        return self.stage.books, self.stage.duty, self.hookup.remarks()

    def _pin(self, stage: Any) -> None:
        self.stage, self._stage, self._books = stage, Pinned(stage), Pinned(stage.books)
        self._totals = record_view(stage.books.totals)[0]
        self._progress = record_view(stage.progress)[0]
