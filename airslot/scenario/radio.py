"""The `[radio]` table, and the presets that give its defaults."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from airslot.scenario.keys import KeyProblem, Keys, NonNegative, Number, Probability, Whole
from airslot_protocol import lora

MAX_CHANNELS = 256

Microseconds = Annotated[Number, Field(ge=0, le=1e9)]
PacketBytes = Annotated[Whole, Field(ge=1, le=65_535)]
Dbm = Annotated[Number, Field(ge=-200, le=100)]
WeakDbm = Annotated[Dbm, Field(le=0)]
"""A power at a receiver. One above 0 dBm has lost its minus sign."""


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

    region: str = ""
    """That of a LoRa radio, whose spreading factors take the place of `bit_rate`."""
    channels: int = 1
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


# An SX1261 at 14 dBm, beside the processor of the other presets, and a gateway with an SX1303.
_EU868 = RadioValues(
    region="eu868",
    bit_rate=5470,
    preamble_us=0,
    turnaround_us=0,
    sense_us=5000,
    packet_bytes=10,
    checksum_bytes=0,
    header_bytes=lora.HEADER_BYTES,
    ack_bytes=lora.ACK_BYTES,
    channels=lora.CHANNELS,
    capture=True,
    receivers=8,
    power_dbm=14,
    noise_dbm=-121,
    cca_dbm=-80,
    loss_db=7.7,
    exponent=3.76,
    send_ma=25.5,
    battery_mah=2400,
)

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
    "lora-eu868": _EU868,
    "lora-us915": replace(_EU868, region="us915", power_dbm=20, send_ma=103.8),
}


class RadioKeys(Keys):
    """The `[radio]` table. A key that is left out takes its value from the preset."""

    preset: Literal["ieee802154", "ieee80211", "lora-eu868", "lora-us915"] = "ieee802154"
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
    noise_dbm: WeakDbm | None = None
    cca_dbm: WeakDbm | None = None
    send_ma: NonNegative | None = None
    listen_ma: NonNegative | None = None
    sleep_ua: NonNegative | None = None
    wake_uc: NonNegative | None = None

    @model_validator(mode="before")
    @classmethod
    def _with_the_presets_packets(cls, data: Any) -> Any:
        preset = PRESETS.get(str(data.get("preset"))) if isinstance(data, dict) else None
        return {"packet_bytes": preset.packet_bytes} | data if preset else data

    @model_validator(mode="after")
    def _keys_suit_the_preset(self) -> Self:
        for key in ("bit_rate", "preamble_us") if PRESETS[self.preset].region else ():
            if getattr(self, key) is not None:
                raise KeyProblem(
                    key, "is set, but on a LoRa radio the spreading factor decides it."
                )
        if self.capture and not PRESETS[self.preset].capture:
            text = f"is true, but its error rate is known only for ieee802154, not {self.preset}."
            raise KeyProblem("capture", text)
        return self

    @property
    def values(self) -> RadioValues:
        """The preset's numbers, with those that the table gives."""
        return _values(self.preset, tuple(vars(self).items()))


@lru_cache(maxsize=64)
def _values(name: str, keys: tuple[tuple[str, Any], ...]) -> RadioValues:
    preset = PRESETS[name]
    return replace(preset, **{k: v for k, v in keys if v is not None and hasattr(preset, k)})
