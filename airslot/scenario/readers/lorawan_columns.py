"""The radio's figures in a LoRaWAN log: gateway, signal, spreading factor, size and region."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from airslot.scenario.readers import packets
from airslot.scenario.readers.cells import is_missing
from airslot.scenario.readers.numerals import number
from airslot.scenario.readers.roles import ColumnRole, unit_of
from airslot.scenario.readers.table import Column, FlatRecord, Table
from airslot_protocol.lora import HEADER_BYTES

Region: TypeAlias = Literal["eu868", "us915"]
Figures: TypeAlias = NDArray[np.float64]
"""A number for each row of a table, or NaN where the row has none."""

PLAIN_LOG = 'The times alone can still be replayed, with traffic = { kind = "log", file = ... }.'


def _role(name: str, *patterns: str) -> ColumnRole:
    return ColumnRole(name, patterns, nested=True)


GATEWAY = _role("gateway", *packets.GATEWAY.patterns)
RSSI = _role("rssi", "(gateway|gw|channel)?rssi(dbm)?")
SNR = _role("snr", "(gateway|gw|lora|l)?snr(db)?")
SF = _role("sf", "sf|(lora)?spreading(factor)?|datr")
_DATA_RATE = _role("dr", "dr|datarate(index)?")
_FREQUENCY = _role("frequency", "freq(uency)?(m?hz)?")
_SIZE = _role("size", "(frm)?payload(size|len|length|bytes)", "size|len|length|bytes")
_PAYLOAD = _role("payload", "data|(frm)?payload(raw|hex)?")
_AIRTIME = _role("airtime", "(consumed)?airtime|timeonair|toa")
_CONFIRMED = _role(
    "confirmed", "confirmed(uplink)?|(m|msg|message)?type|subcategory|rawpacket|phypayload"
)
ROLES = (GATEWAY, RSSI, SNR, SF, _DATA_RATE, _FREQUENCY, _SIZE, _PAYLOAD, _AIRTIME, _CONFIRMED)

_in_reception = lru_cache(maxsize=4096)(
    re.compile(r"(?:.*\.)?(?:rxInfo|rx_info|rx_metadata|hotspots|gateways)\.(\d+)\.(.*)").fullmatch
)
_is_counter = lru_cache(maxsize=4096)(
    re.compile(r"(?!.*(?:object|decoded\w*)\.)(?:.*\.)?(?:f_cnt|fCnt|fcnt)|counter").fullmatch
)
# The names that the servers give to the fields of one reception, best first.
_RECEPTION = {
    "gateway": (
        *("packet_broker.forwarder_gateway_id", "packet_broker.forwarder_gateway_eui"),
        *("gateway_ids.gateway_id", "gatewayId", "gatewayID", "gateway_id", "gtw_id", "name", "id"),
    ),
    "rssi": ("rssi", "channel_rssi"),
    "snr": ("snr", "loRaSNR", "lora_snr"),
    "spreading": ("spreading",),
    "frequency": ("frequency",),
}
# A whole frame in base64 starts with "g" if its type is "confirmed data up".
_MEANS_CONFIRMED = re.compile(r"(?i:true|yes|1|(uplink_)?conf.*)|g[\w+/=]{15,}")
_FRAMES_FOR_CHANNELS = 50


def reception_rows(record: FlatRecord) -> Iterator[FlatRecord]:
    """A server's uplink event as a row for each gateway that received it."""
    line, fields = record
    shared: dict[str, str] = {}
    receptions: dict[str, dict[str, str]] = defaultdict(dict)
    for path, value in fields.items():
        if part := _in_reception(path):
            receptions[part[1]][part[2]] = value
        else:
            shared["fcnt" if _is_counter(path) else path] = value
    if not receptions:
        yield line, shared
    for reception in receptions.values():
        # JSON from Protocol Buffers leaves out a number that is 0.
        row = {"fcnt": "0", "snr": "0"} | shared
        for heading, names in _RECEPTION.items():
            if found := next(filter(None, map(reception.get, names)), None):
                row[heading] = found
        yield line, row


def figures(column: Column | None, parse: Callable[[str], float] | None = None) -> Figures | None:
    """The number in each row, or None if there is no such column or it is empty."""
    if column is None or all(map(is_missing, column.values)):
        return None
    values = column.parse(lambda text: np.nan if is_missing(text) else (parse or _figure)(text))
    return np.array(values, dtype=np.float64)[column.codes]


def _figure(text: str) -> float:
    return float(number(re.sub(r"\s?(dBm?|m?s|[kM]?Hz)$", "", text).replace(",", "."), "."))


