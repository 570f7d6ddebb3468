"""What theory allows in a scenario."""

from collections.abc import Iterable
from functools import cache

import networkx as nx

from airslot.cautions import Caution, Topic
from airslot.engines.api import PathLike, as_scenario
from airslot.engines.plan.network import Network
from airslot.engines.plan.resolve import resolve
from airslot.errors import InputError
from airslot.results.bound import Bound
from airslot.scenario import Scenario
from airslot.schedulers.packing import Plugin, as_files
from airslot.schedulers.plugins import load_plugins
from airslot.studies.theory.assumptions import LIVE, departures
from airslot.studies.theory.column_generation import Bracket
from airslot.studies.theory.deadline_bound import best_scale
from airslot.studies.theory.guarantees import deadline_guarantees, guarantees
from airslot.studies.theory.link_models import link_models
from airslot.studies.theory.network_bound import traffic_bound
from airslot.studies.theory.uplink_bound import (
    device_classes,
    outer_bound,
    reports_per_slot,
    stochastically_ordered,
)
from airslot_ap.uplink.polling import DEFAULT_K
from airslot_protocol.spec import Guarantee, ProofInputs


def bound(scenario: Scenario | PathLike, *, plugins: Iterable[Plugin] = ()) -> Bound:
    """The most traffic, or the highest targets, that theory allows. Raises `InputError`."""
    load_plugins(as_files(plugins))
    return bound_of(resolve(as_scenario(scenario)))


def bound_of(network: Network) -> Bound:
    """The bound of a resolved scenario. Raises `InputError` if nothing limits the scale."""
    if not network.offered_load:
        raise InputError(
            f"{network.scenario.source}: no device has traffic with a known rate, so there is "
            "nothing to scale."
        )
    find = {"uplink": _uplink_bound, "deadline": _deadline_bound, "network": _network_bound}
    return find[network.settings.kind](network)


def _uplink_bound(network: Network) -> Bound:
    uplink, entry, k = device_classes(network), network.entry, reports_per_slot(network)
    region = cache(lambda k: outer_bound(uplink, k))
    found, polled = region(k), network.settings.k
    if entry.hears_all and "k" not in entry.keys:
        polled = min(network.scenario.scheduler.k or DEFAULT_K, network.devices)

    def share(k_reached: int) -> float:
        whole = k_reached == k or not found.ceiling
        return 1.0 if whole else region(k_reached).reached / found.ceiling

    ordered = stochastically_ordered(uplink)
    proved = guarantees(ProofInputs(network.deployment, polled, share, ordered, len(uplink.rates)))
    remark = None
    if not found.ceiling:
        remark = "A device with traffic never has a usable channel, so no load is stable."
    elif not found.exact:
        remark = (
            "There are too many different devices to solve this exactly. The true bound is "
            f"at most {1 - found.reached / found.ceiling:.3%} lower."
        )
    update = {"k": k, **_loads(network, found.ceiling)}
    return _with_guarantees(network, found, proved, remark).model_copy(update=update)


def _deadline_bound(network: Network) -> Bound:
    links, chains = link_models(network.model)
    if not (highest := max(link.target for link in links if link.arrivals)):
        raise InputError(
            f"{network.scenario.source}: every link with traffic has a target of 0. "
            "Set devices.target."
        )
    graph = nx.empty_graph(network.devices)
    graph.add_edges_from(network.model.edges)
    found, remark = best_scale(graph, links, chains), None
    if not found.exact:
        remark = (
            "This network has too many states for the exact optimum, or inputs that are no "
            "small Markov chain. The optimum may be well below this upper bound."
        )
    result = _with_guarantees(network, found, deadline_guarantees(network), remark)
    return result.model_copy(update={"target": found.ceiling * highest})


def _network_bound(network: Network) -> Bound:
    scale, reason = traffic_bound(network)
    left_out = [Caution(LIVE.warning, Topic.ASSUMPTION)] if network.live else []
    return _plain_bound(network, scale, left_out).model_copy(
        update={"reason": reason, **_loads(network, scale)}
    )


def _loads(network: Network, scale: float) -> dict[str, float | None]:
    per_slot, settings = scale * network.offered_load, network.settings
    return {
        "throughput": None if settings.shape == "unslotted" else per_slot,
        "per_second": per_slot * 1e9 / settings.plan.slot_ns,
    }


def _with_guarantees(
    network: Network, found: Bracket, proved: dict[str, Guarantee], remark: str | None
) -> Bound:
    """The bound of an uplink or deadline scenario, with each scheduler's proved share of it.

    If the scenario fails an assumption, the bound is not called exact.
    """
    failed, name = departures(network), network.entry.name
    texts = [*(departure.warning for departure in failed), *filter(None, [remark])]
    warnings = [Caution(text, Topic.ASSUMPTION) for text in texts]
    caveats = {other: caveat for other, (_, caveat, _) in proved.items() if caveat}
    if lacking := failed and failed[0].voids:
        caveats, proved = dict.fromkeys(proved, f"it needs {lacking}"), {}
    elif name in caveats:
        warnings.append(
            Caution(f"The guarantee of {name} may not hold: {caveats[name]}.", Topic.GUARANTEE)
        )
    return _plain_bound(network, found.ceiling, warnings).model_copy(
        update={
            "exact": found.exact and not failed,
            "binding": not lacking,
            "scale_reached": 0.0 if failed else _rounded(found.reached),
            "guarantees": {other: min(share, 1.0) for other, (share, *_) in proved.items()},
            "caveats": caveats,
        }
    )


def _plain_bound(network: Network, scale: float, warnings: list[Caution]) -> Bound:
    """A `Bound` that is only an upper bound, without any scheduler's guarantee."""
    settings = network.settings
    return Bound(
        kind=settings.kind,
        scheduler=network.entry.name,
        parameters=network.parameters,
        slot_us=None if settings.shape == "unslotted" else settings.plan.slot_ns / 1e3,
        scale=_rounded(scale),
        exact=False,
        scale_reached=0.0,
        guarantees={},
        caveats={},
        warnings=[*network.warnings, *warnings],
    )


def _rounded(scale: float) -> float:
    """Round a scale to nine digits, which is about the solvers' precision."""
    return float(f"{scale:.9g}")
