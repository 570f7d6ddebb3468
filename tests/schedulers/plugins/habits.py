"""Plug-ins with the habits of ordinary Python. All compile, but for those called `slow-…`."""

import heapq
import math
import random

import numpy as np

import airslot

WEIGHTS = np.array([1.0, 0.25, 0.01])
STEPS = [3, 1, 4, 1, 5]


def squash(value, scale=2.0):
    return value / (scale + abs(value))


class Dicts(airslot.UplinkScheduler):
    name = "dicts"
    defaults = {"mode": "fresh", "word": "heard"}

    def setup(self):
        self.seen = {}
        self.counts = {"polls": 0, "grants": 0}
        self.last = None

    def age(self, device, slot):
        return slot - self.seen.get(device, -1)

    def sample(self, slot, channel):
        self.counts["polls"] += 1
        ages = {device: self.age(device, slot) for device in range(self.devices)}
        if self.options["mode"] == "fresh" and self.last is not None and self.last != slot % 9:
            ages[self.last] += 2
        return sorted(ages, key=ages.get, reverse=True)[: self.k]

    def choose(self, slot, channel, samples):
        for sample in samples:
            self.seen[sample.device] = slot - (sample.device == self.last)
        best = max(samples, key=lambda s: s.remaining * s.rate, default=None)
        if best is None or not best.queue:
            self.last = None
            return None
        self.counts["grants"] += 1
        self.last = best.device
        return best.device

    def received(self, data):
        self.note(self.options["word"])
        self.measure("share", self.counts["grants"] / self.counts["polls"])
        del self.seen[data.sender]
        self.seen[data.sender] = -data.packets


class Arrays(airslot.UplinkScheduler):
    name = "arrays"

    def setup(self):
        self.features = np.zeros((self.devices, 3))
        self.served = np.zeros(self.devices, dtype=int)

    def sample(self, slot, channel):
        self.features[:, 2] += 1
        index = np.zeros(self.devices)
        for device in range(self.devices):
            self.features[device, 1] = self.mean_rate(device, channel)
            index[device] = sum(w * x for w, x in zip(WEIGHTS, self.features[device]))  # noqa: B905
        return np.argsort(-index, kind="stable")[: self.k]

    def choose(self, slot, channel, samples):
        for sample in samples:
            self.features[sample.device, 0] = squash(sample.queue) ** 4
            self.features[sample.device, 2] = 0
        return super().choose(slot, channel, samples)

    def received(self, data):
        self.served[data.sender] += data.packets
        self.measure("lead", self.served[data.sender] - self.served[0])


class Walker(airslot.UplinkScheduler):
    """A base of one's own."""

    place = 0

    def step(self, *, by):
        self.place = (self.place + by) % self.devices
        return self.place

    def sample(self, slot, channel):
        return [self.step(by=STEPS[slot % len(STEPS)])]


class Branches(Walker):
    name = "branches"

    def setup(self):
        self.busy = set()
        self.history = [[] for _ in range(self.devices)]

    @property
    def __is_idle(self):
        return not self.busy

    @staticmethod
    def mean(values):
        return sum(values) / len(values) if values else float("inf")

    def sample(self, slot, channel):
        if slot % 7 == 6:
            return []
        if self.__is_idle or self.random() < 0.3:
            return super().sample(slot, channel)
        if slot % 2:
            return range(self.k)
        return sorted(self.busy, key=lambda d: (self.mean(self.history[d]), d))[: self.k]

    def choose(self, slot, channel, samples):
        for device, queue, _, _ in samples:
            self.history[device].append(queue)
            self.history[device] = self.history[device][-3:]
            if queue:
                self.busy.add(device)
            else:
                self.busy.discard(device)
        return next((s.device for s in samples if s.rate and s.remaining), None)


class Inner(airslot.UplinkScheduler):
    name = "inner"

    def setup(self):
        self.turns = [0] * self.devices

    def sample(self, slot, channel):
        def worth(device):
            return -self.turns[device] * (device + 1)

        rested = set(range(self.devices)) - {slot % 5}
        rested |= {0}
        ids = []
        ids += [max(sorted(rested), key=worth)]
        self.turns[ids[0]] += 1
        return ids if slot % 9 else []


class Rotation(airslot.DeadlineScheduler):
    name = "rotation"

    def setup(self):
        self.order = list(range(self.devices))
        self.credit = 0

    def schedule(self, slot, links):
        worth = [0] * self.devices
        for link in links:
            worth[link.device] = link.deficit * link.q / link.deadline + 1
        chosen = []
        for device in self.order:
            if worth[device] and not any(other in chosen for other in self.neighbours[device]):
                chosen.append(device)
                self.credit += math.sqrt(worth[device])
        self.measure("credit", self.credit)
        return chosen

    def received(self, data):
        self.order.remove(data.sender)
        self.order.append(data.sender)


class Heap(airslot.DeadlineScheduler):
    name = "heap"

    def schedule(self, slot, links):
        heap = [(-link.deficit - self.random(), link.device) for link in links]
        heapq.heapify(heap)
        blocked = {-1}
        while heap:
            _, device = heapq.heappop(heap)
            if device not in blocked:
                blocked.update(self.neighbours[device])
                yield device


class Learner(airslot.DistributedScheduler):
    """Binary exponential backoff, with a queue that shortens the wait."""

    name = "learner"

    def setup(self):
        self.window = 1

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

    def start_slot(self):
        self.mine = round(self.deficit * 10), self.device
        self.wakes = 0
        self.offer()
        self.set_timer(self.random() * self.control_ns / 3)

    def offer(self):
        at_ns = self.now_ns + int(self.random() * 4) * self.bid_ns // 2
        if at_ns + self.bid_ns < self.control_ns:
            self.bid(*self.mine, at_ns=at_ns)

    def on_timer(self):
        self.wakes += 1
        self.measure("bids", sum(place * bid.sender for place, bid in enumerate(self.bids)))
        self.measure("announced", sum(i * sender for i, sender in enumerate(self.announced)))
        if self.random() < 0.3:
            self.announce()
        if all(self.mine > (bid.weight, bid.priority) for bid in self.bids) and self.wakes > 1:
            self.transmit()
        if self.wakes < 4:
            self.offer()
            self.set_timer(self.now_ns + int(self.random() * 3) * self.bid_ns // 2)

    def on_outcome(self, acked):
        self.measure("acked", acked)


class Shuffler(airslot.UplinkScheduler):
    name = "slow-shuffler"

    def setup(self):
        self.dice = random.Random(self.random())

    def sample(self, slot, channel):
        return self.dice.sample(range(self.devices), self.k)


class Herald(airslot.DistributedScheduler):
    """It keeps the default `on_timer`, but may already be on the air when its timer is set."""

    name = "herald"

    def start_slot(self):
        if self.random() < 0.1:
            self.announce()
        if self.random() < 0.2 and self.bid_ns < self.control_ns:
            self.bid(1)
        self.set_timer(self.random() * self.control_ns)
