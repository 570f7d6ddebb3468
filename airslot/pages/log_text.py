"""The sentence that sets a log's delivery beside that of the run that replays it."""

from airslot.results.summary import Summary
from airslot.wording import counted, listed, percent, shortened


def beside_the_log(summary: Summary) -> str | None:
    """As in "The log delivered 98.1%, and this run 98.0%." None for a run without `from_log`."""
    group = summary.groups[0] if summary.groups else None
    if not (group and group.logged and group.arrived):
        return None
    logged, own = group.logged, percent(group.delivered / group.arrived)
    start = "The log" if logged.is_whole else "In the same time, the log"
    text = f"{start} delivered {percent(logged.delivery)}"
    if group.devices > logged.devices:
        text += f" with {counted(logged.devices, 'device')}"
        own += f" with {group.devices:,}"
    if logged.delivery_without is None:
        return f"{text}, and this run {own}."
    names = listed([f"'{shortened(name, 40)}'" for name in logged.without_gateways], 3)
    then = f"it would have delivered {percent(logged.delivery_without)}"
    return f"{text}. Without {names} {then}, and this run {own}."
