"""What a run on a network may not have met: rare outages and surges, and unlucky phases."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from airslot.engines.accounts.correlation import long_run_moments
from airslot.engines.accounts.log_peaks import unreached_peaks
from airslot.engines.plan.lora import uplinks_ns
from airslot.engines.plan.network import Network
from airslot.results.evidence import RareEvent
from airslot.results.statistics import TAIL
from airslot.results.verdicts import OFTEN
from airslot_channel import fading, traffic
from airslot_channel.chains import Chain
from airslot_channel.medium.path_loss import loss_between
from airslot_channel.model import Group
from airslot_protocol.draws import uniform
from airslot_protocol.frames import Data
from airslot_protocol.plugin import mentions

_PHASES = "periodic devices that send at the same moment"

_PAIRS: Any = np.arange(4000).reshape(2, -1)
"""The draws for a sample of a site's pairs of devices."""


def rare_events(
    network: Network, locks: "PhaseLocks", seconds: float, slots: int
) -> list[list[RareEvent]]:
    """For each group, what can cost it packets and is rare in a run.

    `seconds` is the run's length after its warm-up, and `slots` is its whole length.
    """
    found: list[list[RareEvent]] = [[] for _ in network.counts]
    if not network.scenario.traits.has_needs:
        return found
    ticks = seconds * 1e9 / network.model.tick_ns
    outages: Counter[tuple[int, fading.Modulated]] = Counter()
    surges: dict[tuple[Chain, tuple[int, ...]], None] = {}
    first = 0
    for group in network.model.groups:
        if isinstance(profile := group.fading[0], fading.Modulated):
            outages[group.table, profile] += group.count
        elif isinstance(profile, fading.Rayleigh) and not profile.doppler_hz:
            off = max(1 - math.fsum(profile.long_run().values()), 0)
            if (expected := off * network.counts[group.table]) > TAIL and not found[group.table]:
                found[group.table].append(RareEvent("fades that never end", 1, expected, True))
        if isinstance(source := group.traffic, traffic.Markov) and source.chain.shared is not None:
            surges[source.chain, source.states] = None
        found[group.table] += _late_phases(network, group, first, seconds)
        first += group.count
    for (place, profile), devices in outages.items():
        worse = [state for state, p in enumerate(profile.p) if p < max(profile.p)]
        paths = 1 if profile.chain.shared is not None else devices
        found[place] += _visits("the outages in its fading", profile.chain, worse, ticks * paths)
    # An interferer or a surge of traffic can cost any group its packets.
    common = [
        RareEvent(
            "the bursts of an interferer", each.share, each.share * seconds * 1e9 / each.burst_ns
        )
        for each in network.model.interferers
        if each.channels and 0 < each.share < 1
    ]
    common += unreached_peaks(network, slots * network.settings.plan.slot_ns)
    for chain, states in surges:
        common += _visits("the surges of traffic", chain, sorted(set(states)), ticks)
    return [
        [
            event
            for event in (*own, *common, *locks.events(place, seconds))
            if event.expected < OFTEN
        ]
        for place, own in enumerate(found)
    ]


def _visits(name: str, chain: Chain, states: Sequence[int], ticks: float) -> Iterator[RareEvent]:
    """The stays in each of these states. Stays that follow each other closely count as one."""
    for state in states:
        inside = tuple(float(other == state) for other in range(len(chain.transitions)))
        share, variance = long_run_moments(chain, inside)
        if share > 1e-12 and variance > 1e-12:
            yield RareEvent(name, share, 2 * ticks * share**2 / variance)


def _late_phases(network: Network, group: Group, first: int, seconds: float) -> Iterator[RareEvent]:
    """The phases at which a periodic packet waits too long for its device's next cell.

    `first` is the group's first device, whose cells stand for those of the others.
    """
    source, settings, drift = group.traffic, network.settings, network.model.drift
    if not (network.config.cells and group.within_ns and isinstance(source, traffic.Periodic)):
        return
    cell_ns, length = settings.plan.slot_ns, int(settings.options["slotframe"])
    slots = np.array(network.config.cells[first]) // settings.channels
    gap_ns = int(np.diff(slots, append=slots[0] + length).max()) * cell_ns
    if source.phase_ns is None and (late_ns := gap_ns + cell_ns - group.within_ns) > 0:
        # A period that is no multiple of the slotframe meets it at several phases.
        phases = length * cell_ns // math.gcd(source.period_ns, length * cell_ns)
        tried = group.count * min(phases, seconds * 1e9 / source.period_ns)
        expected = tried * (late_ns + source.jitter_ns + seconds * 1e9 * drift / 2) / gap_ns
        name = "periodic devices whose packets just miss their cell"
        yield RareEvent(name, min(late_ns / gap_ns, 1), expected, by_seed=not drift)


