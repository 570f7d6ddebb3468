"""A protocol that does all that a protocol may, at random. It measures all that it is told."""

import airslot

FRAMES = {
    "data": {"mark": 13},
    "ack": {},
    "tiny": {"bit": 1},
    "wide one": {"a": 70, "b": 62, "c": 3},
}


class Restless:
    """What both sides do."""

    def setup(self):
        self.sending, self.sensing, self.digest = [], None, 0
        self.set_timer(self.now_ns + self.pause_ns(), "tick")

    def pick(self, choices):
        return choices[int(self.random() * len(choices))]

    def pause_ns(self):
        """Mostly whole turnarounds, so that many events share an instant."""
        step_ns = (self.turnaround_ns or 192_000) * self.options["slowness"]
        return self.pick([0, 1, 2, 10, 40, 100, 40 * self.random()]) * step_ns

    def observe(self, *seen):
        for byte in repr((self.now_ns, *seen)).encode():
            self.digest = (self.digest * 257 + byte) % 1_000_003
        self.measure("digest", self.digest)
        for _ in range(self.pick([0, 1, 1, 2])):
            self.act()

    def act(self):
        channel = self.pick([self.home_channel, self.pick(range(self.channels))])
        busy = [*self.sending, *[self.sensing] * (self.sensing is not None)]
        radios = self.receivers if self.id < 0 and not self.options["lora"] else 1
        is_free = channel not in busy and len(busy) < radios
        action = self.pick(["packet", "packet", "send", "sense", "listen", "listen", "other"])
        if action == "packet" and is_free and self.id >= 0 and self.queue:
            self.sending.append(channel)
            self.send_packet(channel, mark=self.digest % 2**13)
        elif action == "send" and is_free and self.random() < 0.5:
            kind = self.pick(["ack", "tiny", "wide one"])
            fields = {name: int(self.random() * 2**bits) for name, bits in FRAMES[kind].items()}
            to = self.pick([None, airslot.ALL, self.pick(range(-1, self.devices))])
            self.sending.append(channel)
            self.send(kind, None if to == self.id else to, channel, **fields)
        elif action == "sense" and is_free and self.sensing is None and self.random() < 0.5:
            self.sensing = channel
            self.sense(channel)
        elif action == "listen":
            self.listen(channel)
        elif action == "other":
            self.do_something_else(self.pick(["sleep", "set", "cancel", "remove", "remove"]))

    def do_something_else(self, action):
        if action == "sleep":
            self.sleep()
        elif action == "set":
            self.set_timer(self.now_ns + self.pause_ns(), self.pick(["a", "b"]))
        elif action == "cancel":
            self.cancel_timer(self.pick(["a", "b"]))
        elif self.id >= 0 and self.queue:
            self.remove_packet()

    def on_arrival(self):
        self.observe("arrival", self.queue, self.oldest_ns)

    def on_timer(self, name):
        if name == "tick":
            self.set_timer(self.now_ns + self.pause_ns(), name)
        self.observe(name)

    def on_sent(self):
        # It is not told which of its frames has ended, so it waits for all of them.
        self.ended = getattr(self, "ended", 0) + 1
        if self.ended == len(self.sending):
            self.sending, self.ended = [], 0
        self.observe("sent")

    def on_sensed(self, busy):
        self.sensing = None
        self.note(f"sensed {busy}")
        self.observe(busy)

    def on_frame(self, frame):
        self.note(
            f"{frame.kind} from {min(frame.sender, 0) and 'ap'} at {min(self.id, 0) and 'ap'}"
        )
        self.observe(sorted(vars(frame).items()))


class RestlessProtocol(airslot.Protocol):
    name = "restless"
    defaults = {"slowness": 1, "lora": False}
    frames = FRAMES

    class Device(Restless, airslot.Device):
        pass

    class AccessPoint(Restless, airslot.AccessPoint):
        pass
