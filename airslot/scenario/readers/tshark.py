"""The list of packets that tshark prints when it is asked for no fields."""

import re
from collections.abc import Iterator

from airslot.scenario.readers.options import LogOptions
from airslot.scenario.readers.reading import SourceFile
from airslot.scenario.readers.table import FlatRecord

_PACKET = re.compile(
    r"^ *+\d++[ \t]++(?P<time>(?:[\d-]{10} )?[\d:]++[.,]\d++Z?)[ \t]++"
    r"(?P<source>\S*)[ \t]*+(?:→|->)[ \t]",
    re.MULTILINE,
)


def packet_list(source: SourceFile, options: LogOptions) -> Iterator[FlatRecord] | None:
    """The time and source of each packet, or None if this is no such list."""
    as_table = options.time_column or options.device_column or options.delimiter
    return None if as_table or not _PACKET.search(source.start[:4096]) else _packets(source)


def _packets(source: SourceFile) -> Iterator[FlatRecord]:
    for number, line in source.lines():
        if packet := _PACKET.match(line):
            yield number, packet.groupdict()
        else:
            source.skip("not a packet with a source")
