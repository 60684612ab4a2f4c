import pytest

from tests.support.browser import Console


@pytest.fixture
def server(request):
    """With no flights. Keys are off, unless a test asks for `locked_server` by parameter."""
    running = request.getfixturevalue(getattr(request, "param", "open_server"))
    yield running.emptied()
    assert not running.logs(level="error")


@pytest.fixture(scope="module")
def context(browser):
    # Far from UTC, so that a time which wrongly passed through the browser's clock would show.
    return browser.new_context(timezone_id="Pacific/Auckland")


@pytest.fixture
def console(context, server):
    tab = Console(context, server)
    yield tab
    tab.page.close()
    assert tab.faults == []
