"""A group's `from_log` table: the devices and gateways in the log of a LoRaWAN server."""

from typing import ClassVar, Self

from pydantic import model_validator

from airslot.scenario.keys import KeyProblem, NodeName, suggestion
from airslot.scenario.readers.lorawan_log import LorawanLog, read_lorawan_log
from airslot.scenario.readers.options import LorawanOptions
from airslot.scenario.traffic import Log
from airslot_protocol.kinds import Traits

_LAST_FRAME_NS = 6_000_000_000
"""Enough for the longest uplink and its two receive windows."""


class FromLog(Log, LorawanOptions):
    """A log that gives a group its links as well as its arrivals, which include the lost frames."""

    key: ClassVar[str] = "from_log"

    without_gateways: list[NodeName] = []

    @model_validator(mode="after")
    def _keeps_its_clock(self) -> Self:
        if self.seconds_per_slot:
            raise KeyProblem("seconds_per_slot", "is set, but LoRaWAN has no slots. Remove it.")
        return self

    def read(self) -> LorawanLog:
        return read_lorawan_log(self.file, self)

    def length_ns(self, traits: Traits, tick_ns: int) -> int:
        """The time that the log covers, with room for its last frame to arrive."""
        return super().length_ns(traits, _LAST_FRAME_NS)

    def gateways(self) -> list[int]:
        """The places in the log's list of the gateways that are kept. Raises `KeyProblem`."""
        names = self.read().gateways
        for name in self.without_gateways:
            if name not in names:
                raise KeyProblem(
                    "without_gateways",
                    f"names '{name}', but {self.file.name} has no such gateway. "
                    f"{suggestion(name, names)} `airslot init` lists the log's gateways.",
                )
        kept = [place for place, name in enumerate(names) if name not in self.without_gateways]
        if not kept:
            text = f"names every gateway of {self.file.name}, but a network needs one."
            raise KeyProblem("without_gateways", text)
        return kept
