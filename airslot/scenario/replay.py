"""From a log's times to a run's: coarse times are spread, and further devices are copies."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from airslot.scenario.keys import KeyProblem
from airslot_protocol.draws import PHASES, fold, stream, uniform
from airslot_protocol.rules import NEVER

MAX_ARRIVALS = 10_000_000


def copy_labels(labels: list[str], count: int) -> list[str]:
    """The names of `count` devices: the logged ones, and then copies such as `hall (2)`."""
    turns = (divmod(place, len(labels)) for place in range(count))
    return [f"{labels[i]} ({turn + 1})" if turn else labels[i] for turn, i in turns]


def most_devices(logged_ns: Sequence[NDArray[np.int64]], until_ns: int) -> int:
    """How many devices there can be, before their packets up to a time pass `MAX_ARRIVALS`."""
    rows = np.cumsum([len(_before(times_ns, until_ns)) for times_ns in logged_ns])
    turns, rest = divmod(MAX_ARRIVALS, int(rows[-1]))
    return turns * len(rows) + int(rows.searchsorted(rest, "right"))


def _before(times_ns: NDArray[np.int64], until_ns: int) -> NDArray[np.int64]:
    """The times before `until_ns`, or else the first one alone."""
    return times_ns[: max(int(times_ns.searchsorted(until_ns)), 1)]


def _median_gap_ns(times_ns: NDArray[np.int64]) -> float:
    """The usual time from one instant to the next, or 0 if there is only one."""
    gaps_ns = np.diff(times_ns)
    return float(np.median(gaps_ns[gaps_ns > 0])) if gaps_ns.any() else 0.0


def replay(
    logged_ns: Sequence[NDArray[np.int64]],
    resolution_ns: int,
    devices: range,
    seed: int,
    until_ns: int = NEVER,
    drift: float = 0.0,
) -> tuple[list[NDArray[np.int64]], int]:
    """The sorted times of each of `devices`, and the latest time that any seed can give.

    Each row moves up to `resolution_ns` later. Devices beyond the logged ones copy those in turn.
    A copy is shifted by a draw within its device's median gap, and what that pushes past the
    log's end comes round to the start, so that the log keeps its length and its load. A copy's
    clock is also off by up to `drift`, or two copies that overlap once would do so for ever.
    Times from `until_ns` on are left out.
    """
    if len(devices) > (most := most_devices(logged_ns, until_ns)):
        raise KeyProblem(
            "file",
            f"has over {MAX_ARRIVALS:,} packets, the limit, when it is copied to {len(devices):,} "
            f"devices. Lower the group's count to {most:,}, or shorten the run.",
        )
    span_ns = max(int(times_ns[-1]) for times_ns in logged_ns) + max(resolution_ns, 1)
    copied = logged_ns[: len(devices) - len(logged_ns)]
    gaps_ns = [_median_gap_ns(times_ns) or span_ns for times_ns in copied]
    phases, replayed = stream(seed, PHASES), []
    for place, device in enumerate(devices):
        logged, key = logged_ns[place % len(logged_ns)], fold(phases, device)
        times_ns = logged
        if resolution_ns:
            indices: Any = np.arange(1, len(logged) + 1)
            times_ns = logged + np.asarray(uniform(key, indices) * resolution_ns, dtype=np.int64)
        if place >= len(logged_ns):
            usual_ns = gaps_ns[place % len(logged_ns)]
            error = drift * (2 * uniform(fold(key, 0), 0) - 1)
            shifts_ns = int(uniform(key, 0) * usual_ns) + (times_ns * error).astype(np.int64)
            times_ns = (times_ns + shifts_ns) % span_ns
        replayed.append(_before(np.sort(times_ns), until_ns).copy())
    return replayed, span_ns - 1
