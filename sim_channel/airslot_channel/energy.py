"""How long each device's radio is on.

In the papers' kinds it is on for its own frames and for those that name it. On a network it cannot
know that a frame is for another before it has heard it, so it pays for each wait instead.
"""

from dataclasses import dataclass
from typing import NamedTuple

from airslot_channel.counters import Counters, DeviceCounters
from airslot_protocol.frames import FRAME_TYPES, Ack, Data, Poll, Report, Status
from airslot_protocol.rules import NEVER, NONE, Ints, rule
from airslot_protocol.settings import Settings


@dataclass(slots=True)
class PollListening:
    """A polled device hears every poll from the slot `since`. Asleep, it last did before `until`.

    Woken by an arrival at `seeking_ns`, it listens until it hears one.
    """

    since: int = NEVER
    until: int = NONE
    seeking_ns: int = NEVER


class RadioEnergy(NamedTuple):
    ideal: bool
    sleep: bool
    polls_ns: int
    """How long the polls of a slot keep a device listening."""
    ack_ns: int
    """What an ack changes about the wait for it."""
    waits_ns: Ints
    """By type of frame: the turnaround before it, and the wait for its answer."""
    watches: list[PollListening]
    """By device, if they are polled on a network."""


def energy_of(settings: Settings, sleep: bool) -> RadioEnergy:
    radio, plan, waits_ns = settings.radio, settings.plan, [0] * (max(FRAME_TYPES) + 1)
    if settings.kind != "network":
        return RadioEnergy(True, False, 0, 0, waits_ns, [])
    ack_end_ns = plan.ack_after_ns + radio.on_air_ns(Ack(0, 0, 1))
    if settings.shape == "unslotted":
        turnaround_ns = radio.gap_ns if plan.assess_ns else 0
        waits_ns[Data.code] = turnaround_ns + plan.ack_wait_ns - plan.listen_after_ns
        return RadioEnergy(False, False, 0, ack_end_ns - plan.ack_wait_ns, waits_ns, [])
    waits_ns = [radio.gap_ns] * len(waits_ns)
    waits_ns[Data.code] += ack_end_ns
    for code in Report.code, Status.code:
        waits_ns[code] += plan.data_at_ns - plan.grant_at_ns
    if settings.shape != "polled":
        return RadioEnergy(False, False, 0, 0, waits_ns, [])
    polls_ns = plan.poll_ns - radio.gap_ns
    if plan.round_ns:
        polls_ns += settings.channels * radio.on_air_ns(Poll((0,) * settings.k))
    watches = [PollListening(NEVER if sleep else 0) for _ in range(settings.devices)]
    return RadioEnergy(False, sleep, polls_ns, 0, waits_ns, watches)


@rule
def charge_sent(energy: RadioEnergy, account: DeviceCounters, code: int, airtime_ns: int) -> None:
    account.send_ns += airtime_ns
    account.radio_ns += airtime_ns + energy.waits_ns[code]


@rule
def refund_sent(energy: RadioEnergy, account: DeviceCounters, code: int, airtime_ns: int) -> None:
    """The frame went out while the radio was on anyway, waiting for its timer."""
    account.radio_ns -= airtime_ns + energy.waits_ns[code]


@rule
def charge_heard(energy: RadioEnergy, account: DeviceCounters, airtime_ns: int) -> None:
    if energy.ideal:
        account.radio_ns += airtime_ns


@rule
def rouse(energy: RadioEnergy, device: int, slot: int, born_ns: int) -> bool:
    """A packet joins a sleeper's queue. Returns whether the device now seeks a poll."""
    watch = energy.watches[device]
    if watch.since != NEVER or watch.seeking_ns != NEVER:
        return False
    if watch.until == slot:
        watch.since = slot
        return False
    watch.seeking_ns = born_ns
    return True


@rule
def find_poll(energy: RadioEnergy, counters: Counters, device: int, slot: int, now_ns: int) -> None:
    watch = energy.watches[device]
    counters.devices[device].radio_ns += now_ns - watch.seeking_ns
    watch.since, watch.seeking_ns = slot + 1, NEVER


@rule
def doze(energy: RadioEnergy, counters: Counters, device: int, slot: int, now_ns: int) -> None:
    """From `slot` on, the device hears no polls."""
    watch = energy.watches[device]
    if watch.seeking_ns != NEVER:
        counters.devices[device].radio_ns += now_ns - watch.seeking_ns
    elif watch.since < slot:
        counters.devices[device].radio_ns += (slot - watch.since) * energy.polls_ns
    watch.since, watch.until, watch.seeking_ns = NEVER, slot, NEVER
