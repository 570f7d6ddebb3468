"""Where code comes from, and where it never does."""

import json
import re

import pytest

import airslot
from engines.mqtt.parts import Parts
from schedulers.plugins.runs import DEADLINE, DISTRIBUTED, EXAMPLES, SCENARIOS, UPLINK, command, run


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("def sample(:", "failed to load. SyntaxError"),
        ("import missing_module", "line 5: this plug-in failed to load. ModuleNotFoundError"),
        ("sys.exit(0)", "line 5: this plug-in failed to load. SystemExit"),
        ("del name", "there is no scheduler in it"),
        ("name = 'my own'", "Mine cannot have the name 'my own'"),
        ("name = 'ipc'", "the name 'ipc' is taken by a built-in scheduler"),
        ("def __init__(self): pass", "Mine has an __init__. Put that code in setup"),
        ("defaults = ['k']", "Mine needs a dict as its defaults"),
        ("defaults = {'ids': [1]}", "Mine has 'ids': [1] in its defaults"),
        ("defaults = {'cap': float('inf')}", "Mine has 'cap': inf in its defaults"),
    ],
)
def test_flawed_plugin_is_bad_input(write, body, message):
    with pytest.raises(airslot.InputError, match=rf"mine\.py.*{re.escape(message)}"):
        run(UPLINK, write(UPLINK, body))


def test_missing_file_is_bad_input(tmp_path):
    with pytest.raises(airslot.InputError, match=r"gone\.py: this plug-in cannot be read"):
        run(UPLINK, tmp_path / "gone.py")


def test_two_files_cannot_share_a_name(write):
    plugins = [write(UPLINK, "", "one.py"), write(UPLINK, "", "two.py")]
    with pytest.raises(airslot.InputError, match=r"two\.py: the name 'mine' is taken by .*one\.py"):
        airslot.run("ipc", "local", plugins=plugins)


def test_scenario_cannot_load_code(write, tmp_path, monkeypatch):
    plugin = write(UPLINK, "open('ran', 'w').close()")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    for name in (str(plugin), "mine", "mine:Mine"):
        with pytest.raises(airslot.InputError, match="no such scheduler"):
            run(UPLINK, None, name)
    assert not (tmp_path / "ran").exists()


def test_plugin_that_is_not_chosen_is_pointed_out():
    plugin = EXAMPLES / "in_turn.py"
    done = command("run", "ipc", "--plugin", plugin, "--engine", "local", "--set", "slots=1")
    assert done.returncode == 0
    assert "not the results of in-turn. Choose one with --set scheduler.name=in-turn" in done.stderr


@pytest.mark.parametrize(
    ("base", "module", "engine"),
    [
        (UPLINK, "in_turn", "local"),
        pytest.param(DISTRIBUTED, "backoff", "mqtt", marks=pytest.mark.slow),
        pytest.param(DEADLINE, "earliest_first", "mqtt", marks=pytest.mark.slow),
    ],
)
def test_installed_scheduler_needs_no_flag(site, base, module, engine):
    name = module.replace("_", "-")
    choice = "--set", f"scheduler.name={name}", "--set", "slots=60", "--engine", engine
    done = command("run", SCENARIOS[base], *choice, "--json", PYTHONPATH=str(site))
    from_file = run(base, EXAMPLES / f"{module}.py", name)
    assert json.loads(done.stdout)["fingerprint"] == from_file.fingerprint
    assert done.stderr.count("Left out the entry point absent:Thing: it failed to load") == 1


@pytest.mark.slow
async def test_node_needs_the_plugin_on_its_own_command_line(broker):
    plugin, parts = ("--plugin", EXAMPLES / "in_turn.py"), Parts()
    choice = *plugin, "--set", "scheduler.name=in-turn", "--set", "slots=60"
    try:
        channel = await parts.channel(broker, "ipc", *choice)
        await (await parts.ap(broker)).ends(2)
        await channel.ends(1)
        assert "'in-turn', which this process does not have" in channel.log

        channel = await parts.channel(broker, "ipc", *choice)
        await parts.ap(broker, *plugin)
        await parts.device(broker, "--count", 20)
        summary = await channel.summary()
    finally:
        await parts.close()
    assert summary["fingerprint"] == run(UPLINK, None, "round-robin").fingerprint


def test_python_warns_unless_some_given_plugin_ran(caplog):
    plugins = [EXAMPLES / "in_turn.py", EXAMPLES / "oldest_news.py"]
    scenario = airslot.load("ipc", {"slots": 5})
    airslot.run(scenario.updated({"scheduler.name": "oldest-news"}), "local", plugins=plugins)
    assert "No plug-in" not in caplog.text
    airslot.run(scenario, "local", plugins=plugins)
    assert "not the results of in-turn, oldest-news" in caplog.text
