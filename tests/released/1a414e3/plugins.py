"""Plug-ins as someone wrote them for 1a414e3. Do not edit them to suit a later version.

Between them they use the whole released interface, and names that later versions may want.
"""

import random

import airslot


class Remembering(airslot.UplinkScheduler):
    """Has its own `queue`, `measure` and `on_outcome`."""

    name = "remembering"
    defaults = {"explore": 1, "decay": 0.5, "noting": True, "word": "served"}

    def setup(self):
        self.queue = [0.0] * self.devices
        self.shuffler = random.Random(self.random())

    def measure(self, device, channel):
        return self.queue[device] * self.mean_rate(device, channel)

    def on_outcome(self, device, packets):
        self.queue[device] = max(self.queue[device] - packets, 0.0)

    def sample(self, slot, channel):
        fresh = self.shuffler.sample(range(self.devices), self.options["explore"])
        others = [device for device in range(self.devices) if device not in fresh]
        others.sort(key=lambda device: -self.measure(device, channel))
        return fresh + others[: self.k - len(fresh)]

    def choose(self, slot, channel, samples):
        for sample in samples:
            assert isinstance(sample, airslot.Sample)
            self.queue[sample.device] *= self.options["decay"]
            self.queue[sample.device] += sample.queue
        if channel == self.channels - 1 and not any(s.remaining * s.rate for s in samples):
            return None
        return super().choose(slot, channel, samples)

    def received(self, data):
        self.on_outcome(data.sender, data.packets)
        if self.options["noting"]:
            self.note(self.options["word"])


class Waiting(airslot.DeadlineScheduler):
    """Its `measure` is a number, and its `queue` a list of ids."""

    name = "waiting"

    def setup(self):
        self.queue = list(range(self.devices))
        self.measure = 0

    def schedule(self, slot, links):
        assert all(isinstance(link, airslot.LinkState) for link in links)
        worth = {link.device: link.deficit * link.q / link.deadline for link in links}
        chosen = []
        for device in self.queue:
            free = not any(other in chosen for other in self.neighbours[device])
            if free and device in worth and (worth[device] > 0 or self.measure % 2 == 0):
                chosen.append(device)
        return chosen

    def received(self, data):
        self.measure += 1
        self.queue.remove(data.sender)
        self.queue.append(data.sender)


class Aloha(airslot.DistributedScheduler):
    """A name that a built-in scheduler may come to have."""

    name = "aloha"
    defaults = {"p": 0.4}

    def start_slot(self):
        if self.random() < self.options["p"]:
            self.transmit()


class Counting(airslot.DistributedScheduler):
    """Its helpers have the signatures of later hooks, and change the result if others call them."""

    name = "counting"

    def setup(self):
        self.queue = 0
        self.window = 1.0

    def measure(self, name, value):
        self.note(name)
        return value / self.window

    def on_outcome(self, acked):
        self.window = 1.0 if acked else self.window + 1

    def start_slot(self):
        self.queue += 1
        self.set_timer(self.measure("timer", self.random() * self.timer_mean_ns) + self.queue % 3)

    def on_timer(self):
        self.on_outcome(not self.announced)
        super().on_timer()


class Bidding(airslot.DistributedScheduler):
    """Its `queue` is a method, and its `on_outcome` takes nothing."""

    name = "bidding"

    def queue(self):
        return int(1000 * (self.deficit + self.target) * self.q) // self.deadline

    def on_outcome(self):
        self.announce()
        self.transmit()

    def start_slot(self):
        turn = (self.device + self.slot) % self.devices
        self.bid(
            self.queue(), self.degree, at_ns=self.now_ns + turn * (self.bid_ns + self.sense_ns)
        )
        self.set_timer(self.control_ns - 1)

    def on_timer(self):
        own = self.queue(), self.degree, self.device
        if all((bid.weight, bid.priority, bid.sender) < own for bid in self.bids):
            self.on_outcome()
