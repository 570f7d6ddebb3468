"""The `[radio]` table, and the presets that give its defaults."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from airslot.scenario.keys import KeyProblem, Keys, NonNegative, Number, Probability, Whole

MAX_CHANNELS = 256

Microseconds = Annotated[Number, Field(ge=0, le=1e9)]
PacketBytes = Annotated[Whole, Field(ge=1, le=65_535)]
Dbm = Annotated[Number, Field(ge=-200, le=100)]


@dataclass(frozen=True, kw_only=True)
class RadioValues:
    """Every number of a radio. docs/network.md names the source of each default."""

    bit_rate: int
    preamble_us: float
    turnaround_us: float
    sense_us: float
    packet_bytes: int = 100
    # On a network, no scheduler has lighter frames than these, which are the standard's.
    checksum_bytes: int
    header_bytes: int
    ack_bytes: int = 0

    capture: bool
    receivers: int = 1
    drift_ppm: float = 20.0

    # A site.
    power_dbm: float = 0.0
    noise_dbm: float = -98.0
    cca_dbm: float = -75.0
    loss_db: float = 40.0
    exponent: float = 3.0

    # An nRF52840 at 0 dBm, on a coin cell.
    send_ma: float = 4.8
    listen_ma: float = 4.6
    sleep_ua: float = 3.1
    wake_uc: float = 8.4
    battery_mah: float = 225.0


PRESETS = {
    "ieee802154": RadioValues(
        bit_rate=250_000,
        preamble_us=192,
        turnaround_us=192,
        sense_us=320,
        checksum_bytes=2,
        header_bytes=11,
        capture=True,
    ),
    "ieee80211": RadioValues(
        bit_rate=6_000_000,
        preamble_us=20,
        turnaround_us=16,
        sense_us=9,
        checksum_bytes=4,
        header_bytes=28,
        ack_bytes=14,
        capture=False,
    ),
}


class RadioKeys(Keys):
    """The `[radio]` table. A key that is left out takes its value from the preset."""

    preset: Literal["ieee802154", "ieee80211"] = "ieee802154"
    bit_rate: Annotated[Whole, Field(ge=1, le=10**12)] | None = None
    preamble_us: Microseconds | None = None
    turnaround_us: Microseconds | None = None
    sense_us: Microseconds | None = None
    packet_bytes: PacketBytes = 100
    control_loss: Probability = 0.0
    control_fades: bool | None = None
    capture: bool | None = None
    receivers: Annotated[Whole, Field(ge=1, le=MAX_CHANNELS)] | None = None
    drift_ppm: Annotated[NonNegative, Field(le=100_000)] | None = None
    power_dbm: Dbm | None = None
    noise_dbm: Dbm | None = None
    cca_dbm: Dbm | None = None
    send_ma: NonNegative | None = None
    listen_ma: NonNegative | None = None
    sleep_ua: NonNegative | None = None
    wake_uc: NonNegative | None = None

    @model_validator(mode="after")
    def _capture_is_known(self) -> Self:
        if self.capture and not PRESETS[self.preset].capture:
            text = f"is true, but its error rate is known only for ieee802154, not {self.preset}."
            raise KeyProblem("capture", text)
        return self

    @property
    def values(self) -> RadioValues:
        """The preset's numbers, with those that the table gives."""
        preset = PRESETS[self.preset]
        given = {key: value for key, value in self if value is not None and hasattr(preset, key)}
        return replace(preset, **given)
