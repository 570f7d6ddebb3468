"""Recorded results, which catch a change that all engines share."""

import json
from pathlib import Path

import pytest

import airslot
from airslot.examples import examples
from networks import DEADLINE, UPLINK

RECORDED = json.loads(Path(__file__).with_name("fingerprints.json").read_text())


def fingerprint(example, **changes):
    length = {"duration_s": 30} if airslot.load(example).seconds else {"slots": 1000}
    return airslot.run(airslot.load(example, length | changes), "fast").fingerprint


@pytest.mark.parametrize("example", sorted(examples().keys() - {"live"}))
def test_example(example):
    assert fingerprint(example) == RECORDED["examples"].get(example)


@pytest.mark.parametrize("name", UPLINK + DEADLINE)
def test_scheduler(name):
    # On a lightly loaded or periodic network, several schedulers make the same choices.
    links = {"count": 9, "target": 0.5, "fading": {"kind": "on-off", "p": [0.9, 0.4]}}
    links["traffic"] = {"kind": "bernoulli", "p": 0.4, "deadline": {"min": 1, "max": 3}}
    steady = links | {"fading": {"kind": "on-off", "p": 0.7}}
    changes = {"scheduler.name": name}
    if name in DEADLINE:
        graph = (
            {"kind": "waxman", "connectivity": 1} if name != "famix-nd" else {"kind": "complete"}
        )
        changes |= {"kind": "deadline", "devices": [links, steady], "conflicts": graph}
    assert fingerprint("ipc", **changes) == RECORDED["schedulers"].get(name)
