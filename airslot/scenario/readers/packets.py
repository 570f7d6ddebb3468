"""Which rows of a log are packets from a device, and which rows are the same packet."""

import re

import numpy as np
from numpy.typing import NDArray

from airslot.scenario.readers.cells import is_missing
from airslot.scenario.readers.dates import SECOND_NS
from airslot.scenario.readers.labels import canonical_name, loosely
from airslot.scenario.readers.roles import ColumnRole, plain_heading
from airslot.scenario.readers.table import Column, Table
from airslot.wording import counted

EVENT = ColumnRole("event", ("event(type|name)?|(m|msg|message|frame)?type|dir(ection)?|topic",))
GATEWAY = ColumnRole("gateway", ("(gateway|gw|hotspot)(id|eui|mac|name|alias)?",))
FIELD = ColumnRole("field", ("field|metric|variable|measurement|parameter|key|sensor(type)?",))
COUNTER = ColumnRole(
    "counter",
    (
        "(up(link)?)?(fcnt|framecount(er)?)(up)?|(uplink|packet|msg|message)count(er)?",
        "(wpan){0,2}seq(uence)?(no|nr|num|number)?|routeruuid",
    ),
    nested=True,
)
# Elsewhere than beside a gateway, this is as likely to count pulses or people.
_VAGUE_COUNTER = ColumnRole("counter", ("counter",), nested=True)
_STATE = ColumnRole("state", ("state",))
_FRAME_TYPE = ColumnRole("frame_type", (".*wpanframetype|(wscol)?info",), nested=True)
_DESTINATION = ColumnRole("dst", (".*wpandst(16|64)|(wscol)?(def)?(dst|destination)",), nested=True)
PACKET_ROLES = (EVENT, GATEWAY, FIELD, COUNTER, _VAGUE_COUNTER, _FRAME_TYPE, _DESTINATION)

_UPLINK = re.compile(
    r"(.*/)?((un)?conf(irmed)?)?.?(data)?.?up(link)?(_?(message|data|(un)?confirmed))?|.*/rx"
)
_OTHER_EVENT = re.compile(
    r"[^/]+|.*/(join|(tx)?ack|stat(u?s)|log|error|integration|tx|(down|location|service)(/\w+)?)"
)
# The types of IEEE 802.15.4 frames other than data, as numbers and in Wireshark's summary.
_NOT_DATA = re.compile(r"^(0x0*)?[02-7]$|\b(Beacon|Data Request|Association Re\w+)\b")
_ADDRESS_802154 = re.compile(r"0x[\da-f]{4}|([\da-f]{2}:){7}[\da-f]{2}", re.IGNORECASE)
_RESEND_NS = 20_000_000
_GATEWAY_SKEW_NS = 200_000_000


