"""A scenario that is ready to run, with all that an engine needs of it."""

import math
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean

from airslot.scenario import Scenario
from airslot.scenario.readers.reading import Reading
from airslot_channel.model import Group, Model, Site
from airslot_channel.traffic import Live
from airslot_protocol.settings import ApSettings, LinkSettings, Settings
from airslot_protocol.spec import Deployment, SchedulerConfig, Spec


@dataclass(frozen=True)
class Network:
    """A scenario that is ready to run.

    `scenario` has the chosen defaults written in. `slots` and `warmup` are the scheduler's own.
    """

    scenario: Scenario
    model: Model
    entry: Spec
    deployment: Deployment
    config: SchedulerConfig
    channels: list[int]
    """For each channel of the run, its number in the scenario."""
    slots: int
    warmup: int
    ap: ApSettings
    counts: list[int]
    """The devices in each of the scenario's groups."""
    labels: list[str]
    neighbours: list[list[int]]
    """Who conflicts with whom, or on a network who hears whom; empty if there is no such graph."""
    positions: tuple[tuple[float, ...], ...] | None
    readings: list[Reading]
    warnings: list[str]

    @property
    def settings(self) -> Settings:
        return self.model.settings

    @property
    def devices(self) -> int:
        return self.settings.devices

    @property
    def seconds(self) -> float:
        """How long all of its slots last."""
        return self.slots * self.settings.plan.slot_ns / 1e9

    @property
    def site(self) -> Site | None:
        return self.model.site

    @property
    def parameters(self) -> dict[str, int | float]:
        """The parameters that the scheduler uses."""
        return self.config.used | ({"sleep": True} if self.model.sleep else {})

    @cached_property
    def group_of(self) -> list[Group]:
        """Each device's group."""
        return [group for group in self.model.groups for _ in range(group.count)]

    @cached_property
    def live(self) -> list[int]:
        return [i for i, group in enumerate(self.group_of) if isinstance(group.traffic, Live)]

    @cached_property
    def log_ends_ns(self) -> dict[int, int]:
        """On a network, when each log that does not repeat ends, by the place of its group."""
        traits, tick_ns = self.scenario.traits, self.model.tick_ns
        return {
            place: group.log.length_ns(traits, tick_ns)
            for place, group in enumerate(self.scenario.devices)
            if traits.counts_seconds and group.log and not group.log.repeat
        }

    @cached_property
    def offered_load(self) -> float:
        """Packets per slot, in the long run."""
        tick_ns, groups = self.model.tick_ns, self.model.groups
        per_tick = math.fsum(group.count * group.traffic.per_tick(tick_ns) for group in groups)
        return per_tick * self.settings.plan.slot_ns / tick_ns

    @property
    def mean_packet_bytes(self) -> float:
        """The size of the mean packet that is offered."""
        largest, groups = self.settings.radio.packet_bytes, self.model.groups
        loads = [group.count * group.traffic.per_tick(self.model.tick_ns) for group in groups]
        if not any(loads) or not any(group.packet_bytes for group in groups):
            return largest
        return fmean([group.packet_bytes or largest for group in groups], loads)

    def link(self, device: int) -> LinkSettings:
        """What a device is told of itself."""
        config, settings, group = self.config, self.settings, self.group_of[device]
        if not settings.deadlines:
            cells, channel = config.cells[device] if config.cells else (), self._home(device)
            sf = self.model.sfs[device] if self.model.sfs else 0
            if not (cells or group.packet_bytes or sf) and channel is None:
                return _NOTHING
            return LinkSettings(
                cells=cells,
                packet_bytes=group.packet_bytes,
                channel=channel,
                sf=sf,
                confirmed=group.confirmed,
            )
        own_receiver = settings.traits.receiver_per_link
        return LinkSettings(
            target=group.target,
            degree=len(self.neighbours[device]) if own_receiver else self.devices - 1,
            minislot=config.minislots[device] if config.minislots else 0,
            timer_mean_ns=round((self.scenario.devices[group.table].timer_mean_us or 0) * 1e3),
            packet_bytes=group.packet_bytes,
        )

    def _home(self, device: int) -> int | None:
        """A device's channel, if its access point has other channels than the run has in all."""
        settings, site = self.settings, self.site
        if not site or settings.shape != "unslotted":
            return None
        first = self.deployment.home_channels[site.serving[device]]
        if self.entry.hops or settings.receivers == settings.channels:
            return first if settings.runs_protocol else None
        channel = (first + device % settings.receivers) % self.deployment.settings.channels
        return self.channels.index(channel)


_NOTHING = LinkSettings()
