import pytest

from airslot.scenario.readers.logs import read_log
from airslot.scenario.readers.options import LogOptions


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes as `input.txt`, and returns its path."""

    def save(content):
        path = tmp_path / "input.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(saved):
    """Reads content as a log."""
    return lambda content, **keys: read_log(saved(content), LogOptions(**keys))
