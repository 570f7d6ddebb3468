"""`airslot.capacity`."""

import logging
from collections.abc import Iterator
from typing import Unpack

from airslot.engines.api import PathLike
from airslot.engines.choice import fastest_engine
from airslot.engines.plan.network import Network
from airslot.engines.plan.resolve import resolve
from airslot.errors import InputError
from airslot.results import reasons
from airslot.results.bound import Bound
from airslot.results.capacity import CAPACITY_FILE, Capacity, CapacityWithoutCapture
from airslot.results.verdicts import TOLERATED_LOSS
from airslot.scenario import Scenario
from airslot.scenario.fading import K7
from airslot.scenario.keys import suggestion
from airslot.scenario.schema import Group
from airslot.studies import lengths
from airslot.studies.capacity.edge import Edge
from airslot.studies.capacity.search import SEEDS, CapacitySearch
from airslot.studies.theory.bound import bound_of
from airslot.studies.trials import Study, StudyArguments, StudyStopped, Trials
from airslot.wording import number, percent, run_length
from airslot_protocol.deficits import PACKET

_PAST_THE_BOUND = (
    "This is more than the bound, because the bound counts on every packet being carried, and a "
    "verdict lets some be lost."
)

log = logging.getLogger(__name__)


def capacity(
    scenario: Scenario | PathLike,
    *,
    grow: str | None = None,
    precision: float | None = None,
    max_slots: int | None = None,
    **arguments: Unpack[StudyArguments],
) -> Capacity:
    """The most traffic, targets or devices of the group `grow` at which the verdict is `met`.

    The search ends when the interval is within `precision` of the answer, or runs get too long.
    Setting `stop` gives the answer of the longest runs so far. Raises `InputError` and `RunError`.
    """
    study = Study.of(scenario, arguments)
    with study.trials() as trials:
        found = find_capacity(study.scenario, trials, grow, precision, max_slots)
        return study.kept(found, CAPACITY_FILE)


def find_capacity(
    scenario: Scenario,
    trials: Trials,
    grow: str | None = None,
    precision: float | None = None,
    max_slots: int | None = None,
) -> Capacity:
    """The search behind `capacity`, with its runs made by `trials`."""
    traits = scenario.traits
    precision = (0.05 if traits.has_needs else 0.01) if precision is None else precision
    if not 0 < precision <= 0.5:
        raise InputError(f"precision is {precision}, but it must be above 0, and at most 0.5.")
    if max_slots is not None and max_slots < 100:
        raise InputError(f"max_slots is {max_slots}, but it must be at least 100.")
    faultless = scenario.updated({"faults": []})
    network = resolve(faultless)
    if network.live:
        raise InputError(
            f"{scenario.source}: live traffic cannot be scaled. Make it bernoulli or poisson."
        )
    bound, place = bound_of(network), None if grow is None else _place(scenario, grow)
    search = CapacitySearch(faultless, trials, place, max_slots, lengths.is_recorded(scenario))
    size = 1 if place is None else network.counts[place]
    # A network's bound ignores contention and needs, and may lie far above.
    start = size if grow or traits.has_needs else bound.scale
    edge, complete, no_capture = None if start else Edge(0, 0, 0), True, None
    try:
        for edge in search.edges(start, precision) if start else ():
            low, guess, high = (number(value, 4) for value in (edge.low, edge.guess, edge.high))
            log.info(f"Runs of {search.length()}: {guess} ({low} to {high})")
        if network.settings.radio.region and network.model.capture and edge and edge.guess:
            no_capture = _without_capture(search, edge, size, precision)
    except StudyStopped:
        if edge is None:
            raise
        complete = False
    assert edge is not None
    # The bound is for the scenario's own devices, and for all of a trace or a log.
    limited = bound.binding and place is None and not search.fixed
    if limited and edge.guess > bound.scale:
        least = edge.low if _may_lose(network) else min(edge.low, bound.scale)
        edge = edge._replace(low=least, guess=max(bound.scale, least))

    scale, settings = edge.guess / size, network.settings
    scaled = place is None and not traits.has_targets
    throughput = scale * network.offered_load if scaled else None
    per_packet = network.mean_packet_bytes * 8e9 / settings.plan.slot_ns
    targets = [group.target / PACKET for group in network.model.groups if group.traffic.per_tick(1)]
    return Capacity(
        kind=scenario.kind,
        scheduler=network.entry.name,
        parameters=network.parameters,
        complete=complete,
        scale=scale,
        grow=grow,
        devices=None if place is None else round(edge.guess),
        interval=(edge.low, edge.high),
        limit=_first_to_fail(search),
        without_capture=no_capture,
        efficiency=scale / bound.scale if bound.scale and place is None else None,
        throughput=throughput,
        goodput_bps=throughput and throughput * per_packet,
        target=scale * max(targets) if place is None and not scaled else None,
        bound=bound,
        engine=fastest_engine(network),
        slots=search.slots,
        seconds=search.seconds,
        seeds=[scenario.seed + more for more in range(SEEDS)],
        warnings=[
            *_scenario_warnings(scenario, network, bound),
            *(_search_warnings(search, edge, precision) if complete and start else ()),
            *[_PAST_THE_BOUND] * (limited and edge.low > bound.scale),
        ],
    )