def signals_dbm(table: Table) -> Figures:
    """The power of the signal alone. The RSSI that a gateway reports includes the noise."""
    rssi, snr = figures(table.find(RSSI)), figures(table.find(SNR))
    if rssi is None:
        cause = "the log has no signal levels, so its links are unknown"
        raise table.column_error(RSSI, cause, PLAIN_LOG)
    if snr is None:
        table.source.warn(
            "the log has no SNR, so the RSSI is taken as the signal. That is too high for a "
            "signal below the noise. Set `snr_column` if there is one."
        )
        return rssi
    snr = np.clip(snr, -100, 100)
    return np.asarray(rssi + np.nan_to_num(snr - 10 * np.log10(1 + 10 ** (snr / 10))))


def _frequencies_mhz(table: Table) -> Figures:
    """The frequencies of the rows that have one."""
    found = figures(table.find(_FREQUENCY))
    found = np.zeros(0) if found is None else found[~np.isnan(found)]
    return np.asarray(found / np.select([found > 1e7, found > 1e4], [1e6, 1e3], 1))


def channels_of(table: Table, frames: int) -> int | None:
    """How many channels are in regular use, if the log has enough `frames` to show them all."""
    _, counts = np.unique(_frequencies_mhz(table).round(2), return_counts=True)
    if frames < _FRAMES_FOR_CHANNELS or not len(counts):
        return None
    # The mean over rows, which a few stray frequencies hardly lower.
    usual = np.average(counts, weights=counts)
    return int((counts > usual / 5).sum())


def region_of(table: Table) -> Region | None:
    """The region that the uplinks' frequencies lie in, if it is one that airslot models."""
    if not len(frequencies := _frequencies_mhz(table)):
        return None
    mhz = float(np.median(frequencies))
    if 867 <= mhz <= 870:
        return "eu868"
    if 902 <= mhz <= 915:
        return "us915"
    table.source.warn(f"the uplinks are near {mhz:g} MHz, which is neither EU868 nor US915.")
    return None


def spreading_factors(table: Table, region: Region | None) -> Figures | None:
    """From a column of spreading factors such as `7` or `SF7BW125`, or else of data rates."""

    def spreading_factor(text: str) -> float:
        named = re.match(r"SF ?(\d+)", text, re.IGNORECASE)
        if (sf := float(named[1]) if named else _figure(text)) not in range(7, 13):
            raise ValueError("is not a spreading factor from 7 to 12. Set `sf_column`.")
        return sf

    def from_data_rate(text: str) -> float:
        if text.upper().startswith("SF"):
            return spreading_factor(text)
        rate = _figure(text.upper().removeprefix("DR"))
        if region is None:
            table.source.warn("the log names no known region, so its data rates count as EU868's.")
        by_rate = (10, 9, 8, 7, 8) if region == "us915" else (12, 11, 10, 9, 8, 7, 7)
        return by_rate[int(rate)] if 0 <= rate < len(by_rate) else np.nan

    found = figures(table.find(SF), spreading_factor)
    return figures(table.find(_DATA_RATE), from_data_rate) if found is None else found


def payload_sizes(table: Table, sf: Figures | None) -> tuple[Figures | None, str]:
    """Each payload's bytes, from its size, its content or its airtime, and where they came from."""
    size = table.find(_SIZE)
    if size and (found := figures(size)) is not None:
        return found, size.title
    if payload := table.find(_PAYLOAD):
        for alphabet, bits in (r"([\da-fA-F]{2})*", 4), (r"[\w+/-]*=*", 6):
            if all(re.fullmatch(alphabet, value) for value in payload.values):
                sizes = [len(value.rstrip("=")) * bits // 8 for value in payload.values]
                return np.array(sizes, dtype=np.float64)[payload.codes], payload.title
    airtime = table.find(_AIRTIME)
    if airtime and sf is not None and (found := figures(airtime)) is not None:
        in_ms = unit_of(airtime.heading) == "ms" or np.nanmedian(found) > 10
        return _least_payload(found / (1000 if in_ms else 1), sf), airtime.title
    return None, ""


def _least_payload(airtime_s: Figures, sf: Figures) -> Figures:
    """The smallest payload that has this time on air, at 125 kHz and coding rate 4/5."""
    blocks = np.round((airtime_s * 125_000 / 2**sf - 20.25) / 5)
    block_bits = 4 * (sf - 2 * (sf >= 11))
    frame_bytes = ((blocks - 1) * block_bits + 4 * sf - 44) // 8 + 1
    return np.asarray(np.maximum(frame_bytes - HEADER_BYTES, 0))


def confirmed_rows(table: Table) -> NDArray[np.bool_]:
    """Which rows are of uplinks that ask for an ack."""
    confirmed = np.zeros(len(table.columns[0].lines), dtype=np.bool_)
    for column in table.columns:
        if _CONFIRMED.find([column.heading], table.options):
            confirmed |= column.where(_MEANS_CONFIRMED.fullmatch)
    return confirmed
