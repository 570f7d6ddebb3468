"""The environments: the compiled world, moved on from one decision to the next."""

import threading
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple

import gymnasium
import numpy as np
from gymnasium import spaces

from airslot.engines.api import PathLike, as_scenario
from airslot.engines.choice import check_engine
from airslot.engines.fast.hooks import HookBinding
from airslot.engines.fast.world import CompiledWorld
from airslot.engines.options import RunOptions
from airslot.engines.plan.network import Network
from airslot.engines.plan.resolve import resolve
from airslot.errors import InputError
from airslot.gym import hooks, observations
from airslot.results.summary import Transport
from airslot.scenario import Scenario
from airslot.schedulers.catalogue import RUNS_ANYWHERE
from airslot_ap.deadline.central import CentralHooks
from airslot_ap.uplink.polling import PolledHooks
from airslot_ap.uplink.round_robin import ROUND_ROBIN
from airslot_channel.arrays import record_view, zeros
from airslot_protocol.deficits import PACKET, REPORTED_PACKET, SURE
from airslot_protocol.frames import MAX_DEADLINE, MAX_DEFICIT, MAX_QUEUE, MAX_RATE
from airslot_protocol.rules import NEVER, NONE
from airslot_protocol.spec import Spec

_NAME = "agent"
_SEEDS = 1 << 53


class Step(NamedTuple):
    """The true figures of one step, from which a reward is made. The agent may know less."""

    slots: int
    delivered: int
    lost: int
    backlog: int
    deficit: float


