"""K7, the connectivity format of the 6TiSCH simulator and the Mercator testbed tools."""

from decimal import Decimal
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from airslot.scenario.readers.cache import parsed
from airslot.scenario.readers.cells import is_missing
from airslot.scenario.readers.dates import SECOND_NS
from airslot.scenario.readers.k7_header import parse_channels, read_header, written_channels
from airslot.scenario.readers.labels import read_labels
from airslot.scenario.readers.numerals import number
from airslot.scenario.readers.options import K7Options
from airslot.scenario.readers.reading import SourceFile
from airslot.scenario.readers.roles import ColumnRole, unit_of
from airslot.scenario.readers.table import Column, Table, complete_rows, read_table
from airslot.scenario.readers.time_columns import TIME, time_column
from airslot.scenario.readers.times import read_times
from airslot.scenario.readers.trace import ROW, Trace
from airslot.wording import counted

SRC = ColumnRole("src", ("(src|source|from|sender|transmitter)(id|node|mac|addr)?", "tx(id|node)?"))
DST = ColumnRole(
    "dst", ("(dst|dest|destination|to|receiver|sink)(id|node|mac|addr)?", "rx(id|node)?")
)
CHANNEL = ColumnRole("channel", ("channels?", "(ch|chan|channel)(id|no|number)?"))
PDR = ColumnRole("pdr", ("pdr", "(mean|avg)?(pdr|prr)(percent|pct)?|(packet)?deliveryratio"), True)

_STANDARD_ORDER = {"time": 1, "src": 2, "dst": 3, "channel": 4, "pdr": 6}


def read_k7(path: Path, options: K7Options) -> Trace:
    """The trace in a K7 file, in any of its published spellings."""
    return parsed(_parse, path, K7Options.taken_from(options))


def _parse(source: SourceFile, options: K7Options) -> Trace:
    header = read_header(source)
    table = read_table(source, options, (TIME, SRC, DST, CHANNEL, PDR), after=header.line)
    time, src, dst, channel, pdr = _columns(table)
    keep = complete_rows({"time": time, "source": src, "destination": dst, "PDR": pdr})
    times = read_times(time.only(keep), options, table.delimiter)

    rows = np.zeros(len(times.ns), dtype=ROW)
    rows["time_ns"] = times.ns
    rows["pdr"] = _probabilities(pdr.only(keep), options)
    labels, (rows["src"], rows["dst"]) = read_labels(src.only(keep), dst.only(keep))
    channel_sets: tuple[frozenset[int], ...] = (frozenset(),)
    if channel:
        channel_sets, rows["channels"] = _channel_sets(channel.only(keep))

    rows, sweep_end_ns = _distinct(source, rows, time.lines[keep])
    start_ns, stop_ns = header.period_ns(times, static=sweep_end_ns is None)
    if start_ns == stop_ns:
        source.warn("every row has the same time, so the trace lasts 1 s. Set `repeat = true`.")
        stop_ns += SECOND_NS
    header.check_node_count(len(labels))
    named = frozenset[int]().union(*channel_sets)
    channels = header.channels(named, some_cover_all=not all(channel_sets))

    self_links = rows["src"] == rows["dst"]
    source.skip("self-link", int(self_links.sum()))
    rows = _timed_from_start(rows[~self_links], channel_sets, start_ns, sweep_end_ns)
    contents = (
        f"{counted(len(labels), 'node')}, {written_channels(frozenset(channels))}, "
        f"{times.span(start_ns, stop_ns)}"
    )
    reading = source.reading(len(rows), contents)
    return Trace(labels, channels, (stop_ns - start_ns) / SECOND_NS, reading, channel_sets, rows)


def _columns(table: Table) -> tuple[Column, Column, Column, Column | None, Column]:
    if table.header_line is None and len(table.columns) in (6, 7):
        standard = {
            f"{role}_column": getattr(table.options, f"{role}_column") or number
            for role, number in _STANDARD_ORDER.items()
        }
        options = table.options.model_copy(update=standard)
        table = Table(table.source, options, table.delimiter, None, table.columns)
    if (time := time_column(table)) is None:
        raise table.column_error(TIME)
    return time, table.require(SRC), table.require(DST), table.find(CHANNEL), table.require(PDR)


