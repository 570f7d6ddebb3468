"""The state of the polled shape, and the steps of its slot that need no scheduler."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from airslot.engines.fast.event_heap import EventHeap, empty_heap
from airslot.engines.fast.frames import POLL, REPORT, count, device_sends, is_on, rate_in, reaches
from airslot.engines.fast.hooks import HookBinding
from airslot.engines.fast.lowering import Hook
from airslot.engines.fast.world_state import WorldState
from airslot.engines.plan.network import Network
from airslot_ap.uplink.polling import EVERYONE, SILENT, SlotReports, empty_slot_reports
from airslot_channel.counters import count_frames
from airslot_channel.energy import charge_heard, charge_sent, find_poll
from airslot_channel.interference import Signal
from airslot_channel.tables import as_arrays, records, zeros
from airslot_device.uplink.random_access import OpenMinislots, RandomAccessHooks, no_open_minislots
from airslot_protocol.events import AP
from airslot_protocol.frames import MAX_QUEUE, Poll
from airslot_protocol.rules import NEVER, NONE, Ints, Rows, rule


@dataclass(slots=True)
class Device:
    came: int = 0
    """Its arrivals in the slot `came_in`, which a report leaves out."""
    came_in: int = 0
    sent: int = 0
    listened_in: int = NONE
    is_listed: int = 0
    """Whether it is among the `seekers`."""


@dataclass(slots=True)
class ChannelState:
    """One channel's poll, and its data frame."""

    poll_at_ns: int = 0
    winner: int = NONE
    seq: int = 0
    packets: int = 0


class Askers(NamedTuple):
    """Devices that may report unasked. `first` and `next` list the senders of each minislot."""

    arrived: Hook
    contacted: Hook
    woken: Hook
    openings: OpenMinislots
    wakes: EventHeap
    awake: Ints
    first: Rows
    next: Ints
    signals: list[Signal]


class PolledState(NamedTuple):
    sample: Hook
    choose: Hook
    received: Hook
    heard: SlotReports
    all_rates: bool
    """Whether anyone wants the rate of an empty device, which is the dearest thing to read."""
    devices: list[Device]
    channels: list[ChannelState]
    # By whether a poll opens minislots, and by how many it names.
    poll_sizes: Rows
    poll_times_ns: Rows
    seekers: Ints
    askers: Askers


def build_polled(network: Network, binding: HookBinding) -> PolledState:
    settings, entry, radio = network.settings, network.entry, network.settings.radio
    heard, openings = (
        as_arrays(empty_slot_reports(settings, network.ap)),
        as_arrays(no_open_minislots(settings)),
    )
    asking, sleeping = (settings.devices * bool(use) for use in (entry.device, network.model.sleep))
    sizes, times_ns = zeros(2, 2, settings.k + 1)
    for opens in range(2):
        empty, one = (radio.measure(Poll(named, opens))[0] for named in ((), (0,)))
        sizes[opens] = range(empty, empty + (settings.k + 1) * (one - empty), one - empty)
        times_ns[opens] = radio.bytes_ns(sizes[opens]) - radio.gap_ns
    asker_hooks: dict[str, Any] = (
        binding.devices(openings)
        if asking
        else dict.fromkeys(RandomAccessHooks._fields[1:], Hook())
    )
    askers = Askers(
        **asker_hooks,
        openings=openings,
        wakes=empty_heap(asking),
        awake=zeros(asking),
        first=zeros(settings.channels, settings.k),
        next=zeros(asking),
        signals=records(Signal, asking),
    )
    return PolledState(
        **binding.ap(heard),
        heard=heard,
        all_rates=heard.statistics.learning or entry.reads_idle_rates,
        devices=records(Device, settings.devices),
        channels=records(ChannelState, settings.channels),
        poll_sizes=sizes,
        poll_times_ns=times_ns,
        seekers=zeros(sleeping),
        askers=askers,
    )


@rule
def queue_of(world: WorldState, state: PolledState, device: int, slot: int) -> int:
    """Q, as the device reports it."""
    held = world.counters.devices[device].held
    if held and state.devices[device].came_in == slot:
        held -= state.devices[device].came
    return min(held, MAX_QUEUE)


