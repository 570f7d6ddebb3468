"""The world of a compiled run, which both models share."""

from typing import NamedTuple

from airslot.engines.fast.agenda import Agenda, all_due, reschedule
from airslot.engines.fast.air import Air, measure_air
from airslot.engines.plan.network import Network
from airslot_channel import tables
from airslot_channel.books import Books
from airslot_channel.fading import Fading
from airslot_channel.series import DUE, Series, add_point
from airslot_channel.traffic import Traffic, next_arrival
from airslot_protocol.rules import Ints, rule

GREEDY_SUBSETS, UNDECIDED_LINKS, GAVE_UP_SEARCHES = range(3)


class Stage(NamedTuple):
    air: Air
    books: Books
    fading: Fading
    traffic: Traffic
    arrivals: Agenda
    series: Series
    notes: Ints


def set_stage(network: Network) -> Stage:
    model = network.model
    return Stage(
        air=measure_air(model),
        books=tables.empty_books(model),
        fading=tables.fading_table(model),
        traffic=tables.traffic_table(model),
        # A fresh cursor stands on an empty arrival in slot 0, which draws the first real one.
        arrivals=all_due(network.devices, 0),
        series=tables.empty_series(network.scenario.slots),
        notes=tables.zeros(3),
    )


@rule
def pass_arrival(stage: Stage, device: int) -> None:
    reschedule(stage.arrivals, device, next_arrival(stage.traffic, device))


@rule
def end_slot(stage: Stage, slot: int) -> None:
    if slot + 1 == stage.series.state[DUE]:
        add_point(stage.series, stage.books)
