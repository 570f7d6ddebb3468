"""How long each device's radio is on, and how often it wakes.

In the papers' kinds a radio is on for its own frames and for those that name it. On a network it
cannot know that a frame is for another before it has heard it, so it pays for each wait instead.
"""

from dataclasses import dataclass
from typing import NamedTuple

from airslot_channel.counters import Counters, DeviceCounters
from airslot_channel.medium.signals import Signal
from airslot_protocol import lora
from airslot_protocol.frames import Ack, Data, Poll, Report, Status
from airslot_protocol.rules import NEVER, NONE, Ints, rule
from airslot_protocol.settings import Settings


@dataclass(slots=True)
class Listening:
    """The listening that a device has begun, and that is not in its counters yet."""

    since_slot: int = NEVER
    """It has listened to the polls of every slot from this one on."""
    since_ns: int = NEVER
    """It has listened without a break from this time on."""
    stopped_in: int = NONE
    """The first slot whose polls it slept through, the last time that it went to sleep."""


class RadioEnergy(NamedTuple):
    """What each frame and each wait adds to the time for which a device's radio is on."""

    is_ideal: bool
    """Whether a radio pays only for the frames that it sends, and for those that name it."""
    sleep: bool
    """Whether a polled device sleeps while its queue is empty."""
    polls_ns: int
    """How long the polls of a slot keep a device listening."""
    lead_ns: int
    """How long before its frame a device without slots has its radio on."""
    ack_ns: int
    """What an ack changes about the wait for it."""
    waits_ns: Ints
    """By type of frame: the turnaround before it, and the wait for its answer."""
    windows_ns: Ints
    """Under LoRaWAN, by spreading factor: how long a device listens in a window without a frame."""
    listening: list[Listening]
    """By device, where devices listen for longer than an answer takes."""


def energy_of(settings: Settings, sleep: bool) -> RadioEnergy:
    """The table for a run. `sleep` is the scenario's `scheduler.sleep`."""
    radio, plan, waits_ns = settings.radio, settings.plan, [0] * (max(settings.frame_names) + 1)
    energy = RadioEnergy(not settings.traits.counts_energy, False, 0, 0, 0, waits_ns, [], [])
    if energy.is_ideal:
        return energy
    ack_end_ns = plan.ack_after_ns + radio.on_air_ns(Ack(0, 0, 1))
    if settings.runs_protocol:  # A user's protocol says itself when it listens.
        waits_ns[:] = [radio.gap_ns] * len(waits_ns)
        listening = [Listening() for _ in range(settings.devices)]
        return energy._replace(lead_ns=radio.gap_ns, listening=listening)
    if radio.region and plan.ack_after_ns:
        khz, sfs = lora.REGIONS[radio.region].downlink_khz, range(lora.RX2_SF + 1)
        return energy._replace(
            windows_ns=[lora.WINDOW_SYMBOLS * lora.symbol_ns(sf, khz) for sf in sfs]
        )
    if settings.shape == "unslotted":
        lead_ns = radio.gap_ns if plan.assess_ns else 0
        waits_ns[Data.code] = lead_ns + plan.ack_wait_ns - plan.listen_after_ns
        return energy._replace(lead_ns=lead_ns, ack_ns=ack_end_ns - plan.ack_wait_ns)
    waits_ns[:] = [radio.gap_ns] * len(waits_ns)
    waits_ns[Data.code] += ack_end_ns
    for code in Report.code, Status.code:
        waits_ns[code] += plan.data_at_ns - plan.grant_at_ns
    if settings.shape != "polled":
        return energy
    polls_ns = plan.poll_ns - radio.gap_ns
    if plan.round_ns:
        polls_ns += settings.channels * radio.on_air_ns(Poll((0,) * settings.k))
    listening = [Listening(NEVER if sleep else 0) for _ in range(settings.devices)]
    return energy._replace(sleep=sleep, polls_ns=polls_ns, listening=listening)


@rule
def charge_sent(energy: RadioEnergy, device: DeviceCounters, code: int, airtime_ns: int) -> None:
    """Charge a device for a frame that it sent, with the waits around it."""
    device.send_ns += airtime_ns
    device.radio_ns += airtime_ns + energy.waits_ns[code]


@rule
def refund_sent(energy: RadioEnergy, device: DeviceCounters, code: int, airtime_ns: int) -> None:
    """Take back the time of a frame that went out while the radio was listening anyway."""
    device.radio_ns -= airtime_ns + energy.waits_ns[code]


@rule
def charge_heard(energy: RadioEnergy, device: DeviceCounters, airtime_ns: int) -> None:
    """Charge a device for a frame that named it, unless it has paid for the wait."""
    if energy.is_ideal:
        device.radio_ns += airtime_ns


@rule
def charge_windows(energy: RadioEnergy, device: DeviceCounters, sf: int) -> None:
    """Charge a LoRaWAN device for the two windows after its uplink, as if both stay empty."""
    if len(energy.windows_ns):
        device.radio_ns += energy.windows_ns[sf] + energy.windows_ns[lora.RX2_SF]


@rule
def charge_ack(energy: RadioEnergy, device: DeviceCounters, ack: Signal, in_rx2: bool) -> None:
    """Correct the wait for an ack, which a device has heard. After one in RX1 it skips RX2."""
    device.radio_ns += energy.ack_ns
    if len(energy.windows_ns):
        spared_ns = energy.windows_ns[lora.RX2_SF] + (0 if in_rx2 else energy.windows_ns[ack.sf])
        device.radio_ns += ack.end_ns - ack.start_ns - spared_ns


@rule
def wake_for_packet(energy: RadioEnergy, device: int, slot: int, born_ns: int) -> bool:
    """A packet joins a sleeping device's queue. Returns whether it now listens for a poll."""
    listening = energy.listening[device]
    if listening.since_slot != NEVER or listening.since_ns != NEVER:
        return False
    if listening.stopped_in == slot:
        listening.since_slot = slot
        return False
    listening.since_ns = born_ns
    return True


@rule
def find_poll(energy: RadioEnergy, counters: Counters, device: int, slot: int, now_ns: int) -> None:
    """A device that listened for a poll has heard one, and from now on wakes just for polls."""
    stop_listening(energy, counters, device, slot, now_ns)
    energy.listening[device].since_slot = slot + 1


@rule
def stop_listening(
    energy: RadioEnergy, counters: Counters, device: int, slot: int, now_ns: int
) -> None:
    """Charge a polled device for its listening so far. From `slot` on, it hears no polls."""
    listening, own = energy.listening[device], counters.devices[device]
    if listening.since_ns != NEVER:
        own.radio_ns += now_ns - listening.since_ns
        own.wakes += 1
    elif listening.since_slot < slot:
        own.radio_ns += (slot - listening.since_slot) * energy.polls_ns
        own.wakes += slot - listening.since_slot
    listening.since_slot, listening.since_ns, listening.stopped_in = NEVER, NEVER, slot
