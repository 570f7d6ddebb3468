"""The central shape: a status from each link that holds a packet → schedule."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from airslot_protocol import airtime
from airslot_protocol.conflicts import Sets, all_others, flatten, neighbours
from airslot_protocol.draws import TIES, fold, stream
from airslot_protocol.rules import Ints, rule
from airslot_protocol.settings import ApSettings, Settings
from airslot_protocol.spec import Deployment, SchedulerConfig, Spec


class CentralHooks(NamedTuple):
    """The hooks. After the state and the `LinkReports`, each takes the slot and its own numbers."""

    start: Callable[[Settings, ApSettings], Any]
    schedule: Callable[..., int]
    """(count): of the first `count` of `links`, put some in `chosen`, and return how many."""
    received: Callable[..., int] | None = None
    """(device, seq, packets): a data frame got through."""


class LinkReports(NamedTuple):
    """The links that compete for a slot, in id order, and room to rank them."""

    graph: Sets
    tie_key: int
    links: Ints
    chosen: Ints
    # By link.
    deficit: Ints
    q: Ints
    deadline: Ints
    weight: Ints
    tiebreak: Ints
    label: Ints
    free: Ints


def empty_reports(settings: Settings, ap: ApSettings) -> LinkReports:
    key, links = stream(settings.seed, TIES), settings.devices
    network = settings.kind == "network"
    return LinkReports(
        graph=all_others(links) if network else flatten(neighbours(links, ap.edges)),
        tie_key=key,
        links=[0] * links,
        chosen=[0] * links,
        deficit=[0] * links,
        q=[0] * links,
        deadline=[0] * links,
        weight=[0] * links,
        tiebreak=[0] * links,
        label=[fold(key, link) for link in range(links)],
        free=[0] * links,
    )


@rule
def add_report(
    reports: LinkReports, place: int, link: int, deficit: int, q: int, deadline: int
) -> None:
    """Add a link's report. Its weight is w·q (equation 10)."""
    reports.links[place] = link
    reports.deficit[link], reports.q[link], reports.deadline[link] = deficit, q, deadline
    reports.weight[link] = deficit * q


def all_report(deployment: Deployment) -> SchedulerConfig:
    return SchedulerConfig(
        replace(deployment.settings, plan=airtime.reported(deployment.settings.radio))
    )


def central(name: str, hooks: CentralHooks, **more: Any) -> Spec:
    usual: dict[str, Any] = {"configure": all_report}
    return Spec(name=name, shape="central", ap=hooks, hears_all=True, **usual | more)
