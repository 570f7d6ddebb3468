"""How long frames last, and where they lie in a slot."""

from dataclasses import dataclass, replace

from airslot_protocol.frames import (
    SHORT_ADDRESSES,
    Ack,
    Announce,
    Bid,
    Data,
    Frame,
    Grant,
    Poll,
    Report,
    Schedule,
    Status,
    encode,
)
from airslot_protocol.lora import REGIONS
from airslot_protocol.rules import rule

_ACCOUNTING_NS = 10_000_000
"""What stands in for a slot in the results of a scheduler without any."""


@rule
def airtime_ns(size: int, bit_rate: int, margin_ns: int) -> int:
    """The time of `size` bytes, rounded up, plus the preamble and the turnaround."""
    return margin_ns + (size * 8_000_000_000 + bit_rate - 1) // bit_rate


@dataclass(frozen=True, slots=True)
class Radio:
    """The radio that all nodes use. `margin_ns` is a preamble and a turnaround.

    On a network, the last `gap_ns` of a frame's time are the turnaround, which is silence. There a
    frame also has a checksum, data has a header of at least `header_bytes`, and a standard's ack
    has `ack_bytes`. A LoRa radio has a `region`, and `sf` in place of a bit rate.
    """

    bit_rate: int
    margin_ns: int
    sense_ns: int
    packet_bytes: int
    devices: int
    gap_ns: int = 0
    checksum_bytes: int = 0
    header_bytes: int = 0
    ack_bytes: int = 0
    region: str = ""
    sf: int = 0
    demodulators: int = 0

    def measure(self, frame: Frame) -> tuple[int, int]:
        """A frame's bytes and its time. A higher rate fits more packets in the time of one."""
        size = timed = len(encode(frame, self.devices > SHORT_ADDRESSES)) + self.checksum_bytes
        if type(frame) is Data:
            header = max(size - len(frame.payload), self.header_bytes)
            size, timed = header + frame.packets * self.packet_bytes, header + self.packet_bytes
        elif type(frame) is Ack and self.ack_bytes:
            size = timed = self.ack_bytes
        return size, self.bytes_ns(timed)

    def bytes_ns(self, size: int) -> int:
        if self.region:
            return REGIONS[self.region].on_air_ns(size, self.sf, True) + self.gap_ns
        return airtime_ns(size, self.bit_rate, self.margin_ns)

    def on_air_ns(self, frame: Frame) -> int:
        return self.measure(frame)[1] - self.gap_ns

    def time_ns(self, frame: Frame) -> int:
        return self.measure(frame)[1]


@dataclass(frozen=True, slots=True)
class SlotPlan:
    """The parts of a slot. Names in `_at_ns` count from its start; the rest are lengths.

    Without slots, `slot_ns` only paces the accounts. Sensing then takes `assess_ns`. Counted from
    the end of its data, a device listens from `listen_after_ns`, an ack starts at `ack_after_ns`,
    and the device gives it up at `ack_wait_ns`, which is 0 if there are no acks.
    """

    slot_ns: int
    data_at_ns: int
    ack_at_ns: int
    grant_at_ns: int = 0
    poll_ns: int = 0
    minislot_ns: int = 0
    control_ns: int = 0
    round_ns: int = 0
    assess_ns: int = 0
    listen_after_ns: int = 0
    ack_after_ns: int = 0
    ack_wait_ns: int = 0


def _plan(radio: Radio, data_at_ns: int, **parts: int) -> SlotPlan:
    ack_at_ns = data_at_ns + radio.time_ns(Data(0, 0, 1))
    slot_ns = ack_at_ns + radio.time_ns(Ack(0, 0, 1))
    return SlotPlan(slot_ns, data_at_ns, ack_at_ns, ack_after_ns=radio.gap_ns, **parts)


def unslotted(**parts: int) -> SlotPlan:
    """No slots: the plan only says how sensing and acks are timed."""
    return SlotPlan(_ACCOUNTING_NS, 0, 0, **parts)


def polled(radio: Radio, poll: Poll, minislots: int, extra_ns: int = 0) -> SlotPlan:
    """poll → reports → grant, with room for the longest `poll`."""
    poll_ns, minislot_ns = radio.time_ns(poll), radio.time_ns(Report(0, 0))
    grant_at_ns = poll_ns + minislots * minislot_ns + extra_ns
    data_at_ns = grant_at_ns + radio.time_ns(Grant(0, 1))
    return _plan(
        radio, data_at_ns, grant_at_ns=grant_at_ns, poll_ns=poll_ns, minislot_ns=minislot_ns
    )


def probed(radio: Radio, k: int, channels: int) -> SlotPlan:
    """All report, for `control_ns`; then one round of poll → K reports for each channel → grant."""
    round_ns = polled(radio, Poll((0,) * k), k).grant_at_ns
    plan = polled(radio, Poll(), radio.devices, channels * round_ns)
    return replace(plan, control_ns=plan.grant_at_ns - channels * round_ns, round_ns=round_ns)


def reported(radio: Radio) -> SlotPlan:
    """A minislot for each link's status → schedule."""
    minislot_ns = radio.time_ns(Status(0, 0, 0, 0))
    grant_at_ns = radio.devices * minislot_ns
    data_at_ns = grant_at_ns + radio.time_ns(Schedule((radio.devices - 1,)))
    return _plan(radio, data_at_ns, grant_at_ns=grant_at_ns, minislot_ns=minislot_ns)


def contended(radio: Radio, control_ns: int) -> SlotPlan:
    """Timers for `control_ns`, and room for an announcement that starts at the last moment."""
    return _plan(radio, control_ns + radio.time_ns(Announce(0)), control_ns=control_ns)


def auctioned(radio: Radio, minislots: int, rounds: int) -> SlotPlan:
    """Rounds of bids, for `control_ns`, → announcements, which must have time to be sensed."""
    minislot_ns = radio.time_ns(Bid(0, 0, 0))
    control_ns = minislots * minislot_ns
    round_ns = control_ns + max(radio.time_ns(Announce(0)), radio.sense_ns)
    return _plan(
        radio, rounds * round_ns, minislot_ns=minislot_ns, control_ns=control_ns, round_ns=round_ns
    )
