"""A program and plug-ins written for 1a414e3 give what they gave then."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from programs import need
from released.growth import as_far_as

HERE = Path(__file__).parent
EXPECTED = json.loads((HERE / "expected.json").read_text())


@pytest.mark.parametrize(
    "part",
    [
        "plugins local",
        "plugins fast",
        "scenarios",
        "python",
        pytest.param("plugins mqtt", marks=pytest.mark.slow),
        pytest.param("commands", marks=pytest.mark.slow),
        pytest.param("parts", marks=pytest.mark.slow),
    ],
)
def test_program_gives_what_it_gave(part, tmp_path):
    needed = ("mosquitto", "mosquitto_passwd", "openssl") if part == "parts" else ()
    path = os.pathsep.join([os.environ["PATH"], *(str(Path(need(p)).parent) for p in needed)])
    found = subprocess.check_output(
        [sys.executable, HERE / "program.py", *part.split()],
        cwd=tmp_path,
        env=os.environ | {"PATH": path},
        timeout=600,
    )
    expected = EXPECTED[part.split()[0]]
    assert as_far_as(expected, json.loads(found)) == expected
