"""A log in a run: coarse times are spread, and a larger count adds copies."""

import numpy as np
import pytest

import airslot
from airslot.engines.plan.resolve import resolve
from airslot.errors import InputError


@pytest.fixture
def logged(tmp_path):
    """A scenario whose one group replays (seconds, device) rows."""

    def scenario(rows, count=None, kind="network", seed=1, **keys):
        path = tmp_path / "log.csv"
        path.write_text("time (s),device\n" + "".join(f"{at},{name}\n" for at, name in rows))
        group = {"traffic": {"kind": "log", "file": str(path), **keys}, "count": count}
        length = {"duration_s": 181} if kind == "network" else {}
        return airslot.Scenario(kind=kind, seed=seed, devices=[group], **length)

    return scenario


def seconds(scenario):
    return [np.array(group.traffic.times) / 1e9 for group in resolve(scenario).model.groups]


def is_spread(scenario):
    return any("spread at random" in warning for warning in resolve(scenario).warnings)


@pytest.mark.parametrize(
    ("step", "keys", "tick"), [(7, {}, 1), (120, {}, 60), (7, {"time_resolution_s": 5}, 5)]
)
def test_coarse_rows_are_spread_evenly_within_their_tick(logged, step, keys, tick):
    scenario = logged([(i * step, name) for i in range(500) for name in "ab"], **keys)
    a, b = (times - np.arange(500) * step for times in seconds(scenario))
    assert 0 <= a.min() < 0.02 * tick < 0.98 * tick < a.max() < tick
    assert a.mean() == pytest.approx(tick / 2, rel=0.1)
    assert abs(np.corrcoef(a, b)[0, 1]) < 0.15
    assert is_spread(scenario)


@pytest.mark.parametrize(
    ("last", "keys"), [(2.5, {}), (2, {"time_resolution_s": 0}), (2, {"kind": "uplink"})]
)
def test_other_rows_keep_their_times(logged, last, keys):
    scenario = logged([(0, "a"), (last, "a")], **keys)
    assert (seconds(scenario)[0].tolist(), is_spread(scenario)) == ([0, last], False)


def test_the_seed_decides_the_spread(logged):
    first, again, other = (seconds(logged([(0, "a")], seed=seed))[0][0] for seed in (1, 1, 2))
    assert first == again != other


def test_rows_of_one_second_do_not_collide_as_if_sent_together(logged):
    rows = [(30 * turn + i // 20, f"d{i}") for turn in range(6) for i in range(100)]
    spread, together = (
        airslot.run(logged(rows, **keys), engine="local").packets.delivered
        for keys in ({}, {"time_resolution_s": 0})
    )
    assert together < 500 < 595 <= spread


def test_larger_count_adds_copies_in_turn_within_the_usual_gap(logged):
    rows = [(0.5 + 10 * i, "a") for i in range(5)] + [(200.5, "b")]
    scenario = logged(rows, count=201)
    assert resolve(scenario).labels[:5] == ["a", "b", "a (2)", "b (2)", "a (3)"]
    times = seconds(scenario)
    assert (times[0].tolist(), times[1].tolist()) == ([0, 10, 20, 30, 40], [200])
    shifts = np.array(times[2::2]) - times[0]
    # In the 40 s that are compared, a clock drifts by at most 20 ppm.
    assert 1e-4 < np.ptp(shifts, axis=1).max() <= 40 * 20e-6 + 1e-6
    assert 0 < shifts.min() < 1 < 9 < shifts.max() < 10
    assert all(len(copy) == 1 and copy[0] <= 200 for copy in times[3::2])


@pytest.mark.parametrize(
    ("count", "message"),
    [(1, "gives 2 devices. Leave it out"), (90_000, "over 10,000,000 packets, the limit")],
)
def test_count_that_a_log_cannot_give_is_refused(logged, count, message):
    with pytest.raises(InputError, match=message):
        resolve(logged([(i, name) for i in range(200) for name in "ab"], count=count))
