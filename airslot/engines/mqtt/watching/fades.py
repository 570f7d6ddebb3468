"""Which devices are in a fade, even those that nobody has heard from."""

import time
from collections.abc import Iterable

from airslot.engines.plan.network import Network
from airslot_channel.arrays import as_lists
from airslot_channel.fading import Modulated, rate_at
from airslot_channel.tables import fading_table

_CATCH_UP_S, _CATCH_UP_TICKS = 0.01, 100


class FadeMirror:
    """A copy of the world's fading, which has the same keys and so takes the same path."""

    def __init__(self, network: Network) -> None:
        model = network.model
        self._table, self._settings = as_lists(fading_table(model)), network.settings
        chained = any(type(each) is Modulated for group in model.groups for each in group.fading)
        self._step = max(_CATCH_UP_TICKS * model.tick_ns // self._settings.plan.slot_ns, 1)
        self._slot = 0 if chained else None
        self._known: dict[int, list[bool]] = {}

    def during(self, slots: Iterable[int]) -> dict[int, list[bool]]:
        """For each of the slots, whether each device was off on every channel.

        A Markov chain only moves forwards. So a slot is left out if the chains have passed it
        unasked, or are still catching up with it, which after a long run must not hold it up.
        """
        end_s, known = time.monotonic() + _CATCH_UP_S, {}
        for slot in sorted(slots):
            if slot in self._known:
                known[slot] = self._known[slot]
            elif self._advance_to(slot, end_s):
                known[slot] = self._off(slot)
        self._known = known
        return known

    def _advance_to(self, slot: int, end_s: float) -> bool:
        if self._slot is None:
            return True
        while self._slot + self._step < slot:
            if time.monotonic() > end_s:
                return False
            self._slot += self._step
            self._off(self._slot)
        self._slot = max(self._slot, slot)
        return self._slot == slot

    def _off(self, slot: int) -> list[bool]:
        at_ns, channels = slot * self._settings.plan.slot_ns, self._settings.channels
        rates = [rate_at(self._table, link, slot, at_ns) for link in range(len(self._table.links))]
        return [not any(rates[at : at + channels]) for at in range(0, len(rates), channels)]
