"""Two commands with one `--out`: the second is refused before it does any work."""

import asyncio
import signal

import pytest

import airslot
from airslot.results import store
from engines.mqtt.conftest import parts as parts

IN_USE = "is in use by another airslot command"
SHORT = airslot.load("ipc", {"slots": 20})
ENDLESS = ["ipc", "--set", "slots=100000000"]


@pytest.mark.parametrize("overwrite", [[], ["--overwrite"]])
async def test_every_command_is_refused_while_the_folder_is_reserved(parts, tmp_path, overwrite):
    with store.claim(tmp_path, overwrite=False):
        for command in ("run", "channel", "sweep", "compare", "capacity", "bound"):
            refused = await parts.start(command, *ENDLESS, "--out", tmp_path, *overwrite)
            await refused.ends(2)
            assert IN_USE in refused.log
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("function", ["run", "sweep", "compare", "capacity"])
def test_every_function_is_refused_while_the_folder_is_reserved(tmp_path, function):
    with store.claim(tmp_path, overwrite=False), pytest.raises(airslot.InputError, match=IN_USE):
        getattr(airslot, function)(SHORT, out=tmp_path, overwrite=True)


async def test_of_runs_that_start_together_in_one_process_one_is_kept(tmp_path):
    runs = [
        airslot.run_async(SHORT.updated({"seed": seed}), "local", out=tmp_path) for seed in range(4)
    ]
    endings = await asyncio.gather(*runs, return_exceptions=True)
    [kept] = [each for each in endings if not isinstance(each, airslot.InputError)]
    assert airslot.open(tmp_path).fingerprint == kept.fingerprint


async def test_running_command_holds_the_folder_and_a_killed_one_does_not(parts, tmp_path):
    first = await parts.start("run", *ENDLESS, "--engine", "local", "--out", tmp_path)
    await first.says("slot 1 of")
    with pytest.raises(airslot.InputError, match=IN_USE):
        airslot.run(SHORT, "local", out=tmp_path)
    first.signal(signal.SIGKILL)
    await first.ends(-signal.SIGKILL)
    airslot.run(SHORT, "local", out=tmp_path)
    names = {path.name for path in tmp_path.iterdir()}
    assert names == {"summary.json", "history.json", "scenario.json"}


def test_sweep_holds_its_folder_while_it_runs(tmp_path):
    refusals = []

    def try_to_run(*_):
        with pytest.raises(airslot.InputError, match=IN_USE) as refusal:
            airslot.run(SHORT, "local", out=tmp_path, overwrite=True)
        refusals.append(refusal)

    scenario = SHORT.updated({"faults": [{"slot": 5, "device": 0}]})  # Nothing to compile.
    airslot.sweep(scenario, seeds=2, jobs=1, bound=False, out=tmp_path, progress=try_to_run)
    assert len(refusals) == 2
