"""Names sets of nodes in messages."""

from collections.abc import Iterable
from itertools import groupby

from airslot_protocol.events import AP

_MOST_RANGES = 8


def name_nodes(ids: Iterable[int]) -> str:
    """The nodes in words, such as "the access point and devices 0-3, 7"."""
    nodes = set(ids)
    devices = sorted(nodes - {AP})
    runs = [
        [device for _, device in run]
        for _, run in groupby(enumerate(devices), lambda pair: pair[1] - pair[0])
    ]
    ranges = [f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs]
    if len(ranges) > _MOST_RANGES:
        ranges[_MOST_RANGES:] = [f"... ({len(devices):,} in all)"]
    names = ["the access point"] if AP in nodes else []
    if devices:
        names.append(f"device{'s' if len(devices) > 1 else ''} {', '.join(ranges)}")
    return " and ".join(names)
