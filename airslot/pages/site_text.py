"""A site in words: who sends to which access point, and which devices are weakest."""

import heapq
from collections import Counter
from collections.abc import Sequence
from typing import TypeAlias

from airslot.pages.page import TextTable
from airslot.results.placement import PlacedDevice
from airslot.results.summary import AccessPointSummary, DeviceSummary
from airslot.wording import counted, listed, shortened

SiteDevices: TypeAlias = Sequence[DeviceSummary | PlacedDevice]

_CAUSES = {"weak": "too weak", "faded": "in an outage", "lost": "lost at random"}
_NAMED, _WEAKEST, _ROWS = 5, 3, 100


def site_facts(access_points: Sequence[AccessPointSummary], devices: SiteDevices) -> dict[str, str]:
    """The lines of the terminal's summary. The busiest access points come first."""
    busiest = sorted(access_points, key=lambda each: -each.devices)
    served = [f"{each.devices:,} by {_title(each.name)}" for each in busiest[:_NAMED]]
    if rest := busiest[_NAMED:]:
        served.append(f"{sum(each.devices for each in rest):,} by {counted(len(rest), 'other')}")
    weakest = [
        f"{shortened(device.label, 24)} at {device.received_dbm:.1f} dBm"
        for device in heapq.nsmallest(_WEAKEST, _heard(devices), key=_power)
    ]
    facts = {"served": listed(served)}
    if weakest:
        facts["weakest"] = f"device{'s' * (len(weakest) > 1)} {listed(weakest)}"
    return facts


def access_point_table(
    access_points: Sequence[AccessPointSummary], devices: SiteDevices
) -> TextTable:
    """A row for each access point. Its number is the one on a crowded map."""
    missing = Counter(device.access_point for device in devices if device.verdict == "missed")
    weakest = {d.access_point: d for d in sorted(_heard(devices), key=_power, reverse=True)}
    worst = heapq.nlargest(_ROWS, enumerate(access_points), key=lambda e: missing[e[1].name])
    shown = sorted(worst, key=lambda entry: entry[0])
    rows = [
        (
            str(number),
            shortened(each.name, 40),
            ", ".join(f"{round(metres, 1) + 0:.10g}" for metres in each.position or ()) or "–",
            f"{each.devices:,}",
            f"{missing[each.name]:,}",
            shortened(weakest[each.name].label, 40) if each.name in weakest else "–",
            f"{weakest[each.name].received_dbm:.1f} dBm" if each.name in weakest else "–",
        )
        for number, each in shown
    ]
    header = "#", "access point", "position (m)", "devices", "that miss", "weakest", "its power"
    marked = [row for row, (_, each) in enumerate(shown) if missing[each.name]]
    caption = f"The {_ROWS} of {len(access_points):,} with the most devices that miss."
    return TextTable(header, rows, 3, marked, caption * (len(access_points) > _ROWS))


def cause_text(cause: str) -> str:
    """A key of a group's `lost_frames`, in words."""
    return _CAUSES.get(cause, cause.replace("_", " "))


def _title(name: str) -> str:
    return f"access point {name}" if name.isdecimal() else f"'{shortened(name, 24)}'"


def _heard(devices: SiteDevices) -> SiteDevices:
    return [device for device in devices if device.received_dbm is not None]


def _power(device: DeviceSummary | PlacedDevice) -> float:
    return device.received_dbm or 0.0
