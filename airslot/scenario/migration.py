"""Keeps the results of a scenario of format 1, which every release before format 2 stored.

Format 2 corrected some defaults of a network. Format 1 gets the old values as stated keys. It stays
format 1, because the corrections that have no key go by that number: see `is_corrected`.
"""

from collections.abc import Mapping
from typing import Any

from airslot.scenario.radio import MAX_CHANNELS
from airslot_protocol.kinds import TRAITS

FORMAT = 2

_OLD_RADIO = {"receivers": MAX_CHANNELS, "drift_ppm": 0.0, "sleep_ua": 1.5, "wake_uc": 0.0}
_OLD_LOG = {"time_resolution_s": 0.0, "length_s": 1e9}


def migrated(tables: Mapping[str, Any]) -> Mapping[str, Any]:
    """A scenario's tables, with the defaults of their own format written in."""
    traits = TRAITS.get(str(tables.get("kind")))
    if tables.get("format") != 1 or not (traits and traits.has_needs):
        return tables
    found = {**tables, "radio": _with(_OLD_RADIO, tables.get("radio", {}))}
    if isinstance(groups := tables.get("devices"), list):
        found["devices"] = [_with_old_log(group) for group in groups]
    return found


def is_corrected(version: int) -> bool:
    """Whether a device has one radio, the standards' times and limits hold, and a log sets the
    length of a run."""
    return version > 1


def _with(defaults: dict[str, Any], table: Any) -> Any:
    """A table that is none is left for validation to refuse."""
    return defaults | table if isinstance(table, dict) else table


def _with_old_log(group: Any) -> Any:
    traffic = group.get("traffic") if isinstance(group, dict) else None
    if isinstance(traffic, dict) and traffic.get("kind") == "log":
        return group | {"traffic": _with(_OLD_LOG, traffic)}
    return group
