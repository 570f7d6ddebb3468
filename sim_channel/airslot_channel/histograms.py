"""Bins that are exact for small numbers, and then equally many for each doubling."""

from airslot_protocol.rules import bit_length, rule

_DELAY_BITS, _LATENCY_BITS = 10, 9

DELAY_BINS = 16 << _DELAY_BITS
"""Delays in slots: exact up to 1,024, and then good to 0.2%."""

LATENCY_BINS = 16 << _LATENCY_BITS
"""Latencies in whole microseconds: exact up to 512, and then good to 0.4%."""


@rule
def _bin(value: int, bits: int) -> int:
    shift = max(bit_length(value) - bits, 0)
    return min((shift << (bits - 1)) + (value >> shift), (16 << bits) - 1)


def _least(index: int, bits: int) -> int:
    shift = max((index >> (bits - 1)) - 1, 0)
    return (index - (shift << (bits - 1))) << shift


@rule
def delay_bin(delay: int) -> int:
    return _bin(delay, _DELAY_BITS)


@rule
def latency_bin(latency_ns: int) -> int:
    return _bin(latency_ns // 1000, _LATENCY_BITS)


def bin_delay(index: int) -> int:
    """The least delay in a bin."""
    return _least(index, _DELAY_BITS)


def bin_latency_ns(index: int) -> int:
    """A latency that none in the bin passes."""
    return _least(index + 1, _LATENCY_BITS) * 1000