@rule
def hears_poll(world: WorldState, state: PolledState, device: int, slot: int, channel: int) -> bool:
    if world.energy.sleep and not world.counters.devices[device].held:
        return False
    at_ns = state.channels[channel].poll_at_ns
    return is_on(world, device, channel, slot) and reaches(world, AP, device, channel, at_ns)


@rule
def send_poll(
    world: WorldState,
    state: PolledState,
    slot: int,
    channel: int,
    at_ns: int,
    named: int,
    opens: int,
) -> int:
    """Returns the poll's time on the air."""
    time_ns = state.poll_times_ns[opens][named]
    if opens:
        at_ns += world.air.poll_ns - world.air.gap_ns - time_ns
    state.channels[channel].poll_at_ns = at_ns
    count_frames(world.counters, POLL, 1, state.poll_sizes[opens][named], time_ns)
    if world.progress[0].count and channel == 0:
        _let_seekers_listen(world, state, slot, at_ns + time_ns)
    return time_ns


@rule
def _let_seekers_listen(world: WorldState, state: PolledState, slot: int, now_ns: int) -> None:
    kept = 0
    for device in state.seekers[: world.progress[0].count]:
        seeking = world.energy.watches[device].seeking_ns != NEVER
        if seeking and not hears_poll(world, state, device, slot, 0):
            state.seekers[kept] = device
            kept += 1
            continue
        state.devices[device].is_listed = 0
        if seeking:
            find_poll(world.energy, world.counters, device, slot, now_ns)
    world.progress[0].count = kept


@rule
def collect_reports(
    world: WorldState, state: PolledState, slot: int, channel: int, poll_ns: int
) -> None:
    """The polled devices answer."""
    air, heard, named = world.air, state.heard, state.heard.polls[channel].named
    reporters, queues = heard.reporters[channel], heard.queues[channel]
    if named == EVERYONE:
        named = heard.k
        for device in range(named):
            reporters[device] = device
    reports = named
    if air.fades or air.loss or world.energy.sleep:
        first_ns = state.channels[channel].poll_at_ns + poll_ns + air.gap_ns
        for minislot in range(named):
            device, queues[minislot] = reporters[minislot], SILENT
            if not hears_poll(world, state, device, slot, channel):
                reports -= 1
                continue
            _charge_report(world, state, device, slot, poll_ns)
            if reaches(world, device, AP, channel, first_ns + minislot * air.minislot_ns):
                _take_report(world, state, slot, channel, minislot)
    else:  # The papers' network loses no frame, and a loop of its own is faster.
        for minislot in range(named):
            _charge_report(world, state, reporters[minislot], slot, poll_ns)
            _take_report(world, state, slot, channel, minislot)
    for minislot in range(named, heard.k):
        queues[minislot] = SILENT
    count(world, REPORT, reports)


@rule
def _charge_report(
    world: WorldState, state: PolledState, device: int, slot: int, poll_ns: int
) -> None:
    account = world.counters.devices[device]
    charge_sent(world.energy, account, REPORT, world.air.times_ns[REPORT])
    if not (state.askers.woken.code and state.devices[device].listened_in == slot):
        charge_heard(world.energy, account, poll_ns)


@rule
def _take_report(
    world: WorldState, state: PolledState, slot: int, channel: int, minislot: int
) -> None:
    device = state.heard.reporters[channel][minislot]
    queue = state.heard.queues[channel][minislot] = queue_of(world, state, device, slot)
    if queue or state.all_rates:
        state.heard.rates[channel][minislot] = rate_in(world, device, channel, slot)


@rule
def survey(world: WorldState, state: PolledState, slot: int) -> None:
    """All devices report their queues, on the first channel."""
    start_ns = slot * world.air.slot_ns
    poll_ns = send_poll(world, state, slot, 0, start_ns, 0, 0)
    for device in range(len(state.devices)):
        state.heard.surveyed[device] = 0
        if hears_poll(world, state, device, slot, 0):
            charge_heard(world.energy, world.counters.devices[device], poll_ns)
            device_sends(world, device, REPORT)
            at_ns = start_ns + world.air.poll_ns + device * world.air.minislot_ns
            if reaches(world, device, AP, 0, at_ns):
                state.heard.surveyed[device] = queue_of(world, state, device, slot)
