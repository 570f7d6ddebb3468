"""The LoRa radio's times, and the regional parameters of LoRaWAN."""

from dataclasses import dataclass

from airslot_protocol.rules import rule

SFS = range(7, 13)
UPLINK_KHZ = 125
CHANNELS = 8
"""The uplink channels on which a common gateway listens."""

HEADER_BYTES, ACK_BYTES = 13, 12

RX1_NS, RX2_NS = 1_000_000_000, 2_000_000_000
"""From the end of an uplink to each of the two windows in which a class A device listens."""

MARGIN_DB = 10.0
"""What a network server usually leaves above the sensitivity when it sets a spreading factor."""

RX2_SF = 12
WINDOW_SYMBOLS = 8
"""How long a device listens in a window in which nothing comes."""

# The first three channels share one band, the others a second, and RX2 has a third. RX2's channel
# has the number after the last uplink channel.
BANDS, RX2_BAND = 3, 2
FIRST_BAND_CHANNELS = 3


@dataclass(frozen=True)
class Region:
    """The rules of one region. A `rest` is 1 / duty cycle: the time from the start of a frame until
    the band may be used again, in lengths of that frame."""

    payloads: dict[int, int]
    """The largest payload at each spreading factor that uplinks may use."""
    rest: int
    rx2_rest: int
    downlink_khz: int
    rx2_gain_db: float
    """How much more strongly a gateway sends in RX2 than in RX1."""

    def on_air_ns(self, size: int, sf: int, is_uplink: bool) -> int:
        """How long a frame of `size` bytes lasts. Only uplinks have a CRC."""
        return time_on_air_ns(size, sf, UPLINK_KHZ if is_uplink else self.downlink_khz, is_uplink)


REGIONS = {
    "eu868": Region({7: 242, 8: 242, 9: 115, 10: 51, 11: 51, 12: 51}, 100, 10, 125, 13.0),
    "us915": Region({7: 242, 8: 125, 9: 53, 10: 11}, 1, 1, 500, 0.0),
}


@rule
def symbol_ns(sf: int, khz: int) -> int:
    """The length of one chirp."""
    return (1_000_000 << sf) // khz


@rule
def time_on_air_ns(size: int, sf: int, khz: int, has_crc: bool) -> int:
    """Semtech's formula, at coding rate 4/5 with an explicit header and 8 preamble symbols."""
    is_slow = sf >= 11 and khz == UPLINK_KHZ  # The optimisation for low data rates.
    bits, per_block = 8 * size - 4 * sf + 28 + 16 * has_crc, 4 * (sf - 2 * is_slow)
    blocks = max((bits + per_block - 1) // per_block, 0)
    return symbol_ns(sf, khz) * (81 + 20 * blocks) // 4


@rule
def band_of(channel: int, channels: int) -> int:
    """The band whose duty cycle a channel counts towards."""
    return RX2_BAND if channel == channels else int(channel >= FIRST_BAND_CHANNELS)


def uplink_bands(channels: int) -> int:
    """How many bands so many uplink channels lie in."""
    return 1 + (channels > FIRST_BAND_CHANNELS)
