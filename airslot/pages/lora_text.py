"""A LoRa network in words and tables, which the terminal and the pages share."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Sequence

from airslot.pages.page import TextTable
from airslot.pages.site_text import cause_text
from airslot.results.capacity import Capacity
from airslot.results.summary import AccessPointSummary, GroupSummary
from airslot.wording import counted, number, percent, share, shortened


def spreading_factor_table(groups: Sequence[GroupSummary]) -> TextTable | None:
    """A row for each spreading factor in use, over all groups; None on any other radio."""
    totals: dict[int, Counter[str]] = defaultdict(Counter)
    for group in groups:
        for sf, own in (group.by_sf or {}).items():
            totals[sf].update(own.model_dump())
    rows = [
        (
            f"SF{sf}",
            *(f"{own[key]:,}" for key in ("devices", "arrived", "delivered", "dropped")),
            share(own["dropped"] / ended) if (ended := own["delivered"] + own["dropped"]) else "–",
        )
        for sf, own in sorted(totals.items())
    ]
    header = "spreading factor", "devices", "packets", "delivered", "dropped", "loss"
    return TextTable(header, rows) if rows else None


def gateway_table(gateways: Sequence[AccessPointSummary], most: int) -> TextTable | None:
    """A row for each of the `most` busiest gateways; None on any other radio."""
    measured = [each for each in gateways if each.load is not None]
    rows = [
        (
            shortened(each.name, 24),
            *(f"{count or 0:,}" for count in (each.devices, each.received, each.sent)),
            *(
                "–" if part is None else percent(part)
                for part in (each.load, each.sending_share, each.duty_cycle_used)
            ),
        )
        for each in heapq.nlargest(most, measured, key=lambda each: each.load or 0)
    ]
    header = "gateway", "devices", "received", "sent", "load", "deaf", "duty cycle used"
    caption = f"These are the {most} busiest of {len(measured):,}." * (len(measured) > most)
    return TextTable(header, rows, caption=caption) if rows else None


def frame_facts(groups: Sequence[GroupSummary]) -> dict[str, str]:
    """The terminal's lines on lost frames and on acks; none on any other radio."""
    if not (frames := sum(group.frames or 0 for group in groups if group.by_sf)):
        return {}
    lost = sum((Counter(group.lost_frames) for group in groups), Counter[str]())
    causes = [f"{share(n / frames)} {cause_text(cause)}" for cause, n in lost.most_common()]
    facts = {"uplinks": f"{frames:,} frames; lost: {', '.join(causes) or 'none'}"}
    if acked := sum(group.acked or 0 for group in groups):
        facts["acked"] = counted(acked, "packet")
    return facts


def without_capture_text(found: Capacity) -> str | None:
    """A capacity under the pessimistic collision rule, if that was measured."""
    if not (own := found.without_capture):
        return None
    low, high = own.interval
    text = f"{number(own.scale, 4)} times this load ({number(low, 4)} to {number(high, 4)})"
    if own.devices is not None:
        text = f"{counted(own.devices, 'device')} ({low:,} to {high:,})"
    return text + f", limited by {own.limit}" * (own.limit not in (None, found.limit))
