"""One access point polls the device that may hold the oldest packet.

Data says how old its packet is, and whether more are waiting. Devices listen all the time.
"""

import airslot

MS = 1_000_000


class OldestFirst(airslot.Protocol):
    name = "oldest-first"
    frames = {"poll": {}, "data": {"age_ms": 15, "more": 1}, "empty": {}, "ack": {}}

    class Device(airslot.Device):
        def setup(self):
            self.listen()

        def on_frame(self, frame):
            if frame.kind == "ack":
                self.remove_packet()
            elif self.queue:
                age_ms = (self.now_ns - self.oldest_ns) // MS
                self.send_packet(age_ms=min(age_ms, 2**15 - 1), more=self.queue > 1)
            else:
                self.send("empty")

    class AccessPoint(airslot.AccessPoint):
        def setup(self):
            # For each device, a time before which none of its waiting packets arrived.
            self.since_ns = [self.now_ns] * self.devices
            self.poll()

        def poll(self):
            device = self.since_ns.index(min(self.since_ns))
            # A device that does not answer goes to the back, or it would block all others.
            self.since_ns[device] = self.now_ns
            self.is_acking = False
            self.send("poll", to=device)

        def on_sent(self):
            if self.is_acking:
                self.poll()
            else:
                longest_ns = max(self.on_air_ns("data"), self.on_air_ns("empty"))
                self.set_timer(self.now_ns + self.turnaround_ns + longest_ns)

        def on_timer(self, name):
            self.poll()

        def on_frame(self, frame):
            self.cancel_timer()
            if frame.kind == "empty":
                self.poll()
                return
            self.measure("age_ms", frame.age_ms)
            if frame.more:
                self.since_ns[frame.sender] -= frame.age_ms * MS
            self.is_acking = True
            self.send("ack", to=frame.sender)
