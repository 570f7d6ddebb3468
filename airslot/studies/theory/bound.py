"""What theory allows in a scenario."""

from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Literal

import networkx as nx
import numpy as np

from airslot.cautions import Caution, Topic, Warnings
from airslot.engines.api import PathLike, as_scenario
from airslot.engines.plan.network import Network, resolve
from airslot.errors import InputError
from airslot.results.summary import Record
from airslot.scenario import Scenario
from airslot.schedulers.plugins import load_plugins
from airslot.studies.theory.columns import Bracket
from airslot.studies.theory.deadline import best_scale
from airslot.studies.theory.guarantees import deadline_guarantees, guarantees
from airslot.studies.theory.processes import links_of
from airslot.studies.theory.uplink import Uplink, outer_bound, stochastically_ordered
from airslot_ap.uplink.polling import DEFAULT_K
from airslot_channel.fading import Cycle, Levels, Profile
from airslot_channel.model import Group
from airslot_channel.traffic import Poisson
from airslot_protocol.rules import NEVER
from airslot_protocol.settings import Kind
from airslot_protocol.spec import Guarantee, Premises


class Bound(Record):
    """`scale` is the largest factor on every arrival rate, or on every target, that theory allows.

    Unless `exact`, it is an upper bound, and the optimum is at least `scale_reached`. `guarantees`
    are shares of the optimum, and `caveats` say which of their proofs do not cover this scenario.
    """

    format: Literal[1] = 1
    kind: Kind
    scheduler: str
    scale: float
    exact: bool
    scale_reached: float
    k: int | None = None
    """In the uplink, the devices that are polled on each channel."""
    throughput: float | None = None
    """In the uplink, packets per slot at `scale`."""
    target: float | None = None
    """With deadlines, the highest of the targets at `scale`."""
    guarantees: dict[str, float]
    caveats: dict[str, str]
    warnings: Warnings


def bound(scenario: Scenario | PathLike, *, plugins: Iterable[PathLike] = ()) -> Bound:
    """The uplink's outer bound, or the optimum with deadlines. Raises `InputError`."""
    load_plugins(map(Path, plugins))
    return bound_of(resolve(as_scenario(scenario)))


def bound_of(network: Network) -> Bound:
    model, source = network.model, network.scenario.source
    if not network.offered_load:
        raise InputError(
            f"{source}: no device has traffic with a known rate, so there is nothing to scale."
        )
    warnings = [*network.warnings]
    if network.live:
        warnings.append(
            Caution("Live traffic has no known rate, and is left out.", Topic.ASSUMPTION)
        )
    if model.control_loss or model.outages:
        warnings.append(
            Caution(
                "The bound and the guarantees assume no lost control frames and no faults.",
                Topic.ASSUMPTION,
            )
        )
    if network.settings.kind == "uplink":
        return _uplink_bound(network, warnings)
    if not any(group.target and group.traffic.per_tick(model.tick_ns) for group in model.groups):
        raise InputError(
            f"{source}: every link with traffic has a target of 0. Set devices.target."
        )
    return _deadline_bound(network, warnings)


