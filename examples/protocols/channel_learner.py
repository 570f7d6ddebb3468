"""Each device learns from its acks which channel an interferer leaves free.

The access point must hear every channel, so give it as many `radio.receivers` as `channels`.
"""

import airslot


class ChannelLearner(airslot.Protocol):
    name = "channel-learner"
    defaults = {"explore": 0.05, "step": 0.2, "tries": 3}
    frames = {"ack": {}}

    class Device(airslot.Device):
        def setup(self):
            self.tries = 0
            # The recent share of acks on each channel. It starts high, so that each gets a try.
            self.success = [1.0] * self.channels

        def on_arrival(self):
            if not self.tries:
                self.transmit()

        def transmit(self):
            self.tries += 1
            if self.random() < self.options["explore"]:
                self.channel = int(self.random() * self.channels)
            else:
                self.channel = self.success.index(max(self.success))
            self.note(f"sent on channel {self.channel}")
            self.send_packet(self.channel)

        def on_sent(self):
            self.listen(self.channel)
            self.set_timer(self.now_ns + self.turnaround_ns + self.on_air_ns("ack"), "no ack")

        def on_frame(self, frame):
            self.cancel_timer("no ack")
            self.learn(is_acked=True)

        def on_timer(self, name):
            if name == "retry":
                self.transmit()
            else:
                self.learn(is_acked=False)

        def learn(self, is_acked):
            self.sleep()
            error = is_acked - self.success[self.channel]
            self.success[self.channel] += self.options["step"] * error
            if not is_acked and self.tries < self.options["tries"]:
                self.set_timer(self.now_ns + self.random() * 8 * self.on_air_ns("data"), "retry")
                return
            self.remove_packet()
            self.tries = 0
            if self.queue:
                self.transmit()

    class AccessPoint(airslot.AccessPoint):
        def on_frame(self, frame):
            self.send("ack", to=frame.sender, channel=frame.channel)
