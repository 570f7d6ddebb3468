"""What all tables of a scenario share: the kinds of value, and the refusal of unknown keys."""

from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    model_validator,
)


class KeyProblem(ValueError):
    """`key` is relative to the table at hand. `text` completes a sentence that starts with it."""

    def __init__(self, key: str, text: str) -> None:
        super().__init__(f"{key} {text}")
        self.key, self.text = key, text


def suggestion(word: str, known: Iterable[str]) -> str:
    known = list(known)
    if near := get_close_matches(word.lower(), known, n=1, cutoff=0.5):
        return f"Did you mean '{near[0]}'?"
    return f"Choose from: {', '.join(known)}." if known else "There are none."


class Keys(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, data: Any) -> Any:
        for key in data if isinstance(data, dict) else ():
            if key not in cls.model_fields:
                raise KeyProblem(
                    key, f"is not a known key. {suggestion(str(key), cls.model_fields)}"
                )
        return data


def _no_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("a number is needed")
    return value


def _probability(value: float) -> float:
    if not 0 <= value <= 1:
        raise ValueError("a probability lies between 0 and 1")
    return value


def _name(value: Any) -> Any:
    return str(value) if type(value) is int else value


Whole = Annotated[int, BeforeValidator(_no_flag)]
Number = Annotated[float, BeforeValidator(_no_flag)]
Count = Annotated[Whole, Field(ge=1, le=10**12)]
Index = Annotated[Whole, Field(ge=0, le=10**12)]
Positive = Annotated[Number, Field(gt=0, le=1e12)]
Seconds = Annotated[Positive, Field(ge=1e-6, le=1e9)]
NonNegative = Annotated[Number, Field(ge=0, le=1e12)]
Probability = Annotated[Number, AfterValidator(_probability)]
NodeName = Annotated[str, BeforeValidator(_name)]
File = Annotated[Path, AfterValidator(lambda path: path.expanduser().absolute())]


def same_length(key: str, values: list[Any], other_key: str, length: int) -> None:
    if len(values) != length:
        raise KeyProblem(key, f"has {len(values)} entries, but {other_key} has {length}.")


def sums_to_one(key: str, values: list[float]) -> None:
    if abs(sum(values) - 1) > 1e-6:
        raise KeyProblem(key, f"sums to {sum(values):g}, but it must sum to 1.")
