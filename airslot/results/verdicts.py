"""Whether a run settled, and what its reader should be told."""

import math
from statistics import fmean
from typing import Any

import numpy as np

from airslot.cautions import Caution, Topic
from airslot.results.summary import DeviceSummary, Packets
from airslot.wording import counted


def keeps_growing(backlog: list[float], squared_sizes: int) -> bool:
    """Steady growth makes the last quarter 7/3 of the second.

    A queue that only wanders stays within about the standard deviation of all that arrived.
    """
    quarter = len(backlog) // 4
    if quarter < 2:
        return False
    second, last = fmean(backlog[quarter : 2 * quarter]), fmean(backlog[-quarter:])
    return last > math.sqrt(squared_sizes) and last > 1.5 * second


def meets_target(final_deficit: Any, mean_deficit: Any, arrived: Any) -> Any:
    """A deficit that grows steadily ends at twice its mean, and far above what chance explains."""
    return (final_deficit <= np.maximum(3, np.sqrt(arrived))) | (
        final_deficit <= 1.3 * mean_deficit
    )


def doubt(links: list[DeviceSummary]) -> str | None:
    """A link meets its target until its deficit is more than chance explains."""
    met = (link for link in links if link.meets_target)
    if below := sum((link.delivery_ratio or 0) < (link.target or 0) - 0.01 for link in met):
        return (
            f"In {counted(below, 'link')}, delivery is below the target by no more than chance "
            "explains. That counts as met, but a longer run may show otherwise."
        )
    return None


def warnings(packets: Packets, stable: bool, devices: list[DeviceSummary]) -> list[str]:
    found: list[str] = []
    if not packets.delivered:
        cause = (
            f"of the {packets.arrived:,} packets that arrived" if packets.arrived else "or arrived"
        )
        found.append(Caution(f"Nothing was delivered {cause}.", Topic.NOTHING_DELIVERED))
    if short := sum(device.meets_target is False for device in devices):
        found.append(
            Caution(
                f"{short:,} of {len(devices):,} links fall short of their target: "
                "their deficits kept growing.",
                Topic.GROWTH,
            )
        )
    elif not stable:
        found.append(
            Caution(
                "The backlog kept growing, so the means depend on the length of the run. "
                "The load may be more than this scheduler can carry.",
                Topic.GROWTH,
            )
        )
    return found
