"""The keys of a network: what they refuse, and how a group is found by its name."""

import re

import pytest

import airslot
from airslot.engines.plan.resolve import resolve

WIFI = {"radio.preset": "ieee80211"}

REFUSED = [
    ({"devices.alarms.needs.within_s": -1}, "devices.1.needs.within_s is -1, but it must be"),
    ({"devices.alarms.needs.delivery": 1.5}, "devices.1.needs.delivery is 1.5, but a probability"),
    ({"devices.alarms.needs.within": 1}, "Did you mean 'within_s'?"),
    ({"slots": 100}, "slots and duration_s both give the length"),
    ({"warmup_s": 600}, "warmup_s must end before the run"),
    ({"devices.alarm.count": 3}, "no group has that name. Did you mean 'alarms'?"),
    ({"devices.0.name": "alarms"}, "devices.1.name is 'alarms', but devices.0 has that name"),
    ({"devices.0.name": "count"}, "which --set would take for an index or a key"),
    ({"devices.0.name": "a.b"}, "devices.0.name is 'a.b'. Use up to 64 letters"),
    ({"devices.0.traffic.period": 3}, "needs either 'every_s' or 'period'"),
    ({"devices.0.traffic.jitter_s": 31}, "jitter_s is 31, but it cannot be above every_s, 30"),
    ({"devices.1.traffic.deadline": 3}, "Give the group needs.within_s"),
    ({"conflicts": {"kind": "complete"}}, 'conflicts is set, but it applies only to kind = "dead'),
    ({"kind": "uplink"}, 'devices.0.needs is set, but it applies only to kind = "network"'),
    ({"hearing": {"kind": "edges", "edges": [[0, 310]]}}, "hearing.edges.0 is [0, 310]"),
    (WIFI, "is 'csma', which follows IEEE 802.15.4, but radio.preset is 'ieee80211'"),
    (WIFI | {"scheduler.name": "tdma"}, "is 'tdma', which follows IEEE 802.15.4"),
    (WIFI | {"radio.capture": True}, "radio.capture is true, but its error rate is known only"),
    ({"scheduler.min_be": 6}, "scheduler.min_be is 6, but it cannot be above max_be, 5"),
    ({"scheduler": {"name": "tdma", "cell_us": 5000}}, "is 5,000, but a cell needs 5,424 µs"),
    ({"scheduler.name": "myopic", "devices.0.needs": {}}, "'readings' has no needs.within_s"),
]


@pytest.mark.parametrize(("changes", "message"), REFUSED, ids=[str(row[0]) for row in REFUSED])
def test_refusal_names_the_cause(changes, message):
    with pytest.raises(airslot.InputError, match=re.escape(message)):
        resolve(airslot.load("building", changes))


def test_unslotted_scheduler_needs_a_network():
    with pytest.raises(airslot.InputError, match="is for network scenarios, but kind is 'uplink'"):
        resolve(airslot.load("ipc", {"scheduler.name": "csma"}))


def test_group_is_found_by_its_name_in_every_kind():
    assert resolve(airslot.load("building", {"devices.alarms.count": 20})).counts == [300, 20]
    named = airslot.load("ipc", {"devices.1.name": "weak ones", "devices.weak ones.count": 3})
    summary = airslot.run(named.updated({"slots": 10}), "local")
    assert [(group.name, group.devices) for group in summary.groups] == [
        ("0", 10),
        ("weak ones", 3),
    ]


@pytest.mark.parametrize("name", ["csma", "ipc", "gms-rd"])
def test_length_does_not_depend_on_the_schedulers_slot(name):
    def seconds(**length):
        network = resolve(airslot.load("building", {"scheduler.name": name, **length}))
        assert airslot.Scenario.parse(network.scenario.tables()).seconds == network.scenario.seconds
        return network.model.end_ns / 1e9

    assert seconds(duration_s=7) == seconds(duration_s=None, slots=700) == 7
    assert seconds(duration_s=None) == 600
