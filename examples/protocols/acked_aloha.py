"""ALOHA with acks. A device that gets no ack waits, in a window that doubles with each try."""

import airslot


class AckedAloha(airslot.Protocol):
    name = "acked-aloha"
    defaults = {"window_ms": 10.0, "tries": 5}
    frames = {"data": {"tries": 4}, "ack": {}}

    class Device(airslot.Device):
        def setup(self):
            self.tries = 0

        def on_arrival(self):
            if not self.tries:
                self.transmit()

        def transmit(self):
            self.tries += 1
            self.send_packet(tries=min(self.tries, 15))

        def on_sent(self):
            self.listen()
            self.set_timer(self.now_ns + self.turnaround_ns + self.on_air_ns("ack"), "no ack")

        def on_frame(self, frame):
            self.cancel_timer("no ack")
            self.sleep()
            self.next_packet()

        def on_timer(self, name):
            self.sleep()
            if name == "retry":
                self.transmit()
            elif self.tries < self.options["tries"]:
                window_ns = self.options["window_ms"] * 1e6 * 2**self.tries
                self.set_timer(self.now_ns + self.random() * window_ns, "retry")
            else:
                self.next_packet()

        def next_packet(self):
            self.remove_packet()
            self.tries = 0
            if self.queue:
                self.transmit()

    class AccessPoint(airslot.AccessPoint):
        def on_frame(self, frame):
            self.measure("tries", frame.tries)
            self.send("ack", to=frame.sender, channel=frame.channel)
