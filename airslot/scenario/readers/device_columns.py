"""Which of a log's columns names the devices, and whether that makes sense."""

import re
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from airslot.scenario.readers.cells import is_missing
from airslot.scenario.readers.labels import canonical_name
from airslot.scenario.readers.packets import PACKET_ROLES
from airslot.scenario.readers.reading import quoted
from airslot.scenario.readers.roles import ColumnRole, plain_heading
from airslot.scenario.readers.table import Column, Table
from airslot.scenario.readers.time_columns import time_form
from airslot.wording import counted

_PACKET_SOURCE = "(wpan|wlan|eth|ip|ipv6){1,2}(src|src16|src64|sa|ta)"
DEVICE = ColumnRole(
    "device",
    (
        "(end)?(device|dev)(id|name)?|enddeviceidsdeviceid|deviceinfodevicename",
        "(deviceinfo|enddeviceids)?(device|dev)eui|eui(64)?",
        "(device|dev)addr(ess)?",
        "(node|mote|sensor|station|client|meter|tag|entity)(id|name|alias)?",
        "(source|src|sender|transmitter|from)(id|mac|addr|address)?|wscol(source|(def|res)?src)",
        f"{_PACKET_SOURCE}|mac(addr|address)?|addr(ess)?",
    ),
    nested=True,
)
TOPIC = ColumnRole("device", ("(mqtt)?topic",))
VAGUE_DEVICE = ColumnRole("device", ("gateway(id|name)?", "name", "id"))

MEASURED = re.compile(
    r".*?(rssi|snr|lqi|len|length|size|bytes|cnt|count|counter|seq|seqno|sequence|port|channel|sf"
    r"|freq|frequency|rate|status|type|payload|value|temp|temperature|humidity|battery|field\d)"
)
_FEWEST_ROWS = 8
_ASK = "Set `device_column` to the devices' column, or to false for one device."


def names_devices(table: Table) -> bool:
    """Whether a heading is one of the usual names of a column of devices."""
    return any(table.candidates(role) for role in (DEVICE, TOPIC, VAGUE_DEVICE))


def device_column(table: Table, time: Column) -> Column | None:
    """The column that names the devices, or None if all rows are one device's."""
    if DEVICE.given(table.options) is not None:
        return table.find(DEVICE)
    others = [column for column in table.columns if column.number != time.number]
    if table.header_line is None:
        others = list(filter(_filled_rows, others)) or others
        unnamed = others if len(others) == 1 else [c for c in others if not c.is_numeric()]
        if len(unnamed) != 1:
            raise table.column_error(DEVICE)
        return _warn_if_unlikely(unnamed[0])
    if any(map(_filled_rows, table.candidates(DEVICE))):
        return _warn_if_unlikely(_best_named(table))
    if (topic := table.find(TOPIC)) and _name_count(topic) > 1:
        return _warn_of_uneven_topics(topic)
    explained = {column.number for role in PACKET_ROLES for column in table.candidates(role)}
    others = [
        column
        for column in others
        if column.number not in explained and not MEASURED.fullmatch(plain_heading(column.heading))
    ]
    vague = table.find(VAGUE_DEVICE)
    if vague and not (len(vague.lines) >= _FEWEST_ROWS and _differs_in_each_row(vague)):
        if _name_count(vague) == 1 and "gateway" not in plain_heading(vague.heading):
            _check_one_device(table, others, None)
        elif rivals := [
            c for c in others if _repeats_words(c) and _name_count(c) > _name_count(vague)
        ]:
            _warn_of_rival(table, vague, rivals[0])
        return _warn_if_unlikely(vague, vague=True)
    if empty := table.find(DEVICE):
        return empty
    _check_one_device(table, others, vague)
    if any(plain_heading(column.heading) == "phypayload" for column in table.columns):
        raise table.column_error(
            DEVICE,
            "a gateway's log has the devices' addresses only inside its frames, so export the "
            "network server's events instead",
        )
    return None


def _best_named(table: Table) -> Column:
    """The likeliest device column that is not mostly empty. Warns if another one disagrees."""
    table.find(DEVICE)  # Refuses two columns of one name.
    candidates = table.candidates(DEVICE)
    most = max(map(_filled_rows, candidates))
    best, *rest = (column for column in candidates if 2 * _filled_rows(column) > most)
    addresses = [c for c in candidates if re.search("wpansrc(16|64)", plain_heading(c.heading))]
    if best in addresses and len(addresses) == 2:
        return _with_both_addresses(*sorted(addresses, key=_filled_rows, reverse=True))
    if best is not candidates[0] and _filled_rows(candidates[0]):
        table.source.warn(
            f"taking the devices from {best.title}, as {candidates[0].title} is mostly empty. "
            "Set `device_column` to choose.",
            table.header_line,
        )
    if (topic := table.find(TOPIC)) and _name_count(topic) > _name_count(best):
        _warn_of_rival(table, best, topic)
    for other in rest:
        is_eui = "eui" in plain_heading(other.heading)
        is_rival = is_eui or re.search(_PACKET_SOURCE, plain_heading(other.heading))
        differs = (
            is_rival
            and _filled_rows(other) >= _filled_rows(best)
            and _name_count(other) != _name_count(best)
        )
        if is_eui and not table.delimiter and (differs or _filled_rows(other) > _filled_rows(best)):
            return other  # A server's names may lack, change, or recur in another application.
        if differs:
            _warn_of_rival(table, best, other)
    return best


