import pytest

from tests.support.browser import Console
from tests.support.deployments import FAULTY
from tests.support.edits import ANNA
from tests.support.servers import ADMIN_KEY, Service


@pytest.fixture(scope="session")
def faulty_server(tmp_path_factory):
    """A server that cannot solve a class named FAIL. It also has a named key, `ANNA`."""
    settings = {"program": FAULTY, "admin_keys": f"{ADMIN_KEY},anna:{ANNA}"}
    with Service(tmp_path_factory.mktemp("faulty"), keys=True, **settings) as running:
        yield running


@pytest.fixture
def server(request):
    """With no flights. Keys are off, unless a test asks for another server by parameter."""
    running = request.getfixturevalue(getattr(request, "param", "open_server"))
    yield running.emptied()
    errors = running.logs(level="error")
    assert not [error for error in errors if "The test asked for this" not in str(error)]


@pytest.fixture(scope="session")
def context(browser, open_server):
    """The context of all tabs. The console keeps its state per tab, so tests share none of it."""
    # Far from UTC, so that a time which wrongly passed through the browser's clock would show.
    context = browser.new_context(timezone_id="Pacific/Auckland")
    # This tab keeps the site's renderer process alive, so that Plotly is compiled only once.
    context.new_page().goto(f"{open_server.url}/healthz")
    return context


@pytest.fixture
def console(context, server):
    tab = Console(context, server)
    yield tab
    tab.page.close()
    assert tab.faults == []
