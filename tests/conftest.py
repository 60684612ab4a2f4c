"""The servers that tests share, the `--quick` option, and the order in which test files run."""

import gc
import os

import pytest
from hypothesis import settings

from tests.support.edits import ANNA, NIGHTLY
from tests.support.servers import ADMIN_KEY, Service, Valkey

# Seeded, so that a failure repeats; and without a deadline, since a first call compiles.
settings.register_profile(
    "seatgate", derandomize=True, max_examples=40, deadline=None, database=None
)
settings.load_profile("seatgate")

# Tests trust no public certificate authority, and loading them all takes each HTTP client 40 ms.
os.environ.pop("SSL_CERT_FILE", None)
os.environ["SSL_CERT_DIR"] = os.devnull
gc.set_threshold(20_000)  # With the default, collections take a tenth of this process's CPU time.

NOT_QUICK = ("soak", "cluster", "browser", "extensive")
"""The markers of the tests that `--quick` leaves out."""
LONGEST_FIRST = ("soak", "slow", "cluster")
"""Files with these markers run first, so that no process is left with a long file at the end."""


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help=f"leave out {', '.join(NOT_QUICK)}")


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
    for marker in reversed(LONGEST_FIRST):
        files = _files_with(marker, items)
        items.sort(key=lambda item: item.path not in files)
    # Playwright's event loop runs until the session ends, and `asyncio.run` fails while it does.
    files = _files_with("browser", items)
    items.sort(key=lambda item: item.path in files)
    gc.freeze()


def _files_with(marker, items):
    return {item.path for item in items if item.get_closest_marker(marker)}


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A server with keys, for tests that keep to flight ids of their own. It is never emptied.

    `server.client` has an admin key without a name. `ANNA` and `NIGHTLY` are named admin keys.
    """
    keys = f"{ADMIN_KEY},anna:{ANNA},=nightly[red]:{NIGHTLY}"
    folder = tmp_path_factory.mktemp("data")
    with Service(folder, keys=True, admin_keys=keys) as running:
        yield running


@pytest.fixture(scope="session")
def open_server(tmp_path_factory):
    """A server without keys, which any test may empty."""
    with Service(tmp_path_factory.mktemp("open")) as running:
        yield running


@pytest.fixture(scope="session")
def locked_server(tmp_path_factory):
    """A server with keys, which any test may empty."""
    with Service(tmp_path_factory.mktemp("locked"), keys=True) as running:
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


@pytest.fixture(scope="session")
def browser():
    """Chromium. A test that uses it, even through another fixture, gets the marker `browser`.

    Files with such tests run last, and must not start an event loop of their own.
    """
    from tests.support.browser import chromium

    with chromium() as running:
        yield running