def uplink_rows(table: Table, device: Column | None, keep: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The rows of `keep`, less a server's other events and a capture's other frames."""
    if EVENT.given(table.options) is False:
        return keep
    others: list[tuple[str, NDArray[np.bool_]]] = []
    for column in table.candidates(EVENT):
        if (uplinks := column.where(lambda name: _UPLINK.fullmatch(loosely(name)))).any():
            others.append(("not an uplink", ~uplinks & column.where(_OTHER_EVENT.fullmatch)))
    if device and plain_heading(device.heading) == "entityid":
        # Home Assistant also records that it has lost touch with an entity.
        for column in table.candidates(_STATE):
            others.append(("no reading", column.where({"unavailable", "unknown"}.__contains__)))
    if device and _is_capture(device):
        for column in table.candidates(_FRAME_TYPE):
            others.append(("not a data frame", column.where(_NOT_DATA.search)))
        others.append(("from the coordinator", _from_coordinator(table, device)))
    for reason, rows in others:
        table.source.skip(reason, int((keep & rows).sum()))
        keep = keep & ~rows
    if not keep.any():
        raise table.source.error(
            "no row is a packet from a device. Set `event_column` to false to count every row."
        )
    return keep


def _is_capture(device: Column) -> bool:
    """Whether the devices are the source addresses of IEEE 802.15.4 frames."""
    heading = plain_heading(device.heading)
    addresses = all(is_missing(v) or _ADDRESS_802154.fullmatch(v) for v in device.values)
    return "wpan" in heading or (addresses and bool(re.search("src|source|^$", heading)))


def _from_coordinator(table: Table, device: Column) -> NDArray[np.bool_]:
    """The coordinator has the address 0, or gets most of the unicast frames, from several nodes."""
    sent = device.where(lambda address: canonical_name(address) == "0x0")
    for column in () if sent.any() else table.candidates(_DESTINATION):
        unicast = column.where(lambda to: _ADDRESS_802154.fullmatch(to) and to != "0xffff")
        frames = np.bincount(column.codes[unicast], minlength=1)
        senders = np.unique(device.codes[column.codes == frames.argmax()])
        if 2 * frames.max() > frames.sum() and len(senders) > 1:
            sent |= device.where(column.values[frames.argmax()].__eq__)
    return sent


def counter_column(table: Table) -> Column | None:
    return table.find(COUNTER) or (table.find(GATEWAY) and table.find(_VAGUE_COUNTER))


def packet_numbers(
    table: Table,
    device: Column | None,
    rows: NDArray[np.bool_],
    senders: NDArray[np.integer],
    times_ns: NDArray[np.int64],
) -> NDArray[np.intp]:
    """For each of the chosen `rows`, a number that it shares with the other rows of its packet.

    Those have one sender, and either one frame counter, or one time and each another field or
    gateway. `senders` and `times_ns` hold the chosen rows alone.
    """
    parts = [*table.candidates(FIELD), *table.candidates(GATEWAY)]
    parts = [column for column in parts if not device or column.number != device.number]
    counter, numbers, same = counter_column(table), np.arange(len(senders)), ""
    bare = counter.where(is_missing)[rows] if counter else np.ones(len(senders), dtype=np.bool_)
    if counter and not bare.all():
        numbers = _by_counter(counter.only(rows), senders, times_ns)
        same = f"device and {counter.title}"
    if parts and bare.any() and COUNTER.given(table.options) is not False:
        kinds = np.unique([c.codes[rows][bare] for c in parts], axis=1, return_inverse=True)[1]
        numbers[bare] = numbers[bare][_by_instant(kinds.ravel(), senders[bare], times_ns[bare])]
        same = same or f"device and time, another value in {parts[0].title}"
    if not same and device and COUNTER.given(table.options) is None and _is_capture(device):
        _warn_of_resends(device, senders, times_ns)
    merged = len(numbers) - len(np.unique(numbers))
    table.source.skip(f"merged: same {same}", merged)
    if merged and not device and getattr(table.options, "device_column", None) is None:
        table.source.warn(
            f"merging {counted(merged, 'row')} into others, as no column names devices. If the log "
            "has several devices, set `device_column`, or set `counter_column` to false."
        )
    return numbers


def _by_counter(
    counter: Column, senders: NDArray[np.integer], times_ns: NDArray[np.int64]
) -> NDArray[np.intp]:
    """Equal counters are one packet within a second, or if the sender used no other in between.

    The second rule leaves out a counter that is stuck. A device that restarts uses 0 or 1 again,
    so those must also come sooner than a next packet would.
    """
    names = np.unique([canonical_name(value) for value in counter.values], return_inverse=True)[1]
    counts, known = names[counter.codes], np.flatnonzero(~counter.where(is_missing))
    in_time = known[np.lexsort((counts[known], times_ns[known], senders[known]))]
    steps = (np.diff(senders[in_time]) == 0) & (np.diff(counts[in_time]) != 0)
    usual_ns = np.median(np.diff(times_ns[in_time])[steps]) if steps.any() else 0

    places = np.lexsort((counts[in_time], senders[in_time]))
    order = in_time[places]
    gaps_ns, later = np.diff(times_ns[order]), order[1:]
    equal = (np.diff(senders[order]) == 0) & (np.diff(counts[order]) == 0)
    low = counter.where(lambda value: canonical_name(value) in ("0", "1"))[later]
    resent = np.isin(senders[later], senders[in_time[1:][steps]]) & (np.diff(places) == 1)
    same = equal & ((gaps_ns <= SECOND_NS) | (resent & (~low | (2 * gaps_ns < usual_ns))))
    numbers = np.arange(len(senders))
    firsts = order[_run_starts(same)]
    # Where no counter ever moves, a stream of rows less than a second apart is not one packet.
    if steps.any() or (times_ns[order] - times_ns[firsts] <= SECOND_NS).all():
        numbers[order] = firsts
    return numbers


def _by_instant(
    kinds: NDArray[np.intp], senders: NDArray[np.integer], times_ns: NDArray[np.int64]
) -> NDArray[np.intp]:
    """Among a sender's rows of one instant, the n-th row of each kind is in its n-th packet."""
    order = np.lexsort((times_ns, senders))
    close = (np.diff(senders[order]) == 0) & (np.diff(times_ns[order]) <= _GATEWAY_SKEW_NS)
    instants = _run_starts(close)
    order = order[np.lexsort((kinds[order], instants))]
    nth = np.arange(len(order)) - _run_starts(close & (np.diff(kinds[order]) == 0))
    numbers = np.empty_like(order)
    numbers[order] = instants + nth
    return numbers


def _run_starts(continues: NDArray[np.bool_]) -> NDArray[np.intp]:
    """The index at which each item's run began. `continues[i]` joins item i + 1 to item i."""
    indices = np.arange(len(continues) + 1)
    return np.maximum.accumulate(np.where(np.append(False, continues), 0, indices))


def _warn_of_resends(
    device: Column, senders: NDArray[np.integer], times_ns: NDArray[np.int64]
) -> None:
    order = np.lexsort((times_ns, senders))
    if ((np.diff(senders[order]) == 0) & (np.diff(times_ns[order]) < _RESEND_NS)).any():
        device.source.warn(
            "the capture has no sequence numbers, so each retransmission counts as a packet. "
            "Export it with `tshark -r CAPTURE -T ek`."
        )
