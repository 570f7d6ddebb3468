"""Describes each link's traffic and fading in the form that the deadline bounds need."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from functools import cache, reduce
from typing import NamedTuple, TypeAlias, TypeVar

import networkx as nx
import numpy as np

from airslot.studies.theory.link_mdp import (
    MAX_BUFFERS,
    LinkProcess,
    SparseChain,
    TooManyStates,
    cycle,
    joined,
    with_packet,
)
from airslot_channel import chains as channel_chains
from airslot_channel.fading import Cycle, Modulated, Profile, Rayleigh, Steps
from airslot_channel.model import Group, Model
from airslot_channel.traffic import Batch, Bernoulli, Live, Markov, Periodic, Poisson, Source

ArrivalOdds: TypeAlias = Mapping[int, float]
"""The probability of each arriving mask."""

_Key = TypeVar("_Key")

_MAX_PERIOD = 1_000
_NOTHING: ArrivalOdds = {0: 1.0}


class LinkModel(NamedTuple):
    """One link's demand and channel. `process` is None if no small Markov chain describes it."""

    target: float
    arrivals: float
    """Packets per slot."""
    q_shares: Mapping[float, float]
    """The share of slots with each q."""
    longest_deadline: int
    process: LinkProcess | None


def link_models(model: Model) -> tuple[list[LinkModel], list[SparseChain]]:
    """Every link, and the chains that their processes name by number."""
    numbers: dict[object, int] = {}
    chains: list[SparseChain] = []

    def number(driver: int | channel_chains.Chain, reader: object) -> int:
        alone = not isinstance(driver, int) and driver.shared is None
        key = (driver, reader if alone else None)
        if key not in numbers:
            chain = _chain(driver)
            numbers[key] = len(chains)
            chains.append(chain)
        return numbers[key]

    links: list[LinkModel] = []
    slot_ns = model.settings.plan.slot_ns
    for group in model.groups:
        link = _link(group, slot_ns, model.tick_ns)
        try:
            if slot_ns != model.tick_ns:
                raise TooManyStates
            traffic, arrivals = _arrivals(group.traffic, slot_ns)
            fading, q = _fading_states(group.fading[0])
            links += [
                link._replace(
                    process=LinkProcess(
                        number(traffic, (i, 0)), arrivals, number(fading, (i, 1)), q
                    )
                )
                for i in range(len(links), len(links) + group.count)
            ]
        except TooManyStates:
            links += [link] * group.count
    return links, chains


