import shutil
import textwrap

import pytest

from airslot.schedulers.plugins import load_plugins
from schedulers.plugins.runs import EXAMPLES


@pytest.fixture(autouse=True)
def no_plugins_left_behind():
    yield
    load_plugins()


@pytest.fixture
def write(tmp_path):
    """Writes a plug-in of one class called 'mine'. Its body starts in line 5."""

    def write(base, body, file="mine.py"):
        path = tmp_path / file
        head = f"import itertools, math, sys\nimport airslot\nclass Mine(airslot.{base}):\n"
        path.write_text(head + textwrap.indent(f"name = 'mine'\n{textwrap.dedent(body)}", "    "))
        return path

    return write


@pytest.fixture
def site(tmp_path):
    """An installation of the examples, by class and by module, and of a broken entry point."""
    shutil.copytree(EXAMPLES, tmp_path / "site")
    record = tmp_path / "site" / "theirs-1.0.dist-info"
    record.mkdir()
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: theirs\nVersion: 1.0\n")
    (record / "entry_points.txt").write_text(
        "[airslot.schedulers]\na = absent:Thing\nb = in_turn:InTurn\nc = in_turn\n"
        "d = earliest_first\ne = backoff:Backoff\n"
    )
    return tmp_path / "site"
