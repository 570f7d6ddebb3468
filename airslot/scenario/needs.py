"""What a group of devices must get from a network."""

from typing import Annotated

from pydantic import Field

from airslot.scenario.keys import Keys, Positive, Probability, Seconds

DEFAULT_DELIVERY = 0.99


class Needs(Keys):
    within_s: Seconds | None = None
    delivery: Probability | None = None
    battery_years: Annotated[Positive, Field(le=1e4)] | None = None

    @property
    def share(self) -> float | None:
        """Of the packets, that which must be delivered, and within `within_s` if that is given."""
        return DEFAULT_DELIVERY if self.delivery is None and self.within_s else self.delivery
