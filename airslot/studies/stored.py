"""Finds the result in a folder, whichever command stored it."""

from pathlib import Path
from typing import TypeAlias

from airslot.engines.api import PathLike
from airslot.errors import InputError
from airslot.results import store
from airslot.results.bound import Bound
from airslot.results.capacity import Capacity
from airslot.results.comparison import Comparison
from airslot.results.placement import Placement
from airslot.results.summary import Summary
from airslot.results.sweep import Sweep, load_sweep

Stored: TypeAlias = Summary | Sweep | Comparison | Capacity | Bound | Placement


def open(folder: PathLike) -> Stored:
    """The result that a command stored with `--out`. Raises `InputError`."""
    file = result_file(Path(folder))
    if file.name == store.SWEEP:
        return load_sweep(file.parent)
    models: dict[str, type[Summary | Comparison | Capacity | Bound | Placement]] = {
        store.SUMMARY: Summary,
        store.COMPARISON: Comparison,
        store.CAPACITY: Capacity,
        store.BOUND: Bound,
        store.PLACEMENT: Placement,
    }
    return store.read(models[file.name], file)


def result_file(folder: Path) -> Path:
    try:
        names = {path.name for path in folder.iterdir() if path.exists()}
        if found := [folder / name for name in store.RESULT_FILES if name in names]:
            # Release 0.1 left the old result beside the new, if another command overwrote it.
            return max(found, key=lambda path: path.stat().st_mtime_ns)
        inside = sorted(p.parent for name in store.RESULT_FILES for p in folder.glob(f"*/{name}"))
    except FileNotFoundError:
        raise InputError(f"{folder}: there is no such folder. Give the --out of a run.") from None
    except NotADirectoryError:
        raise InputError(f"{folder}: this is a file. Give the folder of the results.") from None
    except OSError as error:
        raise InputError(f"{folder}: this cannot be read. {error.strerror}.") from None
    advice = "Use --out with airslot run, sweep, compare, capacity, place or bound."
    if inside:
        advice = f"Did you mean {inside[0]}?"
    elif store.RUNS in names:
        advice = "If its sweep has not ended, wait for it, or give its command again."
    raise InputError(f"{folder}: there are no results in this folder. {advice}")
