"""Warnings. Each knows what it is about, so that no code has to read its text."""

from enum import StrEnum, auto
from typing import Annotated, Self

from pydantic import WrapValidator


class Topic(StrEnum):
    FILE = auto()
    PAIRING = auto()
    TRACE_CHANNELS = auto()
    LOG_LENGTH = auto()
    LATE_FAULT = auto()
    LONG_SLOT = auto()
    ONE_CHANNEL = auto()
    LONG_FRAME = auto()
    COVERAGE = auto()
    """A device is out of every access point's reach."""
    DUTY_CYCLE = auto()
    SCHEDULER = auto()
    NOTHING_DELIVERED = auto()
    GROWTH = auto()
    """A queue or a deficit kept growing."""
    DOUBT = auto()
    """The runs cannot decide."""
    NEED = auto()
    BATTERY = auto()
    ASSUMPTION = auto()
    """Theory assumes what does not hold."""
    GUARANTEE = auto()
    OTHER = auto()


class Caution(str):
    """It is its own text, since results offer their warnings as a list of strings."""

    topic: Topic

    def __new__(cls, text: str, topic: Topic = Topic.OTHER) -> Self:
        caution = super().__new__(cls, text)
        caution.topic = topic
        return caution


Warnings = list[
    Annotated[
        str,
        WrapValidator(lambda text, check: text if type(text) is Caution else Caution(check(text))),
    ]
]
"""A result's field. One read from a file has lost its topic."""


def topic_of(warning: str) -> Topic:
    return warning.topic if isinstance(warning, Caution) else Topic.OTHER
