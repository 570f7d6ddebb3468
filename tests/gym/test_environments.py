"""The Gymnasium environments, and a policy's way from one into a plug-in."""

import copy
import gc
import pickle
import threading

import gymnasium
import numpy as np
import psutil
import pytest
from gymnasium.utils.env_checker import check_env

import airslot
import airslot.gym
from networks import result

UPLINK, DEADLINE = "airslot/Uplink-v0", "airslot/Deadline-v0"
EXAMPLES = [(UPLINK, "ipc"), (DEADLINE, "myopic")]

AGENTS = """
import numpy as np
import airslot.gym

def stalest(observation, polls):
    return np.argsort(-(observation @ [3.0, 1.0, 2.0]), kind="stable")[:polls] // 2 * 2

def neediest(observation):
    return observation[:, 0] * observation[:, 1] >= (observation[:, 0] * observation[:, 1]).max()

class Stalest(airslot.gym.UplinkAgent):
    name = "stalest"

    def act(self, observation):
        return stalest(observation, self.k * self.channels)

class Neediest(airslot.gym.DeadlineAgent):
    name = "neediest"

    def act(self, observation):
        return neediest(observation)
"""


def make(name, example, **changes):
    return gymnasium.make(name, scenario=airslot.load(example, changes))


def play(env, policy, seed=None):
    observation, info = env.reset(seed=seed)
    rewards, over = [], False
    while not over:
        assert observation in env.observation_space
        observation, reward, terminated, over, info = env.step(policy(observation, info["slot"]))
        rewards.append(reward)
        assert not terminated
    return rewards, info["summary"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("name", "example"), [*EXAMPLES, (UPLINK, "building")])
def test_gymnasiums_own_check(name, example):
    check_env(make(name, example).unwrapped)


@pytest.mark.parametrize(("name", "example"), EXAMPLES)
def test_one_seed_gives_one_episode(name, example):
    def episode(seed):
        env = make(name, example, slots=200)
        env.action_space.seed(0)
        rewards, summary = play(env, lambda *_: env.action_space.sample(), seed)
        return rewards, result(summary)

    assert episode(5) == episode(5) != episode(6)


@pytest.mark.parametrize(
    ("example", "changes"), [("ipc", {"slots": 500}), ("building", {"duration_s": 5})]
)
def test_policy_that_restates_round_robin_gives_its_summary(example, changes):
    built_in = airslot.run(
        airslot.load(example, changes | {"scheduler.name": "round-robin"}), "fast"
    )
    env, devices = make(UPLINK, example, **changes), len(built_in.devices)
    rewards, summary = play(env, lambda _, slot: (4 * slot + np.arange(4)) % devices, built_in.seed)
    assert result(summary) == result(built_in) | {"scheduler": "agent"}
    assert len(rewards) == summary.slots


def test_reward_is_less_the_backlog_unless_replaced():
    scenario, first = airslot.load("ipc", {"slots": 300}), lambda *_: np.arange(4)
    rewards, summary = play(gymnasium.make(UPLINK, scenario=scenario), first, 1)
    assert rewards[-1] == -summary.packets.queued < 0
    own = gymnasium.make(UPLINK, scenario=scenario, reward=lambda step: step.delivered)
    assert sum(play(own, first, 1)[0]) == summary.packets.delivered > 0


def test_observation_holds_only_what_was_heard():
    env = make(UPLINK, "ipc", scale=20)
    env.reset(seed=1)
    for _ in range(100):
        observation = env.step([0, 1, 1, 1])[0]
    assert observation[:2, 0].all()
    assert observation[2:].tolist() == [[0, 100, 0]] * 18


