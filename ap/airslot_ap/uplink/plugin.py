"""The base of uplink plug-ins, and the hooks through which they are called."""

from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

from airslot_ap.plugin_host import CentralHost, CentralScheduler, device_id, device_ids, received
from airslot_ap.uplink.polling import SILENT, PolledHooks, SlotReports, largest, polled
from airslot_ap.uplink.statistics import mean_rate
from airslot_protocol.errors import RuleBroken
from airslot_protocol.plugin import Overridable, overrides
from airslot_protocol.rules import NONE
from airslot_protocol.settings import ApSettings, Settings
from airslot_protocol.spec import Spec

TOO_MANY = "it sampled over {} devices. Sample fewer, or raise scheduler.k."
NO_SUCH_DEVICE = "it sampled device {}, but ids run from 0 to {}."
NOT_HEARD = "it granted device {}, which it had not sampled and heard."


class Sample(NamedTuple):
    """One report, as the access point heard it."""

    device: int
    queue: int
    """Q: the device's queue, as its report gave it."""
    rate: int
    """C: the packets that it could send on this channel in this slot."""
    remaining: int
    """V: its queue, less the rates that it has won on earlier channels in this slot."""


class UplinkScheduler(CentralScheduler):
    """Base of the uplink schedulers. Give it a `name` and `sample`; `choose` is optional."""

    def __init__(self, settings: Settings, ap: ApSettings, heard: SlotReports) -> None:
        super().__init__(settings)
        self.k = settings.k
        self.channels = settings.channels
        self._airslot_view = heard

    def sample(self, slot: int, channel: int) -> Iterable[int]:
        """Up to `k` different devices to poll on this channel."""
        raise NotImplementedError("an uplink scheduler needs a method sample(slot, channel)")

    def choose(self, slot: int, channel: int, samples: Sequence[Sample]) -> int | None:
        """The device to grant, of those heard, who may be none. By default the largest V·C wins."""
        weights = [sample.remaining * sample.rate for sample in samples]
        best = largest(weights, len(weights), self._airslot_view.tie_keys[channel], slot)
        return None if best == NONE else samples[best].device

    heaviest = Overridable(choose)
    """The default `choose`, under a name that compiled code can call. Numba has no `super()`."""

    def mean_rate(self, device: int, channel: int) -> float:
        """The device's expected rate E[C] on that channel, known or learned."""
        reports = self._airslot_view
        if not (0 <= device < len(reports.won) and 0 <= channel < len(reports.tie_keys)):
            raise RuleBroken("it asked for the rate of device {} on channel {}.", device, channel)
        return mean_rate(reports.statistics, device, channel)


def _sample(host: CentralHost, heard: SlotReports, slot: int, channel: int) -> int:
    if (scheduler := host.scheduler) is None:
        scheduler = host.scheduler_for(heard)
    devices = device_ids("sample", scheduler.sample(slot, channel), k := heard.k)
    if len(devices) > k:
        raise RuleBroken(TOO_MANY, k)
    reporters, last = heard.reporters[channel], host.settings.devices - 1
    for minislot, device in enumerate(devices):
        if not 0 <= device <= last:
            raise RuleBroken(NO_SUCH_DEVICE, device, last)
        reporters[minislot] = device
    return len(devices)


def _choose(host: CentralHost, heard: SlotReports, slot: int, channel: int) -> int:
    reports = zip(
        heard.reporters[channel], heard.queues[channel], heard.rates[channel], strict=True
    )
    samples, minislots = [], {}
    for minislot, (device, queue, rate) in enumerate(reports):
        if queue != SILENT:
            samples.append(Sample(device, queue, rate, max(queue - heard.won[device], 0)))
            minislots[device] = minislot
    if (winner := host.scheduler.choose(slot, channel, samples)) is None:
        return NONE
    if (winner := device_id("choose", winner)) not in minislots:
        raise RuleBroken(NOT_HEARD, winner)
    return minislots[winner]


def describe(plugin: type[UplinkScheduler], origin: str) -> Spec:
    """The `Spec` of a plug-in, with a hook for each method that it has."""
    hooks = PolledHooks(
        partial(CentralHost, plugin),
        _sample,
        _choose if overrides(plugin, "choose") else None,
        received if overrides(plugin, "received") else None,
    )
    return polled(
        plugin.name, hooks, reads_idle_rates=bool(hooks.choose), plugin=plugin, origin=origin
    )
