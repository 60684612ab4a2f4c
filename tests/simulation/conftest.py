import pytest


@pytest.fixture
def open_page(browser):
    """Open a file in Chromium, offline. Errors, dialogs and requests for anything else fail."""
    faults, pages = [], []

    def open_page(path):
        pages.append(page := browser.new_page(offline=True))
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda r: r.url == path.as_uri() or faults.append(r.url))
        page.goto(path.as_uri())
        page.wait_for_function("!document.querySelector('.chart:not(:has(.trace))')")
        return page

    yield open_page
    for page in pages:
        page.close()
    assert not faults
