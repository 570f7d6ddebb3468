"""Plug-ins that say `compiled = True`. Between them they use the whole interface."""

import heapq
import math

import numpy as np

import airslot

WEIGHTS = np.array([1.0, 0.25, 0.01])


def _squash(value, scale=2.0):
    return value / (scale + abs(value))


class Walker(airslot.UplinkScheduler):
    """A base of one's own."""

    compiled = True
    place = 0

    def step(self, by):
        self.place = (self.place + by) % self.devices
        return self.place


class Scorer(Walker):
    name = "scorer"
    defaults = {"word": "heard", "explore": 0.3, "stride": 3, "noting": True}
    seen: dict[int, int]

    def setup(self):
        self.note("set up")
        self.scores = np.zeros((self.devices, 3))
        self.seen, self.history = {}, [[0] for _ in range(self.devices)]
        self._salt, self.__grants = self.random(), 0
        self.unused = object()

    @property
    def is_fresh(self):
        return self.__grants < 3

    @staticmethod
    def mean(values):
        return sum(values) / len(values) if len(values) else 0.0

    def sample(self, slot, channel):
        if self.is_fresh or self.random() < self.options["explore"]:
            return [self.step(by=self.options["stride"])]
        best, most = 0, -1.0
        for device in range(self.devices):
            self.scores[device, 1] = self.mean_rate(device, channel) + self._salt
            self.scores[device, 2] = slot - self.seen.get(device, -1)
            score = self.mean(self.history[device])
            for part in range(3):
                score += WEIGHTS[part] * self.scores[device, part]
            if score > most:
                best, most = device, score
        return [(best + place) % self.devices for place in range(self.k)]

    def choose(self, slot, channel, samples):
        for sample in samples:
            self.seen[sample.device] = slot
            self.scores[sample.device, 0] = _squash(sample.remaining)
            self.history[sample.device] = self.history[sample.device][-2:]
            self.history[sample.device].append(sample.queue)
        return self.heaviest(slot, channel, samples) if slot % 7 else None

    def received(self, data):
        self.__grants += 1
        self.measure("share", data.packets / self.__grants + data.sender)
        if self.options["noting"]:
            self.note(str(self.options["word"]))


class Heap(airslot.DeadlineScheduler):
    name = "heap"
    compiled = True

    def setup(self):
        self.credit = [0.0] * self.devices

    def schedule(self, slot, links):
        heap = [
            (self.random() - link.deficit * link.q / link.deadline, link.device) for link in links
        ]
        heapq.heapify(heap)
        blocked, chosen = [False] * self.devices, []
        while heap:
            _, device = heapq.heappop(heap)
            if not blocked[device]:
                for place, other in enumerate(self.neighbours[device]):
                    blocked[other] = True
                    self.credit[other] += math.sqrt(place)
                chosen.append(device)
        return chosen

    def received(self, data):
        self.measure("credit", self.credit[data.sender])


class Learner(airslot.DistributedScheduler):
    """Binary exponential backoff, with a queue that shortens the wait."""

    name = "learner"
    compiled = True

    def setup(self):
        self.window = 1.0

    def start_slot(self):
        self.measure("queue", self.queue)
        self.set_timer(self.random() * self.control_ns * self.window / (8 * self.queue))

    def on_outcome(self, acked):
        self.note("acked" if acked else "lost")
        self.measure("left", self.queue + self.slot % 3)
        self.window = max(self.window / 2, 1) if acked else min(2 * self.window, 16)


class Haggler(airslot.DistributedScheduler):
    """Its bids overlap those of others and its own, and it wakes several times in a slot."""

    name = "haggler"
    compiled = True

    def setup(self):
        self.mine, self.wakes = (0, 0), 0

    def start_slot(self):
        self.mine = round(self.deficit * 10), self.device
        self.wakes = 0
        self.offer()
        self.set_timer(self.random() * self.control_ns / 3)

    def offer(self):
        at_ns = self.now_ns + int(self.random() * 4) * self.bid_ns // 2
        if at_ns + self.bid_ns < self.control_ns:
            self.bid(self.mine[0], self.mine[1], at_ns=at_ns)

    def on_timer(self):
        self.wakes += 1
        self.measure("bids", sum([place * bid.sender for place, bid in enumerate(self.bids)]))
        self.measure("announced", sum([i * sender for i, sender in enumerate(self.announced)]))
        if self.random() < 0.3:
            self.announce()
        better = [bid for bid in self.bids if self.mine <= (bid.weight, bid.priority)]
        if not better and self.wakes > 1:
            self.transmit()
        if self.wakes < 4:
            self.offer()
            self.set_timer(self.now_ns + int(self.random() * 3) * self.bid_ns // 2)

    def on_outcome(self, acked):
        self.measure("acked", acked)


class Herald(airslot.DistributedScheduler):
    """It keeps the default `on_timer`, but may already be on the air when its timer is set."""

    name = "herald"
    compiled = True

    def start_slot(self):
        if self.random() < 0.1:
            self.announce()
        if self.random() < 0.2 and self.bid_ns < self.control_ns:
            self.bid(1)
        self.set_timer(self.random() * self.control_ns)
