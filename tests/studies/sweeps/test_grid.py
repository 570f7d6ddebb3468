import numpy as np
import pytest

import airslot
from airslot.engines.plan.resolve import resolve
from airslot.examples import examples
from airslot.studies.sweeps.grid import make_grid, parse_vary

TABLE = {
    "seeds": 2,
    "set": {"slots": 500},
    "cases": {"size": {"10": {"devices": {"count": 5}, "scale": 2}, "20": {"scale": 1}}},
    "vary": {"scheduler": {"k": [2, 3, 4]}},
}


def grid_of(vary=None, changes=None, seeds=None, table=TABLE):
    return make_grid(airslot.load("ipc", {"sweep": table}), vary or {}, seeds, changes or {})


def test_commas_inside_a_value_do_not_split_it():
    assert parse_vary(['a=1, 0.5,ipc,[1,20],{ min = 1, max = 6 },"x,y",it\'s,=1+1']) == {
        "a": [1, 0.5, "ipc", [1, 20], {"min": 1, "max": 6}, "x,y", "it's", "=1+1"]
    }


@pytest.mark.parametrize("flags", [["k"], ["k="], ["=1"], ["k=1,,2"], ["k=1", "k=2"]])
def test_a_malformed_flag_is_refused(flags):
    with pytest.raises(airslot.InputError, match="--vary"):
        parse_vary(flags)


def test_a_point_has_its_settings_and_the_changes_that_replay_it():
    points = list(grid_of().points())
    assert len(points) == 6
    assert points[1] == (
        {"size": 10, "scheduler.k": 3},
        {"slots": 500, "scale": 2, "devices.count": 5, "scheduler.k": 3},
    )


def test_arguments_replace_add_and_pin_axes():
    grid = grid_of({"size": [20], "channels": np.arange(1, 3)}, {"scheduler.k": 7, "slots": 9})
    assert list(grid.points()) == [
        ({"size": 20, "channels": m}, {"slots": 9, "scale": 1, "channels": m, "scheduler.k": 7})
        for m in (1, 2)
    ]


def test_the_longest_numeric_axis_is_plotted_along_x():
    grid = grid_of({"scheduler.name": ["ipc", "ijst", "request", "max-weight"]})
    plot = grid.plot(airslot.load("ipc"))
    assert (plot.x, plot.series) == ("scheduler.k", ["size", "scheduler.name"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {key: range(1000) for key in "abcd"}}, "12,000,000,000,000 runs"),
        ({"vary": {"seed": range(10**15)}}, "1,000,000,000,000,000 of seed"),
        ({"seeds": 10**9}, "6,000,000,000 runs"),
        ({"seeds": 0}, "at least 1"),
        ({"vary": {"channels": []}}, "no values"),
        ({"vary": {"channels": 3}}, "a list of values"),
        ({"vary": {"channels": [1, 1]}}, "twice"),
        ({"vary": {"size": [30]}}, "no case '30'"),
        ({"vary": {"scale": [1, 2]}}, "the axis 'size' and the axis 'scale' set scale"),
        ({"changes": {"scale": 3}}, "--set and the axis 'size'"),
        ({"table": {"scheduler": {"k": [1, 2]}}}, r"put it in \[sweep.vary\]"),
        ({"table": {"seedz": 3}}, "Did you mean 'seeds'"),
        ({"table": {"metrics": ["thruput"]}}, "Did you mean 'throughput'"),
        ({"table": {"vary": {"scheduler": {"k": 3}}}}, "sweep.vary.scheduler.k is 3, but a list"),
        ({"table": {"x": "k"}}, "no axis"),
        ({"table": {"cases": {"seed": {"a": {}}}}}, "the name of a result"),
    ],
)
def test_a_wrong_grid_is_refused(arguments, message):
    with pytest.raises(airslot.InputError, match=message):
        grid_of(**arguments)


def test_a_misspelt_key_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(airslot.InputError, match="Did you mean 'k'"):
        airslot.sweep("ipc", {"scheduler.kk": [1, 2]}, out=tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_files_in_the_table_are_relative_to_the_scenario(tmp_path):
    table = '[sweep.vary]\ndevices.traffic.file = ["a.csv"]\nscheduler.options.file = ["b"]'
    (tmp_path / "s.toml").write_text(examples()["ipc"].read_text() + table)
    assert airslot.load(tmp_path / "s.toml").sweep.vary == {
        "devices.traffic.file": [str(tmp_path / "a.csv")],
        "scheduler.options.file": ["b"],
    }


@pytest.mark.parametrize("name", [name for name in examples() if airslot.load(name).sweep])
def test_every_point_of_a_bundled_sweep_is_a_valid_scenario(name):
    scenario = airslot.load(name)
    grid = make_grid(scenario, {}, None, {})
    points = [scenario.updated(changes) for _, changes in grid.points()]
    assert len({point.model_dump_json() for point in points}) == len(points) > 1
    assert resolve(points[-1]).devices