def _channel_sets(column: Column) -> tuple[tuple[frozenset[int], ...], NDArray[np.intc]]:
    """The distinct sets of channels, and the index of each row's set."""
    sets = column.parse(
        lambda text: parse_channels("" if is_missing(text) or text in ("all", "*") else text)
    )
    index = {named: i for i, named in enumerate(sorted(set(sets), key=sorted))}
    return tuple(index), np.array([index[named] for named in sets], dtype=np.intc)[column.codes]


def _probabilities(column: Column, options: K7Options) -> NDArray[np.float64]:
    # No PDR has thousands, so either mark is a decimal one.
    values = column.parse(lambda text: number(text.rstrip("% \xa0").replace(",", "."), "."))
    signed = [text.endswith("%") for text in column.values]
    bare = [Decimal(0) if sign else value for value, sign in zip(values, signed, strict=True)]
    in_percent = options.pdr_unit == "percent" if options.pdr_unit else _in_percent(column, bare)
    ratios = [
        # Spreadsheets leave rounding errors such as 1.0000000000000002.
        round(float(value / 100 if sign or in_percent else value), 15)
        for value, sign in zip(values, signed, strict=True)
    ]
    for code, ratio in enumerate(ratios):
        if not 0 <= ratio <= 1:
            top = "100" if in_percent or signed[code] else "1"
            raise column.error(code, f"is not a PDR between 0 and {top}. Correct the row.")
    return np.array(ratios)[column.codes]


def _in_percent(column: Column, values: list[Decimal]) -> bool:
    """Whether the PDRs are in percent. A few values over 1 among fractions are refused."""
    if unit_of(column.heading) in ("%", "pct", "percent"):
        return True
    pdr = np.array(values, dtype=np.float64).round(15)[column.codes]
    over = pdr > 1
    if not over.any():
        return False
    if pdr.max() >= 2 and over.sum() > ((pdr > 0) & ~over).sum():
        return True
    raise column.error(
        int(column.codes[over.argmax()]),
        "is over 1, but the other rows look like fractions. "
        'Correct the row, or set `pdr_unit` to "percent".',
    )


def _distinct(
    source: SourceFile, rows: NDArray[np.void], lines: NDArray[np.intc]
) -> tuple[NDArray[np.void], int | None]:
    """The rows without exact copies, and when a link and its channels first get a second row."""
    order = np.lexsort([rows[key] for key in ("time_ns", "channels", "src", "dst")])
    rows, lines = rows[order], lines[order]

    def as_before(*keys: str) -> NDArray[np.bool_]:
        return np.append(False, np.all([rows[key][1:] == rows[key][:-1] for key in keys], axis=0))

    repeats = as_before("dst", "src", "channels")
    same_time = repeats & as_before("time_ns")
    copies = same_time & as_before("pdr")
    source.skip("repeated", int(copies.sum()))
    if (clashes := same_time & ~copies).any():
        source.warn(
            "an earlier row gives this link another PDR for the same time and channel. "
            f"The later row wins ({counted(int(clashes.sum()), 'such row')}).",
            int(lines[clashes].min()),
        )
    repeat_times_ns = rows["time_ns"][repeats & ~copies]
    return rows[~copies], int(repeat_times_ns.min()) if len(repeat_times_ns) else None


def _timed_from_start(
    rows: NDArray[np.void],
    channel_sets: tuple[frozenset[int], ...],
    start_ns: int,
    sweep_end_ns: int | None,
) -> NDArray[np.void]:
    """The rows as a Trace holds them: timed from the start, with the opening sweep at 0."""
    written_ns = rows["time_ns"].copy()
    rows["time_ns"] = 0
    if sweep_end_ns is not None:
        rows["time_ns"] = np.where(written_ns < sweep_end_ns, 0, written_ns - start_ns)
    breadth = np.array([len(named) or np.inf for named in channel_sets])[rows["channels"]]
    rows = rows[np.lexsort((written_ns, -breadth, rows["time_ns"], rows["src"], rows["dst"]))]
    rows.flags.writeable = False
    return rows