@pytest.mark.parametrize(
    ("name", "example", "plugin", "changes"),
    [(UPLINK, "ipc", "stalest", {"channels": 2}), (DEADLINE, "myopic", "neediest", {})],
)
@pytest.mark.parametrize("engine", ["local", "fast"])
def test_policy_as_a_plug_in_gives_its_episode(tmp_path, name, example, plugin, changes, engine):
    (file := tmp_path / "agents.py").write_text(AGENTS)
    exec(AGENTS, policies := {})
    changes = changes | {"slots": 300, "radio.control_loss": 0.1}
    polls = (8,) if name == UPLINK else ()
    _, summary = play(
        make(name, example, **changes),
        lambda seen, _: policies[plugin](seen, *polls),
        airslot.load(example).seed,
    )
    scenario = airslot.load(example, changes | {"scheduler.name": plugin})
    as_plugin = airslot.run(scenario, engine, plugins=[file])
    assert result(as_plugin) == result(summary) | {"scheduler": plugin}
    assert summary.packets.delivered > 50


@pytest.mark.parametrize(
    "action", [[0, 1, 2, 20], [0, 1, 2, -1], [0, 1], [0.5, 1, 2, 3], [np.nan] * 4, None]
)
def test_action_outside_the_space_is_refused(action):
    env = make(UPLINK, "ipc")
    env.reset()
    with pytest.raises(airslot.InputError, match="4 whole numbers, each from 0 to 19"):
        env.step(action)
    assert env.step([0, 1, 2, 3])[4]["slot"] == 1


@pytest.mark.parametrize(("name", "example"), EXAMPLES)
def test_action_of_whole_floats_is_that_of_its_integers(name, example):
    def episode(kind):
        env = make(name, example, slots=100)
        env.action_space.seed(0)
        return play(env, lambda *_: env.action_space.sample().astype(kind), 1)[0]

    assert episode(np.float32) == episode(int)


def test_resets_without_a_seed_differ_until_one_is_given():
    def seeds(first):
        env = make(UPLINK, "ipc", slots=2)
        return [play(env, lambda *_: np.arange(4), seed)[1].seed for seed in (first, None)]

    assert len({*seeds(None), *seeds(None)}) == 4
    assert seeds(7) == seeds(7)


@pytest.mark.parametrize(("name", "example"), EXAMPLES)
def test_render_mode_may_be_none(name, example):
    assert gymnasium.make(name, scenario=example, render_mode=None).render_mode is None


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize(("name", "example"), EXAMPLES)
def test_copy_goes_on_as_its_original_does_and_apart_from_it(name, example, duplicate):
    env = duplicate(make(name, example, slots=200))
    env.reset(seed=2)
    env.action_space.seed(0)
    for _ in range(50):
        env.step(env.action_space.sample())

    def rest(env):
        steps = [env.step(env.action_space.sample())]
        while not steps[-1][3]:
            steps.append(env.step(env.action_space.sample()))
        return [(step[0].tolist(), step[1]) for step in steps], result(steps[-1][4]["summary"])

    assert rest(duplicate(env)) == rest(env)


def test_scenario_of_another_kind_is_refused():
    with pytest.raises(airslot.InputError, match="takes uplink and network scenarios"):
        make(UPLINK, "myopic")


@pytest.mark.parametrize("mode", ["sync", "async"])
@pytest.mark.parametrize(("name", "example"), EXAMPLES)
def test_vector_environments(name, example, mode):
    scenario = airslot.load(example, {"slots": 20})
    make(name, example).reset()  # Compiled once, and not in each child.
    envs = gymnasium.make_vec(name, 2, mode, scenario=scenario)
    envs.reset(seed=3)
    infos = [envs.step(envs.action_space.sample())[4] for _ in range(25)]
    envs.close()
    ended = [summary for info in infos for summary in info.get("summary", ()) if summary]
    assert sorted((summary.seed, summary.slots) for summary in ended) == [(3, 20), (4, 20)]


@pytest.mark.parametrize("resets", [300, pytest.param(10_000, marks=pytest.mark.slow)])
def test_resets_leak_nothing(resets):
    env, process = make(UPLINK, "ipc"), psutil.Process()

    def after(count):
        for _ in range(count):
            env.reset()
            env.step([0, 1, 2, 3])
        gc.collect()
        others = threading.active_count(), len(process.children()), process.num_fds()
        return process.memory_info().rss, len(gc.get_objects()), others

    before, later = after(100), after(resets)
    assert later[0] - before[0] < 10e6
    assert later[1] - before[1] < 100
    assert later[2] == before[2]
