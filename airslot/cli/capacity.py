"""`airslot capacity`."""

from typing import TYPE_CHECKING, Annotated

import typer

from airslot.cli import arguments as shared

if TYPE_CHECKING:
    from airslot.studies.capacity.search import Capacity


def capacity(
    scenario: shared.ScenarioName,
    settings: shared.Settings = None,
    precision: Annotated[
        float,
        typer.Option(
            metavar="SHARE",
            min=0.003,
            max=0.5,
            callback=shared.above_zero,
            help="Stop when the interval is within this share of the scale.",
        ),
    ] = 0.01,
    max_slots: Annotated[
        int | None, typer.Option(metavar="N", min=100, help="Make no run longer than this.")
    ] = None,
    jobs: shared.Jobs = None,
    as_json: shared.Json = False,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    plugins: shared.Plugins = None,
) -> None:
    """Search for the highest load or targets that the scheduler sustains."""
    from airslot.cli.answer import give_answer
    from airslot.studies.capacity.search import find_capacity
    from airslot.studies.workers import Workers

    loaded = shared.open_scenario(scenario, settings, plugins)

    def search() -> "Capacity":
        with Workers(jobs, plugins or ()) as workers:
            return find_capacity(loaded, workers, precision, max_slots)

    file = out and out / "capacity.json"
    give_answer(loaded, search, _show, as_json=as_json, file=file, overwrite=overwrite)


def _show(found: "Capacity") -> None:
    from airslot.cli.display import print_facts, print_warnings, say
    from airslot.studies.compare.ranking import bit_rate
    from airslot.wording import with_parameters

    bound, (low, high) = found.bound, found.interval
    what = "this load" if found.kind == "uplink" else "these targets"
    name = with_parameters(found.scheduler, found.parameters)
    say(f"{name} sustains {found.scale:.4g} times {what} ({low:.4g} to {high:.4g}).", "bold")
    if found.kind == "uplink":
        goodput = bit_rate(found.goodput_bps or 0)
        facts = {"throughput": f"{found.throughput:.3f} packets a slot, {goodput}"}
    else:
        facts = {"highest target": f"{found.target:.3f}"}
    if found.efficiency is not None:
        title = "the bound" if bound.exact else "an upper bound"
        facts["efficiency"] = f"{found.efficiency:.1%} of {title}, which is {bound.scale:.4g} times"
        if share := bound.guarantees.get(found.scheduler):
            proved = "" if found.scheduler not in bound.caveats else ", but not proved here"
            facts["guarantee"] = f"{share:.1%} of the optimum{proved}"
        runs = f"{found.slots:,} slots under {len(found.seeds)} seeds, {found.engine} engine"
        facts["last runs"] = runs + ("" if found.complete else " (the search was interrupted)")
    print_facts(facts)
    print_warnings(found.warnings)
