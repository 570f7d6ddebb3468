"""The kernel of the polled shape: poll → reports → grant → data → ack."""

from airslot.engines.fast.agenda import schedule
from airslot.engines.fast.air import ACK, GRANT, POLL, ap_sends, data_end_ns, send_ack, send_data
from airslot.engines.fast.asking import contact, let_askers_ask, wake_askers
from airslot.engines.fast.cell import Cell, collect_reports, queue_of, send_poll, survey
from airslot.engines.fast.lowering import call
from airslot.engines.fast.stage import Stage, admit, halts, next_busy_slot, pass_arrival
from airslot_ap.uplink.polling import SILENT, heaviest
from airslot_ap.uplink.statistics import learn
from airslot_channel.battery import doze, rouse
from airslot_channel.books import HEARD, count_frames, has_room, head_seq
from airslot_channel.traffic import IN_SLOT
from airslot_protocol.frames import SEQ_MASK
from airslot_protocol.rules import NONE, prefetch, rule


@rule
def run_polled(stage: Stage, cell: Cell, slot: int, end: int) -> int:
    """Run the slots before `end`, and return the next.

    That is sooner if the books are full, or if a hook halts. With `end` = `slot`, it only takes in
    that slot's arrivals.
    """
    closing = slot == end
    # As in the access point, the next poll is chosen as soon as a slot is over.
    while _prepare(stage, cell, slot) and (slot < end or closing):
        while stage.arrivals.times[0] <= slot * stage.air.slot_ns:
            if not has_room(stage.books):
                return slot
            _arrival(stage, cell, stage.arrivals.devices[0], slot)
        if closing:
            break
        if cell.heard.calls[0].at_rest:
            quiet = _skip_quiet_slots(stage, cell, slot, end)
            slot += quiet
            if quiet:
                continue
        if not (_control_phase(stage, cell, slot) and _acks(stage, cell, slot)):
            break
        slot += 1
    return slot


@rule
def _prepare(stage: Stage, cell: Cell, slot: int) -> bool:
    if stage.progress[0].prepared != slot and not stage.air.round_ns:
        for channel in range(len(cell.lanes)):
            if not _sample(stage, cell, slot, channel):
                return False
        stage.progress[0].prepared = slot
    return True


@rule
def _sample(stage: Stage, cell: Cell, slot: int, channel: int) -> bool:
    poll = cell.heard.calls[channel]
    poll.named = call(cell.sample, cell.heard, (slot, channel))
    if poll.soon != NONE:
        link = poll.soon * len(cell.lanes) + channel
        prefetch(stage.books.devices, poll.soon)
        prefetch(cell.devices, poll.soon)
        prefetch(stage.fading.links, link)
        prefetch(cell.heard.statistics.start, link)
    return not halts(stage, poll.named)


@rule
def _arrival(stage: Stage, cell: Cell, device: int, slot: int) -> None:
    accepted, own, cursor = (
        admit(stage, device),
        cell.devices[device],
        stage.traffic.cursors[device],
    )
    in_slot, askers = stage.traffic.joins == IN_SLOT, cell.askers
    if in_slot:
        own.came, own.came_in = accepted + (own.came if own.came_in == slot else 0), slot
    seeks = accepted > 0 and stage.duty.sleep and rouse(stage.duty, device, slot, cursor.born_ns)
    if seeks and not own.is_listed:
        cell.seekers[stage.progress[0].count], own.is_listed = device, 1
        stage.progress[0].count += 1
    if cursor.packets and askers.arrived.code:
        schedule(
            askers.wakes, device, call(askers.arrived, askers.openings, (device, slot + in_slot))
        )
    pass_arrival(stage, device)


