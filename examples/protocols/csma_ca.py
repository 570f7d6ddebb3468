"""Unslotted CSMA/CA of IEEE 802.15.4, written as a protocol. It is a start for variants of it."""

import airslot

SYMBOL_NS = 16_000


class CsmaCa(airslot.Protocol):
    name = "csma-ca"
    defaults = {"min_be": 3, "max_be": 5, "backoffs": 4, "retries": 3}
    frames = {"ack": {}}

    class Device(airslot.Device):
        def setup(self):
            self.is_busy = False

        def on_arrival(self):
            if not self.is_busy:
                self.next_packet()

        def next_packet(self):
            self.is_busy, self.retries = self.queue > 0, 0
            if self.is_busy:
                self.attempt()

        def attempt(self):
            self.backoffs, self.exponent = 0, self.options["min_be"]
            self.back_off()

        def back_off(self):
            periods = int(self.random() * 2**self.exponent)
            self.set_timer(self.now_ns + periods * 20 * SYMBOL_NS, "sense")

        def on_sensed(self, busy):
            if not busy:
                self.send_packet()
            elif self.backoffs < self.options["backoffs"]:
                self.backoffs += 1
                self.exponent = min(self.exponent + 1, self.options["max_be"])
                self.back_off()
            else:
                self.remove_packet()
                self.next_packet()

        def on_sent(self):
            self.listen()
            self.set_timer(self.now_ns + 54 * SYMBOL_NS, "no ack")

        def on_frame(self, frame):
            self.sleep()
            self.cancel_timer("no ack")
            self.remove_packet()
            self.set_timer(self.now_ns + 40 * SYMBOL_NS, "next")

        def on_timer(self, name):
            if name == "sense":
                self.sense()
            elif name == "next":
                self.next_packet()
            elif self.retries < self.options["retries"]:
                self.sleep()
                self.retries += 1
                self.attempt()
            else:
                self.sleep()
                self.remove_packet()
                self.next_packet()

    class AccessPoint(airslot.AccessPoint):
        def on_frame(self, frame):
            self.send("ack", to=frame.sender, channel=frame.channel)
