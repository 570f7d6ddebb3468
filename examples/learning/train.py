"""Learn whom to poll in the paper's network, and see how that stands against IPC and `request`.

python examples/learning/train.py [GENERATIONS [SLOTS]]

The policy scores each device by what the access point has heard of it, and polls the best K. The
cross-entropy method tunes the score's weights, so nothing but NumPy is needed.
"""

import argparse

import gymnasium
import numpy as np

import airslot
import airslot.gym

SCENARIO = airslot.load("ipc", {"slots": 3000})


def policy(weights, observation, k=4):
    queue, age, rate = observation.T
    features = np.log1p(queue), queue > 0, np.log1p(age), rate * (queue > 0)
    return np.argsort(-(weights @ features), kind="stable")[:k]


def mean_reward(env, weights, seed):
    observation, _ = env.reset(seed=seed)
    rewards, over = [], False
    while not over:
        observation, reward, _, over, _ = env.step(policy(weights, observation))
        rewards.append(reward)
    return np.mean(rewards)


def train(generations, population=12, elite=3):
    env = gymnasium.make("airslot/Uplink-v0", scenario=SCENARIO)
    random, mean, spread = np.random.default_rng(1), np.zeros(4), np.ones(4)
    for generation in range(generations):
        tried = random.normal(mean, spread, (population, 4))
        # One seed for all of a generation: they meet the same arrivals and fades.
        rewards = [mean_reward(env, weights, seed=1000 + generation) for weights in tried]
        best = tried[np.argsort(rewards)[-elite:]]
        mean, spread = best.mean(axis=0), best.std(axis=0) + 0.1
        print(f"generation {generation}: best mean backlog {-max(rewards):.1f}")
    return mean


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("generations", type=int, nargs="?", default=10)
    parser.add_argument("slots", type=int, nargs="?", default=40_000, help="of each test run")
    given = parser.parse_args()
    WEIGHTS = train(given.generations)

    class Learned(airslot.gym.UplinkAgent):
        name = "learned"

        def act(self, observation):
            return policy(WEIGHTS, observation, self.k)

    names = ["learned", "ipc", "request"]
    for devices in (20, 200):  # It has never seen the larger network.
        size = {"devices.count": devices // 2, "scale": 20 / devices, "slots": given.slots}
        sweep = airslot.sweep(
            SCENARIO, {"scheduler.name": names}, changes=size, plugins=[Learned], bound=False
        )
        for name, point in zip(names, sweep.points, strict=True):
            backlog = point.metrics.get("mean_backlog")
            text = f"{backlog.mean:.1f} ± {backlog.high - backlog.mean:.1f}" if backlog else "grows"
            print(f"{devices} devices, {name}: mean backlog {text}")
