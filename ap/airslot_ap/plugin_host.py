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

NO_ID = "{}() gave {!r:.80} where a device's id belongs."
NAMED_TWICE = "{}() named a device twice: device {}."


class CentralScheduler(Scheduler):
    """The base of the plug-ins that run in the access point."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, AP)

    def received(self, data: Data) -> None:
        """Called for each data frame that got through."""


class CentralHost(PluginHost):
    """Holds the one instance of a plug-in in the access point."""

    def __init__(self, plugin: Any, settings: Settings, ap: ApSettings) -> None:
        super().__init__(plugin, settings)
        self.ap = ap
        self.scheduler: Any = None

    def scheduler_for(self, view: object, *_: int) -> Any:
        if self.scheduler is None:
            self.scheduler = self.make(self.ap, view)
            self.scheduler.setup()
        return self.scheduler


def received(host: CentralHost, _: object, slot: int, device: int, seq: int, packets: int) -> int:
    host.scheduler.received(Data(device, seq, packets))
    return 0


def device_id(method: str, answer: object) -> int:
    """The answer as an id. True and False are refused, since they come from a mistaken mask."""
    if type(answer) is int:
        return answer
    if isinstance(answer, bool) or not isinstance(answer, SupportsIndex):
        raise RuleBroken(NO_ID, method, answer)
    return index(answer)


def device_ids(method: str, answer: object, most: int) -> list[int]:
    """The answer as different ids. At most one too many is read, so an endless generator ends."""
    if type(answer) is list:
        ids = answer[: most + 1]
    elif isinstance(answer, Iterable):
        ids = list(islice(answer, most + 1))
    else:
        raise RuleBroken(f"{method}() returned {answer!r:.80}, not a list of device ids.")
    for item in ids:
        if type(item) is not int:  # Most answers are plain ints, and need no copy.
            ids = [device_id(method, item) for item in ids]
            break
    if len(set(ids)) < len(ids):
        raise RuleBroken(NAMED_TWICE, method, next(one for one in ids if ids.count(one) > 1))
    return ids
