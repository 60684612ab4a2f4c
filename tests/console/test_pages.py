"""A flight's tabs show what the API holds."""

import pytest
from playwright.sync_api import expect

from seatgate_solver.model.flight import Flight
from seatgate_solver.simulation.compare import simulate
from tests.support.flights import EXAMPLE


def test_a_flight_shows_its_policy_warnings_and_reasons(console):
    page, client = console.page, console.client
    client.put_flight("F:1", EXAMPLE | {"denied_boarding_cost": 150, "max_reservations": 170})
    console.open("/flights/F:1")
    expect(page.locator(".notice.warning")).to_contain_text(
        "“Denied-boarding cost” times “Show probability” (142.5) is not above the top fare"
    )
    days = [200, 180, 90, 60, 30, 14, 7, 1, 0]
    rows = console.rows("Booking limits")
    limits = client.booking_limits("F:1", days_to_departure=days).booking_limits
    assert {name: list(map(int, row[2:])) for name, *row in rows} == limits
    assert "At departure" in console.traces("Bid prices")
    assert console.traces("Booking curve")["Mean"]["y"] == pytest.approx(
        client.outlook("F:1").booking_curve.mean, rel=1e-6
    )
    _, content = console.download("Download each day's limits")
    assert content == console.server.http.get("/flights/F:1/limits?format=csv").content

    console.field("Seats held").fill("170")
    expect(page.locator(".verdict")).to_contain_text("would pass the most reservations")
    console.field("Seats held").fill("-1")
    expect(console.error("Seats held")).to_contain_text("greater than or equal to 0")
    expect(page.locator(".verdict")).to_have_count(0)


def test_a_flight_is_compared_with_emsr_at_a_click(console):
    console.client.put_flight("F1", EXAMPLE, wait=True)
    console.open("/flights/F1/history")
    console.follow("Compare with EMSR")
    expected = simulate(Flight(**EXAMPLE), runs=2_000).policies.values()
    means = [row[1] for row in console.rows("Policies")]
    assert means == [f"{result.mean_revenue:,.0f}" for result in expected]
    assert len(console.traces("Net revenue")) == len(means)


def test_neither_a_rollback_nor_a_delete_undoes_an_edit_that_was_not_seen(console):
    page, client = console.page, console.client
    client.put_flight("F1", EXAMPLE)
    client.put_flight("F1", EXAMPLE | {"capacity": 151}, wait=True)
    console.open("/flights/F1/history")
    page.locator(".versions").wait_for()
    client.put_flight("F1", EXAMPLE | {"capacity": 152})

    for count, (button, verb) in enumerate(
        [("Roll back to this", "Roll back"), ("Delete",) * 2], 1
    ):
        console.press(button)
        page.get_by_role("dialog").get_by_role("button", name=verb).click()
        expect(page.get_by_text("Somebody else has changed this flight")).to_have_count(count)
    assert client.get_flight("F1").flight.capacity == 152

    page.reload()
    console.press("Delete")
    page.get_by_role("dialog").get_by_role("button", name="Delete").click()
    expect(console.heading("No flights yet")).to_be_visible()
    console.open("/flights/F1")
    expect(console.heading("No such flight")).to_be_visible()


def test_a_lost_connection_is_reported_and_can_be_retried(console, context):
    console.client.put_flight("F1", EXAMPLE, wait=True)
    console.open("/")
    console.rows("Flights")
    context.set_offline(True)
    try:
        console.follow("F1")
        expect(console.page.get_by_role("alert")).to_contain_text("cannot be reached")
    finally:
        context.set_offline(False)
    console.press("Try again")
    expect(console.heading("F1")).to_be_visible()
