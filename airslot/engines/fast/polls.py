"""The polls of the polled kernel, and the reports that answer them."""

from airslot.engines.fast.frames import count_control, count_sent, is_heard, reaches_access_point
from airslot.engines.fast.polled_state import PolledState
from airslot.engines.fast.world_state import WorldState
from airslot_ap.uplink.polling import EVERYONE, SILENT
from airslot_channel.counters import count_frames
from airslot_channel.energy import charge_heard, charge_sent, find_poll
from airslot_channel.medium.propagation import is_on_in, rate_in
from airslot_channel.medium.reception import asked_every, first_asked, tunes_to
from airslot_protocol.frames import MAX_QUEUE, POLL, REPORT
from airslot_protocol.rules import NEVER, large_rule, rule


@rule
def queue_of(world: WorldState, state: PolledState, device: int, slot: int) -> int:
    """Q, as the device reports it."""
    held = world.counters.devices[device].held
    if held and state.devices[device].came_in == slot:
        held -= state.devices[device].came
    return min(held, MAX_QUEUE)


@rule
def hears_poll(world: WorldState, state: PolledState, device: int, slot: int, channel: int) -> bool:
    """Whether a device hears this slot's poll on a channel."""
    if world.energy.sleep and not world.counters.devices[device].held:
        return False
    return is_on_in(world.medium.propagation, device, channel, slot) and (
        world.medium.is_flawless or is_heard(world, state.polls[channel], device)
    )


@rule
def send_poll(world: WorldState, state: PolledState, slot: int, channel: int, at_ns: int) -> None:
    """Send the poll that the scheduler has chosen for a channel, unless it asks nobody."""
    chosen, poll = state.heard.polls[channel], state.polls[channel]
    if not (chosen.named or chosen.chance):
        return
    opens, named = min(chosen.chance, 1), max(chosen.named, 0)
    time_ns = state.poll_times_ns[opens][named]
    if opens:  # A short poll starts late, so that the minislots always lie in the same place.
        at_ns += world.plan.poll_ns - world.plan.gap_ns - time_ns
    poll.size, poll.start_ns, poll.end_ns = state.poll_sizes[opens][named], at_ns, at_ns + time_ns
    count_frames(world.counters, POLL, 1, poll.size, time_ns)
    if state.sleepers[0].seeking and channel == 0:
        _let_seekers_listen(world, state, slot)


@large_rule
def _let_seekers_listen(world: WorldState, state: PolledState, slot: int) -> None:
    kept = 0
    for device in state.seekers[: state.sleepers[0].seeking]:
        is_seeking = world.energy.listening[device].since_ns != NEVER
        if is_seeking and not hears_poll(world, state, device, slot, 0):
            state.seekers[kept] = device
            kept += 1
            continue
        state.devices[device].is_listed = 0
        if is_seeking:
            find_poll(world.energy, world.counters, device, slot, state.polls[0].end_ns)
    state.sleepers[0].seeking = kept


@rule
def collect_reports(world: WorldState, state: PolledState, slot: int, channel: int) -> None:
    """The devices that a channel's poll has asked answer it."""
    medium, heard, named = world.medium, state.heard, state.heard.polls[channel].named
    reporters, queues = heard.reporters[channel], heard.queues[channel]
    if named == EVERYONE:
        named = heard.k
        for device in range(named):
            reporters[device] = device
    may_miss = medium.propagation.control_fades or world.energy.sleep or len(medium.tuned) > 0
    if may_miss or not medium.is_flawless:
        _collect_uncertain_reports(world, state, slot, channel, named)
    else:  # The papers' network loses no frame, and a loop of its own is faster.
        poll_ns = state.polls[channel].end_ns - state.polls[channel].start_ns
        for minislot in range(named):
            _charge_report(world, state, reporters[minislot], slot, poll_ns)
            _take_report(world, state, slot, channel, minislot)
        count_control(world, REPORT, named)
    for minislot in range(named, heard.k):
        queues[minislot] = SILENT


@large_rule
def _collect_uncertain_reports(
    world: WorldState, state: PolledState, slot: int, channel: int, named: int
) -> None:
    medium, heard, poll = world.medium, state.heard, state.polls[channel]
    asks_all = heard.polls[channel].named == EVERYONE
    for minislot in range(named):
        device, heard.queues[channel][minislot] = heard.reporters[channel][minislot], SILENT
        if asks_all:
            is_tuned = device % asked_every(medium) == first_asked(medium, slot, channel)
        else:
            is_tuned = tunes_to(medium, device, slot, channel)
        if not (is_tuned and hears_poll(world, state, device, slot, channel)):
            continue
        _charge_report(world, state, device, slot, poll.end_ns - poll.start_ns)
        count_control(world, REPORT, 1)
        at_ns = poll.end_ns + world.plan.gap_ns + minislot * world.plan.minislot_ns
        if reaches_access_point(world, REPORT, device, channel, at_ns):
            _take_report(world, state, slot, channel, minislot)


@rule
def _charge_report(
    world: WorldState, state: PolledState, device: int, slot: int, poll_ns: int
) -> None:
    own = world.counters.devices[device]
    charge_sent(world.energy, own, REPORT, world.medium.airtime.times_ns[REPORT])
    if not (state.random_access.woken.code and state.devices[device].listened_in == slot):
        charge_heard(world.energy, own, poll_ns)


@rule
def _take_report(
    world: WorldState, state: PolledState, slot: int, channel: int, minislot: int
) -> None:
    heard = state.heard
    device = heard.reporters[channel][minislot]
    queue = heard.queues[channel][minislot] = queue_of(world, state, device, slot)
    if queue or state.reads_idle_rates:
        heard.rates[channel][minislot] = rate_in(world.medium.propagation, device, channel, slot)


@large_rule
def survey(world: WorldState, state: PolledState, slot: int) -> None:
    """All devices report their queues, on the first channel."""
    plan, start_ns = world.plan, slot * world.plan.slot_ns
    state.heard.polls[0].named, state.heard.polls[0].chance = EVERYONE, 0
    send_poll(world, state, slot, 0, start_ns)
    for device in range(len(state.devices)):
        state.heard.surveyed[device] = 0
        if hears_poll(world, state, device, slot, 0):
            charge_heard(world.energy, world.counters.devices[device], state.poll_times_ns[0][0])
            count_sent(world, device, REPORT)
            at_ns = start_ns + plan.poll_ns + device * plan.minislot_ns
            if reaches_access_point(world, REPORT, device, 0, at_ns):
                state.heard.surveyed[device] = queue_of(world, state, device, slot)
