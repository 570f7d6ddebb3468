"""What the central deadline schedulers share. A slot is statuses → schedule → data."""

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
    """The functions that make up a central scheduler.

    `start` returns the scheduler's state. Each other hook takes that state, the `LinkReports`, the
    slot, and the numbers that its own docstring lists.
    """

    start: Callable[[Settings, ApSettings], Any]
    schedule: Callable[..., int]
    """(count): put some of the first `count` of `links` in `chosen`, and return how many."""
    received: Callable[..., int] | None = None
    """(device, seq, packets): a data frame got through."""


class LinkReports(NamedTuple):
    """The statuses heard in the current slot, which a central scheduler's hooks work on.

    `links` lists their senders in the order of their ids.
    """

    graph: Sets
    tie_key: int
    links: Ints
    chosen: Ints
    # These are indexed by link. `label` is a random key, and `free` marks who can still be chosen.
    deficit: Ints
    q: Ints
    deadline: Ints
    weight: Ints
    tiebreak: Ints
    label: Ints
    free: Ints


def empty_reports(settings: Settings, ap: ApSettings) -> LinkReports:
    key, links = stream(settings.seed, TIES), settings.devices
    # With one receiver for all, any two links conflict.
    has_graph = settings.traits.receiver_per_link
    return LinkReports(
        graph=flatten(neighbours(links, ap.edges)) if has_graph else all_others(links),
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
    """Configure a slot in which every link has a minislot for its status."""
    return SchedulerConfig(
        replace(deployment.settings, plan=airtime.reported(deployment.settings.radio))
    )


def central(name: str, hooks: CentralHooks, **more: Any) -> Spec:
    """The `Spec` of a central scheduler. `more` overrides its fields."""
    usual: dict[str, Any] = {"configure": all_report}
    return Spec(name=name, shape="central", ap=hooks, hears_all=True, **usual | more)
