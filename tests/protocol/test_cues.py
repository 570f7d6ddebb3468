"""Frames that were left ready spare a node its turn, and change no result."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import airslot
from airslot.engines.plan.resolve import resolve
from airslot_protocol.cues import on_cue
from airslot_protocol.node_set import NodeSet
from networks import DEADLINE, NETWORK, UPLINK, random_networks, random_scenarios, result, seeded


def run_on_cues(scenario):
    """The local engine, less each turn that the mqtt engine spares. Also gives their share."""
    play, ready, spared = NodeSet.turn, {}, []

    def turn(cast, node, events):
        actions = None
        if ready.get(node):
            actions = on_cue(settings, node, ready[node], events)
        spared.append(actions is not None)
        if actions is None:
            actions = play(cast, node, events)
            ready[node] = cast.ready([node]).get(node)
        return actions

    settings = resolve(scenario).settings
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(NodeSet, "turn", turn)
        return airslot.run(scenario, "local"), sum(spared) / max(len(spared), 1)


@pytest.mark.slow
@pytest.mark.parametrize("name", NETWORK)
@seeded(6)
@given(data=st.data())
def test_result_is_the_same(name, data):
    papers = [random_scenarios(name, slots=60)] if name in UPLINK + DEADLINE else []
    scenario = data.draw(st.one_of(*papers, random_networks(name, duration_s=0.4)))
    assert result(run_on_cues(scenario)[0]) == result(airslot.run(scenario, "local"))


@pytest.mark.parametrize(
    ("example", "changes", "share"),
    [("ipc", {}, 0.65), ("myopic", {}, 0.55), ("myopic", {"scheduler.name": "ldf"}, 0.3)],
)
def test_many_turns_are_spared(example, changes, share):
    assert run_on_cues(airslot.load(example, {"slots": 300, **changes}))[1] > share
