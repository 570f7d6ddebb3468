import pytest

import airslot
from airslot.engines.plan.resolve import resolve


async def test_run_works_inside_a_running_loop():
    scenario = airslot.load("ipc", {"slots": 30, "devices.count": 2})
    assert airslot.run(scenario).fingerprint == (await airslot.run_async(scenario)).fingerprint


def test_every_exported_name_exists():
    nameless = {"ALL"}
    found = {name: getattr(airslot, name) for name in airslot.__all__}
    assert all(found[name].__name__ == name for name in found.keys() - nameless)


def test_misspelt_argument_is_refused():
    with pytest.raises(TypeError, match="'brokr'"):
        airslot.run("ipc", "local", brokr="mqtt://localhost")


def test_path_in_a_file_is_relative_to_it_and_one_in_a_change_is_not(tmp_path, monkeypatch):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/graph.txt").write_text("a b\n")
    (tmp_path / "graph.txt").write_text("a b\nb c\n")
    (tmp_path / "study/net.toml").write_text(
        'kind = "deadline"\nconflicts = { kind = "file", file = "graph.txt" }\n'
        'devices = [{ traffic = { kind = "bernoulli", p = 0.1, deadline = 2 } }]\n'
    )
    monkeypatch.chdir(tmp_path)
    assert resolve(airslot.load("study/net.toml")).devices == 2
    assert resolve(airslot.load("study/net.toml", {"conflicts.file": "graph.txt"})).devices == 3