def _warn_of_rival(table: Table, chosen: Column, rival: Column) -> None:
    table.source.warn(
        f"taking {counted(_name_count(chosen), 'device')} from {chosen.title}, "
        f"though {rival.title} has {_name_count(rival):,}. Set `device_column` to choose.",
        table.header_line,
    )


def _warn_of_uneven_topics(column: Column) -> Column:
    """Each topic is a device. That is a guess if the topics differ in more than one level."""
    first, *others = (topic.split("/") for topic in column.values if topic)
    varying = {
        i for other in others for i, (a, b) in enumerate(zip_longest(first, other)) if a != b
    }
    if len(varying) > 1 or any(len(other) != len(first) for other in others):
        column.source.warn(
            f"taking each of {_name_count(column):,} topics, such as {quoted('/'.join(first))}, "
            "as a device. If a device has several topics, pick its name out with `pattern`. "
            f'If not, set `device_column` to "{column.heading}".'
        )
    return column


def _with_both_addresses(column: Column, other: Column) -> Column:
    """One column of addresses, with its gaps filled from frames that have both addresses."""
    empty, other_empty = column.where(is_missing), other.where(is_missing)
    both = ~empty & ~other_empty
    partner = np.full(len(other.values), -1, dtype=np.intc)
    partner[other.codes[both]] = column.codes[both]
    known = empty & (partner[other.codes] >= 0)
    if (lost := empty & ~known & ~other_empty).any():
        column.source.warn(
            f"taking the devices from {column.title}, which leaves out "
            f"{counted(int(lost.sum()), 'row')} with only {other.title}. "
            "Set `device_column` to choose.",
            int(column.lines[lost][0]),
        )
    return replace(column, codes=np.where(known, partner[other.codes], column.codes))


def _warn_if_unlikely(column: Column, *, vague: bool = False) -> Column:
    names, rows = len(column.values), len(column.lines)
    fractions = (v for v in column.values[:200] if not canonical_name(v).isdecimal())
    if rows >= (2 if vague else _FEWEST_ROWS) and _differs_in_each_row(column):
        doubt = "gives nearly every row a device of its own"
    elif vague and names >= _FEWEST_ROWS and rows < 3 * names:
        doubt = "may number the packets"
    elif any(re.fullmatch(r"-\d+|-?\d+[.,]\d+", v) for v in fractions):
        doubt = "holds what may be measurements"
    elif plain_heading(column.heading) == "entityid" and _share_a_stem(column.values):
        doubt = (
            "names entities, and those of one device count as several (to merge them, set "
            "`pattern` with the groups `time`, `device` and `field`)"
        )
    elif "gateway" in plain_heading(column.heading):
        doubt = "names gateways, not the devices behind them"
    else:
        return column
    column.source.warn(f"{column.title} {doubt}. {_ASK}", int(column.lines[0]))
    return column


def _share_a_stem(names: list[str]) -> bool:
    """Whether two names differ only in a quantity, as `hall_humidity` and `hall_battery` do."""
    stems = [name.rpartition("_")[0] for name in names if MEASURED.fullmatch(name)]
    return len(set(stems)) < len(stems)


def _check_one_device(table: Table, others: list[Column], row_ids: Column | None) -> None:
    """Stop if a column repeats a few words, and warn if one may number or name devices."""
    doubts = [row_ids] if row_ids else []
    for column in others:
        if column is row_ids or _name_count(column) < 2 or time_form(column) != "number":
            continue
        if _repeats_words(column):
            raise table.source.error(
                f"{column.title} may name devices. Set `device_column` to {column.heading!r}, "
                "to another column, or to false for one device.",
                table.header_line,
            )
        whole = all(is_missing(v) or canonical_name(v).isdecimal() for v in column.values)
        if (whole and not _differs_in_each_row(column)) or not column.is_numeric():
            doubts.insert(0, column)
    if doubts:
        table.source.warn(
            f"taking all rows as one device's, and not {doubts[0].title} as the devices. {_ASK}",
            table.header_line,
        )


def _repeats_words(column: Column) -> bool:
    words = not column.is_numeric() and time_form(column) == "number"
    return (
        words and not _differs_in_each_row(column) and 2 * _filled_rows(column) > len(column.lines)
    )


def _filled_rows(column: Column) -> int:
    return int((~column.where(is_missing)).sum())


def _name_count(column: Column) -> int:
    return len({canonical_name(value) for value in column.values if not is_missing(value)})


def _differs_in_each_row(column: Column) -> bool:
    return 10 * len(column.values) > 9 * _filled_rows(column)
