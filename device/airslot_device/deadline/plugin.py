"""The base of distributed plug-ins, and the hooks through which they are called."""

import inspect
import math
from collections.abc import Mapping
from functools import partial
from numbers import Integral
from typing import Any

from airslot_device.deadline.contention import (
    BidRecord,
    ContentionState,
    TimerHooks,
    set_timer,
    timers,
)
from airslot_protocol.deficits import PACKET, REPORTED_PACKET, SURE
from airslot_protocol.errors import RuleBroken
from airslot_protocol.frames import MAX_DEFICIT, Bid
from airslot_protocol.plugin import Overridable, PluginHost, Scheduler, mentions, overrides
from airslot_protocol.settings import LinkSettings, Settings
from airslot_protocol.spec import Spec

MAX_PRIORITY = 0xFFFF

BAD_BID = "it bid {!r:.80}, not a whole number from 0 to {:,}."
BAD_BID_TIME = (
    "it bid at {:,} ns, but it is {:,} ns now, and the last bid may start at {:,}. "
    "Set scheduler.control_us."
)
RETURNED = (
    "{}() returned {!r:.80}, but it must return nothing. "
    "A link acts by set_timer(), announce(), bid() and transmit()."
)
ACTED_LATE = "on_outcome() tried to act, but its slot is over. Act in start_slot()."


class DistributedScheduler(Scheduler):
    """Base of the distributed schedulers. Give it a `name` and `start_slot`.

    Each link has an instance of its own, which hears its neighbours while it waits for its timer.
    Times are nanoseconds from the start of the slot.
    """

    def __init__(
        self,
        settings: Settings,
        link: LinkSettings,
        device: int,
        contention: ContentionState,
        row: int,
    ) -> None:
        super().__init__(settings, device)
        self.device = device
        self.control_ns = settings.plan.control_ns
        self.timer_mean_ns = link.timer_mean_ns or settings.timer_mean_ns
        self.sense_ns = settings.radio.sense_ns
        self.degree = link.degree
        self.target = link.target / PACKET
        self.slot = self.now_ns = 0
        self.announced: list[int] = []
        """The neighbours whose announcements it has heard in this slot."""
        self.bids: list[Bid] = []
        """The bids that it has heard in this slot."""
        self._airslot_view, self.__row = contention, row

    @property
    def deficit(self) -> float:
        """The link's deficit w, in packets."""
        return self._airslot_view.statuses[self.__row].deficit / REPORTED_PACKET

    @property
    def q(self) -> float:
        """The probability that a packet gets through in this slot."""
        return self._airslot_view.statuses[self.__row].q / SURE

    @property
    def deadline(self) -> int:
        """The slots left for the most urgent packet, this one included."""
        return self._airslot_view.statuses[self.__row].deadline

    @Overridable  # type: ignore[prop-decorator]
    @property
    def queue(self) -> int:
        """The packets that the link holds."""
        return self._airslot_view.statuses[self.__row].queue

    @property
    def bid_ns(self) -> int:
        """How long a bid is on the air."""
        return self.settings.radio.time_ns(Bid(0, 0, 0))

    def start_slot(self) -> None:
        """Called at the start of each slot in which the link holds a packet."""
        raise NotImplementedError("a distributed scheduler needs a method start_slot()")

    def on_timer(self) -> None:
        """By default: announce and send, unless a neighbour has announced."""
        if not self.announced:
            self.announce()
            self.transmit()

    @Overridable
    def on_outcome(self, acked: bool) -> None:
        """Called once a slot in which the link sent is over."""

    def set_timer(self, at_ns: float) -> None:
        """Listen until then, and call `on_timer`. A timer past the control phase never fires."""
        if math.isnan(at_ns):
            raise RuleBroken("it set its timer to nan.")
        set_timer(
            self._airslot_view, int(min(max(at_ns, self.now_ns + 1), self._airslot_view.control_ns))
        )

    def announce(self) -> None:
        """Tell the neighbours that this link will send. They hear it `sense_ns` from now."""
        self._airslot_view.step[0].announcements += 1

    def bid(self, weight: int, priority: int = 0, at_ns: float | None = None) -> None:
        """Tell the neighbours two numbers, of 32 and 16 bits. Bids that overlap are not heard."""
        for number, most in ((weight, MAX_DEFICIT), (priority, MAX_PRIORITY)):
            if not (isinstance(number, Integral) and 0 <= number <= most):
                raise RuleBroken(BAD_BID, number, most)
        start_ns = self.now_ns if at_ns is None else int(at_ns)
        if not self.now_ns <= start_ns <= last_bid_ns(self.settings):
            raise RuleBroken(BAD_BID_TIME, start_ns, self.now_ns, last_bid_ns(self.settings))
        step, bids = self._airslot_view.step[0], self._airslot_view.bids
        if step.bids == len(bids):
            if not isinstance(bids, list):
                raise RuleBroken(f"it bid over {len(bids):,} times at once. Use --engine local.")
            bids.append(BidRecord())
        bid = bids[step.bids]
        bid.weight, bid.priority, bid.at_ns = int(weight), int(priority), start_ns
        step.bids += 1

    def transmit(self) -> None:
        """Send the most urgent packet in this slot's data phase."""
        self._airslot_view.step[0].transmits = 1


