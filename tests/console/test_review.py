"""The Review page, the upload of results, and a departed flight's page."""

import pytest
from playwright.sync_api import expect

from tests.support.carrier import departed, fly
from tests.support.servers import Service


@pytest.fixture
def server(tmp_path):
    """A server of the test's own, since emptying a shared one leaves the results of its flights."""
    with Service(tmp_path) as running:
        yield running
        assert not running.logs(level="error")


def test_results_are_uploaded_and_a_flights_page_shows_its_own(console):
    page = console.page
    console.client.put_flights({"A": departed(), "B": departed(2), "C": departed(-2)}, wait=True)
    console.open("/flights/A")
    expect(page.get_by_text("No result has been given")).to_be_visible()
    console.open("/review")
    expect(console.heading("No results to review")).to_be_visible()

    console.follow("Upload results")
    table = b"flight_id,boarded,denied,cancelled\nA,100,3,\nB,,,yes\nC,5,0,\nD,-1,0,\n"
    console.upload("Results file", "flown.csv", table)
    console.press("Send 3 results")
    expect(page.get_by_text("Stored 2 results.")).to_be_visible()
    first, second = console.rows("Left out")
    assert "has not left" in first[-1] and "not a count" in second[-1]

    console.follow("See the review")
    expect(page.get_by_text("Left out: 1 cancelled")).to_be_visible()
    console.follow("A")
    console.follow("See the flight")
    expect(page.get_by_role("region", name="Result")).to_contain_text("Denied boardings3")
    console.open("/flights/B")
    expect(page.get_by_text("This flight was cancelled.")).to_be_visible()

    console.client.delete_flight("A")
    console.open("/flights/A/result")
    expect(page.get_by_role("region", name="Result")).to_contain_text("Boarded100")


def test_the_review_charts_a_search_and_exports_it(console):
    fly(console.client, "busy", 6, demand=1.6)
    fly(console.client, "other", 1)
    console.open("/review")
    assert console.rows("Checkpoints")[0][:2] == ["90 days", "7"]
    console.field("Search flights").fill("busy")
    expect(console.page.get_by_role("table", name="Checkpoints")).to_contain_text("90 days6")
    expect(console.page.get_by_text("The forecasts of demand were too low.")).to_be_visible()
    assert console.page.url.endswith("#/review?search=busy")

    totals = console.client.review(search="busy").totals
    bars = console.traces("Denied boardings")
    assert bars["Actual"]["y"] == [totals.denied] * 6
    assert bars["Expected"]["x"] == ["90", "60", "30", "14", "7", "1"]
    name, content = console.download("Export as CSV")
    assert (name, len(content.splitlines())) == ("results.csv", 7)

    console.page.set_viewport_size({"width": 375, "height": 700})
    console.page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