@rule
def _skip_quiet_slots(stage: Stage, cell: Cell, slot: int, end: int) -> int:
    """Returns how many slots hold nothing but the same unanswered polls, and counts those."""
    for channel in range(len(cell.lanes)):
        if not cell.heard.calls[channel].at_rest or stage.progress[0].count:
            return 0
    quiet = min(next_busy_slot(stage, end), cell.askers.wakes.times[0]) - slot
    polls = quiet * len(cell.lanes)
    count_frames(stage.books, POLL, polls, cell.poll_sizes[1][0], cell.poll_times_ns[1][0])
    return quiet


@rule
def _control_phase(stage: Stage, cell: Cell, slot: int) -> bool:
    air, channels = stage.air, len(cell.lanes)
    asking = cell.askers.woken.code != 0
    awake = wake_askers(stage, cell, slot) if asking else 0
    if air.round_ns:
        survey(stage, cell, slot)
    # After a survey the channels take turns. Otherwise all are polled at once.
    step = 1 if air.round_ns else channels
    for first in range(0, channels, step):
        if air.round_ns and not _sample(stage, cell, slot, first):
            return False
        at_ns = slot * air.slot_ns + air.control_ns + first * air.round_ns
        for channel in range(first, first + step):
            named, opens, poll_ns = (
                cell.heard.calls[channel].named,
                cell.heard.calls[channel].chance,
                0,
            )
            if named or opens:
                poll_ns = send_poll(stage, cell, slot, channel, at_ns, max(named, 0), min(opens, 1))
            collect_reports(stage, cell, slot, channel, poll_ns)
        if asking:
            let_askers_ask(stage, cell, slot, awake)
        for channel in range(first, first + step):
            if not _grant(stage, cell, slot, channel):
                return False
    return True


@rule
def _grant(stage: Stage, cell: Cell, slot: int, channel: int) -> bool:
    """The winner sends. Returns false if the scheduler halts."""
    air, heard, lane = stage.air, cell.heard, cell.lanes[channel]
    reporters, rates = heard.reporters[channel], heard.rates[channel]
    for minislot in range(heard.k if heard.statistics.learning else 0):
        if heard.queues[channel][minislot] != SILENT:
            learn(heard.statistics, reporters[minislot], channel, rates[minislot])
    if cell.choose.code:
        best = call(cell.choose, heard, (slot, channel))
    else:
        best = heaviest(heard, slot, channel)
    lane.winner, lane.packets = NONE, 0
    if best < 0 or not rates[best]:
        return not halts(stage, best)
    device = lane.winner = reporters[best]
    heard.won[device] += rates[best]
    if not ap_sends(stage, device, GRANT, channel, slot * air.slot_ns + air.grant_at_ns):
        return True
    own = cell.devices[device]
    lane.packets = min(rates[best], stage.books.devices[device].held - own.sent)
    if lane.packets:
        lane.seq = (head_seq(stage.books, device) + own.sent) & SEQ_MASK
        end_ns = data_end_ns(stage, slot)
        send_data(stage, device, slot, end_ns, channel, own.sent, lane.packets, HEARD)
        own.sent += lane.packets
    if cell.askers.contacted.code:
        contact(cell, device, slot, queue_of(stage, cell, device, slot) - own.sent)
    return True


@rule
def _acks(stage: Stage, cell: Cell, slot: int) -> bool:
    air = stage.air
    for channel in range(len(cell.lanes)):
        lane = cell.lanes[channel]
        device = lane.winner
        if device != NONE:
            cell.heard.won[device] = cell.devices[device].sent = 0
        if not lane.packets:
            continue
        acked = send_ack(stage, device, slot, channel, lane.seq, lane.packets)
        if acked and stage.duty.sleep and not stage.books.devices[device].held:
            end_ns = slot * air.slot_ns + air.ack_at_ns + air.times_ns[ACK]
            doze(stage.duty, stage.books, device, slot + 1, end_ns)
        told = slot, device, lane.seq, lane.packets
        if cell.received.code and halts(stage, call(cell.received, cell.heard, told)):
            return False
    return True
