"""The set-up that make does for a newcomer, and the versions that it installs."""

import subprocess
import sys
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from programs import need


@pytest.mark.parametrize(
    ("disguise", "message"),
    [
        ("sys.version_info = (3, 10, 13)", "needs Python 3.11 or newer"),
        ("sys.modules['ensurepip'] = None", "apt install python3-venv"),
    ],
)
def test_unfit_python_is_refused_with_the_way_out(
    tmp_path, pytestconfig, monkeypatch, disguise, message
):
    (tmp_path / "sitecustomize.py").write_text(f"import sys\n{disguise}\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    command = [need("make"), "demo", f"VENV={tmp_path / 'venv'}", f"PYTHON={sys.executable}"]

    done = subprocess.run(command, cwd=pytestconfig.rootpath, capture_output=True, text=True)

    assert done.returncode != 0
    assert message in done.stderr
    assert not (tmp_path / "venv").exists()


def test_every_dependency_has_a_pin_that_suits_it(pytestconfig):
    lines = (pytestconfig.rootpath / "constraints.txt").read_text().splitlines()
    pairs = (line.split(";")[0].split("==") for line in lines if not line.startswith("#"))
    pins = {canonicalize_name(name): version for name, version in pairs}
    project = tomllib.loads((pytestconfig.rootpath / "pyproject.toml").read_text())["project"]
    declared = sum(project["optional-dependencies"].values(), project["dependencies"])

    for requirement in map(Requirement, declared):
        if requirement.name != "airslot":
            assert pins[canonicalize_name(requirement.name)] in requirement.specifier
