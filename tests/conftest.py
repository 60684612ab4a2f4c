"""The servers that tests share, the `--quick` option, and the order in which test files run."""

import pytest
from hypothesis import settings

from tests.support.edits import ANNA, NIGHTLY
from tests.support.servers import ADMIN_KEY, Valkey, serve

# Seeded, so that a failure repeats; and without a deadline, since a first call compiles.
settings.register_profile(
    "seatgate", derandomize=True, max_examples=40, deadline=None, database=None
)
settings.load_profile("seatgate")

NOT_QUICK = ("soak", "cluster", "browser")
"""The markers of the tests that `--quick` leaves out."""
LONGEST_FIRST = ("soak", "slow", "cluster", "browser")
"""Files with these markers run first, so that no process is left with a long file at the end."""


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="leave out browsers, clusters and soaks")


@pytest.hookimpl(wrapper=True)
def pytest_collection_modifyitems(config, items):
    for item in items:  # This precedes pytest's own selection, so that `-m browser` works.
        if "browser" in item.fixturenames:
            item.add_marker("browser")
    yield
    if config.getoption("quick"):
        left_out = {item for item in items if any(map(item.get_closest_marker, NOT_QUICK))}
        config.hook.pytest_deselected(items=list(left_out))
        items[:] = [item for item in items if item not in left_out]
    files = {name: {i.path for i in items if i.get_closest_marker(name)} for name in LONGEST_FIRST}
    items.sort(key=lambda item: [item.path not in files[name] for name in LONGEST_FIRST])


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A server with keys, for tests that keep to flight ids of their own. It is never emptied.

    `server.client` has an admin key without a name. `ANNA` and `NIGHTLY` are named admin keys.
    """
    keys = f"{ADMIN_KEY},anna:{ANNA},=nightly[red]:{NIGHTLY}"
    folder = tmp_path_factory.mktemp("data")
    with serve(folder, keys=True, admin_keys=keys) as running:
        yield running


@pytest.fixture(scope="session")
def open_server(tmp_path_factory):
    """A server without keys, which any test may empty."""
    with serve(tmp_path_factory.mktemp("open")) as running:
        yield running


@pytest.fixture(scope="session")
def locked_server(tmp_path_factory):
    """A server with keys, which any test may empty."""
    with serve(tmp_path_factory.mktemp("locked"), keys=True) as running:
        yield running


@pytest.fixture
def empty_server(open_server):
    """`open_server` with no flights or networks."""
    return open_server.emptied()


@pytest.fixture
def valkey(tmp_path):
    """An empty store of the test's own."""
    with Valkey(tmp_path / "store") as running:
        yield running


# Playwright keeps an event loop running, which must not outlast a file's tests and disturb others.
@pytest.fixture(scope="module")
def browser():
    """Chromium. A test that uses it, even through another fixture, gets the marker `browser`."""
    from tests.support.browser import chromium

    with chromium() as running:
        yield running
