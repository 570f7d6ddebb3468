import pytest

from airslot.studies.sweeps.pool import pool
from airslot.studies.trials import Trials


@pytest.fixture(scope="session")
def trials():
    with pool([], [], 2, None) as submit:
        yield Trials(submit, {})