def last_bid_ns(settings: Settings) -> int:
    """The latest start of a bid. On a network it must end before the data, or would jam it."""
    meets_data = settings.traits.control_frames_collide
    length_ns = settings.radio.on_air_ns(Bid(0, 0, 0)) if meets_data else 1
    return settings.plan.data_at_ns - length_ns


class DistributedHost(PluginHost):
    """Holds a plug-in's instances by row. Each is set up in its link's first slot with a packet."""

    def __init__(self, plugin: Any, settings: Settings, links: Mapping[int, LinkSettings]) -> None:
        super().__init__(plugin, settings)
        self.links = list(links.items())
        self.schedulers: list[Any] = [None] * len(links)

    def scheduler_for(self, contention: ContentionState, row: int, slot: int) -> Any:
        if self.schedulers[row] is None:
            device, link = self.links[row]
            scheduler = self.schedulers[row] = self.make(link, device, contention, row)
            scheduler.slot = slot
            _require_none("setup", scheduler.setup())
        return self.schedulers[row]


def _require_none(method: str, answer: object) -> int:
    if answer is not None:
        raise RuleBroken(RETURNED, method, answer)
    return 0


def _start_slot(host: DistributedHost, contention: ContentionState, row: int, slot: int) -> int:
    if (link := host.schedulers[row]) is None:
        link = host.scheduler_for(contention, row, slot)
    link.slot, link.now_ns, link.announced, link.bids = slot, 0, [], []
    return _require_none("start_slot", link.start_slot())


def _on_timer(
    host: DistributedHost, contention: ContentionState, row: int, slot: int, now_ns: int
) -> int:
    link, step = host.schedulers[row], contention.step[0]
    link.now_ns = now_ns
    if step.announcers:
        link.announced.extend(contention.announcers[: step.announcers])
    if step.bidders:
        link.bids.extend(
            Bid(b.sender, b.weight, b.priority) for b in contention.bidders[: step.bidders]
        )
    return _require_none("on_timer", link.on_timer())


def _on_outcome(
    host: DistributedHost, contention: ContentionState, row: int, slot: int, acked: int
) -> int:
    link, step = host.schedulers[row], contention.step[0]
    step.timer_ns = step.announcements = step.bids = step.transmits = link.now_ns = 0
    _require_none("on_outcome", link.on_outcome(bool(acked)))
    if step.timer_ns or step.announcements or step.bids or step.transmits:
        raise RuleBroken(ACTED_LATE)
    return 0


def wants_outcomes(plugin: Any) -> bool:
    """Whether `on_outcome` is a hook, and not an older plug-in's helper of that name.

    It is a helper if it cannot take `acked`, or if the plug-in itself calls it.
    """
    if not overrides(plugin, "on_outcome") or any(
        name == "on_outcome" for _, name in mentions(plugin, but_in="on_outcome")
    ):
        return False
    try:
        inspect.signature(plugin.on_outcome).bind(None, True)
    except TypeError:
        return False
    return True


def _wants_timers(plugin: Any) -> bool:
    """Whether a plug-in changes `on_timer`, or looks at what its link has heard.

    Telling each link all that it has heard costs the square of their number, so others are spared.
    """
    return any(overrides(plugin, name) for name in ("on_timer", "announce", "transmit")) or any(
        name in ("announced", "bids") for _, name in mentions(plugin)
    )


def describe(plugin: type[DistributedScheduler], origin: str) -> Spec:
    """The `Spec` of a plug-in, with a hook for each method that needs one."""
    on_outcome = _on_outcome if wants_outcomes(plugin) else None
    on_timer = _on_timer if on_outcome or _wants_timers(plugin) else None
    hooks = TimerHooks(partial(DistributedHost, plugin), _start_slot, on_timer, on_outcome)
    return timers(plugin.name, hooks, plugin=plugin, origin=origin)
