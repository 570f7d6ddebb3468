"""What the `local` and `mqtt` engines share: the world, its snapshots, captures and pace."""

import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from typing import Self

from airslot.engines.accounts.snapshots import Snapshots, progress
from airslot.engines.accounts.summarize import RunFigures
from airslot.engines.captures.recorder import Recorder
from airslot.engines.options import RunOptions
from airslot.engines.pace import Pace
from airslot.engines.plan.network import Network
from airslot.engines.timeline import Timeline
from airslot.results.store import Result
from airslot.results.summary import Engine, FaultEvent, Transport
from airslot_channel.counters import update_links
from airslot_channel.world import World
from airslot_protocol.events import AP, Event

PROGRESS_EVERY_S = 0.1


class Emulation:
    """One run with real nodes. The engine decides how the nodes are reached.

    Until the run is `finished`, the engine iterates over `slot()`, and gives the nodes' answers to
    `world.apply`. Then it asks for the `result`.
    """

    def __init__(self, network: Network, options: RunOptions) -> None:
        slots, slot_ns = network.slots, network.settings.plan.slot_ns
        self.world = World(network.model)
        self.timeline = Timeline(network.settings, slots)
        self.world.taps.append(self.timeline.add)
        self.turn_tap: Callable[[dict[int, list[Event]]], None] | None = None
        self._network, self._options = network, options
        self._slots = None if options.forever else slots
        self._snapshots = Snapshots(network)
        self._exits = ExitStack()
        self._recorder = Recorder(network.settings, options)
        self._exits.callback(self._recorder.close)
        if options.pcap or options.trace:
            self.world.taps.append(self._recorder.add)
        self._started_s = self._ended_s = self._reported_s = 0.0
        self.pace = Pace(slot_ns, options.speed) if options.speed else None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._exits.close()

    @property
    def finished(self) -> bool:
        ended = self.world.slot_number == self._slots or self._options.stop.is_set()
        return ended or self._recorder.failure is not None

    def slot(self) -> Iterator[dict[int, list[Event]]]:
        """Run one slot, and yield the events of each set of nodes that must answer."""
        world = self.world
        if not world.slot_number:
            self._started_s = self._ended_s = time.monotonic()
            if self.pace:
                self.pace.start()
        for turns in world.slot():
            if self.turn_tap:
                self.turn_tap(turns)
            yield turns
        self._recorder.flush(world.now_ns)
        slots, self._ended_s = world.slot_number, time.monotonic()
        if slots == self._snapshots.due:
            update_links(world.counters, slots)
            self._snapshots.record(slots, world.counters, world.energy, world.custom_metrics)
        if slots == self.timeline.end:
            world.taps.remove(self.timeline.add)
        if self.pace:
            self.pace.end_slot()
        if self._options.progress and self._ended_s >= self._reported_s + PROGRESS_EVERY_S:
            self._reported_s = self._ended_s
            self._options.progress(progress(world.counters, slots, self._slots))

    def pause_s(self) -> float:
        """How long to wait before the next slot, to keep to real time."""
        return max(-self.pace.lag_s(), 0.0) if self.pace else 0.0

    def interim(self) -> Snapshots:
        """Snapshots of the counters as they stand, in one batch. The run's own are untouched."""
        world, snapshots = self.world, Snapshots(self._network)
        snapshots.batch_ends = self._snapshots.batch_ends[:1]
        snapshots.close(world.slot_number, world.counters, world.energy, world.custom_metrics)
        return snapshots

    def result(self, engine: Engine, transport: Transport, failure: str | None = None) -> Result:
        world, slots = self.world, self.world.slot_number
        self._recorder.flush()
        failure = failure or self._recorder.failure
        if slots == self._slots:
            world.close()
        update_links(world.counters, slots)
        self._snapshots.close(slots, world.counters, world.energy, world.custom_metrics)
        figures = RunFigures(self._network, self._snapshots)
        costs = {
            "wall_seconds": self._ended_s - self._started_s,
            "late_slots": self.pace.late_slots if self.pace else 0,
            "plugin": self._network.entry.runs_as,
        }
        faults = [
            FaultEvent(slot=slot, device="ap" if node == AP else node, event=event)
            for slot, node, event in world.incidents
        ]
        complete = failure is None and self._slots in (None, slots)
        summary = figures.summary(engine, transport.model_copy(update=costs), complete, faults)
        history = figures.history().model_copy(update={"timeline": self.timeline.frames})
        return Result(self._network.scenario, summary, history, failure)
