"""`request`, this project's own: poll devices known to be busy, and open the other minislots."""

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
from airslot_ap.uplink.subsets import Search, best_subset, empty_search
from airslot_protocol.frames import CERTAIN, Poll
from airslot_protocol.rules import NONE, Floats, Ints, rule
from airslot_protocol.settings import ApSettings, Settings
from airslot_protocol.spec import Deployment, SchedulerConfig

# The estimate of the crowd grows with each collision and shrinks with each idle minislot. With one
# sender per minislot on average, where most succeed, 26% collide and 37% are idle: they balance.
_ON_COLLISION = 1.15
_ON_IDLE = 0.905

# Fades count as lasting once they have recurred this many standard deviations too often.
_PROOF = 7.0
_LONGEST_REST = 32


@dataclass(slots=True)
class Entry:
    """The queue that a device has told of, the polls that it has missed, its place in `busy`."""

    known: int = 0
    misses: int = 0
    place: int = 0


@dataclass(slots=True)
class Fade:
    """A link was measured at rate 0 from the slot `since` to `seen`. It rests until `until`."""

    since: int = NONE
    seen: int = 0
    until: int = 0


@dataclass(slots=True)
class Totals:
    """`excess` counts the fades that recurred in the next slot, less those that chance explains."""

    busy: int = 0
    excess: float = 0.0
    variance: float = 1.0


class Register(NamedTuple):
    """`crowd` estimates, for each channel, how many devices want an open minislot."""

    entries: list[Entry]
    fades: list[Fade]
    totals: list[Totals]
    busy: Ints
    crowd: Floats
    search: Search


def start(settings: Settings, _: ApSettings) -> Register:
    devices, channels = settings.devices, settings.channels
    return Register(
        entries=[Entry() for _ in range(devices)],
        fades=[Fade() for _ in range(devices * channels)],
        totals=[Totals()],
        busy=[0] * devices,
        crowd=[1.0] * channels,
        search=empty_search(devices, settings.k),
    )


@rule
def sample(register: Register, heard: SlotReports, slot: int, channel: int) -> int:
    """Name up to K − 1 busy devices, by E[max Q·C].

    A device that is polled on one channel counts one packet less on the next, so that the channels
    do not all chase the same short queues.
    """
    search, call, count = register.search, heard.polls[channel], 0
    for place in range(register.totals[0].busy):
        device = register.busy[place]
        if channel == 0:
            search.queues[device] = register.entries[device].known
        resting = register.fades[device * len(heard.polls) + channel].until > slot
        if search.queues[device] > 0 and not resting:
            search.candidates[count] = device
            count += 1
    if heard.k > 1:
        best_subset(heard.statistics, channel, search, count, heard.k - 1)
    named = min(count, heard.k - 1)
    for minislot in range(named):
        heard.reporters[channel][minislot] = search.best[minislot]
        search.queues[search.best[minislot]] -= 1
    # This chance puts one sender in each open minislot.
    call.chance = max(1, int(CERTAIN * min(1.0, (heard.k - named) / register.crowd[channel])))
    call.at_rest = int(register.totals[0].busy == 0 and register.crowd[channel] == 1.0)
    return named


@rule
def choose(register: Register, heard: SlotReports, slot: int, channel: int) -> int:
    call, reporters, queues = heard.polls[channel], heard.reporters[channel], heard.queues[channel]
    idle = heard.k - call.named - call.garbled
    for minislot in range(heard.k):
        if queues[minislot] != SILENT:
            _remember(register, reporters[minislot], queues[minislot])
            idle -= minislot >= call.named
        if queues[minislot] > 0:
            _follow_fade(register, heard, slot, channel, minislot)
    for minislot in range(call.named):
        if queues[minislot] == SILENT:
            _missed(register, reporters[minislot])
    _adapt(register, channel, idle, call.garbled)
    return heaviest(heard, slot, channel)


@rule
def received(
    register: Register, _: SlotReports, slot: int, device: int, seq: int, packets: int
) -> int:
    """Counting data, not grants, keeps a lost grant from hiding a packet."""
    _remember(register, device, register.entries[device].known - packets)
    return 0


@rule
def _remember(register: Register, device: int, queue: int) -> None:
    entry, totals = register.entries[device], register.totals[0]
    was_busy = entry.known > 0
    entry.known, entry.misses = max(queue, 0), 0
    if queue > 0 and not was_busy:
        register.busy[totals.busy], entry.place = device, totals.busy
        totals.busy += 1
    elif queue <= 0 and was_busy:
        totals.busy -= 1
        last = register.busy[totals.busy]
        register.busy[entry.place], register.entries[last].place = last, entry.place


@rule
def _missed(register: Register, device: int) -> None:
    """A polled device did not answer. Once forgotten, it has to ask again."""
    register.entries[device].misses += 1
    if register.entries[device].misses >= MISSES:
        _remember(register, device, 0)


@rule
def _follow_fade(
    register: Register, heard: SlotReports, slot: int, channel: int, minislot: int
) -> None:
    """Where fades last, rest a faded link for half as long as it has been out.

    Otherwise the longest queues, which are the faded ones, would take every poll.
    """
    link = heard.reporters[channel][minislot] * len(heard.polls) + channel
    fade, totals, faded = (
        register.fades[link],
        register.totals[0],
        not heard.rates[channel][minislot],
    )
    if fade.since != NONE and fade.seen == slot - 1:
        on = heard.statistics.tails[heard.statistics.start[link]]
        totals.excess += on - 1.0 + faded
        totals.variance += on * (1.0 - on)
    if not faded:
        fade.since, fade.until = NONE, 0
        return
    if fade.since == NONE:
        fade.since = slot
    fade.seen = slot
    if totals.excess > 0.0 and totals.excess * totals.excess > _PROOF * _PROOF * totals.variance:
        fade.until = slot + 1 + min((slot - fade.since + 1) // 2, _LONGEST_REST)


@rule
def _adapt(register: Register, channel: int, idle: int, collided: int) -> None:
    crowd = register.crowd[channel]
    for _ in range(collided):
        crowd *= _ON_COLLISION
    for _ in range(idle):
        crowd *= _ON_IDLE
    register.crowd[channel] = min(max(crowd, 1.0), 2.0 * len(register.entries))


def configure(deployment: Deployment) -> SchedulerConfig:
    k = given_k(deployment)
    return SchedulerConfig(with_minislots(deployment, k, Poll((0,) * (k - 1), chance=1)), {"k": k})


REQUEST = polled(
    "request", PolledHooks(start, sample, choose, received), configure=configure, hears_all=True
)
"""The access point's side. The catalogue adds the devices'."""
