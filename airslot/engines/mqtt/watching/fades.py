"""Which devices are in a fade, even those that nobody has heard from."""

import time

from airslot.engines.plan.network import Network
from airslot_channel.arrays import as_lists
from airslot_channel.fading import Modulated, rate_at
from airslot_channel.tables import fading_table

_CATCH_UP_S, _CATCH_UP_TICKS = 0.01, 100


class Fades:
    """A copy of the world's fading, which has the same keys and so takes the same path."""

    def __init__(self, network: Network) -> None:
        model = network.model
        self._table, self._settings = as_lists(fading_table(model)), network.settings
        chained = any(type(each) is Modulated for group in model.groups for each in group.fading)
        self._step = max(_CATCH_UP_TICKS * model.tick_ns // self._settings.plan.slot_ns, 1)
        self._slot = 0 if chained else None

    def during(self, slot: int) -> list[bool] | None:
        """Whether each device was off on every channel. None while chains are still catching up,
        since after a long run that could hold it up."""
        end_s = time.monotonic() + _CATCH_UP_S
        while self._slot is not None and self._slot + self._step < slot:
            if time.monotonic() > end_s:
                return None
            self._slot += self._step
            self._off(self._slot)
        return self._off(slot)

    def _off(self, slot: int) -> list[bool]:
        at_ns, channels = slot * self._settings.plan.slot_ns, self._settings.channels
        rates = [rate_at(self._table, link, slot, at_ns) for link in range(len(self._table.links))]
        return [not any(rates[at : at + channels]) for at in range(0, len(rates), channels)]
