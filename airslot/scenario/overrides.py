"""`--set KEY=VALUE`."""

import tomllib
from copy import deepcopy
from typing import Any

from airslot.errors import InputError
from airslot.scenario.keys import suggestion

# What can follow `devices.` and be followed in turn, other than a group.
_TABLES = ("fading", "traffic", "from_log", "needs", "positions", "position")


def parse_value(text: str) -> Any:
    """A TOML value, or else a string."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text


def parse_settings(settings: list[str]) -> dict[str, Any]:
    changes: dict[str, Any] = {}
    for setting in settings:
        key, equals, text = setting.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {setting}: write KEY=VALUE, as in --set scheduler.k=3.")
        # Changes apply in order, so a repeated key moves to the end.
        changes.pop(key.strip(), None)
        changes[key.strip()] = parse_value(text.strip())
    return changes


def override(data: dict[str, Any], key: str, value: Any, source: str) -> None:
    """Set a dotted key. In a list, an index or a name picks one entry, and no more means all."""

    def descend(table: Any, parts: list[str]) -> None:
        part: str | int = parts[0]
        if isinstance(table, list):
            names = [entry.get("name") if isinstance(entry, dict) else None for entry in table]
            if part in names:
                part = str(names.index(part))
            elif (
                any(names)
                and len(parts) > 1
                and parts[0] not in _TABLES
                and not parts[0].isdecimal()
            ):
                hint = suggestion(parts[0], map(str, filter(None, names)))
                noun = "access point" if key.startswith("access_points") else "group"
                raise InputError(
                    f"{source}: {key} cannot be set, since no {noun} has that name. {hint}"
                )
            if not str(part).isdecimal():
                for entry in table:
                    descend(entry, parts)
                if not table:
                    raise InputError(f"{source}: {key} cannot be set, since its list is empty.")
                return
            if (part := int(part)) >= len(table):
                raise InputError(
                    f"{source}: {key} cannot be set, since that list has {len(table)} entries, "
                    "counted from 0."
                )
        elif not isinstance(table, dict):
            raise InputError(f"{source}: {key} cannot be set, since {table!r} is not a table.")
        elif len(parts) > 1:
            table.setdefault(part, {})
        if len(parts) > 1:
            descend(table[part], parts[1:])
        else:
            table[part] = deepcopy(value)

    descend(data, key.split("."))
