"""The catalogue of schedulers: the built-in ones, and those that plug-ins add."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from airslot_ap.access_point import Coordinator
from airslot_ap.deadline.famix import FamixColoring, FamixMs, FamixNd, FamixPartition
from airslot_ap.deadline.greedy import GmsEd, GmsRd, Ldf
from airslot_ap.deadline.mws import Mws
from airslot_ap.uplink.baselines import MaxWeight, PowerOfK, RoundRobin
from airslot_ap.uplink.ijst import Ijst
from airslot_ap.uplink.ipc import Ipc, PickAndCompare
from airslot_ap.uplink.polling import UplinkScheduler
from airslot_ap.uplink.request import Request
from airslot_device.dist_greedy import DistGreedy
from airslot_device.distributed import DistributedScheduler
from airslot_device.myopic import Myopic
from airslot_device.weighted_myopic import WeightedMyopic

SchedulerClass: TypeAlias = type[Coordinator] | type[DistributedScheduler]


@dataclass(frozen=True)
class Entry:
    """`keys` are the keys of `[scheduler]` that it uses. `origin` names a plug-in's file."""

    code: SchedulerClass
    keys: tuple[str, ...] = ()
    origin: str | None = None

    @property
    def name(self) -> str:
        return self.code.name

    @property
    def kind(self) -> Literal["uplink", "deadline"]:
        return "uplink" if issubclass(self.code, UplinkScheduler) else "deadline"

    @property
    def distributed(self) -> bool:
        return issubclass(self.code, DistributedScheduler)


TIMER_KEYS = ("timer_mean_us", "control_us")

CATALOGUE = {
    entry.name: entry
    for entry in (
        Entry(Ipc, ("k",)),
        Entry(Ijst, ("k",)),
        Entry(PowerOfK, ("k",)),
        Entry(PickAndCompare),
        Entry(RoundRobin, ("k",)),
        Entry(MaxWeight),
        Entry(Request, ("k",)),
        Entry(Mws),
        Entry(GmsEd),
        Entry(GmsRd),
        Entry(Ldf),
        Entry(FamixMs),
        Entry(FamixNd),
        Entry(FamixColoring),
        Entry(FamixPartition, ("parts",)),
        Entry(Myopic, TIMER_KEYS),
        Entry(WeightedMyopic, ("control_us",)),
        Entry(DistGreedy, ("rounds",)),
    )
}

DEFAULTS = {"uplink": Ipc.name, "deadline": Myopic.name}