def _first_to_fail(search: CapacitySearch) -> str | None:
    missed = search.limiting
    return reasons.first_to_fail(missed.judgement, missed.evidence) if missed else None


def _without_capture(
    first: CapacitySearch, edge: Edge, size: int, precision: float
) -> CapacityWithoutCapture:
    """Search again under the pessimistic collision rule, with one length of run."""
    log.info("Searching again without capture")
    scenario = first.scenario.updated({"radio.capture": False})
    search = CapacitySearch(scenario, first.trials, first.grow, first.max_slots, first.fixed)
    found = next(search.edges(edge.guess / 2, 4 * precision, max(first.effort / 4, 1)))
    return CapacityWithoutCapture(
        scale=found.guess / size,
        devices=None if search.grow is None else round(found.guess),
        interval=(found.low, found.high),
        limit=_first_to_fail(search),
    )


def _place(scenario: Scenario, name: str) -> int:
    """The place of the group that `--grow` names. Raises `InputError` if it cannot grow."""
    names = [scenario.group_name(place) for place in range(len(scenario.devices))]
    if name not in names:
        raise InputError(f"--grow {name}: there is no such group. {suggestion(name, names)}")
    place = names.index(name)
    graph = scenario.conflicts or scenario.hearing
    if isinstance(scenario.devices[place].fading, K7) or (
        graph and {"file", "edges"} & dict(graph).keys()
    ):
        raise InputError(
            f"--grow {name}: a trace or a graph lists the devices, so there can be no more. "
            "Leave out --grow to scale their traffic."
        )
    return place


def _may_lose(network: Network) -> list[Group]:
    """The groups whose packets can be dropped, which a bound on the traffic does not allow for."""
    scenario, lossy = network.scenario, network.settings.shape == "unslotted"
    return [g for g in scenario.devices if (lossy or g.buffer) and not scenario.traits.has_targets]


def _scenario_warnings(scenario: Scenario, network: Network, bound: Bound) -> Iterator[str]:
    yield from dict.fromkeys([*bound.warnings, *network.warnings])
    if scenario.faults:
        yield "The scripted faults are left out."
    if lengths.is_recorded(scenario):
        covered = run_length(scenario.kind, network.slots, lengths.own_seconds(network))
        yield (
            f"This holds for the {covered} of the trace or log that the scenario "
            "covers, while the bound is for the means of all of it."
        )
    if any(not (group.needs and group.needs.share is not None) for group in _may_lose(network)):
        yield f"A group without a need for delivery may lose up to {percent(TOLERATED_LOSS)}."


def _search_warnings(search: CapacitySearch, edge: Edge, precision: float) -> Iterator[str]:
    if not edge.closed and (search.grow is not None or not search.scenario.traits.has_targets):
        yield f"Nothing was missed up to {number(edge.high, 4)}, where the search ends."
        if search.grow is not None and search.scenario.devices[search.grow].log:
            yield "A shorter duration_s leaves room for more copies of the log's devices."
    elif not edge.guess and search.grow is not None and (fewest := search.fewest_devices()) > 1:
        yield f"The {fewest:,} devices of the log do not meet the needs, and fewer were not tried."
    elif search.wants_seeds and edge.width > precision:
        yield (
            "The interval is wide because the answer depends on what a seed draws once, such as "
            "the phases of clocks that do not drift. Plan with its lower end."
        )
    elif edge.width > precision or (edge.guess and not edge.low):
        remedy = f"--max-slots to {4 * search.slots} or more"
        yield (
            f"Runs of {search.length()} were too short for ±{percent(precision)}. "
            f"Raise {'the length of the scenario' if search.fixed else remedy}."
        )
