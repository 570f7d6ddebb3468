"""Plug-ins as someone wrote them for f6ea11f. Do not edit them to suit a later version.

They use what that release added to the interface: `measure`, `queue`, `on_outcome`, and networks.
"""

import airslot


class Stalest(airslot.UplinkScheduler):
    """Polls those that it has not heard from for longest, and grants the best rate."""

    name = "stalest"
    defaults = {"patience": 3}

    def setup(self):
        self.heard_in = [0] * self.devices

    def sample(self, slot, channel):
        order = sorted(range(self.devices), key=lambda device: (self.heard_in[device], device))
        for device in order[: self.k]:
            self.heard_in[device] = slot - self.options["patience"]
        return order[: self.k]

    def choose(self, slot, channel, samples):
        self.measure("reports", len(samples))
        best, most = None, 0.0
        for sample in samples:
            self.heard_in[sample.device] = slot
            worth = sample.remaining * sample.rate / (1 + self.mean_rate(sample.device, channel))
            if worth > most:
                best, most = sample.device, worth
        return best

    def received(self, data):
        self.measure("packets", data.packets)


class Urgent(airslot.DeadlineScheduler):
    """Takes links by deadline, and sometimes one too many, so that neighbours collide."""

    name = "urgent"

    def schedule(self, slot, links):
        chosen = []
        for link in sorted(links, key=lambda link: (link.deadline, -link.deficit * link.q)):
            free = not any(other in chosen for other in self.neighbours[link.device])
            if free or self.random() < 0.05:
                chosen.append(link.device)
        self.measure("chosen", len(chosen))
        return chosen

    def received(self, data):
        self.note("served")


class Doubling(airslot.DistributedScheduler):
    """Announces after a random timer, in a window that doubles when no ack comes."""

    name = "doubling"

    def setup(self):
        self.window = 0.25

    def start_slot(self):
        self.measure("queue", self.queue)
        self.set_timer(self.random() * self.window * self.control_ns)

    def on_outcome(self, acked):
        self.window = 0.25 if acked else min(2 * self.window, 2.0)
        self.note("acked" if acked else "lost")


class Haggling(airslot.DistributedScheduler):
    """Bids its queue at a random time, so bids overlap. Then it listens for announcements."""

    name = "haggling"

    def start_slot(self):
        self.has_won = False
        at_ns = int(self.random() * self.control_ns / 2)
        self.bid(self.queue, self.device, at_ns=at_ns)
        self.set_timer(max(at_ns + self.bid_ns, self.control_ns * 3 // 4))

    def on_timer(self):
        self.measure("bids", len(self.bids))
        if self.has_won:
            self.measure("announced", len(self.announced))
            if not self.announced:
                self.announce()
                self.transmit()
        elif all((bid.weight, bid.priority) < (self.queue, self.device) for bid in self.bids):
            self.has_won = True
            self.set_timer(self.now_ns + self.random() * self.control_ns / 4)
