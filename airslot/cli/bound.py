"""`airslot bound`."""

from typing import TYPE_CHECKING

from airslot.cli import arguments as shared

if TYPE_CHECKING:
    from airslot.studies.theory.bound import Bound


def bound(
    scenario: shared.ScenarioName,
    settings: shared.Settings = None,
    as_json: shared.Json = False,
    out: shared.Out = None,
    overwrite: shared.Overwrite = False,
    plugins: shared.Plugins = None,
) -> None:
    """Work out the highest load or targets that theory allows."""
    from airslot.cli.answer import give_answer
    from airslot.engines.plan.network import resolve
    from airslot.studies.theory.bound import bound_of

    loaded = shared.open_scenario(scenario, settings, plugins)
    network, file = resolve(loaded), out and out / "bound.json"
    give_answer(
        loaded, lambda: bound_of(network), _show, as_json=as_json, file=file, overwrite=overwrite
    )


def _show(found: "Bound") -> None:
    from airslot.cli.display import print_table, print_warnings, say

    most = f"{'up to' if found.exact else 'at most'} {found.scale:.6g} times"
    if found.kind == "uplink":
        title = "The outer bound" if found.exact else "An upper bound"
        unit, level = "packets a slot", found.throughput or 0.0
        say(f"{title} for K = {found.k:,}: {most} this load, or {level:.6f} {unit}.", "bold")
    else:
        title = "The exact optimum" if found.exact else "An upper bound, not the optimum"
        unit, level = "highest target", found.target or 0.0
        say(f"{title}: {most} these targets, which takes the highest to {level:.6g}.", "bold")
    say()
    rows = []
    for name, share in found.guarantees.items():
        # A share of a mere upper bound would promise too much.
        promised = [f"{share * level:.4f}"] if found.exact else []
        rows.append([name, f"{share:.2%}", *promised, "not proved here" * (name in found.caveats)])
    print_table(["scheduler", "guaranteed share", *[unit] * found.exact, ""], rows)
    say()
    for name, caveat in found.caveats.items():
        if name != found.scheduler:
            say(f"Not proved for {name}: {caveat}.")
    print_warnings(found.warnings)
