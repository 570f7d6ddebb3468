"""An agent's observations, in training and as a plug-in: what the access point has heard."""

from typing import Any

import numpy as np

from airslot_protocol.rules import Rows, rule

QUEUE, AGE, RATE = range(3)
"""The columns of an uplink observation. In `known`, that of the age holds the report's slot."""


def nothing_heard(devices: int) -> Any:
    return np.zeros((devices, 3), np.int64)


@rule
def note_report(known: Rows, slot: int, device: int, queue: int, rate: int) -> None:
    known[device][QUEUE], known[device][AGE], known[device][RATE] = queue, slot, rate


@rule
def note_data(known: Rows, device: int, packets: int) -> None:
    known[device][QUEUE] = max(known[device][QUEUE] - packets, 0)


def uplink_observation(known: Any, slot: int) -> Any:
    observation = known.astype(np.float32)
    observation[:, AGE] = slot - known[:, AGE]
    return observation


def deadline_observation(devices: int, links: Any, deficits: Any, qs: Any, deadlines: Any) -> Any:
    """A row for each link. The row of a link whose status was not heard is all 0."""
    observation = np.zeros((devices, 3), np.float32)
    observation[links, 0], observation[links, 1], observation[links, 2] = deficits, qs, deadlines
    return observation
