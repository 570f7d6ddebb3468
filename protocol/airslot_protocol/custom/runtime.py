"""Runs one node of a protocol: it checks each call, and turns the calls into commands."""

import math
from operator import index
from typing import Any

from airslot_protocol import lora, unslotted
from airslot_protocol.custom.packets import PacketQueue
from airslot_protocol.errors import RuleBroken
from airslot_protocol.frames import ALL, CONTROL, DATA, OWN_ACCESS_POINT
from airslot_protocol.rules import NEVER
from airslot_protocol.settings import FrameLayout, LinkSettings, Settings
from airslot_protocol.unslotted import Command, NodeIO, write_words

_MOST_TIMERS, _WITHIN_NS = 100_000, 1_000_000
"""A node that sets so many timers within so long is caught in a loop."""


class SharedIO:
    """The `NodeIO` that the nodes of one side share, and their protocol's kinds of frame.

    In the kernel each look at a record makes a new object, so the records are looked up once.
    """

    def __init__(self, settings: Settings, io: NodeIO) -> None:
        self.settings, self.io = settings, io
        self.status, self.heard, self.commands = io.status[0], io.heard[0], list(io.commands)
        self.words = len(io.heard_fields)
        self.given = 0
        """How many commands the current hook has given."""
        codes = [DATA, *range(CONTROL, CONTROL + len(settings.frames) - 1)]
        self.by_code = dict(zip(codes, settings.frames, strict=True))
        self.layouts = {layout.name: (code, layout) for code, layout in self.by_code.items()}


