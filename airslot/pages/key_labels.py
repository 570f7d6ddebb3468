"""A scenario key as the label of an axis."""

from collections.abc import Callable

_TITLES = {
    "scale": "Factor on the scenario (scale)",
    "slots": "Length of the run (slots)",
    "scheduler.name": "Scheduler",
    "scheduler.k": "Devices polled on a channel, K",
    "count": "Number of devices",
    "target": "Target delivery ratio",
    "traffic.p": "Arrival probability",
    "traffic.every_s": "Time between packets (s)",
    "traffic.per_second": "Arrivals (packets a second)",
    "traffic.per_slot": "Arrivals (packets a slot)",
    "traffic.deadline": "Deadline (slots)",
    "fading.p": "Chance that the channel is on",
    "needs.within_s": "Latency needed (s)",
    "needs.delivery": "Delivery needed",
    "needs.battery_years": "Battery life needed (years)",
    "radio.bit_rate": "Bit rate (bit/s)",
}
_UNITS = {
    **{unit: unit for unit in ("s", "ms", "m", "bytes", "years", "ppm")},
    **{"us": "µs", "ua": "µA", "ma": "mA", "mah": "mAh", "db": "dB", "dbm": "dBm"},
}
"""By the last word of a key's name."""


def key_label(key: str, group_name: Callable[[str], str] = str) -> str:
    """As in "Time between packets (s), readings" for `devices.readings.traffic.every_s`."""
    parts, group = key.split("."), ""
    if parts[0] == "devices" and len(parts) > 1:
        parts = parts[1:]
        if len(parts) > 1 and parts[0] not in ("traffic", "fading", "needs"):
            group = group_name(parts.pop(0))
    *words, last = parts[-1].split("_")
    title = " ".join(words) + f" ({_UNITS[last]})" if words and last in _UNITS else None
    title = _TITLES.get(".".join(parts)) or title or " ".join([*words, last])
    whose = f", {'group ' * group.isdecimal()}{group}" * bool(group)
    return title[:1].upper() + title[1:] + whose
