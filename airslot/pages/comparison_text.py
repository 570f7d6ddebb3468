"""A comparison's ranking in words, which the terminal and the page share so that they agree."""

from collections import defaultdict

from airslot.results.comparison import Comparison, RankedSetting
from airslot.results.evidence import Verdict
from airslot.wording import counted, duration, group_label, listed, number

_TOP = 5


def verdict_of(entry: RankedSetting) -> Verdict:
    """An entry's verdict. One from format 1, which had no groups, has only its best guess."""
    return entry.verdict if entry.groups else "met" if entry.keeps_up else "missed"


def best_of_each_scheduler(comparison: Comparison) -> list[RankedSetting]:
    best: dict[str, RankedSetting] = {}
    for entry in comparison.ranking:
        best.setdefault(entry.scheduler, entry)
    return list(best.values())


def main_entries(comparison: Comparison) -> list[RankedSetting]:
    """The first few, each scheduler's best, and what people run today."""
    ranks = {entry.rank for entry in best_of_each_scheduler(comparison)}
    return [e for e in comparison.ranking if e.rank <= _TOP or e.rank in ranks or e.baseline]


def has_margins(comparison: Comparison) -> bool:
    """Whether the scenario states any need or target."""
    return any("margin" in entry.metrics for entry in comparison.ranking)


def ranking_row(entry: RankedSetting, comparison: Comparison) -> dict[str, str]:
    """The cells of one row, by the column's title. The first five are text."""
    mean = {name: estimate.mean for name, estimate in entry.metrics.items()}
    row = {
        "rank": f"{entry.rank}{'=' * entry.tied}{'*' * entry.dropped_early}",
        "scheduler": entry.label,
        "status": "standard" if entry.standard else "research",
        "verdict": verdict_of(entry),
        "failing or tightest need": _need(entry),
    }
    if has_margins(comparison):
        row["margin"] = number(mean.get("margin") if entry.keeps_up else None)
    return row | {"latency": duration(mean.get("latency_s"))}


def _need(entry: RankedSetting) -> str:
    if not (need := entry.need):
        return "not recorded"
    group = group_label(need.group, [group.name for group in entry.groups])
    more = f" (+{entry.needs_missed - 1})" * (entry.needs_missed > 1)
    return f"{group or 'all groups'}: {need.text}{more}"


def ranking_rule(comparison: Comparison) -> list[str]:
    """How the ranking is ordered, in a few sentences."""
    first = "Settings that keep up come first, ordered by the share that they deliver."
    if has_margins(comparison):
        first = (
            "Settings that meet every need come first, ordered by their margin, which says how "
            "many times over the tightest need is met."
        )
    then = ", and then the lower current" * comparison.traits.counts_energy
    count = "how few needs they miss, and then by " * comparison.traits.has_needs
    return [
        first,
        f"If two differ only slightly or within the noise, the lower mean latency wins{then}.",
        "Those that may meet the needs (unknown) follow.",
        f"Those that miss come last, ordered by {count}how close they come to their worst need.",
    ]


def ranking_notes(comparison: Comparison) -> list[str]:
    """What the marks in the table mean, and which schedulers one can buy."""
    ranking, notes = comparison.ranking, []
    if any(entry.tied for entry in ranking):
        notes.append("= These runs cannot tell it from rank 1.")
    if any(entry.dropped_early for entry in ranking):
        notes.append("* It was dropped early, so it follows those of its verdict that ran longer.")
    if any(entry.needs_missed > 1 for entry in ranking):
        notes.append("(+N) It misses N more needs.")
    sold = {e.scheduler: f"{e.scheduler} ({e.standard})" for e in ranking if e.standard}
    if sold:
        notes.append(
            f"Standards that you can buy: {listed([sold[name] for name in sorted(sold)])}."
        )
    return notes


def left_out(comparison: Comparison) -> list[tuple[str, str]]:
    """The settings that are not ranked, gathered by reason: their names, and that reason."""
    labels: dict[str, list[str]] = defaultdict(list)
    for refusal in {refusal.scheduler: refusal for refusal in comparison.refused}.values():
        others = sum(other.scheduler == refusal.scheduler for other in comparison.refused) - 1
        also = f" (and {counted(others, 'more setting')})" if others else ""
        reason = refusal.reason.removeprefix(f"scheduler.name is '{refusal.scheduler}', which ")
        labels[reason if reason == refusal.reason else f"it {reason}"].append(refusal.label + also)
    return [
        (listed(names if len(names) == 1 else [name.split(",")[0] for name in names], 20), reason)
        for reason, names in labels.items()
    ]
