import pytest

from tests.support.deployments import FAULTY, new_id
from tests.support.flights import EXAMPLE
from tests.support.servers import Service


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """Shared by the tests here that break nothing. It keeps only four versions of a flight."""
    settings = {"history_versions": 4, "program": FAULTY}
    with Service(tmp_path_factory.mktemp("data"), keys=True, **settings) as running:
        yield running


@pytest.fixture
def flight_id(server):
    """The example flight, solved, under an id of its own."""
    return server.client.put_flight(new_id(), EXAMPLE, wait=True).flight_id
