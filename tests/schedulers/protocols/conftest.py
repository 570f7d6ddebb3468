import pytest

from airslot.schedulers.plugins import load_plugins


@pytest.fixture(autouse=True)
def no_plugins_left_behind():
    yield
    load_plugins()
