"""An index policy: it polls the devices whose queues it expects to be worth most.

airslot run ipc --plugin oldest_news.py --set scheduler.name=oldest-news
"""

import airslot


class OldestNews(airslot.UplinkScheduler):
    name = "oldest-news"
    defaults = {"growth": 0.04}

    def setup(self):
        self.expected = [0.0] * self.devices

    def sample(self, slot, channel):
        if channel == 0:
            for device in range(self.devices):
                self.expected[device] += self.options["growth"]
        ranked = sorted([(-queue, device) for device, queue in enumerate(self.expected)])
        return [device for _, device in ranked[: self.k]]

    def choose(self, slot, channel, samples):
        for sample in samples:
            self.measure("surprise", abs(sample.queue - self.expected[sample.device]))
            self.expected[sample.device] = sample.queue
        return self.heaviest(slot, channel, samples)
