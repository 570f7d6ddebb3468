import pytest


@pytest.fixture
def saved(tmp_path):
    """Saves text or bytes as `input.txt`, and returns its path."""

    def save(content):
        path = tmp_path / "input.txt"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
