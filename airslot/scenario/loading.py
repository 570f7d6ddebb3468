"""Finds a scenario and reads it."""

import json
import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from airslot.errors import InputError
from airslot.examples import examples
from airslot.scenario.keys import suggestion
from airslot.scenario.overrides import override
from airslot.scenario.readers.text import read_text
from airslot.scenario.schema import Scenario
from airslot.scenario.sweep import file_places

_HINTS = {
    r"^\s*```": "Remove the Markdown fence.",
    r"[“”‘’„]": "Use straight quotes.",
    r"[\u00a0\u200b\u202f]": "The line holds a no-break or invisible space. Type it again.",
    r'"[^"]*\\': "Write a path with / or in single quotes, since \\ starts an escape.",
    r"=\s*-?\d+,\d+\s*(#|$)": "Write a decimal point, not a comma.",
    r"^\s*(//|/\*)": "Comments start with # in TOML, and JSON has none.",
}


def load(path: str | os.PathLike[str], changes: Mapping[str, Any] | None = None) -> Scenario:
    """Read a TOML file, a saved `scenario.json` or a bundled example, with `changes` as by `--set`.

    Raises `InputError`, which names the file, the key and the cause.
    """
    source = os.fspath(path)
    file = _find(source)
    data = _tables(file, source)
    _anchor_files(data, file.absolute().parent)
    for key, value in (changes or {}).items():
        override(data, key, value, source)
    return Scenario.parse(data, source)


def _find(source: str) -> Path:
    path, bundled = Path(source), examples()
    if os.path.exists(path) and not path.is_dir():  # noqa: PTH110 (Path.exists can raise)
        return path
    if source in bundled:
        return bundled[source]
    if os.path.isdir(path):  # noqa: PTH112
        if (path / "scenario.json").is_file():
            return path / "scenario.json"
        raise InputError(f"{source}: this is a folder without a scenario.json.")
    if path.suffix or len(path.parts) > 1:
        raise InputError(f"{source}: there is no such file.")
    raise InputError(f"{source}: there is no such file or example. {suggestion(source, bundled)}")


def _tables(file: Path, source: str) -> dict[str, Any]:
    text = read_text(file)
    is_json = text.lstrip().startswith("{")
    try:
        data: dict[str, Any] = json.loads(text) if is_json else tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{source}: its tables or lists are nested too deeply.") from None
    except ValueError as error:
        language = "JSON" if is_json else "TOML"
        hint = _syntax_hint(text, str(error))
        raise InputError(f"{source}: this is not valid {language}. {error}.{hint}") from None
    if not data:
        raise InputError(f"{source}: this is empty. Start from `airslot examples ipc`.")
    if "fingerprint" in data:
        raise InputError(f"{source}: this is a summary. Use the scenario.json beside it.")
    return data


def _syntax_hint(text: str, error: str) -> str:
    """The cause, where the line that the parser names has a mark of copying or of Windows."""
    found = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(found[1]) - 1] if found else text.rpartition("\n")[2]
    return next((f" {hint}" for marks, hint in _HINTS.items() if re.search(marks, line)), "")


def file_tables(data: dict[str, Any]) -> list[dict[str, Any]]:
    """The tables of a scenario, validated or not, that name an input file."""
    groups, tables = data.get("devices"), list[Any]()
    for group in groups if isinstance(groups, list) else ():
        tables += group.values() if isinstance(group, dict) else ()
    tables += data.get("conflicts"), data.get("hearing")
    return [t for t in tables if isinstance(t, dict) and isinstance(t.get("file"), str)]


def _anchor_files(data: dict[str, Any], folder: Path) -> None:
    """A path in a file is relative to that file."""
    places: list[tuple[Any, str | int]] = [(table, "file") for table in file_tables(data)]
    for table, key in [*places, *file_places(data.get("sweep"))]:
        table[key] = str(folder / os.path.expanduser(table[key]))  # noqa: PTH111
