"""The state of the polled kernel."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from airslot.engines.fast.event_heap import EventHeap, empty_heap
from airslot.engines.fast.hooks import HookBinding
from airslot.engines.fast.lowering import Hook
from airslot.engines.fast.world_state import WorldState
from airslot.engines.plan.network import Network
from airslot_ap.uplink.polling import SlotReports, empty_slot_reports
from airslot_channel.arrays import as_arrays, records, zeros
from airslot_channel.medium.airtime import duration_ns
from airslot_channel.medium.propagation import power_of
from airslot_channel.medium.signals import Signal
from airslot_device.uplink.random_access import OpenMinislots, RandomAccessHooks, no_open_minislots
from airslot_protocol.events import AP
from airslot_protocol.frames import POLL, Poll
from airslot_protocol.rules import NONE, Ints, Rows
from airslot_protocol.spec import stateless


@dataclass(slots=True)
class DeviceState:
    """What the kernel keeps of a device."""

    came: int = 0
    """Its arrivals in the slot `came_in`, which a report leaves out."""
    came_in: int = 0
    sent: int = 0
    """The packets that it has sent in this slot, on the channels so far."""
    listened_in: int = NONE
    """The last slot in which it listened for an open minislot."""
    is_listed: int = 0
    """Whether it is among the `seekers`."""


@dataclass(slots=True)
class ChannelState:
    """The device that won a channel in this slot, and the packets that it sent there."""

    winner: int = NONE
    packets: int = 0


@dataclass(slots=True)
class Sleepers:
    """With `scheduler.sleep`: how many devices are awake, and how many are listed as `seekers`."""

    awake: int = 0
    seeking: int = 0


class RandomAccess(NamedTuple):
    """The devices that may report unasked, in the minislots that a poll opens."""

    arrived: Hook
    contacted: Hook
    woken: Hook
    openings: OpenMinislots
    wakes: EventHeap
    awake: Ints
    # The senders of each minislot, as linked lists.
    first: Rows
    next: Ints
    reports: list[Signal]


class PolledState(NamedTuple):
    """The scheduler's hooks, what the access point has heard, and the frames of this slot."""

    sample: Hook
    choose: Hook
    received: Hook
    heard: SlotReports
    reads_idle_rates: bool
    """Whether anyone wants the rate of an empty device, which is the dearest thing to read."""
    rests_while_all_sleep: bool
    """Whether the scheduler remembers nothing, so that slots in which all sleep can be skipped."""
    devices: list[DeviceState]
    # By channel.
    channels: list[ChannelState]
    polls: list[Signal]
    data: list[Signal]
    # By whether a poll opens minislots, and by how many it names.
    poll_sizes: Rows
    poll_times_ns: Rows
    sleepers: list[Sleepers]
    seekers: Ints
    """The sleepers that an arrival has woken, and that have not heard a poll since."""
    random_access: RandomAccess


def build_polled(network: Network, binding: HookBinding, world: WorldState) -> PolledState:
    """The state before the first slot."""
    settings, entry, sleep = network.settings, network.entry, network.model.sleep
    heard = as_arrays(empty_slot_reports(settings, network.ap))
    sizes: Any = zeros(2, settings.k + 1)
    for opens in range(2):
        empty, one = (settings.radio.measure(Poll(named, opens))[0] for named in ((), (0,)))
        sizes[opens] = range(empty, empty + (settings.k + 1) * (one - empty), one - empty)
    polls = records(Signal, settings.channels)
    polls["code"], polls["sender"], polls["channel"] = POLL, AP, range(settings.channels)
    polls["power"] = power_of(world.medium.propagation, AP)
    times_ns: Any = duration_ns(world.medium.airtime, sizes)
    return PolledState(
        **binding.ap(heard),
        heard=heard,
        reads_idle_rates=heard.statistics.learning or entry.reads_idle_rates,
        rests_while_all_sleep=sleep and entry.ap.start is stateless and not settings.plan.round_ns,
        devices=records(DeviceState, settings.devices),
        channels=records(ChannelState, settings.channels),
        polls=polls,
        data=records(Signal, settings.channels),
        poll_sizes=sizes,
        poll_times_ns=times_ns,
        sleepers=records(Sleepers, 1),
        seekers=zeros(settings.devices * sleep),
        random_access=_random_access(network, binding),
    )


def _random_access(network: Network, binding: HookBinding) -> RandomAccess:
    settings, openings = network.settings, as_arrays(no_open_minislots(network.settings))
    devices = settings.devices if network.entry.device else 0
    no_hooks: dict[str, Any] = dict.fromkeys(RandomAccessHooks._fields[1:], Hook())
    return RandomAccess(
        **binding.devices(openings) if devices else no_hooks,
        openings=openings,
        wakes=empty_heap(devices),
        awake=zeros(devices),
        first=zeros(settings.channels, settings.k),
        next=zeros(devices),
        reports=records(Signal, devices),
    )