class PhaseLocks:
    """Two periodic devices that cannot sense each other collide for as long as their phases agree.

    Their clocks' drift ends such a lock, and without drift it lasts for ever.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        senses = network.settings.plan.assess_ns > 0
        if network.settings.runs_protocol:  # Every protocol may sense, but not every one does.
            senses = any(name == "sense" for _, name in mentions(network.entry.plugin.Device))
        contends = network.settings.shape == "unslotted" and not network.config.cells
        self._drift = network.model.drift
        self._sources: dict[int, traffic.Periodic] = {}
        self._on_air_s: dict[int, float] = {}
        frames_s = _frames_s(network)
        self._places = np.repeat(np.arange(len(network.counts)), network.counts)
        usual_s = np.bincount(self._places, frames_s) / network.counts
        self._relative_lengths = frames_s / usual_s[self._places]
        self.cost = 1 / network.settings.channels if network.entry.only_on_lora else 1
        """The share of its packets that a lock can cost a device, which may draw its channels."""
        for group in network.model.groups if contends else ():
            if isinstance(source := group.traffic, traffic.Periodic):
                frame_s = float(usual_s[group.table])
                # A device that senses also tries again, and so is on the air about twice as long.
                on_air_s = frame_s * source.batches[0].packets * (1 + senses)
                if source.jitter_ns < 4e9 * on_air_s:
                    self._sources[group.table], self._on_air_s[group.table] = source, on_air_s
        hidden = _hidden_share(network) if senses and self._sources else 1
        # Sensing does not save a frame from a long burst, since a device soon gives up.
        self._deaf = {
            p: 1 if s.batches[0].packets > 1 else hidden for p, s in self._sources.items()
        }
        rates = {
            place: self._deaf[place] * network.counts[place] * 1e9 / source.period_ns
            for place, source in self._sources.items()
        }
        self._per_second = math.fsum(rates.values())
        self._busy = math.fsum(rate * self._on_air_s[place] for place, rate in rates.items())

    def _exposure(self, place: int) -> float:
        """The chance that a device of this group is in a lock at any one time."""
        source = self._sources.get(place)
        if not source or source.phase_ns is not None:
            return 0
        own = 2 * self._on_air_s[place] * self._deaf[place] * 1e9 / source.period_ns
        return max(self._busy + self._on_air_s[place] * self._per_second - own, 0)

    def packets(self) -> Any:
        """For each device, the packets that a long lock costs it; 0 if none ever ends."""
        lengths = np.zeros(len(self._network.counts))
        for place, source in self._sources.items():
            if self._drift and self._exposure(place) > 1e-12:
                seconds = 4 * self._on_air_s[place] / self._drift
                lengths[place] = seconds * 1e9 / source.period_ns * source.batches[0].packets
        return lengths[self._places] * self._relative_lengths * self.cost

    def events(self, place: int, seconds: float) -> list[RareEvent]:
        """The locks that a group can expect in a run of that length."""
        exposure = self._exposure(place)
        at_once = exposure * self._network.counts[place] / 2
        if exposure > 1e-12 and self._drift:
            # Two clocks differ by two thirds of the limit on average.
            turns = seconds * self._drift / 3 / self._on_air_s[place]
            return [RareEvent(_PHASES, min(exposure, 1) * self.cost, at_once * (1 + turns))]
        # A lock without end goes on costing that for ever.
        return [RareEvent(_PHASES, self.cost, at_once, by_seed=True)] if at_once > TAIL else []


def _frames_s(network: Network) -> Any:
    """How long each device's data frame lasts."""
    model, radio = network.model, network.settings.radio
    if radio.region:
        return uplinks_ns(model) / 1e9
    sizes = [group.packet_bytes or radio.packet_bytes for group in model.groups]
    more_bytes = np.repeat(sizes, [group.count for group in model.groups]) - radio.packet_bytes
    return radio.time_ns(Data(0, 0, 1)) / 1e9 + 8 * more_bytes / radio.bit_rate


def _hidden_share(network: Network) -> float:
    """The share of pairs of devices that cannot sense each other."""
    if site := network.site:
        draws: Any = uniform(0, _PAIRS) * network.devices
        one, other = (site.devices[rows].view(np.recarray) for rows in draws.astype(int))
        unheard = one.power_dbm - loss_between(site.path, one, other) < site.cca_dbm
        return float(np.mean(unheard & (one.node != other.node)))
    if network.model.all_hear:
        return 0
    return 1 - len(network.model.edges) / max(math.comb(network.devices, 2), 1)
