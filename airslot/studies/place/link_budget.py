"""Link budgets. A device's margin is how far its mean power lies above the power that it needs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from airslot.engines.plan.network import Network
from airslot.engines.plan.site import sensitivities_dbm
from airslot.scenario.needs import Needs


@dataclass(frozen=True, eq=False)
class Coverage:
    """Which devices must be in reach. An entry of `groups` may stand for several `devices`."""

    groups: Any
    devices: Any
    spare: Any
    """By group, how many devices may be out of reach."""

    @classmethod
    def of(cls, network: Network) -> "Coverage":
        """A group that sends nothing, or may lose all that it sends, need not be reached."""
        needs = [group.needs or Needs() for group in network.scenario.devices]
        by_group = zip(needs, network.counts, packet_rates(network), strict=True)
        spare = [n.spare(count) if rate and n.share != 0 else count for n, count, rate in by_group]
        groups = np.repeat(np.arange(len(needs)), network.counts)
        return cls(groups, np.ones(len(groups), int), np.array(spare))

    def weakest(self, margins_db: Any) -> int | None:
        """The entry with the lowest margin, once each group has left out those it may spare."""
        order = np.lexsort((margins_db, self.groups))
        groups, sizes = self.groups[order], np.bincount(self.groups, self.devices)
        so_far = self.devices[order].cumsum() - (sizes.cumsum() - sizes)[groups]
        covered = order[so_far > self.spare[groups]]
        return int(covered[margins_db[covered].argmin()]) if len(covered) else None


def packet_rates(network: Network) -> Any:
    """For each group, the mean packets of one device in a tick."""
    rates = np.zeros(len(network.counts))
    for group in network.model.groups:
        rates[group.table] += group.count * group.traffic.per_tick(network.model.tick_ns)
    return rates / network.counts


def margins_db(network: Network) -> Any:
    """Each device's margin at its access point, shadowing included."""
    assert network.site
    return network.site.received_dbm - sensitivities_dbm(network.scenario, network.counts)


def hopeless_margin_db(network: Network) -> float:
    """The margin below which next to no frame arrives, so that no run is needed."""
    return -10.0 if network.site and network.site.rayleigh else -5.0
