"""Results on disk: written whole or not at all, and never over earlier ones unless asked."""

import json
import re
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from airslot.errors import InputError, RunError
from airslot.results.history import History
from airslot.results.summary import Summary
from airslot.scenario import Scenario
from airslot.system.files import lock_file, replace_file, replace_files
from airslot.system.limits import shortage

SUMMARY, SCENARIO, HISTORY = "summary.json", "scenario.json", "history.json"
SWEEP, TABLE, RUNS = "sweep.json", "runs.csv", "runs"
PAGE, FIGURES = "report.html", "figures"
COMPARISON, CAPACITY, BOUND = "comparison.json", "capacity.json", "bound.json"
PLACEMENT = "placement.json"

RESULT_FILES = (SUMMARY, SWEEP, COMPARISON, CAPACITY, BOUND, PLACEMENT)
"""Any of these marks a folder as holding results."""

_LOCK = ".airslot-lock"
_COMPANIONS = {SUMMARY: HISTORY, SWEEP: TABLE}

_Stored = TypeVar("_Stored", bound=BaseModel)


@dataclass(frozen=True)
class Result:
    """All that a run leaves. `failure` says why the run could not go on, if it could not."""

    scenario: Scenario
    summary: Summary
    history: History
    failure: str | None = None


@contextmanager
def claim(folder: PathLike[str] | str | None, overwrite: bool) -> Iterator[None]:
    """Reserve a folder for one result, from before the work starts until the result is saved.

    Raises `InputError` if another command has reserved it, or as `check_folder` does.
    """
    with ExitStack() as held:
        if folder is not None:
            check_folder(folder := Path(folder), overwrite=True)
            try:
                held.enter_context(lock_file(folder / _LOCK))
            except BlockingIOError:
                raise InputError(
                    f"{folder} is in use by another airslot command, which will put its results "
                    "there. Choose another --out, or wait until that command has ended."
                ) from None
            except OSError as error:
                raise _unusable(folder, error) from None
            check_folder(folder, overwrite)  # Only now can no other result appear.
        yield


def check_folder(folder: Path, overwrite: bool) -> None:
    """Create a folder. Raises `InputError` if it takes no files, or holds results to be kept."""
    try:
        if (earlier := _results_in(folder)) and not overwrite:
            raise InputError(
                f"{folder} already holds results ({earlier[0]}). "
                "Choose another --out, or add --overwrite."
            )
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as probe:
            probe.write(b"\n")  # A full disk still takes an empty file.
    except OSError as error:
        raise _unusable(folder, error) from None


def _unusable(folder: Path, error: OSError) -> InputError:
    return InputError(f"{folder}: results cannot go here. {error.strerror}.")


def _results_in(folder: Path) -> list[str]:
    return [name for name in RESULT_FILES if (folder / name).exists()]


def save(result: Result, folder: Path) -> None:
    """Save a run. Raises `RunError` with the summary, and with the run's own failure if any."""
    files = {
        HISTORY: result.history.model_dump_json() + "\n",
        SUMMARY: result.summary.model_dump_json(indent=2) + "\n",
    }
    try:
        save_files(folder, result.scenario, files)
    except RunError as error:
        message = "\n".join(filter(None, [result.failure, str(error)]))
        raise RunError(message, result.summary) from None


def save_files(folder: Path, scenario: Scenario, files: Mapping[str, str]) -> None:
    """Put a result in the place of any that was there, and of its report. Raises `RunError`.

    The last of `files` is the one that marks the result as present.
    """
    with writing_to(folder):
        earlier = _results_in(folder)
    companions = [_COMPANIONS[name] for name in earlier if name in _COMPANIONS]
    stale = [*earlier, *companions, *report_files(folder)]
    write_together(folder, {SCENARIO: scenario_text(scenario), **files}, stale)
    if SWEEP in earlier and SWEEP not in files:
        with suppress(OSError):
            for run in (folder / RUNS).glob("[0-9a-f]" * 24 + "*.json"):
                run.unlink()
            (folder / RUNS).rmdir()


def scenario_text(scenario: Scenario) -> str:
    return json.dumps(scenario.tables(), indent=2) + "\n"


def report_files(folder: Path) -> list[str]:
    """The names of airslot's report in a folder and its figures, but none of the user's files."""
    try:
        html = (folder / PAGE).read_text(encoding="utf-8", errors="replace")
    except OSError:
        return []
    figures = re.findall(rf'"({FIGURES}/[a-z0-9-]+\.(?:pdf|png))"', html)
    return [PAGE, *dict.fromkeys(figures)] if "<title>airslot: " in html else []


def write_together(
    folder: Path, files: Mapping[str, str | bytes], stale: Iterable[str] = ()
) -> None:
    """Write all the `files` and remove the `stale` ones, or do neither and raise `RunError`."""
    contents = {name: c.encode() if isinstance(c, str) else c for name, c in files.items()}
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        replace_files(folder, contents, stale)


def write_atomically(path: Path, text: str) -> None:
    with writing_to(path):
        replace_file(path, text.encode())


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Turn an `OSError` within the block into a `RunError` that names the path."""
    try:
        yield
    except OSError as error:
        cause = shortage(error) or f"{error.strerror}."
        raise RunError(f"{path} could not be written, and is as it was. {cause}") from None


def read(model: type[_Stored], path: Path) -> _Stored:
    """Open a stored file. Raises `InputError` if it is missing, damaged or of a newer format."""
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"{path}: this cannot be read. {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: this is not valid JSON. {error}.") from None
    known = model.model_fields["format"].default
    if isinstance(data, dict) and type(data.get("format")) is int and data["format"] > known:
        raise InputError(
            f"{path}: format is {data['format']}, but this airslot reads up to {known}. Upgrade it."
        )
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problem = error.errors()[0]
        place = ".".join(map(str, problem["loc"])) or "its start"
        raise InputError(f"{path}: this is damaged at {place}. {problem['msg']}.") from None
