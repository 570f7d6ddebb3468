"""A plug-in in the access point. What its methods return is checked, since it is anybody's code."""

from collections.abc import Iterable
from itertools import islice
from operator import index
from typing import Any, SupportsIndex

from airslot_protocol.errors import RuleBroken
from airslot_protocol.events import AP
from airslot_protocol.frames import Data
from airslot_protocol.plugin import PluginHost, Scheduler
from airslot_protocol.settings import ApSettings, Settings


class CentralScheduler(Scheduler):
    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, AP)

    def received(self, data: Data) -> None:
        """Called for each data frame that got through."""


class Resident(PluginHost):
    """The one instance of a central plug-in, which is set up when it is first needed."""

    def __init__(self, plugin: Any, settings: Settings, ap: ApSettings) -> None:
        super().__init__(plugin, settings)
        self.ap = ap
        self.scheduler: Any = None

    def settle(self, view: object) -> Any:
        if self.scheduler is None:
            self.scheduler = self.make(self.ap, view)
            self.scheduler.setup()
        return self.scheduler


def received(guest: Resident, _: object, slot: int, device: int, seq: int, packets: int) -> int:
    guest.scheduler.received(Data(device, seq, packets))
    return 0


def device_id(method: str, answer: object) -> int:
    """NumPy's integers count. True and False do not: they are a mask, mistaken for ids."""
    if type(answer) is int:
        return answer
    if isinstance(answer, bool) or not isinstance(answer, SupportsIndex):
        raise RuleBroken(f"{method}() gave {answer!r:.80} where a device's id belongs.")
    return index(answer)


def device_ids(method: str, answer: object, most: int) -> tuple[int, ...]:
    """Reads at most one id too many, so that an endless generator ends too."""
    if not isinstance(answer, Iterable):
        raise RuleBroken(f"{method}() returned {answer!r:.80}, not a list of device ids.")
    ids = tuple([device_id(method, item) for item in islice(answer, most + 1)])
    if len(set(ids)) < len(ids):
        raise RuleBroken(f"{method}() named a device twice, in {list(ids)!r:.80}.")
    return ids
