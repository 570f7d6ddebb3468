"""What the results of all commands share: they show themselves, and some make a table."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from pydantic import BaseModel, ConfigDict
from pydantic_core import to_jsonable_python


class CommandResult(BaseModel):
    """The result of a command, which a notebook can show."""

    model_config = ConfigDict(frozen=True)

    def _repr_html_(self) -> str:
        """IPython asks the result itself for its view, so this one import goes up the layers."""
        from airslot.pages.notebook import as_html

        return as_html(self)


class Tabular(CommandResult):
    """A result that is also a table."""

    def rows(self) -> Iterable[Mapping[str, Any]]:
        """The rows of `to_pandas`, as dicts."""
        raise NotImplementedError

    def to_pandas(self) -> Any:
        """A `pandas.DataFrame`: a summary's devices, a sweep's runs or a comparison's ranking."""
        try:
            import pandas  # type: ignore[import-untyped]
        except ModuleNotFoundError:
            raise ModuleNotFoundError(
                "to_pandas() needs pandas: pip install 'airslot[pandas]'.",
                name="pandas",
            ) from None
        return pandas.DataFrame(list(self.rows()))


def flattened(records: Iterable[object]) -> Iterator[dict[str, Any]]:
    """A row for each record, with a column for each number or text in it, however deep."""
    return (dict(_cells("", to_jsonable_python(record))) for record in records)


def _cells(path: str, value: Any) -> Iterator[tuple[str, Any]]:
    """A mean takes the name of its whole, and a group is a level: `alarms.latency_s.p99`."""
    if isinstance(value, dict):
        for key, part in value.items():
            if key == "groups" and isinstance(part, list):
                for group in part:
                    yield from _cells(group.pop("name"), group)
            elif key == "mean" or (not path and key in ("metrics", "settings")):
                yield from _cells(path, part)
            else:
                yield from _cells(f"{path}.{key}" if path else key, part)
    elif value is not None:
        yield path, value
