"""Finds the results in a folder, and writes their page and figures beside them."""

import json
from pathlib import Path
from typing import Literal

from pydantic import BaseModel

from airslot.errors import InputError
from airslot.pages.comparison_page import comparison_page
from airslot.pages.drawing import files_of
from airslot.pages.page import Page, render
from airslot.pages.run_page import run_page
from airslot.pages.saved_run import open_run
from airslot.pages.sweep_page import sweep_page
from airslot.results import store
from airslot.results.comparison import COMPARISON_FILE, Comparison
from airslot.results.store import FIGURES, PAGE
from airslot.results.sweep import SWEEP_FILE, load_sweep
from airslot.scenario import load
from airslot.wording import shortened

_RESULTS = (store.SUMMARY, SWEEP_FILE, COMPARISON_FILE)
_SCENARIO_LINES = 100


class Report(BaseModel, frozen=True):
    """What `airslot report --json` prints. `results` is the file that was reported on."""

    format: Literal[1] = 1
    results: Path
    verdict: list[str]
    warnings: list[str]
    page: Path
    figures: list[Path]


def write_report(folder: Path, *, with_bound: bool = True) -> Report:
    """Raises `InputError` if the results cannot be read, and then writes nothing."""
    results = _find_results(folder)
    store.claim(folder, overwrite=True)
    try:
        page = _page_of(results, with_bound)
        drawn = {chart.name: files_of(chart) for chart in page.charts}
    except InputError:
        raise
    except (ArithmeticError, LookupError, TypeError, ValueError) as error:
        # A file can have the right fields, and yet values that no run would give.
        raise InputError(
            f"{folder}: these results hold values that cannot be shown ({error!r}). "
            "If they were edited or damaged, run the scenario again."
        ) from error
    html = render(
        page, {name: files.pop("svg") for name, files in drawn.items()}, _scenario_text(folder)
    )
    figures = {
        f"{FIGURES}/{name}.{suffix}": content
        for name, files in drawn.items()
        for suffix, content in files.items()
    }
    store.write_together(folder, {**figures, PAGE: html}, stale=store.report_files(folder))
    return Report(
        results=results,
        verdict=[page.verdict.headline, *page.verdict.reasons],
        warnings=list(page.warnings),
        page=folder / PAGE,
        figures=[folder / name for name in figures],
    )


def _find_results(folder: Path) -> Path:
    try:
        names = {path.name for path in folder.iterdir() if path.exists()}
        if found := [folder / name for name in _RESULTS if name in names]:
            # Release 0.1 left the old result beside the new, if another command overwrote it.
            return max(found, key=lambda path: path.stat().st_mtime_ns)
        inside = sorted(path.parent for name in _RESULTS for path in folder.glob(f"*/{name}"))
    except FileNotFoundError:
        raise InputError(f"{folder}: there is no such folder. Give the --out of a run.") from None
    except NotADirectoryError:
        raise InputError(f"{folder}: this is a file. Give the folder of the results.") from None
    except OSError as error:
        raise InputError(f"{folder}: this cannot be read. {error.strerror}.") from None
    advice = "Use --out with airslot run, sweep or compare."
    if other := sorted(names.intersection(store.RESULT_FILES)):
        raise InputError(f"{folder}: {other[0]} has no report. {advice}")
    if inside:
        advice = f"Did you mean {inside[0]}?"
    elif store.RUNS in names:
        advice = "If its sweep has not ended, wait for it, or give its command again."
    raise InputError(f"{folder}: there are no results in this folder. {advice}")


def _page_of(results: Path, with_bound: bool) -> Page:
    if results.name == SWEEP_FILE:
        return sweep_page(load_sweep(results.parent))
    if results.name == COMPARISON_FILE:
        return comparison_page(store.read(Comparison, results))
    return run_page(open_run(results.parent, with_bound))


def _scenario_text(folder: Path) -> str | None:
    """One line for each key or group of devices. Long lists of edges or faults are cut."""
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
