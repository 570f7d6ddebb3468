"""The order of merit, and the sentence that it leads to."""

import math
from collections.abc import Sequence

from airslot.results.comparison import Entry

SAME_GOODPUT = 0.01
"""Goodputs within this share of the best count as equal, so that delay decides."""


def ranked(entries: Sequence[Entry]) -> list[Entry]:
    """Those that keep up come first. A tie goes to the shorter slot."""
    order: list[Entry] = []
    for keeps_up in (True, False):
        rest = sorted((e for e in entries if e.keeps_up == keeps_up), key=lambda e: e.slot_us)
        order += _by_targets(rest) if "targets_met" in entries[0].metrics else _by_goodput(rest)
    return [entry.model_copy(update={"rank": rank}) for rank, entry in enumerate(order, 1)]


def _mean(entry: Entry, metric: str) -> float:
    return entry.metrics[metric].mean if metric in entry.metrics else math.inf


def _by_targets(entries: list[Entry]) -> list[Entry]:
    return sorted(
        entries, key=lambda e: (-round(_mean(e, "targets_met")), -_mean(e, "worst_margin"))
    )


def _by_goodput(entries: list[Entry]) -> list[Entry]:
    order: list[Entry] = []
    while entries:
        least = (1 - SAME_GOODPUT) * max(_mean(e, "goodput_bps") for e in entries)
        best = [e for e in entries if _mean(e, "goodput_bps") >= least]
        order += sorted(best, key=lambda e: _mean(e, "delay_s"))
        entries = [e for e in entries if e not in best]
    return order


def recommendation(best: Entry, devices: int) -> str:
    choice = best.label.replace(", ", " with ", 1).replace(", ", " and ")
    overhead = f"{_mean(best, 'airtime_share'):.0%} of the airtime spent on overhead"
    goodput, offered = (bit_rate(_mean(best, name)) for name in ("goodput_bps", "offered_bps"))
    if not _mean(best, "goodput_bps"):
        return "No scheduler delivered anything, so check the traffic, the fading and slots."
    if "targets_met" in best.metrics:
        margin = _mean(best, "worst_margin")
        if best.keeps_up:
            return (
                f"Use {choice}: it meets every target, with the best margin on its worst link "
                f"({margin:+.3f}) and {overhead}."
            )
        return (
            f"No scheduler meets every target, so lower them or the load; {choice} comes closest, "
            f"with {_mean(best, 'targets_met'):,.0f} of {devices:,} met and a margin of "
            f"{margin:+.3f} on its worst link."
        )
    if not best.keeps_up:
        return (
            f"No scheduler carries all of the {offered} on offer; {choice} does best, "
            f"with {goodput} and {overhead}."
        )
    delay = duration(_mean(best, "delay_s"))
    return (
        f"Use {choice}: it carries the whole load of {goodput} with the least delay, "
        f"{delay} on average, and {overhead}."
    )


def bit_rate(bps: float) -> str:
    return f"{bps / 1e3:,.1f} kbit/s" if bps >= 1e3 else f"{bps:.3g} bit/s"


def duration(seconds: float) -> str:
    if seconds >= 100:
        return f"{seconds:,.0f} s"
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1e3:.3g} ms"
