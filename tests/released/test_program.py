"""Programs and plug-ins written for each release give what they gave then. See record.py."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from programs import need
from released.growth import as_far_as

HERE = Path(__file__).parent
SLOW = pytest.mark.slow


def printed_by(program, *words, folder, programs=()):
    path = os.pathsep.join([os.environ["PATH"], *(str(Path(need(p)).parent) for p in programs)])
    line, variables = [sys.executable, program, *words], os.environ | {"PATH": path}
    return json.loads(subprocess.check_output(line, cwd=folder, env=variables, timeout=600))


@pytest.mark.parametrize(
    "part",
    [
        "1a414e3 plugins local",
        "1a414e3 plugins fast",
        "1a414e3 scenarios",
        "1a414e3 python",
        pytest.param("1a414e3 plugins mqtt", marks=SLOW),
        pytest.param("1a414e3 commands", marks=SLOW),
        pytest.param("1a414e3 parts", marks=SLOW),
        "f6ea11f plugins fast",
        "f6ea11f networks",
        "f6ea11f learning",
        pytest.param("f6ea11f plugins local", marks=SLOW),
        pytest.param("f6ea11f plugins mqtt", marks=SLOW),
        pytest.param("f6ea11f python", marks=SLOW),
        pytest.param("f6ea11f commands", marks=SLOW),
        pytest.param("f6ea11f watching", marks=SLOW),
    ],
)
def test_program_gives_what_it_gave(part, tmp_path):
    release, name, *more = part.split()
    needed = ("mosquitto", "mosquitto_passwd", "openssl") if name == "parts" else ()
    found = printed_by(HERE / release / "program.py", name, *more, folder=tmp_path, programs=needed)
    expected = json.loads((HERE / release / "expected.json").read_text())[name]
    assert as_far_as(expected, found) == expected


@SLOW
def test_every_export_argument_field_and_flag_is_still_there(tmp_path):
    expected = json.loads((HERE / "f6ea11f/surface.json").read_text())
    assert as_far_as(expected, printed_by(HERE / "surface.py", folder=tmp_path)) == expected
