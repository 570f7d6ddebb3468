"""The uplink environment at 20 devices against Gymnasium's CartPole, in processor time."""

import time

import gymnasium
import numpy as np

import airslot.gym  # noqa: F401 (it registers the environments)
from racing import race

STEPS = 20_000


def stepping(name, action, **arguments):
    env = gymnasium.make(name, **arguments)
    env.reset(seed=1)

    def measure():
        started_s = time.process_time()
        for _ in range(STEPS):
            if any(env.step(action)[2:4]):
                env.reset()
        return STEPS / (time.process_time() - started_s)

    return measure


if __name__ == "__main__":
    pair = {
        "airslot/Uplink-v0": stepping("airslot/Uplink-v0", np.arange(4), scenario="ipc"),
        "CartPole-v1": stepping("CartPole-v1", 0),
    }
    race(pair, 9, "steps/s")(*pair, 0.2)
