"""What the Cooja simulator writes: the output of its motes, and their positions in a `.csc`."""

import re
from collections.abc import Iterator

from airslot.scenario.readers.cells import is_comment
from airslot.scenario.readers.file_graph import check_vertices
from airslot.scenario.readers.options import LogOptions
from airslot.scenario.readers.reading import SourceFile, quoted
from airslot.scenario.readers.table import FlatRecord
from airslot.scenario.readers.time_columns import TIME
from airslot.scenario.readers.xml_stream import XmlReader

_TIME = r'[ "]*+(\d++(?::\d\d){1,2}[.,]\d++|\d++)'
_GAP = r'[ \t:,;"]++'
_LINE = re.compile(rf"{_TIME}{_GAP}(?:ID: ?|node-)?(\d++)(?:{_GAP}(.*))?", re.IGNORECASE)
# A line from the window "Mote output", or one of the usual forms from a test script.
_COOJA_LINE = re.compile(
    rf"^{_TIME}{_GAP}((ID: ?|node-)\d++{_GAP}.*[a-zA-Z]|\d++{_GAP}\[(INFO|WARN|DBG) ?:)"
    r"|^\d{4,}+:\d++:[a-zA-Z]|\A(Random seed: |Starting COOJA logger)",
    re.MULTILINE,
)


def cooja_log(source: SourceFile, options: LogOptions) -> Iterator[FlatRecord] | None:
    """The time and mote of each line, or None if the file is not to be read as Cooja's log."""
    if not (sign := _COOJA_LINE.search(source.start[:4096])):
        return None
    has_header = TIME.find(re.findall(r"[^\s,;|]+", source.start[: sign.start()]), LogOptions())
    as_table = has_header or options.device_column or options.delimiter or options.header
    return None if as_table and options.message_contains is None else _mote_lines(source, options)


def _mote_lines(source: SourceFile, options: LogOptions) -> Iterator[FlatRecord]:
    kinds: dict[str, str] = {}
    for number, line in source.lines():
        if not (match := _LINE.fullmatch(line)):
            if re.match(r"\S*\s+ID:\d", line) and not is_comment(line):
                raise source.error(
                    f"{quoted(line)} has no time like 01:02.500. Correct it.", number
                )
            source.skip("not from a mote")
            continue
        time, mote, message = match.groups("")
        if time.isdecimal() and options.time_unit is None:
            raise source.error(
                f"{quoted(time)} has no unit. Set `time_unit` to "
                '"ms" if the window "Mote output" saved it, or "us" if a script did.',
                number,
            )
        if (options.message_contains or "") not in message:
            source.skip("another message")
            continue
        if len(kinds) < 2:
            kinds.setdefault(re.sub(r"\b[\da-f]+\b|[\W\d]", "", message), message)
        yield number, {"time": time, "mote": mote}
    if len(kinds) > 1 and options.message_contains is None:
        source.warn(
            f"taking every line as a packet, be it {' or '.join(map(quoted, kinds.values()))}. "
            "Set `message_contains` to words that mark a packet."
        )


def cooja_motes(source: SourceFile) -> list[FlatRecord]:
    """The id and position of each mote in a simulation."""
    simulation = _CoojaSimulation(source)
    simulation.read()
    return [
        (line, {key: mote.get(key, "0" * (key == "z")).strip() for key in ("id", "x", "y", "z")})
        for line, mote in simulation.motes
        if mote
    ]


class _CoojaSimulation(XmlReader):
    def __init__(self, source: SourceFile) -> None:
        super().__init__(source)
        self.motes: list[FlatRecord] = []

    def opened(self, tag: str, attributes: dict[str, str]) -> None:
        if not self.parents and tag not in ("simconf", "simulation"):
            raise self.error(f"this is XML, but {quoted(tag)} is not Cooja's. Save it as CSV.")
        if tag == "mote":
            self.motes.append((self.line(), {}))
            check_vertices(self.source, len(self.motes), self.line())
        elif tag == "pos" and self._in_interface(self.parents):
            self.motes[-1][1].update(attributes)

    def data(self, text: str) -> None:
        if self._in_interface(self.parents[:-1]):
            tag, mote = self.parents[-1][0], self.motes[-1][1]
            if tag in ("id", "x", "y", "z"):
                mote[tag] = mote.get(tag, "") + text

    @staticmethod
    def _in_interface(parents: list[tuple[str, dict[str, str]]]) -> bool:
        return [tag for tag, _ in parents[-2:]] == ["mote", "interface_config"]