class _SchedulerEnv(gymnasium.Env[Any, Any]):
    metadata: ClassVar[dict[str, Any]] = {"render_modes": []}  # type: ignore[misc]

    _stand_in: ClassVar[Spec]
    """A built-in scheduler with the same slot."""

    def __init__(
        self, scenario: Scenario | PathLike, reward: Callable[[Step], float], render_mode: None
    ) -> None:
        if render_mode is not None:
            # Stable-Baselines3 asks for pictures first, and on this error goes on without them.
            raise TypeError(f"render_mode is {render_mode!r}, but nothing is drawn. Leave it out.")
        loaded = as_scenario(scenario)
        if loaded.kind not in self._stand_in.kinds:
            raise InputError(
                f"{loaded.source}: kind is '{loaded.kind}', but this environment takes "
                f"{' and '.join(self._stand_in.kinds)} scenarios."
            )
        self._scenario = loaded.updated({"scheduler.name": self._stand_in.name})
        self._reward = reward
        self._network = self._resolve(self._scenario)
        check_engine(self._network, "fast", RunOptions())
        self._world: CompiledWorld | None = None
        self._action_type = np.min_scalar_type(self._largest_action())

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """Start an episode, with `seed` as the scenario's seed.

        Without a seed it takes the next from `np_random`, which at first has fresh entropy.
        """
        super().reset(seed=seed)
        self._seed = int(self.np_random.integers(_SEEDS)) if seed is None else seed % _SEEDS
        self._actions = bytearray()
        self._before, self._started_s = (0, 0, 0), time.monotonic()
        world = self._start()
        return self._observe(world), {"slot": world.slot}

    def _resolve(self, scenario: Scenario) -> Network:
        """An action has a row for every channel, however few receivers there are."""
        return resolve(scenario, scheduler=replace(self._stand_in, hops=True))

    def _start(self) -> CompiledWorld:
        """Build the episode's world, and run it up to the first decision."""
        network = self._resolve(self._scenario.model_copy(update={"seed": self._seed}))
        actions = int(np.prod(self.action_space.shape or ()))
        self._agent = hooks.AgentState(
            zeros(actions), zeros(1) + NONE, observations.nothing_heard(network.devices)
        )
        self._network = network = _with_agent(network, self._hooks(lambda *_: self._agent))
        never = threading.Event()
        self._world = world = CompiledWorld(network, HookBinding(network, never), never)
        self._groups = record_view(world.tables.counters.groups)
        world.advance(network.slots)
        return world

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if (world := self._world) is None:
            raise gymnasium.error.ResetNeeded("There is no episode under way. Call reset().")
        numbers = self._checked(action)
        self._actions += numbers.astype(self._action_type).tobytes()
        self._advance(world, numbers)
        observation, reward = self._observe(world), float(self._reward(self._outcome(world)))
        info: dict[str, Any] = {"slot": world.slot}
        if over := world.slot == self._network.slots:
            transport = Transport(wall_seconds=time.monotonic() - self._started_s)
            info["summary"], self._world = world.figures().summary("fast", transport, True), None
        return observation, reward, False, over, info

    def _advance(self, world: CompiledWorld, action: Any) -> None:
        """Take an action, and run the world up to the next decision."""
        slots = self._network.slots
        self._agent.action[:] = action
        # The scheduler is also asked for the slot after the last.
        self._agent.until[0] = world.slot if world.slot + 1 < slots else NEVER
        world.advance(slots)

    def __getstate__(self) -> dict[str, Any]:
        """The compiled world holds addresses, so a copy or a pickle leaves it out."""
        left_out = "_network", "_world", "_agent", "_groups"
        state = {name: value for name, value in vars(self).items() if name not in left_out}
        return state | {"is_under_way": self._world is not None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy builds a world of its own, and repeats the episode's actions in it."""
        is_under_way = state.pop("is_under_way")
        vars(self).update(state, _network=self._resolve(state["_scenario"]), _world=None)
        if is_under_way:
            world, actions = self._start(), np.frombuffer(bytes(self._actions), self._action_type)
            for action in actions.reshape(-1, len(self._agent.action)):
                self._advance(world, action)

    def close(self) -> None:
        self._world = None

    def _hooks(self, start: Callable[..., Any]) -> Any:
        raise NotImplementedError

    def _observe(self, world: CompiledWorld) -> Any:
        raise NotImplementedError

    def _largest_action(self) -> int:
        """The largest number in an action."""
        raise NotImplementedError

    def _checked(self, action: Any) -> Any:
        """The action as an array. The space's own `contains` would take longer than the slot."""
        array = np.asarray(action)
        if array.shape == self.action_space.shape and array.dtype.kind in "iubf":
            numbers = array.tolist()
            is_whole = array.dtype.kind != "f" or all(map(float.is_integer, numbers))
            if is_whole and min(numbers) >= 0 and max(numbers) <= self._largest_action():
                return array
        raise InputError(
            f"The action {action!r:.80} is outside the space: it must be "
            f"{len(self._agent.action):,} whole numbers, each from 0 to {self._largest_action():,}."
        )

    def _outcome(self, world: CompiledWorld) -> Step:
        arrived = delivered = lost = 0
        for group in self._groups:
            arrived, delivered = arrived + group.arrived, delivered + group.delivered
            lost += group.expired + group.dropped
        (slot, *before), self._before = self._before, (world.slot, delivered, lost)
        deficits: Any = world.tables.counters.deficits
        deficit = (
            np.maximum(deficits["value"] + deficits["change"], 0).sum() if len(deficits) else 0
        )
        backlog = arrived - delivered - lost
        return Step(
            world.slot - slot, delivered - before[0], lost - before[1], backlog, deficit / PACKET
        )


def _with_agent(network: Network, agent_hooks: Any) -> Network:
    model = replace(network.model, settings=replace(network.settings, scheduler=_NAME))
    entry = replace(network.entry, name=_NAME, ap=agent_hooks, reads_idle_rates=True)
    return replace(network, model=model, entry=entry)


def _rows(devices: int, *highest: float) -> spaces.Box:
    return spaces.Box(0, np.tile(np.array(highest, np.float32), (devices, 1)), dtype=np.float32)


def _minus_backlog(step: Step) -> float:
    return -step.backlog


def _minus_deficit(step: Step) -> float:
    return -step.deficit


class UplinkEnv(_SchedulerEnv):
    """A step is a slot, and an action names the K devices to poll on each channel."""

    _stand_in = ROUND_ROBIN

    def __init__(
        self,
        scenario: Scenario | PathLike,
        reward: Callable[[Step], float] = _minus_backlog,
        render_mode: None = None,
    ) -> None:
        super().__init__(scenario, reward, render_mode)
        settings, slots = self._network.settings, self._network.slots
        self.action_space = spaces.MultiDiscrete(
            [settings.devices] * settings.k * settings.channels
        )
        self.observation_space = _rows(settings.devices, MAX_QUEUE, slots, MAX_RATE)

    def _hooks(self, start: Callable[..., Any]) -> Any:
        return PolledHooks(start, hooks.sample, hooks.choose, hooks.received)

    def _observe(self, world: CompiledWorld) -> Any:
        return observations.uplink_observation(self._agent.known, world.slot)

    def _largest_action(self) -> int:
        return self._network.devices - 1


class DeadlineEnv(_SchedulerEnv):
    """A step is a slot in which some status was heard, and an action marks the links that send."""

    _stand_in = RUNS_ANYWHERE

    def __init__(
        self,
        scenario: Scenario | PathLike,
        reward: Callable[[Step], float] = _minus_deficit,
        render_mode: None = None,
    ) -> None:
        super().__init__(scenario, reward, render_mode)
        links = self._network.devices
        self.action_space = spaces.MultiBinary(links)
        self.observation_space = _rows(links, MAX_DEFICIT / REPORTED_PACKET, 1, MAX_DEADLINE)

    def _hooks(self, start: Callable[..., Any]) -> Any:
        return CentralHooks(start, hooks.schedule)

    def _observe(self, world: CompiledWorld) -> Any:
        reports = world.nodes.reports
        links = reports.links[: world.nodes.heard[0] if world.halted else 0]
        heard = reports.deficit[links] / REPORTED_PACKET, reports.q[links] / SURE
        return observations.deadline_observation(
            self._network.devices, links, *heard, reports.deadline[links]
        )

    def _largest_action(self) -> int:
        return 1
