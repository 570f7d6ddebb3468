"""What a part of a scenario needs to know of the rest, to turn itself into the channel's model."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from airslot.errors import InputError
from airslot.scenario.keys import KeyProblem
from airslot_channel.chains import Chain
from airslot_protocol.kinds import Traits


@dataclass
class Context:
    """`slots` is None for a run without end, and 0 while unknown. `scale` multiplies traffic."""

    traits: Traits
    channels: int
    slots: int | None
    slot_ns: int
    tick_ns: int
    scale: float
    chains: dict[str, Chain]
    seed: int
    drift: float = 0.0
    """The largest error of a device's clock, as a share."""
    devices: range = range(0)
    """The ids of the group that is being built."""
    warnings: list[str] = field(default_factory=list)


@contextmanager
def under(key: str) -> Iterator[None]:
    """Put `key` before the key of any problem within, and before any complaint about a file."""
    try:
        yield
    except KeyProblem as problem:
        raise KeyProblem(f"{key}.{problem.key}".rstrip("."), problem.text) from None
    except InputError as error:
        raise KeyProblem(f"{key}.file", f"cannot be used. {error}") from None