def _link(group: Group, slot_ns: int, tick_ns: int) -> LinkModel:
    shares = q_shares(group.fading[0])
    if slot_ns != tick_ns:
        # Slots of another length may meet only some of a period's ticks.
        shares = {max(shares): 1.0}
    longest = max((batch.max_deadline for batch in group.traffic.batches), default=1)
    arrivals = group.traffic.per_tick(tick_ns) * slot_ns / tick_ns
    deadline = max(longest * tick_ns // slot_ns, 1)
    return LinkModel(group.target / 1e6, arrivals, shares, deadline, None)


def memoryless(profile: Profile) -> bool:
    """Whether this fading is independent from slot to slot."""
    return not isinstance(profile, Rayleigh) and len(q_shares(profile)) == 1


def q_shares(profile: Profile) -> dict[float, float]:
    """The share of slots in which a link has each probability of success, q."""
    if isinstance(profile, Cycle):
        return _summed((q, 1 / len(profile.p)) for q in profile.p)
    if isinstance(profile, Modulated):
        return _summed(zip(profile.p, profile.chain.long_run, strict=True))
    if isinstance(profile, Steps):
        ends = np.minimum([*profile.times_s, profile.duration_s], profile.duration_s)
        return _summed(zip(profile.p, np.diff(ends) / profile.duration_s, strict=True))
    return {min(sum(profile.long_run().values()), 1.0): 1.0}


def _fading_states(profile: Profile) -> tuple[int | channel_chains.Chain, tuple[float, ...]]:
    """A period or a chain, and q in each of its states."""
    if isinstance(profile, Cycle):
        return len(profile.p), profile.p
    if isinstance(profile, Modulated):
        return profile.chain, profile.p
    if len(shares := q_shares(profile)) > 1:
        raise TooManyStates
    return 1, tuple(shares)


def _arrivals(source: Source, slot_ns: int) -> tuple[int | channel_chains.Chain, list[ArrivalOdds]]:
    """A period or a chain, and what arrives in each of its states."""
    if isinstance(source, Bernoulli | Poisson):
        one = _mixed(zip(map(_batch, source.batches), source.weights, strict=True))
        if isinstance(source, Bernoulli):
            return 1, [_mixed([(one, source.p), (_NOTHING, 1 - source.p)])]
        return 1, [_poisson(one, source.rate * (slot_ns / 1e9 if source.per_second else 1))]
    if isinstance(source, Markov):
        states = len(source.chain.transitions)
        return source.chain, _by_state(source.batches, source.states, states)
    if isinstance(source, Live | Periodic):
        raise TooManyStates
    if source.in_ns or not source.repeats or source.span > _MAX_PERIOD:
        raise TooManyStates
    return source.span, _by_state(source.batches, source.times, source.span)


def _by_state(batches: tuple[Batch, ...], states: tuple[int, ...], count: int) -> list[ArrivalOdds]:
    arrivals = [_NOTHING] * count
    for batch, state in zip(batches, states, strict=True):
        arrivals[state] = _combined(arrivals[state], _batch(batch))
    return arrivals


def _batch(batch: Batch) -> ArrivalOdds:
    deadlines = range(batch.min_deadline, batch.max_deadline + 1)
    if len(deadlines) > MAX_BUFFERS:
        raise TooManyStates
    whole, part = divmod(batch.packets, 1)
    return _summed(
        (reduce(with_packet, [deadline] * min(packets, deadline), 0), odds / len(deadlines))
        for deadline in deadlines
        for packets, odds in [(int(whole), 1 - part), (int(whole) + 1, part)]
    )


def _poisson(one: ArrivalOdds, mean: float) -> ArrivalOdds:
    if mean > 100:
        raise TooManyStates
    terms, odds = [(_NOTHING, np.exp(-mean))], np.exp(-mean)
    while len(terms) <= mean or odds > 1e-14:
        odds *= mean / len(terms)
        terms.append((_combined(terms[-1][0], one), odds))
    return _mixed(terms)


def _combined(one: ArrivalOdds, other: ArrivalOdds) -> ArrivalOdds:
    """The arrivals of two independent sources together."""
    if len(one) > MAX_BUFFERS:
        raise TooManyStates
    return _summed((joined(a, b), one[a] * other[b]) for a in one for b in other)


def _mixed(parts: Iterable[tuple[ArrivalOdds, float]]) -> ArrivalOdds:
    return _summed((mask, odds * share) for part, share in parts for mask, odds in part.items())


def _summed(pairs: Iterable[tuple[_Key, float]]) -> dict[_Key, float]:
    totals: dict[_Key, float] = defaultdict(float)
    for key, odds in pairs:
        if odds > 0:
            totals[key] += odds
    return dict(totals)


@cache
def _chain(driver: int | channel_chains.Chain) -> SparseChain:
    """The chain of a period or of a scenario's Markov chain.

    Raises `TooManyStates` if its long run depends on chance: on which closed set of states it
    enters, or on its phase.
    """
    if isinstance(driver, int):
        return cycle(driver)
    steps, recurrent = np.array(driver.transitions), np.array(driver.long_run) > 1e-12
    graph = nx.DiGraph(steps[recurrent][:, recurrent] > 0)
    alone = driver.shared is None
    if not nx.is_strongly_connected(graph) or (alone and not nx.is_aperiodic(graph)):
        raise TooManyStates
    start = int(recurrent.argmax()) if alone else driver.start
    return SparseChain([_summed(enumerate(row)) for row in driver.transitions], start)
