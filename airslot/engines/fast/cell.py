"""The state of the polled shape, and the steps of its slot that need no scheduler."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from airslot.engines.fast.agenda import Agenda, empty_agenda
from airslot.engines.fast.air import POLL, REPORT, count, device_sends, is_on, rate_in, reaches
from airslot.engines.fast.hooks import Hookup
from airslot.engines.fast.lowering import Hook
from airslot.engines.fast.stage import Stage
from airslot.engines.plan.network import Network
from airslot_ap.uplink.polling import EVERYONE, SILENT, Round, empty_round
from airslot_channel.battery import charge_heard, charge_sent, find_poll
from airslot_channel.books import count_frames
from airslot_channel.interference import Signal
from airslot_channel.tables import as_arrays, records, zeros
from airslot_device.uplink.asker import Asking, Openings, no_openings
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
class Lane:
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
    openings: Openings
    wakes: Agenda
    awake: Ints
    first: Rows
    next: Ints
    signals: list[Signal]


class Cell(NamedTuple):
    sample: Hook
    choose: Hook
    received: Hook
    heard: Round
    all_rates: bool
    """Whether anyone wants the rate of an empty device, which is the dearest thing to read."""
    devices: list[Device]
    lanes: list[Lane]
    # By whether a poll opens minislots, and by how many it names.
    poll_sizes: Rows
    poll_times_ns: Rows
    seekers: Ints
    askers: Askers


def build_cell(network: Network, hookup: Hookup) -> Cell:
    settings, entry, radio = network.settings, network.entry, network.settings.radio
    heard, openings = as_arrays(empty_round(settings, network.ap)), as_arrays(no_openings(settings))
    asking, sleeping = (settings.devices * bool(use) for use in (entry.device, network.model.sleep))
    sizes, times_ns = zeros(2, 2, settings.k + 1)
    for opens in range(2):
        empty, one = (radio.measure(Poll(named, opens))[0] for named in ((), (0,)))
        sizes[opens] = range(empty, empty + (settings.k + 1) * (one - empty), one - empty)
        times_ns[opens] = radio.bytes_ns(sizes[opens]) - radio.gap_ns
    asker_hooks: dict[str, Any] = (
        hookup.devices(openings) if asking else dict.fromkeys(Asking._fields[1:], Hook())
    )
    askers = Askers(
        **asker_hooks,
        openings=openings,
        wakes=empty_agenda(asking),
        awake=zeros(asking),
        first=zeros(settings.channels, settings.k),
        next=zeros(asking),
        signals=records(Signal, asking),
    )
    return Cell(
        **hookup.ap(heard),
        heard=heard,
        all_rates=heard.statistics.learning or entry.curious,
        devices=records(Device, settings.devices),
        lanes=records(Lane, settings.channels),
        poll_sizes=sizes,
        poll_times_ns=times_ns,
        seekers=zeros(sleeping),
        askers=askers,
    )


@rule
def queue_of(stage: Stage, cell: Cell, device: int, slot: int) -> int:
    """Q, as the device reports it."""
    held = stage.books.devices[device].held
    if held and cell.devices[device].came_in == slot:
        held -= cell.devices[device].came
    return min(held, MAX_QUEUE)


@rule
def hears_poll(stage: Stage, cell: Cell, device: int, slot: int, channel: int) -> bool:
    if stage.duty.sleep and not stage.books.devices[device].held:
        return False
    at_ns = cell.lanes[channel].poll_at_ns
    return is_on(stage, device, channel, slot) and reaches(stage, AP, device, channel, at_ns)


@rule
def send_poll(
    stage: Stage, cell: Cell, slot: int, channel: int, at_ns: int, named: int, opens: int
) -> int:
    """Returns the poll's time on the air."""
    time_ns = cell.poll_times_ns[opens][named]
    if opens:
        at_ns += stage.air.poll_ns - stage.air.gap_ns - time_ns
    cell.lanes[channel].poll_at_ns = at_ns
    count_frames(stage.books, POLL, 1, cell.poll_sizes[opens][named], time_ns)
    if stage.progress[0].count and channel == 0:
        _let_seekers_listen(stage, cell, slot, at_ns + time_ns)
    return time_ns


@rule
def _let_seekers_listen(stage: Stage, cell: Cell, slot: int, now_ns: int) -> None:
    kept = 0
    for device in cell.seekers[: stage.progress[0].count]:
        seeking = stage.duty.watches[device].seeking_ns != NEVER
        if seeking and not hears_poll(stage, cell, device, slot, 0):
            cell.seekers[kept] = device
            kept += 1
            continue
        cell.devices[device].is_listed = 0
        if seeking:
            find_poll(stage.duty, stage.books, device, slot, now_ns)
    stage.progress[0].count = kept


@rule
def collect_reports(stage: Stage, cell: Cell, slot: int, channel: int, poll_ns: int) -> None:
    """The polled devices answer."""
    air, heard, named = stage.air, cell.heard, cell.heard.calls[channel].named
    reporters, queues = heard.reporters[channel], heard.queues[channel]
    if named == EVERYONE:
        named = heard.k
        for device in range(named):
            reporters[device] = device
    reports = named
    if air.fades or air.loss or stage.duty.sleep:
        first_ns = cell.lanes[channel].poll_at_ns + poll_ns + air.gap_ns
        for minislot in range(named):
            device, queues[minislot] = reporters[minislot], SILENT
            if not hears_poll(stage, cell, device, slot, channel):
                reports -= 1
                continue
            _charge_report(stage, cell, device, slot, poll_ns)
            if reaches(stage, device, AP, channel, first_ns + minislot * air.minislot_ns):
                _take_report(stage, cell, slot, channel, minislot)
    else:  # The papers' network loses no frame, and a loop of its own is faster.
        for minislot in range(named):
            _charge_report(stage, cell, reporters[minislot], slot, poll_ns)
            _take_report(stage, cell, slot, channel, minislot)
    for minislot in range(named, heard.k):
        queues[minislot] = SILENT
    count(stage, REPORT, reports)


@rule
def _charge_report(stage: Stage, cell: Cell, device: int, slot: int, poll_ns: int) -> None:
    account = stage.books.devices[device]
    charge_sent(stage.duty, account, REPORT, stage.air.times_ns[REPORT])
    if not (cell.askers.woken.code and cell.devices[device].listened_in == slot):
        charge_heard(stage.duty, account, poll_ns)


@rule
def _take_report(stage: Stage, cell: Cell, slot: int, channel: int, minislot: int) -> None:
    device = cell.heard.reporters[channel][minislot]
    queue = cell.heard.queues[channel][minislot] = queue_of(stage, cell, device, slot)
    if queue or cell.all_rates:
        cell.heard.rates[channel][minislot] = rate_in(stage, device, channel, slot)


@rule
def survey(stage: Stage, cell: Cell, slot: int) -> None:
    """All devices report their queues, on the first channel."""
    start_ns = slot * stage.air.slot_ns
    poll_ns = send_poll(stage, cell, slot, 0, start_ns, 0, 0)
    for device in range(len(cell.devices)):
        cell.heard.surveyed[device] = 0
        if hears_poll(stage, cell, device, slot, 0):
            charge_heard(stage.duty, stage.books.devices[device], poll_ns)
            device_sends(stage, device, REPORT)
            at_ns = start_ns + stage.air.poll_ns + device * stage.air.minislot_ns
            if reaches(stage, device, AP, 0, at_ns):
                cell.heard.surveyed[device] = queue_of(stage, cell, device, slot)
