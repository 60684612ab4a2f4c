import pytest

from seatgate import Client
from tests.support.edits import ANNA, NIGHTLY
from tests.support.servers import ADMIN_KEY, serve


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """`server.client` has a key without a name."""
    keys = f"{ADMIN_KEY},anna:{ANNA},=nightly[red]:{NIGHTLY}"
    with serve(tmp_path_factory.mktemp("data"), keys=True, admin_keys=keys) as running:
        yield running


@pytest.fixture(scope="session")
def anna(server):
    with Client(server.url, key=ANNA) as client:
        yield client


@pytest.fixture(scope="session")
def nightly(server):
    with Client(server.url, key=NIGHTLY) as client:
        yield client
