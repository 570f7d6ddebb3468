"""Ordinary plug-ins compile, and give on the fast engine what they give on the local one."""

from functools import cache

import pytest
from hypothesis import given
from hypothesis import strategies as st

import airslot
from networks import random_networks, random_scenarios, result, seeded
from schedulers.plugins.runs import EXAMPLES, ROOT

FILES = [ROOT / "tests/schedulers/plugins/habits.py", *sorted(EXAMPLES.glob("*.py"))]
# With a built-in scheduler of the same shape, whose scenarios suit it.
LIKE = {
    **dict.fromkeys(["in-turn", "oldest-news", "dicts", "arrays", "branches"], "round-robin"),
    **dict.fromkeys(["inner", "slow-shuffler"], "round-robin"),
    **dict.fromkeys(["earliest-first", "rotation", "heap"], "ldf"),
    **dict.fromkeys(["backoff", "learner", "haggler", "herald"], "myopic"),
}
QUICK = "oldest-news", "haggler", "slow-shuffler"


@cache
def scenarios(like):
    return random_scenarios(like) | random_networks(like)


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name in QUICK else pytest.mark.slow) for name in LIKE]
)
def test_engines_agree(name):
    ways = set()

    @seeded(16)
    @given(st.data())
    def engines_agree(data):
        scenario = data.draw(scenarios(LIKE[name])).updated({"scheduler.name": name})
        fast, local = (airslot.run(scenario, way, plugins=FILES) for way in ("fast", "local"))
        assert result(fast) == result(local)
        if fast.packets.delivered > 10:
            ways.add(fast.transport.plugin)

    engines_agree()
    assert ways == {"interpreted"}