def _uplink_bound(network: Network, warnings: list[str]) -> Bound:
    uplink, devices, entry = _uplink_of(network), network.devices, network.entry
    region = cache(lambda k: outer_bound(uplink, k))
    k = devices if entry.hears_all else network.settings.k
    found = region(k)
    polled = network.settings.k
    if entry.hears_all and "k" not in entry.keys:
        polled = min(network.scenario.scheduler.k or DEFAULT_K, devices)

    def share(k_reached: int) -> float:
        whole = k_reached == k or not found.ceiling
        return 1.0 if whole else region(k_reached).reached / found.ceiling

    ordered = stochastically_ordered(uplink)
    proved = guarantees(Premises(network.site, polled, share, ordered, len(uplink.rates)))
    memoryless = all(_memoryless(p) for group in network.model.groups for p in group.fading)
    if not memoryless:
        warnings.append(
            Caution(
                "The bound assumes fading that is independent over slots and devices, which this is "
                "not. It uses the long-run rates, and a scheduler may do better or worse.",
                Topic.ASSUMPTION,
            )
        )
    if any(group.buffer < NEVER for group in network.model.groups):
        warnings.append(Caution("The bound assumes unlimited buffers.", Topic.ASSUMPTION))
    if not found.ceiling:
        warnings.append(
            Caution(
                "A device with traffic never has a usable channel, so no load is stable.",
                Topic.ASSUMPTION,
            )
        )
    elif not found.exact:
        warnings.append(
            Caution(
                "There are too many different devices to solve this exactly. The true bound is "
                f"at most {1 - found.reached / found.ceiling:.3%} lower.",
                Topic.ASSUMPTION,
            )
        )
    result = _answer(network, found, proved, warnings)
    throughput = found.ceiling * network.offered_load
    return result.model_copy(
        update={"k": k, "throughput": throughput, "exact": found.exact and memoryless}
    )


def _uplink_of(network: Network) -> Uplink:
    model = network.model
    laws = [[profile.long_run() for profile in group.fading] for group in model.groups]
    rates = np.array(network.ap.rates, np.float64)
    mass = np.array([[[law.get(r, 0.0) for r in network.ap.rates] for law in row] for row in laws])
    ticks = model.settings.plan.slot_ns / model.tick_ns
    return Uplink(
        counts=np.array([group.count for group in model.groups]),
        arrivals=np.array(
            [group.traffic.per_tick(model.tick_ns) * ticks for group in model.groups]
        ),
        rates=rates,
        tails=np.minimum(mass[:, :, ::-1].cumsum(axis=2)[:, :, ::-1], 1.0),
    )


def _memoryless(profile: Profile) -> bool:
    return isinstance(profile, Levels) or (isinstance(profile, Cycle) and len(set(profile.p)) == 1)


def _deadline_bound(network: Network, warnings: list[str]) -> Bound:
    graph = nx.empty_graph(network.devices)
    graph.add_edges_from(network.model.edges)
    links, chains = links_of(network.model)
    found = best_scale(graph, links, chains)
    if not found.exact:
        warnings.append(
            Caution(
                "This network has too many states for the exact optimum, or inputs that are no "
                "small Markov chain. The optimum may be well below this upper bound.",
                Topic.ASSUMPTION,
            )
        )
    elif any(map(_may_overflow, network.model.groups)):
        warnings.append(
            Caution(
                "The bound assumes unlimited buffers, so the optimum may be lower.",
                Topic.ASSUMPTION,
            )
        )
        found = Bracket(0.0, found.ceiling)
    result = _answer(network, found, deadline_guarantees(network, links), warnings)
    highest = max(link.target for link in links if link.arrivals)
    return result.model_copy(update={"target": found.ceiling * highest})


def _may_overflow(group: Group) -> bool:
    most = sum(batch.packets * batch.max_deadline for batch in group.traffic.batches)
    return group.buffer < (NEVER if isinstance(group.traffic, Poisson) else most)


def _answer(
    network: Network, found: Bracket, proved: dict[str, Guarantee], warnings: list[str]
) -> Bound:
    name = network.entry.name
    caveats = {other: caveat for other, (_, caveat, _) in proved.items() if caveat}
    if name in caveats:
        warnings.append(
            Caution(f"The guarantee of {name} may not hold: {caveats[name]}.", Topic.GUARANTEE)
        )
    return Bound(
        kind=network.settings.kind,
        scheduler=name,
        # The solvers are good to about nine digits.
        scale=float(f"{found.ceiling:.9g}"),
        exact=found.exact,
        scale_reached=float(f"{found.reached:.9g}"),
        guarantees={other: min(share, 1.0) for other, (share, *_) in proved.items()},
        caveats=caveats,
        warnings=warnings,
    )
