"""Real brokers on loopback, for any test. Each has a `url` and a `port`."""

import contextlib
import signal

import pytest

from airslot.studies.workers import cores
from brokers import embedded_broker, mosquitto_broker
from programs import need


def pytest_xdist_auto_num_workers():
    """One more than the cores, since many tests wait for a process or a timeout."""
    return cores() + 1


@pytest.fixture(autouse=True)
def no_settings_from_outside(monkeypatch):
    """A developer's own broker and password must not reach the tests."""
    for name in ("BROKER", "RUN", "PASSWORD", "PASSWORD_FILE", "CA_FILE", "CERT_FILE", "KEY_FILE"):
        monkeypatch.delenv(f"AIRSLOT_{name}", raising=False)


@pytest.fixture(autouse=True)
def signals_put_back():
    """A command that ran in this process has set them to be ignored, which children inherit."""
    numbers = signal.SIGINT, signal.SIGTERM, signal.SIGHUP
    handlers = {number: signal.getsignal(number) for number in numbers}
    yield
    for number, handler in handlers.items():
        signal.signal(number, handler)


@pytest.fixture
def broker():
    """`airslot broker`."""
    with embedded_broker() as running:
        yield running


@pytest.fixture
def mosquitto_with(tmp_path_factory):
    """Starts Mosquitto with these lines in its settings."""
    with contextlib.ExitStack() as brokers:
        yield lambda *settings: brokers.enter_context(
            mosquitto_broker(need("mosquitto"), tmp_path_factory.mktemp("mosquitto"), *settings)
        )


@pytest.fixture
def mosquitto(mosquitto_with):
    """Mosquitto with its stock settings."""
    return mosquitto_with()
