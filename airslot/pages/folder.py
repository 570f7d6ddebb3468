"""Finds the results in a folder, and writes their page and figures beside them."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel

from airslot.engines.api import PathLike
from airslot.errors import InputError
from airslot.pages.comparison_page import comparison_page
from airslot.pages.drawing import MADE_BY, files_of
from airslot.pages.limit_pages import bound_page, capacity_page
from airslot.pages.page import Page, render
from airslot.pages.placement_page import placement_page
from airslot.pages.run_page import run_page
from airslot.pages.saved_run import saved_run
from airslot.pages.sweep_page import sweep_page
from airslot.results import store
from airslot.results.base import CommandResult
from airslot.results.bound import Bound
from airslot.results.capacity import Capacity
from airslot.results.comparison import Comparison
from airslot.results.placement import Placement
from airslot.results.store import FIGURES, PAGE
from airslot.results.summary import Summary
from airslot.results.sweep import Sweep
from airslot.scenario import load
from airslot.schedulers.plugins import load_plugins
from airslot.studies import stored
from airslot.wording import shortened

_SCENARIO_LINES = 100
_PAGES: dict[type, Callable[[Any], Page]] = {
    Sweep: sweep_page,
    Comparison: comparison_page,
    Capacity: capacity_page,
    Bound: bound_page,
    Placement: placement_page,
}


class Report(BaseModel, frozen=True):
    """What `airslot report --json` prints. `results` is the file that was reported on."""

    format: Literal[1] = 1
    results: Path
    verdict: list[str]
    warnings: list[str]
    page: Path
    figures: list[Path]


def report(folder: PathLike, *, bound: bool = True, plugins: Iterable[PathLike] = ()) -> Report:
    """Write a folder's page and figures, as `airslot report` does.

    Raises `InputError` if the results cannot be read, and then writes nothing.
    """
    load_plugins(map(Path, plugins))
    return write_report(Path(folder), with_bound=bound)


def write_report(folder: Path, *, with_bound: bool = True) -> Report:
    results = stored.result_file(folder)
    store.check_folder(folder, overwrite=True)
    try:
        result = stored.open(folder)
        if isinstance(result, Summary):
            page = run_page(saved_run(folder, result, with_bound))
        else:
            page = page_of(result)
        drawn = {chart.name: files_of(chart) for chart in page.charts}
    except InputError:
        raise
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        # A file can have the right fields, and yet values that no run would give.
        raise InputError(
            f"{folder}: these results hold values that cannot be shown ({error!r}). "
            "If they were edited or damaged, run the scenario again."
        ) from error
    images = {name: files.pop("svg") for name, files in drawn.items()}
    html = render("page.html", page, images, _scenario_text(folder))
    figures = {
        f"{FIGURES}/{name}.{suffix}": content
        for name, files in drawn.items()
        for suffix, content in files.items()
    }
    _refuse_to_replace(folder, [PAGE, *figures])
    store.write_together(folder, {**figures, PAGE: html}, stale=store.report_files(folder))
    return Report(
        results=results,
        verdict=page.conclusion.lines,
        warnings=list(page.warnings),
        page=folder / PAGE,
        figures=[folder / name for name in figures],
    )


def page_of(result: CommandResult) -> Page:
    """The page of any result but a run's, which needs its history too."""
    return _PAGES[type(result)](result)


def _refuse_to_replace(folder: Path, names: Iterable[str]) -> None:
    """Raises `InputError` if one of these files is there, and airslot did not write it."""
    ours = set(store.report_files(folder))
    for name in names:
        path = folder / name
        with store.writing_to(path):
            if name not in ours and path.is_file() and MADE_BY.encode() not in path.read_bytes():
                raise InputError(
                    f"{path} was not written by airslot, and the report would replace it. "
                    "Move or rename that file, and ask for the report again."
                )


def _scenario_text(folder: Path) -> str | None:
    """The stored scenario, with a line for each key or group of devices. Long lists are cut."""
    if not (folder / store.SCENARIO).exists():
        return None
    lines = []
    for key, value in load(folder / store.SCENARIO).tables().items():
        several = isinstance(value, list) and value
        for name, part in enumerate(value) if several else [(None, value)]:
            place = f"{key}.{name}" if several else key
            lines.append(shortened(f"{place} = {json.dumps(part, ensure_ascii=False)}", 500))
    more = [f"… and {len(lines) - _SCENARIO_LINES:,} more lines in {store.SCENARIO}"]
    return "\n".join(lines[:_SCENARIO_LINES] + more * (len(lines) > _SCENARIO_LINES))
