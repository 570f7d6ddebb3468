"""Numbers and names as a reader wants them."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import zip_longest

from airslot_protocol.kinds import TRAITS, Traits


def number(value: float | None, digits: int = 3) -> str:
    """A number with so many significant digits, but never fewer than its whole part has."""
    if value is None or not math.isfinite(value):
        return "–"
    return f"{value:,.0f}" if 10 ** (digits - 1) <= abs(value) < 1e15 else f"{value + 0:.{digits}g}"


def percent(share: float) -> str:
    """A share as a percentage, which reads 0% or 100% only if it is exactly that."""
    if 0 < share < 0.0005:
        return "under 0.1%"
    return "over 99.9%" if 0.9995 <= share < 1 else f"{share:,.1%}".replace(".0%", "%")


def share(part: float) -> str:
    """A share as a percentage, with the digits that tell 99.9% from 99.99%."""
    if not 0.99 < part < 1:
        return percent(part)
    decimals = 1 - math.floor(math.log10(100 * (1 - part)))
    return f"{round(100 * part, decimals):.15g}%"


def time_unit(seconds: float) -> tuple[float, str]:
    """The unit that suits a time, and its size in seconds."""
    return (1, "s") if seconds >= 1 else (1e-6, "µs") if 0 < seconds < 1e-3 else (1e-3, "ms")


def rate_unit(bps: float) -> tuple[float, str]:
    """The unit that suits a bit rate, and its size in bits per second."""
    return (1e6, "Mbit/s") if bps >= 1e6 else (1e3, "kbit/s") if bps >= 1e3 else (1, "bit/s")


def duration(seconds: float | None) -> str:
    if seconds is None:
        return "–"
    size, unit = time_unit(seconds)
    return f"{number(seconds / size)} {unit}"


def run_length(kind: str, slots: int, seconds: float | None) -> str:
    """A run's length, in the unit that its kind of scenario counts in."""
    return duration(seconds) if TRAITS[kind].counts_seconds else counted(slots, "slot")


def goal_of(traits: Traits) -> str:
    """What a scheduler does if its verdict is `met`."""
    if traits.has_targets:
        return "meets every target"
    return "meets every need" if traits.has_needs else "keeps up"


def life(years: float | None) -> str:
    """A battery's life in years, days or hours."""
    if years is None:
        return "–"
    days = 365.25 * years
    size, unit = (
        (years, "year") if years >= 1 else (days, "day") if days >= 2 else (24 * days, "hour")
    )
    return f"{number(size)} {unit}{'s' * (number(size) != '1')}"


def bit_rate(bps: float) -> str:
    size, unit = rate_unit(bps)
    return f"{number(bps / size)} {unit}"


def shortened(text: str, most: int) -> str:
    """A text cut in the middle, since addresses and paths differ at their ends."""
    head = (most - 1) // 3
    return text if len(text) <= most else f"{text[:head]}…{text[head + 1 - most :]}"


def shortened_apart(names: Sequence[str], most: int) -> list[str]:
    """Each name shortened. Names that would then read the same keep the part where they differ."""
    alike = defaultdict(set)
    for name in names:
        alike[shortened(name, most)].add(name)

    def short(name: str) -> str:
        if len(twins := alike[shortened(name, most)]) == 1 or len(name) <= most:
            return shortened(name, most)
        differ = next(at for at, found in enumerate(zip_longest(*twins)) if len(set(found)) > 1)
        start = max(differ - 3, 4)
        return f"{name[:4]}…{name[start : start + most - 6]}…"

    return list(map(short, names))


def group_label(name: str, names: Sequence[str] = (), most: int = 32) -> str:
    """A group in a table or a sentence: "group 2", or its name, kept apart from other `names`."""
    return f"group {name}" if name.isdecimal() else shortened_apart([name, *names], most)[0]


def listed(names: Sequence[str], most: int = 8, last: str = " and ") -> str:
    if len(names) > most:
        return f"{', '.join(names[:most])} and {len(names) - most:,} more"
    return last.join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def printable(text: str) -> str:
    """A text with its control characters spelt out, so that it cannot steer the terminal."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def with_parameters(scheduler: str, parameters: Mapping[str, object]) -> str:
    """A scheduler's name with its parameters, as in `ipc (k = 4)`."""
    shown = ", ".join(
        f"{key} = {f'{value:.10g}' if isinstance(value, float) else value}"
        for key, value in parameters.items()
    )
    return f"{scheduler} ({shown})" if shown else scheduler
