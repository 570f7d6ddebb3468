"""`airslot compare`."""

from threading import Event
from typing import TYPE_CHECKING, Annotated

import typer

from airslot.cli import arguments as shared
from airslot.errors import RunError

if TYPE_CHECKING:
    from airslot.results.comparison import Comparison, RankedSetting

_TOP = 5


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
    cluster: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    as_json: shared.Json = False,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    plugins: shared.Plugins = None,
    interpret: shared.Interpret = False,
) -> None:
    """Rank every scheduler that applies, with its overhead paid.

    Runs are as long as a verdict needs, unless you give --set slots=N or --set duration_s=S.
    """
    from airslot.cli.answer import give_study
    from airslot.scenario.overrides import parse_settings
    from airslot.schedulers.catalogue import CATALOGUE
    from airslot.studies.compare import runner

    def study(stop: Event) -> "Comparison":
        return runner.compare(
            scenario,
            only=only or (),
            ks=ks or (),
            seeds=seeds,
            changes=parse_settings(settings or []),
            jobs=jobs,
            cluster=cluster,
            out=out,
            overwrite=overwrite,
            plugins=plugins or (),
            interpret=interpret,
            stop=stop,
        )

    found = give_study(study, _show, as_json)
    for refusal in found.refused:
        if refusal.failed and CATALOGUE[refusal.scheduler].origin:
            raise RunError(refusal.reason)


def _show(found: "Comparison") -> None:
    from airslot.cli.display import print_table, print_warnings, say
    from airslot.wording import counted, listed

    say(f"{counted(len(found.ranking), 'setting')} on {counted(found.devices, 'device')}", "bold")
    firsts = {entry.scheduler: entry.rank for entry in reversed(found.ranking)}.values()
    rows = [
        _row(e, found) for e in found.ranking if e.rank <= _TOP or e.rank in firsts or e.baseline
    ]
    print_table(list(rows[0]), [list(row.values()) for row in rows], left=3)
    if more := len(found.ranking) - len(rows):
        say(f"  --json also lists the other {more}, none of which is its scheduler's best.")
    say()
    by_reason: dict[str, list[str]] = {}
    for refusal in {refusal.scheduler: refusal for refusal in found.refused}.values():
        others = sum(other.scheduler == refusal.scheduler for other in found.refused) - 1
        also = f" (and {counted(others, 'more setting')})" if others else ""
        reason = refusal.reason.removeprefix(f"scheduler.name is '{refusal.scheduler}', which ")
        reason = reason if reason == refusal.reason else f"it {reason}"
        by_reason.setdefault(reason, []).append(refusal.label + also)
    for reason, labels in by_reason.items():
        names = labels if len(labels) == 1 else [label.split(",")[0] for label in labels]
        say(f"Left out: {listed(names, 20)}: {reason}")
    print_warnings(found.warnings)
    for place, line in enumerate(found.recommendation.splitlines()):
        say(line, None if place else "bold")


def _row(entry: "RankedSetting", found: "Comparison") -> dict[str, str]:
    from airslot.wording import bit_rate, duration, number, percent

    mean = {name: estimate.mean for name, estimate in entry.metrics.items()}
    row = {
        "rank": str(entry.rank) + "=" * entry.tied,
        "scheduler": entry.label,
        "verdict": entry.verdict,
    }
    if "margin" in found.ranking[0].metrics:
        row["margin"] = number(mean.get("margin"))
        shares = [group.in_time.mean for group in entry.groups if group.in_time]
        row["worst in time"] = percent(min(shares)) if shares else "–"
    else:
        row["goodput"] = bit_rate(mean["goodput_bps"])
    row["latency"] = duration(mean["delay_s"]) if "delay_s" in mean else "–"
    if found.kind == "network":
        row["battery"] = f"{number(mean.get('battery_years'))} y"
    else:
        row |= {"slot": duration(entry.slot_us / 1e6), "overhead": f"{mean['airtime_share']:.0%}"}
    return row | {"runs": f"{entry.runs} × {duration(entry.seconds)}"}
