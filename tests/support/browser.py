"""A real Chromium for the console's tests, and the few moves that they all make in it."""

from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from tests.support.servers import eventually
from tests.support.tools import need

PATIENCE_MILLISECONDS = 60_000
"""Charts come from a process of low priority, which waits while other tests fill the cores."""


@contextmanager
def chromium():
    """Launch the headless shell if it is installed. It does not draw a window around each page."""
    others = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable")
    path = need("chromium-headless-shell", *others, variable="SEATGATE_TEST_CHROMIUM")
    expect.set_options(timeout=PATIENCE_MILLISECONDS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=path, args=["--disable-background-networking", "--process-per-site"]
        )
        try:
            yield browser
        finally:
            browser.close()


class Console:
    """One tab. `faults` gathers script errors, policy violations, alerts and outside requests."""

    def __init__(self, context, server):
        self.server = server
        self.client = server.client
        self.faults = []
        self.page = page = context.new_page()
        page.set_default_timeout(PATIENCE_MILLISECONDS)
        page.on("pageerror", self.faults.append)
        page.on("dialog", self._note_dialog)
        page.on("console", self._note_message)
        page.on("request", self._note_request)

    def open(self, path):
        """Go to a page, signing in first if keys are on."""
        is_first = self.page.url == "about:blank"
        self.page.goto(f"{self.server.url}/#{'/' if is_first and self.server.key else path}")
        if is_first and self.server.key:
            self.sign_in(self.server.key)
            self.heading("Schedule").wait_for()
            self.open(path)

    def sign_in(self, key):
        self.field("Admin key").fill(key)
        self.press("Sign in")

    def field(self, label, fare_class=None):
        within = self.fare_class(fare_class) if fare_class else self.page
        return within.get_by_label(label, exact=True)

    def error(self, label, fare_class=None):
        """The error that a screen reader would give with the field."""
        described_by = self.field(label, fare_class).get_attribute("aria-describedby")
        return self.page.locator(f"#{described_by.split()[0]}")

    def fare_class(self, name):
        return self.page.get_by_role("group", name=f"Class {name}", exact=True)

    def heading(self, name):
        return self.page.get_by_role("heading", name=name, exact=True)

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def follow(self, name):
        self.page.get_by_role("main").get_by_role("link", name=name, exact=True).click()

    def publish(self, flight_id):
        """Publish the draft, and return the document that is then stored."""
        self.press("Publish")
        self.heading(flight_id).wait_for()
        return self.server.http.get(f"/flights/{flight_id}").json()["flight"]

    def upload(self, label, name, content):
        file = {"name": name, "mimeType": "application/octet-stream", "buffer": content}
        self.field(label).set_input_files(file)

    def download(self, button):
        with self.page.expect_download() as download:
            self.press(button)
        return download.value.suggested_filename, download.value.path().read_bytes()

    def rows(self, table):
        """The text of a table's cells, once it is there."""
        rows = self.page.get_by_role("table", name=table, exact=True).locator("tbody tr")
        rows.first.wait_for()
        return rows.evaluate_all("rows => rows.map(row => [...row.cells].map(c => c.textContent))")

    def traces(self, chart):
        """A chart's lines by name, once it is drawn."""
        plot = self.page.get_by_role("figure", name=chart, exact=True)
        plot.locator(".main-svg").first.wait_for()
        return {trace.get("name"): trace for trace in plot.evaluate("plot => plot.data")}

    def intercepted(self, held):
        """Take the route that a handler appends to `held`. Handlers run only while a call waits."""
        eventually(lambda: self.page.wait_for_timeout(10) or held, PATIENCE_MILLISECONDS / 1000)
        return held.pop()

    def _note_dialog(self, dialog):
        self.faults.append(f"The page opened a native {dialog.type}: {dialog.message}")
        dialog.dismiss()

    def _note_message(self, message):
        # The browser also logs each 4xx answer, which here is how the API says no.
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            self.faults.append(message.text)

    def _note_request(self, request):
        if not request.url.removeprefix("blob:").startswith((self.server.url, "data:")):
            self.faults.append(f"The page asked for {request.url}")
