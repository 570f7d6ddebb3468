"""The access point's side of `request`: poll the busy devices, and open the other minislots."""

from dataclasses import dataclass
from typing import NamedTuple

from airslot_ap.uplink.ipc import MISSES
from airslot_ap.uplink.polling import (
    SILENT,
    PolledHooks,
    SlotReports,
    given_k,
    heaviest,
    polled,
    with_minislots,
)
from airslot_ap.uplink.subsets import SubsetSearch, best_subset, empty_search
from airslot_protocol.frames import CERTAIN, Poll
from airslot_protocol.rules import NONE, Floats, Ints, rule
from airslot_protocol.settings import ApSettings, Settings
from airslot_protocol.spec import Deployment, SchedulerConfig

# The estimate of the requesters grows with each collision and shrinks with each idle minislot. The
# two factors balance at one sender per minislot, where 26% of minislots collide and 37% are idle.
_ON_COLLISION = 1.15
_ON_IDLE = 0.905

# Fades count as lasting once they have recurred this many standard deviations too often.
_SIGNIFICANCE = 7.0
_LONGEST_SKIP = 32


@dataclass(slots=True)
class KnownQueue:
    """A device's last known queue, the polls that it has missed since, and its place in `busy`."""

    known: int = 0
    misses: int = 0
    place: int = 0


@dataclass(slots=True)
class LinkFade:
    """A link had rate 0 from the slot `since` to `seen`. It is not polled before `until`."""

    since: int = NONE
    seen: int = 0
    until: int = 0


@dataclass(slots=True)
class RequestTotals:
    """The number of busy devices, and the evidence that fades last.

    `excess` counts the fades that recurred in the next slot, less the number that chance explains.
    `variance` is the variance of that count.
    """

    busy: int = 0
    excess: float = 0.0
    variance: float = 1.0


class RequestState(NamedTuple):
    """The state of `request` in the access point.

    `busy` lists the devices with a known queue. `requesters` estimates, for each channel, how many
    devices want an open minislot.
    """

    entries: list[KnownQueue]
    fades: list[LinkFade]
    totals: list[RequestTotals]
    busy: Ints
    requesters: Floats
    search: SubsetSearch


def start(settings: Settings, _: ApSettings) -> RequestState:
    devices, channels = settings.devices, settings.channels
    return RequestState(
        entries=[KnownQueue() for _ in range(devices)],
        fades=[LinkFade() for _ in range(devices * channels)],
        totals=[RequestTotals()],
        busy=[0] * devices,
        requesters=[1.0] * channels,
        search=empty_search(devices, settings.k),
    )


@rule
def sample(state: RequestState, reports: SlotReports, slot: int, channel: int) -> int:
    """Name up to K − 1 busy devices, by E[max Q·C].

    A device that is polled on one channel counts one packet less on the next, so that the channels
    do not all chase the same short queues.
    """
    search, poll, count = state.search, reports.polls[channel], 0
    for place in range(state.totals[0].busy):
        device = state.busy[place]
        if channel == 0:
            search.queues[device] = state.entries[device].known
        skipped = state.fades[device * len(reports.polls) + channel].until > slot
        if search.queues[device] > 0 and not skipped:
            search.candidates[count] = device
            count += 1
    if reports.k > 1:
        best_subset(reports.statistics, channel, search, count, reports.k - 1)
    named = min(count, reports.k - 1)
    for minislot in range(named):
        reports.reporters[channel][minislot] = search.best[minislot]
        search.queues[search.best[minislot]] -= 1
    # This chance puts one sender in each open minislot.
    poll.chance = max(1, int(CERTAIN * min(1.0, (reports.k - named) / state.requesters[channel])))
    poll.at_rest = int(state.totals[0].busy == 0 and state.requesters[channel] == 1.0)
    return named


@rule
def choose(state: RequestState, reports: SlotReports, slot: int, channel: int) -> int:
    """Take in the reports and the collisions, and grant as the other polled schedulers do."""
    poll, reporters, queues = (
        reports.polls[channel],
        reports.reporters[channel],
        reports.queues[channel],
    )
    idle = reports.k - poll.named - poll.garbled
    for minislot in range(reports.k):
        if queues[minislot] != SILENT:
            _remember(state, reporters[minislot], queues[minislot])
            idle -= minislot >= poll.named
        if queues[minislot] > 0:
            _track_fade(state, reports, slot, channel, minislot)
    for minislot in range(poll.named):
        if queues[minislot] == SILENT:
            _missed(state, reporters[minislot])
    _estimate_requesters(state, channel, idle, poll.garbled)
    return heaviest(reports, slot, channel)


@rule
def received(
    state: RequestState, _: SlotReports, slot: int, device: int, seq: int, packets: int
) -> int:
    """Lower a known queue when data arrives. Doing so at the grant would miss lost grants."""
    _remember(state, device, state.entries[device].known - packets)
    return 0


@rule
def _remember(state: RequestState, device: int, queue: int) -> None:
    entry, totals = state.entries[device], state.totals[0]
    was_busy = entry.known > 0
    entry.known, entry.misses = max(queue, 0), 0
    if queue > 0 and not was_busy:
        state.busy[totals.busy], entry.place = device, totals.busy
        totals.busy += 1
    elif queue <= 0 and was_busy:
        totals.busy -= 1
        last = state.busy[totals.busy]
        state.busy[entry.place], state.entries[last].place = last, entry.place


@rule
def _missed(state: RequestState, device: int) -> None:
    """Count a poll that a device did not answer. A device that is forgotten must ask again."""
    state.entries[device].misses += 1
    if state.entries[device].misses >= MISSES:
        _remember(state, device, 0)


@rule
def _track_fade(
    state: RequestState, reports: SlotReports, slot: int, channel: int, minislot: int
) -> None:
    """Where fades last, skip a faded link for half as long as it has been faded.

    Otherwise the longest queues, which are the faded ones, would take every poll.
    """
    link = reports.reporters[channel][minislot] * len(reports.polls) + channel
    fade, totals, faded = (
        state.fades[link],
        state.totals[0],
        not reports.rates[channel][minislot],
    )
    if fade.since != NONE and fade.seen == slot - 1:
        on = reports.statistics.tails[reports.statistics.start[link]]
        totals.excess += on - 1.0 + faded
        totals.variance += on * (1.0 - on)
    if not faded:
        fade.since, fade.until = NONE, 0
        return
    if fade.since == NONE:
        fade.since = slot
    fade.seen = slot
    if (
        totals.excess > 0.0
        and totals.excess * totals.excess > _SIGNIFICANCE * _SIGNIFICANCE * totals.variance
    ):
        fade.until = slot + 1 + min((slot - fade.since + 1) // 2, _LONGEST_SKIP)


@rule
def _estimate_requesters(state: RequestState, channel: int, idle: int, collided: int) -> None:
    requesters = state.requesters[channel]
    for _ in range(collided):
        requesters *= _ON_COLLISION
    for _ in range(idle):
        requesters *= _ON_IDLE
    state.requesters[channel] = min(max(requesters, 1.0), 2.0 * len(state.entries))


def configure(deployment: Deployment) -> SchedulerConfig:
    k = given_k(deployment)
    return SchedulerConfig(with_minislots(deployment, k, Poll((0,) * (k - 1), chance=1)), {"k": k})


REQUEST = polled(
    "request", PolledHooks(start, sample, choose, received), configure=configure, hears_all=True
)
"""The catalogue adds the devices' hooks, since this package may not import them."""
