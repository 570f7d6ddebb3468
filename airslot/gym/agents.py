"""Bases that make a trained policy a plug-in. Give one a `name` and `act`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from airslot.gym import observations
from airslot_ap.deadline.plugin import DeadlineScheduler, LinkState
from airslot_ap.uplink.plugin import Sample, UplinkScheduler
from airslot_protocol.frames import Data


class UplinkAgent(UplinkScheduler):
    """Runs a policy that was trained on `airslot/Uplink-v0` as a plug-in."""

    def act(self, observation: Any) -> Any:
        """The action for an observation, both as in `airslot/Uplink-v0`."""
        raise NotImplementedError("an agent needs a method act(observation)")

    def setup(self) -> None:
        """A `setup` of your own must call this one first."""
        self.known = observations.nothing_heard(self.devices)

    def sample(self, slot: int, channel: int) -> list[int]:
        if channel == 0:
            action = self.act(observations.uplink_observation(self.known, slot))
            self.polls = np.reshape(action, (self.channels, -1)).tolist()
        return list(dict.fromkeys(self.polls[channel]))

    def choose(self, slot: int, channel: int, samples: Sequence[Sample]) -> int | None:
        for sample in samples:
            observations.note_report(self.known, slot, sample.device, sample.queue, sample.rate)
        return super().choose(slot, channel, samples)

    def received(self, data: Data) -> None:
        observations.note_data(self.known, data.sender, data.packets)


class DeadlineAgent(DeadlineScheduler):
    """Runs a policy that was trained on `airslot/Deadline-v0` as a plug-in."""

    def act(self, observation: Any) -> Any:
        """The action for an observation, both as in `airslot/Deadline-v0`."""
        raise NotImplementedError("an agent needs a method act(observation)")

    def schedule(self, slot: int, links: Sequence[LinkState]) -> list[int]:
        columns = (list(column) for column in zip(*links, strict=True))
        action = self.act(observations.deadline_observation(self.devices, *columns))
        return [link.device for link in links if action[link.device]]
