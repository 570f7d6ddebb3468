"""The `[sweep]` table."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, model_validator

from airslot.scenario.keys import Count, KeyProblem, Keys

DEFAULT_SEEDS = 5


def _dotted(table: Any) -> Any:
    """Flatten the tables that TOML makes of `scheduler.k = 3`. A table with a `kind` stays."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict) and value and "kind" not in value:
            flat |= {f"{key}.{rest}": leaf for rest, leaf in _dotted(value).items()}
        else:
            flat[key] = value
    return flat


def _axes(table: Any) -> Any:
    axes = _dotted(table)
    for key, values in axes.items() if isinstance(axes, dict) else ():
        if not isinstance(values, list) or not values:
            raise KeyProblem(key, f"is {values!r}, but a list of values in [ ] is needed.")
    return axes


Changes = Annotated[dict[str, Any], BeforeValidator(_dotted)]


class SweepTable(Keys):
    """A sweep's grid. `set` applies to every point, and `cases` are labelled sets of changes."""

    seeds: Count | None = None
    set: Changes = {}
    cases: dict[str, Annotated[dict[str, Changes], Field(min_length=1)]] = {}
    vary: Annotated[dict[str, list[Any]], BeforeValidator(_axes)] = {}
    bound: bool = True
    title: str | None = None
    x: str | None = None
    x_label: str | None = None
    metrics: Annotated[list[str], Field(min_length=1)] | None = None
    log_x: bool = False
    log_y: list[str] = []

    @model_validator(mode="before")
    @classmethod
    def _axes_go_under_vary(cls, data: Any) -> Any:
        for key, value in _dotted(data).items() if isinstance(data, dict) else ():
            known = key.partition(".")[0] in cls.model_fields
            if isinstance(value, list) and not known and ("." in key or key in ("scale", "slots")):
                raise KeyProblem(key, "is not a known key. To vary it, put it in [sweep.vary].")
        return data


def file_places(table: Any, under: str = "") -> Iterator[tuple[Any, str | int]]:
    """Each (container, key) in a raw `[sweep]` table that holds the name of an input file."""
    if isinstance(table, dict | list):
        for key, value in table.items() if isinstance(table, dict) else enumerate(table):
            path = f"{under}.{key}" if isinstance(table, dict) else under
            if isinstance(value, str) and path.endswith(".file") and ".options." not in path:
                yield table, key
            else:
                yield from file_places(value, path)
