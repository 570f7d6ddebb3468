"""`airslot.Protocol`, `airslot.Device` and `airslot.AccessPoint`."""

from types import SimpleNamespace
from typing import TYPE_CHECKING, ClassVar

from airslot_protocol.plugin import Scheduler
from airslot_protocol.settings import Option, Settings

if TYPE_CHECKING:
    from airslot_protocol.custom.runtime import NodeRuntime


class HeardFrame(SimpleNamespace):
    """A frame that a node has heard. It has an attribute for each of its fields too."""

    kind: str
    sender: int
    channel: int
    received_dbm: float | None
    """The frame's power to a hundredth of a dB, on a site."""
    sf: int | None
    """The frame's spreading factor, on a LoRa radio."""


class ProtocolNode(Scheduler):
    """What a device and an access point of a protocol have in common."""

    def __init__(self, settings: Settings, node: int, runtime: "NodeRuntime") -> None:
        super().__init__(settings, node)
        self.id = node
        """Devices count from 0, and access points down from −1."""
        self.channels = settings.channels
        self.home_channel = runtime.home_channel
        """The channel of the node's access point, which is used where a call names none."""
        self.turnaround_ns = settings.radio.gap_ns
        self.now_ns = 0
        self.__runtime = runtime

    def on_timer(self, name: str) -> None:
        """Called when the timer of that name fires."""

    def on_sent(self) -> None:
        """Called when a frame of this node has ended."""

    def on_frame(self, frame: HeardFrame) -> None:
        """Called at the end of a frame that this node listened to, and that was meant for it."""

    def on_sensed(self, busy: bool) -> None:
        """Called at the end of `sense`."""

    def on_air_ns(self, kind: str, sf: int | None = None) -> int:
        """How long a frame of that kind is on the air."""
        return self.__runtime.on_air_ns(kind, sf)

    def set_timer(self, at_ns: float, name: str = "") -> None:
        """Have `on_timer(name)` called at that time, in place of an earlier timer of that name."""
        self.__runtime.set_timer(at_ns, name)

    def cancel_timer(self, name: str = "") -> None:
        """Take back the timer of that name, if it is set."""
        self.__runtime.timers.pop(name, None)

    def send(
        self,
        kind: str,
        /,
        to: int | None = None,
        channel: int | None = None,
        sf: int | None = None,
        **fields: int,
    ) -> None:
        """Start a frame one turnaround from now. A field that is left out is 0.

        A device sends to its access point, and an access point to all, unless `to` names a node or
        is `airslot.ALL`. On a LoRa radio the frame waits until the duty cycle allows it.
        """
        self.__runtime.send(kind, to, channel, sf, fields)

    def listen(self, channel: int | None = None) -> None:
        """Listen on a channel until `sleep`, except while sending."""
        self.__runtime.listen(channel)

    def sleep(self) -> None:
        """Stop listening."""
        self.__runtime.sleep()

    def sense(self, channel: int | None = None) -> None:
        """Start a clear channel assessment, whose result comes to `on_sensed`."""
        self.__runtime.sense(channel)


class Device(ProtocolNode):
    """The code of each device of a protocol. A device starts asleep."""

    def __init__(self, settings: Settings, node: int, runtime: "NodeRuntime") -> None:
        super().__init__(settings, node, runtime)
        self.__runtime = runtime

    @property
    def queue(self) -> int:
        """The packets that the device holds."""
        return self.__runtime.packets.count

    @property
    def oldest_ns(self) -> int | None:
        """When the first packet of the queue arrived; None if the queue is empty."""
        return self.__runtime.packets.oldest_ns

    def on_arrival(self) -> None:
        """Called after one or more packets have joined the queue."""

    def send_packet(self, channel: int | None = None, sf: int | None = None, **fields: int) -> None:
        """Send the first packet to the access point as a "data" frame, and keep it."""
        self.__runtime.send("data", None, channel, sf, fields)

    def remove_packet(self) -> None:
        """Be done with the first packet. It counts as dropped unless it was delivered."""
        self.__runtime.packets.remove()


class AccessPoint(ProtocolNode):
    """The code of each access point of a protocol. It starts listening, with all its receivers."""

    def __init__(self, settings: Settings, node: int, runtime: "NodeRuntime") -> None:
        super().__init__(settings, node, runtime)
        self.receivers = settings.receivers


class Protocol:
    """A protocol of your own, with both of its sides. docs/protocols.md describes it."""

    name: ClassVar[str]
    defaults: ClassVar[dict[str, Option]] = {}
    """The keys that `[scheduler.options]` may set, with their values if it does not."""
    frames: ClassVar[dict[str, dict[str, int]]] = {}
    """For each kind of frame, its fields and their widths in bits. "data" always exists."""

    Device: ClassVar[type[Device]] = Device
    AccessPoint: ClassVar[type[AccessPoint]] = AccessPoint

    def __init__(self) -> None:
        raise TypeError("A protocol is given to airslot as a class, and is never made itself.")
