"""The latency of a run as a whole."""

from statistics import fmean

from airslot.results.summary import Summary


def mean_latency_s(summary: Summary) -> float | None:
    """From arrival to the end of the data frame; None if nothing was delivered."""
    if (slots := summary.delay_slots.mean) is None:
        return None
    if means := [(g.latency_s.mean, g.delivered) for g in summary.groups if g.latency_s.mean]:
        return fmean([mean for mean, _ in means], [packets for _, packets in means])
    return after_slots_s(summary, slots)


def after_slots_s(summary: Summary, slots: float) -> float:
    """The latency of a packet that waited so many slots. Only the ack follows its data."""
    acks = summary.overhead.by_frame.get("ack")
    ack_us = acks.airtime_us / acks.count if acks else 0.0
    return ((slots + 1) * summary.overhead.slot_us - ack_us) / 1e6
