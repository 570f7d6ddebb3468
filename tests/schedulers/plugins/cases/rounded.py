import airslot


class Rounded(airslot.UplinkScheduler):
    """Every 2,000 slots, reserve a minislot for the device whose rounded load was highest."""

    name = "rounded"

    def setup(self):
        self.sent = [0] * self.devices
        self.heavy = [0]

    def sample(self, slot, channel):
        if slot % 2000 == 1999:
            load = [round(n / 2000, 2) for n in self.sent]
            self.heavy = sorted(range(self.devices), key=lambda d: -load[d])[:1]
            self.sent = [0] * self.devices
        rest = [d % self.devices for d in range(3 * slot, 3 * slot + 4)]
        return (self.heavy + [d for d in rest if d not in self.heavy])[: self.k]

    def received(self, data):
        self.sent[data.sender] += data.packets
