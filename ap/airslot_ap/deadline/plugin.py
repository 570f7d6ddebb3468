"""The base of central deadline plug-ins, and the hooks through which they are called."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

from airslot_ap.deadline.central import CentralHooks, LinkReports, central
from airslot_ap.plugin_host import CentralHost, CentralScheduler, device_ids, received
from airslot_protocol.conflicts import neighbours
from airslot_protocol.deficits import REPORTED_PACKET, SURE
from airslot_protocol.errors import RuleBroken
from airslot_protocol.plugin import overrides
from airslot_protocol.settings import ApSettings, Settings
from airslot_protocol.spec import Spec

NOT_REPORTED = "it scheduled device {}, which had not reported."


class LinkState(NamedTuple):
    """What a link that holds a packet has reported."""

    device: int
    deficit: float
    """w, in packets."""
    q: float
    """The probability that a packet gets through in this slot."""
    deadline: int
    """The slots left for its most urgent packet, this one included."""


class AllOthers(Sequence[list[int]]):
    """The neighbours on a network, where all links conflict. Each list is made when it is read."""

    def __init__(self, links: int) -> None:
        self._links = range(links)

    def __len__(self) -> int:
        return len(self._links)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(own := self._links[index], range):
            return [self[link] for link in own]
        return [*self._links[:own], *self._links[own + 1 :]]


class DeadlineScheduler(CentralScheduler):
    """Base of the central deadline schedulers. Give it a `name` and `schedule`."""

    def __init__(self, settings: Settings, ap: ApSettings, _: LinkReports) -> None:
        super().__init__(settings)
        links, all_conflict = settings.devices, not settings.traits.receiver_per_link
        self.neighbours = AllOthers(links) if all_conflict else neighbours(links, ap.edges)

    def schedule(self, slot: int, links: Sequence[LinkState]) -> Iterable[int]:
        """The devices that send in this slot. Neighbours that are scheduled together collide."""
        raise NotImplementedError("a deadline scheduler needs a method schedule(slot, links)")


def _schedule(host: CentralHost, reports: LinkReports, slot: int, count: int) -> int:
    heard, deficit, q, deadline = (
        reports.links[:count],
        reports.deficit,
        reports.q,
        reports.deadline,
    )
    links = [LinkState(i, deficit[i] / REPORTED_PACKET, q[i] / SURE, deadline[i]) for i in heard]
    chosen = device_ids("schedule", host.scheduler_for(reports).schedule(slot, links), count)
    if unheard := set(chosen).difference(heard):
        raise RuleBroken(NOT_REPORTED, min(unheard))
    for place, link in enumerate(chosen):
        reports.chosen[place] = link
    return len(chosen)


def describe(plugin: type[DeadlineScheduler], origin: str) -> Spec:
    """The `Spec` of a plug-in, with a hook for each method that it has."""
    on_data = received if overrides(plugin, "received") else None
    hooks = CentralHooks(partial(CentralHost, plugin), _schedule, on_data)
    return central(plugin.name, hooks, plugin=plugin, origin=origin)