class NodeRuntime:
    """The timers, the radios and the queue of one node. Call `finish` at the end of each hook."""

    node: Any

    def __init__(self, shared: SharedIO, node_id: int, link: LinkSettings, now_ns: int) -> None:
        settings = shared.settings
        self.timers: dict[str, int] = {}
        self.packets = PacketQueue()
        self.home_channel = link.channel or 0
        self.now_ns = now_ns
        self.heard_sfs: dict[int, int] = {}
        """On a LoRa radio, the spreading factor at which each node was last heard."""
        self.shared = shared
        self._id, self._radio = node_id, link.radio(settings)
        self._is_gateway = node_id < 0 and bool(self._radio.region)
        self._radios = 1 if node_id >= 0 or self._is_gateway else settings.receivers
        self._lengths_ns: dict[tuple[str, int | None], int] = {}
        self._bands_free_ns = [0] * lora.BANDS

        self._sending: dict[int, int] = {}
        """The end of the frame on each channel that has one."""
        self._sensing: int | None = None
        self._wanted: list[int] = []
        self._listening: list[int] = []
        self._must_retune = False
        # The channel fires each node's timer when it starts.
        self._set_ns = self._counted_from_ns = now_ns
        self._timers_set = 0
        for offset in range(self._radios if node_id < 0 else 0):
            self.listen((self.home_channel + offset) % settings.channels)

    def on_air_ns(self, kind: str, sf: int | None) -> int:
        if (length_ns := self._lengths_ns.get((kind, sf))) is None:
            layout, radio = self._layout(kind)[1], self._radio
            size = layout.size + radio.packet_bytes * (kind == "data")
            if radio.region:
                is_uplink = kind == "data" or self._id >= 0
                length_ns = lora.REGIONS[radio.region].on_air_ns(size, self._sf(sf), is_uplink)
            else:
                length_ns = radio.bytes_ns(size) - radio.gap_ns
            self._lengths_ns[kind, sf] = length_ns
        return length_ns

    def set_timer(self, at_ns: float, name: str) -> None:
        if type(at_ns) is not int:
            if math.isnan(at_ns):
                raise RuleBroken("it set a timer to nan.")
            at_ns = int(max(min(at_ns, NEVER), 0))
        if self.now_ns > self._counted_from_ns + _WITHIN_NS:
            self._counted_from_ns, self._timers_set = self.now_ns, 0
        self._timers_set += 1
        if self._timers_set > _MOST_TIMERS:
            raise RuleBroken(
                f"it set {_MOST_TIMERS:,} timers while time hardly passed, the last for "
                f"{at_ns:,} ns. set_timer() takes a time, such as self.now_ns + delay_ns."
            )
        self.timers[name] = at_ns if at_ns < NEVER >> 2 else NEVER

    def send(
        self, kind: str, to: int | None, channel: int | None, sf: int | None, fields: dict[str, Any]
    ) -> None:
        (code, layout), channel = self._layout(kind), self._channel(channel)
        if code == DATA and (self._id < 0 or to is not None):
            raise RuleBroken('it sent "data", which only a device\'s send_packet() does.')
        to = (ALL if self._id < 0 else OWN_ACCESS_POINT) if to is None else self._addressee(to)
        if self._sending or self._sensing is not None:
            self._check_radio_is_free("sent a frame", channel)
        number, start_ns = _packed(layout, fields), self.now_ns + self._radio.gap_ns
        if self._radio.region or sf is not None:
            sf = self._sf(self.heard_sfs.get(to) if sf is None and self._id < 0 else sf)
            start_ns = self._within_duty_cycle(channel, self.on_air_ns(kind, sf))
        end_ns = self._sending[channel] = start_ns + self.on_air_ns(kind, sf)
        if code == DATA:
            self._tell_of_removals()
            self.packets.send(end_ns)
        self._must_retune = True
        if self.shared.words:
            write_words(self.shared.io.fields[self.shared.given], number)
        command = self._command(unslotted.SEND, start_ns)
        command.channel, command.detail, command.sf = channel, code, sf or 0
        command.sender, command.to = self._id, to

    def listen(self, channel: int | None) -> None:
        channel, self._must_retune = self._channel(channel), True
        if self._is_gateway:  # Its demodulators serve every channel.
            self._wanted = list(range(self.shared.settings.channels))
        else:
            self._wanted = [*(c for c in self._wanted if c != channel), channel][-self._radios :]

    def sleep(self) -> None:
        self._wanted, self._must_retune = [], True

    def sense(self, channel: int | None) -> None:
        channel = self._channel(channel)
        if self._sensing is not None:
            raise RuleBroken("it sensed while it was sensing. Wait for on_sensed().")
        if self._sending:
            self._check_radio_is_free("sensed", channel)
        self._sensing, self._must_retune = channel, True
        self._command(unslotted.SENSE, self.now_ns).channel = channel

    def end_sensing(self, busy: bool) -> None:
        self._sensing, self._must_retune = None, True
        self.node.on_sensed(busy)

    def fire(self) -> None:
        """Call the node for each frame that has ended and each timer that is due."""
        now_ns, timers = self.now_ns, self.timers
        if self._set_ns <= now_ns:
            self._set_ns = NEVER
        for channel, end_ns in list(self._sending.items()) if self._sending else ():
            if end_ns <= now_ns:
                del self._sending[channel]
                self._must_retune = True
                self.node.on_sent()
        while timers and timers[name := min(timers, key=timers.__getitem__)] <= now_ns:
            del timers[name]
            self.node.on_timer(name)

    def finish(self) -> None:
        """Give the commands that follow from all calls of a hook together."""
        now_ns, timers = self.now_ns, self.timers
        next_ns = min(timers.values()) if timers else NEVER
        if next_ns <= now_ns and self._set_ns != now_ns:  # No timer can be set for this instant.
            self.fire()
            next_ns = min(timers.values()) if timers else NEVER
        if self.packets.removed:
            self._tell_of_removals()
        if self._must_retune:
            self._retune()
        if self._sending:
            next_ns = min(next_ns, *self._sending.values())
        if next_ns != self._set_ns and next_ns > now_ns:
            self._set_ns = next_ns
            self._command(unslotted.SET_TIMER, next_ns)

    def _command(self, kind: int, at_ns: int) -> Command:
        shared = self.shared
        command = shared.commands[shared.given]
        shared.given += 1
        command.kind, command.at_ns = kind, at_ns
        return command

    def _tell_of_removals(self) -> None:
        packets = self.packets
        if packets.removed and self.now_ns >= packets.sent_until_ns:
            command = self._command(unslotted.DISCARD, 0)
            command.detail, command.packets = unslotted.SENT, packets.removed
            self.shared.status.queue -= packets.removed
            packets.removed = 0

    def _retune(self) -> None:
        """Listen where the node wants to, with the radios that are not sending or sensing."""
        channels, self._must_retune = self._wanted, False
        if channels and not self._is_gateway and (self._sending or self._sensing is not None):
            busy = [*self._sending, *([] if self._sensing is None else [self._sensing])]
            # An access point's receiver is deaf while it sends in any case.
            kept = [c for c in channels if c == self._sensing or (c in busy and self._id < 0)]
            others = [c for c in channels if c not in busy]
            channels = kept + others[max(len(others) + len(busy) - self._radios, 0) :]
        if channels == self._listening:
            return
        for is_on, changed, same in (0, self._listening, channels), (1, channels, self._listening):
            for channel in changed:
                if channel not in same:
                    command = self._command(unslotted.LISTEN, 0)
                    command.channel, command.detail = channel, is_on
        self._listening = channels

    def _check_radio_is_free(self, action: str, channel: int) -> None:
        in_use = len(self._sending) + (self._sensing is not None)
        if channel in self._sending or (self._sending and in_use >= self._radios):
            raise RuleBroken(f"it {action} while it was sending. Wait for on_sent().")
        if channel == self._sensing or in_use >= self._radios:
            raise RuleBroken(f"it {action} while it was sensing. Wait for on_sensed().")

    def _within_duty_cycle(self, channel: int, length_ns: int) -> int:
        """The earliest start of a LoRa frame, whose silence afterwards is then booked."""
        band, free_ns = lora.band_of(channel, self.shared.settings.channels), self._bands_free_ns
        start_ns = max(self.now_ns + self._radio.gap_ns, free_ns[band])
        free_ns[band] = start_ns + length_ns * lora.REGIONS[self._radio.region].rest
        return start_ns

    def _layout(self, kind: str) -> tuple[int, FrameLayout]:
        if (found := self.shared.layouts.get(kind)) is None:
            declared = ", ".join(map(repr, self.shared.layouts))
            raise RuleBroken(f"it named the frame {kind!r:.80}, but `frames` has only {declared}.")
        return found

    def _channel(self, channel: int | None) -> int:
        if channel is None:
            return self.home_channel
        count = self.shared.settings.channels
        if not 0 <= (number := _whole("channel", channel)) < count:
            raise RuleBroken(f"it named channel {number}, but they run from 0 to {count - 1}.")
        return number

    def _addressee(self, to: int) -> int:
        settings, number = self.shared.settings, _whole("`to`", to)
        if number != ALL and not -settings.access_points <= number < settings.devices:
            last = settings.devices - 1
            raise RuleBroken(f"it sent to {number}, but the devices run from 0 to {last}.")
        if number == self._id:
            raise RuleBroken("it sent a frame to itself.")
        return number

    def _sf(self, sf: int | None) -> int:
        if not self._radio.region:
            raise RuleBroken("it named a spreading factor, but the radio is not LoRa.")
        allowed = lora.REGIONS[self._radio.region].payloads if self._id >= 0 else lora.SFS
        if sf is not None and _whole("sf", sf) not in allowed:
            raise RuleBroken(f"it named SF{sf}, but they run from 7 to {max(allowed)}.")
        return self._radio.sf if sf is None else index(sf)


def _whole(what: str, value: Any) -> int:
    try:
        return index(value)
    except TypeError:
        raise RuleBroken(f"it gave {value!r:.80} as {what}, which is no whole number.") from None


def _packed(layout: FrameLayout, fields: dict[str, Any]) -> int:
    """A frame's fields as one number, with the first in the highest bits."""
    number = 0
    for name, bits in layout.fields.items():
        value = _whole(f"the field '{name}'", fields.pop(name, 0))
        if value >> bits:
            raise RuleBroken(
                f"it gave {value:,} as the field '{name}' of '{layout.name}', but its {bits} bits "
                f"hold 0 to {(1 << bits) - 1:,}."
            )
        number = number << bits | value
    for name in fields:
        raise RuleBroken(f"it gave the field '{name}', but '{layout.name}' has no such field.")
    return number
