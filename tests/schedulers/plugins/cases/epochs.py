import numpy as np

import airslot


class Epochs(airslot.UplinkScheduler):
    """Every 5,000 slots, pick the devices that sent most, and poll them in every slot."""

    name = "epochs"

    def setup(self):
        self.count = np.zeros(self.devices)
        self.heavy = [0, 1]

    def sample(self, slot, channel):
        if slot % 5000 == 4999:
            self.heavy = [int(d) for d in np.argsort(-(self.count // 50))[:2]]
            self.count[:] = 0
        rest = [d % self.devices for d in range(2 * slot, 2 * slot + 4)]
        return (self.heavy + [d for d in rest if d not in self.heavy])[: self.k]

    def received(self, data):
        self.count[data.sender] += data.packets
