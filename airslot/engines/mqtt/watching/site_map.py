"""The map in a view: where a site's radios stand, and which devices fall short of their need."""

import math
from typing import Any

import numpy as np

from airslot.engines.accounts.snapshots import COLUMNS, BatchEnd
from airslot.engines.mqtt.watching import views
from airslot.engines.plan.network import Network
from airslot.results.summary import Summary
from airslot.wording import shortened


def site_map(network: Network, now: BatchEnd, summary: Summary | None) -> views.SiteMap | None:
    """The map of a network's site, if it has one.

    At the end, the `summary` says which devices miss. Before, those below their need so far do.
    """
    if (site := network.site) is None or site.logged:
        return None
    shares = np.full(network.devices, np.nan)
    if summary:
        shares[:] = [np.nan if each.in_time is None else each.in_time for each in summary.devices]
        misses = np.array([each.verdict == "missed" for each in summary.devices])
    else:
        in_time, known = (now.devices[COLUMNS.index(key)] for key in ("in_time", "known"))
        shares[now.rows] = in_time / np.where(known > 0, known, np.nan)
        needs = [(group.needs and group.needs.share) or 0.0 for group in network.scenario.devices]
        misses = shares < np.repeat(np.array(needs), network.counts)
    # The sample stays the same from view to view, and leaves room for devices that miss.
    everyone, room = np.arange(network.devices), views.MAX_MAPPED
    if network.devices > room:
        everyone = np.union1d(_sample(everyone, room // 2), _sample(everyone[misses], room // 2))
    return views.SiteMap(
        access_points=[
            views.MapPoint(name=shortened(name, views.MAX_NAME), x=antenna.x, y=antenna.y)
            for name, antenna in zip(site.names, site.access_points, strict=True)
        ],
        devices=[
            views.MapDevice(
                id=device,
                name=shortened(network.labels[device], views.MAX_NAME),
                x=round(site.devices["x"][device], 2),
                y=round(site.devices["y"][device], 2),
                access_point=site.serving[device],
                received_dbm=round(site.received_dbm[device], 1),
                share=None if math.isnan(shares[device]) else shares[device],
                misses=bool(misses[device]),
            )
            for device in everyone.tolist()
        ],
        missing=int(misses.sum()),
    )


def _sample(devices: Any, most: int) -> Any:
    return devices[:: math.ceil(len(devices) / most) or 1]
