"""What a group of devices must get from a network."""

import math
from typing import Annotated

from pydantic import Field

from airslot.scenario.keys import Keys, Positive, Probability, Seconds

DEFAULT_DELIVERY = 0.99


class Needs(Keys):
    """`age_s` bounds the mean age, and `coverage` is the share of devices that must meet a need."""

    within_s: Seconds | None = None
    delivery: Probability | None = None
    battery_years: Annotated[Positive, Field(le=1e4)] | None = None
    age_s: Seconds | None = None
    coverage: Annotated[Positive, Field(le=1)] | None = None

    @property
    def share(self) -> float | None:
        """The share of packets that must be delivered, and within `within_s` if that is given."""
        return DEFAULT_DELIVERY if self.delivery is None and self.within_s else self.delivery

    def spare(self, devices: int) -> int:
        """How many of a group's devices may fail a need."""
        return devices - max(math.ceil((self.coverage or 1) * devices - 1e-9), 1)
