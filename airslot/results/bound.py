"""A bound, as `--json` prints it and as `bound.json` keeps it."""

from typing import Literal

from airslot.cautions import Warnings
from airslot.results.base import CommandResult
from airslot_protocol.kinds import TRAITS, Kind, Traits


class Bound(CommandResult):
    """What theory allows of a scenario.

    `scale` is the largest factor on every arrival rate, or on every target, that it allows.
    Unless `exact`, it is an upper bound, and the optimum is at least `scale_reached`. `guarantees`
    are shares of the optimum, and `caveats` say which proofs do not cover this scenario.
    """

    format: Literal[1] = 1
    kind: Kind
    scheduler: str
    parameters: dict[str, bool | int | float] = {}
    slot_us: float | None = None
    """The scheduler's slot, in which the bound counts; None if it has none."""
    scale: float
    exact: bool
    binding: bool = True
    """False where fading has memory that the theory lacks. `scale` is then only an estimate."""
    scale_reached: float
    k: int | None = None
    """The devices that are polled on each channel."""
    throughput: float | None = None
    """Packets per slot at `scale`, where that is a factor on traffic."""
    per_second: float | None = None
    """Packets per second at `scale`."""
    target: float | None = None
    """With deadlines, the highest of the targets at `scale`."""
    reason: str | None = None
    """On a network, what sets the bound."""
    guarantees: dict[str, float]
    caveats: dict[str, str]
    warnings: Warnings

    @property
    def traits(self) -> Traits:
        """What its kind of scenario assumes."""
        return TRAITS[self.kind]
