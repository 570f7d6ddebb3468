"""`airslot compare`."""

from typing import TYPE_CHECKING, Annotated

import typer

from airslot.cli import arguments as shared
from airslot.errors import RunError

if TYPE_CHECKING:
    from airslot.results.comparison import Comparison, Entry

_TOP = 8


def compare(
    scenario: shared.ScenarioName,
    settings: shared.Settings = None,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Try only this scheduler. Repeatable."),
    ] = None,
    ks: Annotated[
        list[int] | None,
        typer.Option("--k", metavar="K", min=1, help="Try only this K. Repeatable."),
    ] = None,
    seeds: Annotated[
        int, typer.Option(metavar="N", min=2, max=1000, help="Runs of each setting.")
    ] = 5,
    jobs: shared.Jobs = None,
    as_json: shared.Json = False,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    plugins: shared.Plugins = None,
) -> None:
    """Rank every scheduler that applies, with its overhead paid.

    A short scenario is run for longer, unless you give --set slots=N.
    """
    from airslot.cli.answer import give_answer
    from airslot.results.comparison import COMPARISON_FILE
    from airslot.scenario.overrides import parse_settings
    from airslot.schedulers.catalogue import CATALOGUE
    from airslot.studies.compare.contest import compare_schedulers
    from airslot.studies.workers import Workers

    loaded = shared.open_scenario(scenario, settings, plugins)
    lengthen = "slots" not in parse_settings(settings or [])

    def contest() -> "Comparison":
        with Workers(jobs, plugins or ()) as workers:
            return compare_schedulers(
                loaded, workers, seeds=seeds, names=only or (), ks=ks or (), lengthen=lengthen
            )

    file = out and out / COMPARISON_FILE
    found = give_answer(loaded, contest, _show, as_json=as_json, file=file, overwrite=overwrite)
    for refusal in found.refused:
        if refusal.failed and CATALOGUE[refusal.scheduler].origin:
            raise RunError(refusal.reason)


def _show(found: "Comparison") -> None:
    from airslot.cli.display import print_table, print_warnings, say
    from airslot.studies.compare.ranking import duration
    from airslot.wording import counted

    say(
        f"{counted(len(found.ranking), 'setting')} on {counted(found.devices, 'device')}, each for "
        f"{duration(found.seconds)} under {len(found.seeds)} seeds",
        "bold",
    )
    firsts = {entry.scheduler: entry for entry in reversed(found.ranking)}.values()
    rows = [_row(entry) for entry in found.ranking if entry.rank <= _TOP or entry in firsts]
    print_table(list(rows[0]), [list(row.values()) for row in rows], left=2)
    if more := len(found.ranking) - len(rows):
        say(f"  --json also lists the other {more}, none of which is its scheduler's best.")
    say()
    for refusal in {refusal.scheduler: refusal for refusal in found.refused}.values():
        others = sum(other.scheduler == refusal.scheduler for other in found.refused) - 1
        also = f" (and {counted(others, 'more setting')})" if others else ""
        say(f"Left out: {refusal.label}{also}: {refusal.reason}")
    print_warnings(found.warnings)
    say(found.recommendation, "bold")


def _row(entry: "Entry") -> dict[str, str]:
    from airslot.studies.compare.ranking import bit_rate, duration

    mean = {name: estimate.mean for name, estimate in entry.metrics.items()}
    row = {"rank": str(entry.rank), "scheduler": entry.label}
    if "targets_met" in mean:
        row["targets met"] = f"{round(mean['targets_met'], 1):g}"
        row["worst margin"] = f"{mean['worst_margin']:+.3f}"
        row["delivered"] = f"{mean['delivery_ratio']:.3f}"
    else:
        row["goodput"] = bit_rate(mean["goodput_bps"])
        for title, name in ("delay", "delay_s"), ("p95", "p95_delay_s"):
            row[title] = duration(mean[name]) if name in mean else "-"
        row["keeps up"] = "yes" if entry.keeps_up else "no"
    return row | {"slot": duration(entry.slot_us / 1e6), "overhead": f"{mean['airtime_share']:.0%}"}
