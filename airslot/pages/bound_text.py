"""A bound in words."""

from collections import defaultdict

from airslot.pages.page import Conclusion, TextTable
from airslot.results.bound import Bound
from airslot.wording import duration, listed, number, with_parameters


def bound_conclusion(found: Bound) -> Conclusion:
    if found.traits.has_needs:
        return _on_a_network(found)
    most = "up to" if found.exact else "at most" if found.binding else "about"
    most += f" {found.scale:.6g} times"
    if found.traits.wants_stable_queues:
        title = "The outer bound" if found.exact else "An upper bound"
        claim = f" for K = {found.k:,}: {most} this load, or {found.throughput:.6f} packets a slot."
    else:
        title = "The exact optimum" if found.exact else "An upper bound, not the optimum"
        claim = f": {most} these targets, which takes the highest to {found.target:.6g}."
    if not found.binding:
        title = "Theory has no bound for this fading. An estimate that ignores its memory"
    return Conclusion("plain" if found.binding else "mixed", title + claim, _slot(found))


def _on_a_network(found: Bound) -> Conclusion:
    reasons = [*filter(None, [found.reason]), *_slot(found)]
    if not found.scale:
        return Conclusion("bad", f"{found.scheduler} cannot meet these needs at any load.", reasons)
    reasons.append(
        "This bounds the traffic alone. Theory bounds no latency or battery life here, and "
        "guarantees nothing, so the needs may fail at far less. airslot capacity measures that."
    )
    headline = (
        f"An upper bound: {found.scheduler} can carry at most {number(found.scale)} times this "
        f"traffic, or {number(found.per_second)} packets a second."
    )
    return Conclusion("plain" if found.scale >= 1 else "bad", headline, reasons)


def _slot(found: Bound) -> list[str]:
    if found.slot_us is None:
        return []
    return [
        f"It counts in the {duration(found.slot_us / 1e6)} slot of "
        f"{with_parameters(found.scheduler, found.parameters)}. Where traffic or deadlines are "
        "given in time, a setting with another slot has another bound."
    ]


def guarantee_table(found: Bound) -> TextTable | None:
    unit, level = "packets a slot", found.throughput or 0.0
    if found.traits.has_targets:
        unit, level = "highest target", found.target or 0.0
    rows = []
    for name, share in found.guarantees.items():
        # A share of a mere upper bound would promise too much.
        promised = [f"{share * level:.4f}"] if found.exact else []
        rows.append([name, f"{share:.2%}", *promised, "not proved here" * (name in found.caveats)])
    header = ["scheduler", "guaranteed share", *[unit] * found.exact, ""]
    return TextTable(header, rows) if rows else None


def unproved(found: Bound) -> list[str]:
    """A sentence for each reason why some guarantee is not proved for this scenario."""
    names = defaultdict(list)
    for name, caveat in found.caveats.items():
        # The scheduler's own guarantee has a warning.
        if name != found.scheduler or not found.guarantees:
            names[caveat].append(name)
    return [f"Not proved for {listed(alike, 12)}: {caveat}." for caveat, alike in names.items()]
