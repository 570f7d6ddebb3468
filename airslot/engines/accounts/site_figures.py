"""What a summary says of a site: where its radios stand, and who sends to whom."""

from typing import Any

import numpy as np

from airslot.engines.plan.network import Network
from airslot.results.summary import AccessPointSummary
from airslot_channel.model import Site


def site_columns(network: Network) -> dict[str, Any]:
    """The fields of each `DeviceSummary` that only a site has, as arrays."""
    if not (site := network.site):
        return {}
    return {
        "position": np.column_stack([site.devices[axis] for axis in _axes(site)]),
        "access_point": np.array(site.names, object)[site.serving],
        "received_dbm": site.received_dbm,
    }


def access_point_summaries(network: Network) -> list[AccessPointSummary] | None:
    """The access points of a site."""
    if not (site := network.site):
        return None
    served, axes = np.bincount(site.serving, minlength=len(site.names)), _axes(site)
    return [
        AccessPointSummary(
            name=site.names[place],
            position=[getattr(antenna, axis) for axis in axes],
            devices=served[place],
        )
        for place, antenna in enumerate(site.access_points)
    ]


def _axes(site: Site) -> str:
    """A site on which nothing has a height is given in two coordinates."""
    return "xyz" if site.devices["z"].any() or any(each.z for each in site.access_points) else "xy"
