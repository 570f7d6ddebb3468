"""`airslot bound`."""

from typing import TYPE_CHECKING

from airslot.cli import arguments as shared

if TYPE_CHECKING:
    from airslot.results.bound import Bound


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
    from airslot.engines.plan.resolve import resolve
    from airslot.results.store import BOUND
    from airslot.studies.theory.bound import bound_of

    loaded = shared.open_scenario(scenario, settings, plugins)
    network, file = resolve(loaded), out and out / BOUND
    give_answer(
        loaded, lambda: bound_of(network), _show, as_json=as_json, file=file, overwrite=overwrite
    )


def _show(found: "Bound") -> None:
    from airslot.cli.display import print_conclusion, print_table, print_warnings, say
    from airslot.pages.bound_text import bound_conclusion, guarantee_table, unproved

    print_conclusion(bound_conclusion(found))
    if table := guarantee_table(found):
        say()
        print_table(table.header, table.rows)
        say()
    for sentence in unproved(found):
        say(sentence)
    print_warnings(found.warnings)
