"""What a summary says of a site and of LoRa: where radios stand, and who sends to whom."""

from typing import Any

import numpy as np

from airslot.engines.accounts.snapshots import Snapshot
from airslot.engines.plan.network import Network
from airslot.results.summary import AccessPointSummary, SfSummary
from airslot_channel.model import Site
from airslot_protocol.lora import REGIONS


def site_columns(network: Network) -> dict[str, Any]:
    """The fields of each `DeviceSummary` that only a site or a LoRa radio has, as arrays."""
    columns: dict[str, Any] = {"sf": np.array(network.model.sfs)} if network.model.sfs else {}
    if site := network.site:
        columns["access_point"] = np.array(site.names, object)[site.serving]
        columns["received_dbm"] = site.received_dbm.astype(object)
        columns["received_dbm"][np.isnan(site.received_dbm)] = None
    if site and not site.logged:
        columns["position"] = np.column_stack([site.devices[axis] for axis in _axes(site)])
    return columns


def access_point_summaries(
    network: Network, end: Snapshot | None = None
) -> list[AccessPointSummary] | None:
    """The access points of a site, or the one gateway of a LoRa network without a site."""
    if not (site := network.site):
        if not network.model.sfs:
            return None
        return [AccessPointSummary(name="0", devices=network.devices, **_load(network, end, 0))]
    served, axes = np.bincount(site.serving, minlength=len(site.names)), _axes(site)
    return [
        AccessPointSummary(
            name=site.names[place],
            position=None if site.logged else [getattr(antenna, axis) for axis in axes],
            devices=served[place],
            **_load(network, end, place),
        )
        for place, antenna in enumerate(site.access_points)
    ]


def by_spreading_factor(
    network: Network, devices: Any, members: slice
) -> dict[int, SfSummary] | None:
    """The packets of a group's `members`, from the counters of all `devices`."""
    if not network.model.sfs:
        return None
    sfs, rows = np.array(network.model.sfs[members]), devices[members]
    return {
        sf: SfSummary(
            devices=(sfs == sf).sum(),
            **{key: rows[key][sfs == sf].sum() for key in ("arrived", "delivered", "dropped")},
        )
        for sf in np.unique(sfs).tolist()
    }


def _load(network: Network, end: Snapshot | None, gateway: int) -> dict[str, Any]:
    """The fields of an `AccessPointSummary` that only a LoRa gateway has, after a run."""
    if not ((radio := network.settings.radio).region and end):
        return {}
    span_ns = max(end.slots, 1) * network.settings.plan.slot_ns
    region, counts = REGIONS[radio.region], end.gateways[gateway]
    used = end.bands_ns[gateway] * [region.rest, region.rest, region.rx2_rest] / span_ns
    return {
        "received": counts["received"],
        "sent": counts["sent"],
        "load": counts["receiving_ns"] / span_ns / radio.demodulators,
        "sending_share": end.bands_ns[gateway].sum() / span_ns,
        "duty_cycle_used": used.max() if region.rest > 1 else None,
    }


def _axes(site: Site) -> str:
    """A site on which nothing has a height is given in two coordinates."""
    return "xyz" if site.devices["z"].any() or any(each.z for each in site.access_points) else "xy"
