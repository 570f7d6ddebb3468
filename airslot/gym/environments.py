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
from airslot.engines.plan.network import Network, resolve
from airslot.errors import InputError
from airslot.gym import seats, sight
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
    """What a reward is made from. It is the truth, and may be more than the agent has heard."""

    slots: int
    delivered: int
    lost: int
    backlog: int
    deficit: float


class _SchedulerEnv(gymnasium.Env[Any, Any]):
    metadata: ClassVar[dict[str, Any]] = {"render_modes": []}  # type: ignore[misc]

    _like: ClassVar[Spec]
    """A built-in scheduler with the same slot."""

    def __init__(self, scenario: Scenario | PathLike, reward: Callable[[Step], float]) -> None:
        loaded = as_scenario(scenario)
        if loaded.kind not in self._like.kinds:
            raise InputError(
                f"{loaded.source}: kind is '{loaded.kind}', but this environment takes "
                f"{' and '.join(self._like.kinds)} scenarios."
            )
        self._scenario = loaded.updated({"scheduler.name": self._like.name})
        self._reward = reward
        self._network = resolve(self._scenario)
        check_engine(self._network, "fast", RunOptions())
        self._world: CompiledWorld | None = None
        self._is_seeded = False

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        """`seed` is the scenario's. Without one, the first episode has the scenario's own."""
        if seed is None and not self._is_seeded:
            seed = self._scenario.seed
        super().reset(seed=seed)
        self._is_seeded = True
        seed = int(self.np_random.integers(_SEEDS)) if seed is None else seed % _SEEDS
        network = resolve(self._scenario.model_copy(update={"seed": seed}))
        actions = int(np.prod(self.action_space.shape or ()))
        self._seat = seats.Seat(
            zeros(actions), zeros(1) + NONE, sight.nothing_heard(network.devices)
        )
        self._network = network = _seated(network, self._hooks(lambda *_: self._seat))
        never = threading.Event()
        self._world = world = CompiledWorld(network, HookBinding(network, never), never)
        self._groups = record_view(world.tables.counters.groups)
        self._before, self._started_s = (0, 0, 0), time.monotonic()
        world.advance(network.slots)
        return self._observe(world), {"slot": world.slot}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if (world := self._world) is None:
            raise gymnasium.error.ResetNeeded("There is no episode under way. Call reset().")
        slots = self._network.slots
        self._seat.action[:] = self._checked(action)
        # The scheduler is also asked for the slot after the last.
        self._seat.until[0] = world.slot if world.slot + 1 < slots else NEVER
        world.advance(slots)
        observation, reward = self._observe(world), float(self._reward(self._outcome(world)))
        info: dict[str, Any] = {"slot": world.slot}
        if over := world.slot == slots:
            transport = Transport(wall_seconds=time.monotonic() - self._started_s)
            info["summary"], self._world = world.tally().summary("fast", transport, True), None
        return observation, reward, False, over, info

    def close(self) -> None:
        self._world = None

    def _hooks(self, start: Callable[..., Any]) -> Any:
        raise NotImplementedError

    def _observe(self, world: CompiledWorld) -> Any:
        raise NotImplementedError

    def _most(self) -> int:
        """The largest number in an action."""
        raise NotImplementedError

    def _checked(self, action: Any) -> Any:
        """As the space's own `contains`, which would take longer than the slot."""
        array = np.asarray(action)
        if array.shape == self.action_space.shape and array.dtype.kind in "iub":
            numbers = array.tolist()
            if min(numbers) >= 0 and max(numbers) <= self._most():
                return array
        raise InputError(
            f"The action {action!r:.80} is outside the space: it must be "
            f"{len(self._seat.action):,} whole numbers, each from 0 to {self._most():,}."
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


def _seated(network: Network, hooks: Any) -> Network:
    model = replace(network.model, settings=replace(network.settings, scheduler=_NAME))
    entry = replace(network.entry, name=_NAME, ap=hooks, reads_idle_rates=True)
    return replace(network, model=model, entry=entry)


def _rows(devices: int, *highest: float) -> spaces.Box:
    return spaces.Box(0, np.tile(np.array(highest, np.float32), (devices, 1)), dtype=np.float32)


def _less_backlog(step: Step) -> float:
    return -step.backlog


def _less_deficit(step: Step) -> float:
    return -step.deficit


class UplinkEnv(_SchedulerEnv):
    """A step is a slot, and an action names the K devices to poll on each channel."""

    _like = ROUND_ROBIN

    def __init__(
        self, scenario: Scenario | PathLike, reward: Callable[[Step], float] = _less_backlog
    ) -> None:
        super().__init__(scenario, reward)
        settings, slots = self._network.settings, self._network.slots
        self.action_space = spaces.MultiDiscrete(
            [settings.devices] * settings.k * settings.channels
        )
        self.observation_space = _rows(settings.devices, MAX_QUEUE, slots, MAX_RATE)

    def _hooks(self, start: Callable[..., Any]) -> Any:
        return PolledHooks(start, seats.sample, seats.choose, seats.received)

    def _observe(self, world: CompiledWorld) -> Any:
        return sight.uplink_observation(self._seat.known, world.slot)

    def _most(self) -> int:
        return self._network.devices - 1


class DeadlineEnv(_SchedulerEnv):
    """A step is a slot in which some status was heard, and an action marks the links that send."""

    _like = RUNS_ANYWHERE

    def __init__(
        self, scenario: Scenario | PathLike, reward: Callable[[Step], float] = _less_deficit
    ) -> None:
        super().__init__(scenario, reward)
        links = self._network.devices
        self.action_space = spaces.MultiBinary(links)
        self.observation_space = _rows(links, MAX_DEFICIT / REPORTED_PACKET, 1, MAX_DEADLINE)

    def _hooks(self, start: Callable[..., Any]) -> Any:
        return CentralHooks(start, seats.schedule)

    def _observe(self, world: CompiledWorld) -> Any:
        reports = world.nodes.reports
        links = reports.links[: world.nodes.heard[0] if world.halted else 0]
        heard = reports.deficit[links] / REPORTED_PACKET, reports.q[links] / SURE
        return sight.deadline_observation(
            self._network.devices, links, *heard, reports.deadline[links]
        )

    def _most(self) -> int:
        return 1
