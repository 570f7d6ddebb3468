"""`airslot capacity`."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

import typer

from airslot.cli import arguments as shared

if TYPE_CHECKING:
    from airslot.results.capacity import Capacity


def capacity(
    scenario: shared.ScenarioName,
    settings: shared.Settings = None,
    grow: Annotated[
        str | None, typer.Option(metavar="NAME", help="Find how many devices of this group fit.")
    ] = None,
    precision: Annotated[
        float | None,
        typer.Option(
            metavar="SHARE",
            min=0.003,
            max=0.5,
            callback=shared.above_zero,
            help="Stop when the interval is within this share. [default: 0.01; on a network 0.05]",
        ),
    ] = None,
    max_slots: Annotated[
        int | None, typer.Option(metavar="N", min=100, help="Make no run longer than this.")
    ] = None,
    jobs: shared.Jobs = None,
    cluster: shared.Cluster = None,
    as_json: shared.Json = False,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    plugins: shared.Plugins = None,
    interpret: shared.Interpret = False,
) -> None:
    """Search for the highest load, targets or number of devices that the scheduler sustains."""
    from airslot.cli.answer import give_study
    from airslot.studies.capacity import runner

    common = shared.study_arguments(settings, jobs, cluster, out, overwrite, plugins, interpret)
    study = partial(
        runner.capacity, scenario, grow=grow, precision=precision, max_slots=max_slots, **common
    )
    give_study(study, _show, as_json)


def _show(found: "Capacity") -> None:
    from airslot.cli.display import print_facts, print_warnings, say
    from airslot.pages.lora_text import without_capture_text
    from airslot.wording import bit_rate, counted, run_length, with_parameters
    from airslot_protocol.kinds import TRAITS

    bound, (low, high), facts = found.bound, found.interval, {}
    traits = TRAITS[found.kind]
    what = "these targets" if traits.has_targets else "this load"
    answer = f"{found.scale:.4g} times {what} ({low:.4g} to {high:.4g})"
    if found.devices is not None:
        answer = f"{counted(found.devices, 'device')} in '{found.grow}' ({low:,} to {high:,})"
    say(f"{with_parameters(found.scheduler, found.parameters)} sustains {answer}.", "bold")
    if found.throughput is not None:
        per_slot = "" if traits.counts_seconds else f"{found.throughput:.3f} packets a slot, "
        facts["throughput"] = per_slot + bit_rate(found.goodput_bps or 0)
    if found.target is not None:
        facts["highest target"] = f"{found.target:.3f}"
    if found.limit:
        facts["first to fail"] = found.limit
    if without := without_capture_text(found):
        facts["no capture"] = without
    if found.efficiency is not None:
        title = "the bound" if bound.exact else "an upper bound" if bound.binding else "an estimate"
        facts["efficiency"] = f"{found.efficiency:.1%} of {title}, which is {bound.scale:.4g} times"
        if share := bound.guarantees.get(found.scheduler):
            proved = "" if found.scheduler not in bound.caveats else ", but not proved here"
            facts["guarantee"] = f"{share:.1%} of the optimum{proved}"
    if found.slots:
        length = run_length(found.kind, found.slots, found.seconds)
        runs = f"{length} under {len(found.seeds)} seeds, {found.engine} engine"
        facts["last runs"] = runs + ("" if found.complete else " (the search was interrupted)")
    print_facts(facts)
    print_warnings(found.warnings)
