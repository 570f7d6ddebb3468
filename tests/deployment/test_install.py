"""airslot as users get it: in a new environment, with only what it declares, far from here."""

import json
import os
import subprocess
import sys
import venv

import pytest

import airslot
from engines.mqtt.parts import outcome
from programs import need

pytestmark = pytest.mark.slow

SHORT_RUN = ("run", "ipc", "--set", "slots=50", "--json")
USES = {
    "gym": "import airslot.gym",
    "pandas": "import airslot; airslot.run('ipc', 'local').to_pandas()",
    "cluster": "import airslot; airslot.sweep('ipc', cluster='tcp://127.0.0.1:1')",
}


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=900, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.fixture
def install(tmp_path, monkeypatch, pytestconfig):
    """Installs a requirement into a new environment, and returns that."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("PYTHONPATH", raising=False)

    def into_new_environment(requirement):
        folder, pins = tmp_path / "environment", pytestconfig.rootpath / "constraints.txt"
        venv.create(folder, symlinks=True)
        pip = (sys.executable, "-m", "pip", "--python", folder / "bin/python")
        call(*pip, "install", "--no-compile", "-c", pins, requirement)
        return folder

    return into_new_environment


def assert_as_from_the_checkout(done):
    expected = airslot.run(airslot.load("ipc", {"slots": 50}), engine="local")
    assert outcome(json.loads(done.stdout)) == outcome(expected.model_dump(mode="json"))


def test_runs_from_a_git_url_and_names_each_missing_extra(install, pytestconfig):
    need("git")
    if not (pytestconfig.rootpath / ".git").exists():
        pytest.skip("this is not a git checkout")
    environment = install(f"git+{pytestconfig.rootpath.as_uri()}")

    assert_as_from_the_checkout(call(environment / "bin/airslot", *SHORT_RUN))
    for extra, use in USES.items():
        done = subprocess.run(
            [environment / "bin/python", "-c", use], capture_output=True, text=True
        )
        assert f"pip install 'airslot[{extra}]'" in done.stderr.splitlines()[-1]


def test_runs_and_compiles_once_from_a_read_only_wheel(install, pytestconfig, tmp_path):
    # `build` makes the wheel from the source archive, so this tests both.
    call(sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, pytestconfig.rootpath)
    [wheel] = tmp_path.glob("*.whl")
    environment = install(f"{wheel}[gym,pandas]")
    call(environment / "bin/python", "-c", f"{USES['gym']}; {USES['pandas']}")
    home = tmp_path / "home"
    home.mkdir()
    # Without a place for bytecode, each process would compile all the libraries again.
    variables = {"HOME": str(home), "PATH": os.defpath, "PYTHONPYCACHEPREFIX": f"{tmp_path}/pyc"}
    # Root writes anywhere, unless it gives up that power.
    user = () if os.geteuid() else (need("setpriv"), "--bounding-set=-dac_override")
    command = (*user, environment / "bin/airslot", *SHORT_RUN)
    call("chmod", "-R", "a-w", environment)
    try:
        assert subprocess.run([*user, "test", "-w", environment]).returncode == 1
        over_mqtt = call(*command, env=variables)
        first = call(*command, "--engine", "fast", env=variables)
        second = call(*command, "--engine", "fast", env=variables)
    finally:
        call("chmod", "-R", "u+w", environment)

    for done in (over_mqtt, first, second):
        assert_as_from_the_checkout(done)
    assert "Compiling" in first.stderr
    assert "Compiling" not in second.stderr
    assert list(home.rglob("*.nbc"))
