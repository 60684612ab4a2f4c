import pytest

from seatgate import Client
from tests.support.edits import ANNA, NIGHTLY


@pytest.fixture(scope="session")
def anna(server):
    with Client(server.url, key=ANNA) as client:
        yield client


@pytest.fixture(scope="session")
def nightly(server):
    with Client(server.url, key=NIGHTLY) as client:
        yield client
