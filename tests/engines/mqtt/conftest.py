import pytest

from brokers import embedded_broker
from engines.mqtt.parts import Parts, spy_on, write_scenario


@pytest.fixture
async def parts():
    started = Parts()
    yield started
    await started.close()


@pytest.fixture
async def spy(broker):
    async with spy_on(broker) as listening:
        yield listening


@pytest.fixture(scope="session")
def broker():
    """One for all tests here that do it no harm."""
    with embedded_broker() as running:
        yield running


@pytest.fixture
def start(parts, broker, spy, tmp_path):
    """Bring a run under way. Gives its scenario, channel and nodes."""

    async def under_way(*options, slots=100):
        scenario = write_scenario(tmp_path, slots)
        nodes = await parts.nodes(broker)
        # Paced, so that it cannot be over before the test has interfered.
        channel = await parts.channel(broker, scenario, "--speed", 0.3, *options)
        await spy.sees_progress()
        return scenario, channel, nodes

    return under_way
