"""A sweep's `--out`: a file for each finished run, then the table and the summary of them all."""

import csv
import io
import json
import logging
from collections.abc import Mapping
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from airslot.errors import InputError, RunError
from airslot.results import store
from airslot.results.sweep import CSV_FILE, SWEEP_FILE, Sweep, load_sweep
from airslot.scenario import Scenario
from airslot.studies.sweeps.jobs import Outcome

log = logging.getLogger(__name__)


class SweepFolder:
    """The folder of a sweep. With `overwrite`, nothing that is already there is used or kept."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        self._path, self._runs, self._overwrite = path, path / store.RUNS, overwrite
        resuming = self._runs.is_dir() and not any(
            (path / name).exists() for name in store.RESULT_FILES if name != SWEEP_FILE
        )
        store.check_folder(path, overwrite or resuming)
        self._earlier: set[str] = set()
        self._warned = False
        if not overwrite and (path / SWEEP_FILE).exists():
            try:
                self._earlier = {key for point in load_sweep(path).points for key in point.keys}
            except InputError as error:
                raise InputError(f"{error} To go on here with the saved runs, delete it.") from None
        elif not overwrite and (path / CSV_FILE).exists() and not resuming:
            raise InputError(f"{path} has a {CSV_FILE}. Choose another --out, or add --overwrite.")
        store.check_folder(self._runs, overwrite=True)

    def recall(self, key: str) -> Outcome | None:
        """The saved outcome of a job, if there is one. A damaged file counts as missing."""
        with suppress(InputError):
            return None if self._overwrite else store.read(Outcome, self._runs / f"{key}.json")
        return None

    def keep(self, key: str, outcome: Outcome) -> None:
        """Save one outcome. If that fails the sweep goes on, since it can still be printed."""
        try:
            store.write_atomically(self._runs / f"{key}.json", outcome.model_dump_json() + "\n")
        except RunError as error:
            if not self._warned:
                log.warning(f"{error} The sweep goes on, but could not resume from such runs.")
            self._warned = True

    def finish(self, scenario: Scenario, sweep: Sweep) -> None:
        """Save the sweep and its table. Raises `RunError`, with the sweep as its `summary`."""
        files = {CSV_FILE: _table(sweep), SWEEP_FILE: sweep.model_dump_json(indent=2) + "\n"}
        try:
            if self._overwrite:
                store.save_files(self._path, scenario, files)
                return
            files = {store.SCENARIO: store.scenario_text(scenario), **files}
            if self._earlier - {key for point in sweep.points for key in point.keys}:
                self._set_aside_for(files)
            else:
                store.write_together(self._path, files)
        except RunError as error:
            raise RunError(str(error), sweep) from None

    def _set_aside_for(self, files: Mapping[str, str]) -> None:
        with store.writing_to(self._path):
            names = [n for n in (*store.report_files(self._path), *files) if self._holds(n)]
            aside = next(n for i in count(1) if not self._holds(n := f"earlier-{i}"))
            moved = {f"{aside}/{name}": (self._path / name).read_bytes() for name in names}
        store.write_together(self._path, {**moved, **files}, stale=names)
        log.info(
            f"The sweep that was here had other runs. Its results are now in {self._path / aside}."
        )

    def _holds(self, name: str) -> bool:
        return (self._path / name).exists()


def _table(sweep: Sweep) -> str:
    rows = sweep.rows()
    header = list(rows[0]) if rows else ["seed"]
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row.values()) for row in rows)
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False)
    # A spreadsheet would take these for the start of a formula.
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value
