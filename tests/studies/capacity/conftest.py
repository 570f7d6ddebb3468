import pytest

from airslot.studies.workers import Workers


@pytest.fixture(scope="session")
def workers():
    with Workers(2) as pool:
        yield pool
