"""A flight's tabs show what the API holds."""

from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from seatgate_solver.model.flight import Flight
from seatgate_solver.simulation.compare import simulate
from tests.support.flights import EXAMPLE, LOW_COST


def test_a_flight_shows_its_policy_warnings_and_reasons(console):
    page, client = console.page, console.client
    client.put_flight("F:1", EXAMPLE | {"denied_boarding_cost": 150, "max_reservations": 170})
    console.open("/flights/F:1")
    expect(page.locator(".notice.warning")).to_contain_text(
        "“Denied-boarding cost” times “Show probability” (142.5) is not above the top fare"
    )
    days = [0, 1, 7, 14, 30, 60, 90, 180, 200]
    rows = console.rows("Booking limits")
    limits = client.booking_limits("F:1", days_to_departure=days).booking_limits
    assert {name: list(map(int, row[3:-1])) for name, *row in rows} == limits
    expect(page.locator(".facts")).to_contain_text("No report")
    assert console.traces("Booking curve")["Mean"]["y"] == pytest.approx(
        client.outlook("F:1").booking_curve.mean, rel=1e-6
    )
    _, content = console.download("Download each day's limits")
    assert content == console.server.http.get("/flights/F:1/limits?format=csv").content

    console.field("Seats held").fill("170")
    expect(page.locator(".verdict")).to_contain_text("would pass the most reservations")
    console.field("Seats held").fill("-1")
    expect(console.error("Seats held")).to_contain_text("Give at least 0")
    expect(page.locator(".verdict")).to_have_count(0)


def test_how_is_this_flight_selling(console):
    page, client, now = console.page, console.client, datetime.now(UTC)
    client.put_flight("F1", EXAMPLE | {"departure": now + timedelta(days=45)}, wait=True)
    for days_ago, seats in [(2, 80), (1, 82), (0, 83)]:
        as_of = now - timedelta(days=days_ago, hours=2)
        current = client.put_bookings("F1", reservations=seats, as_of=as_of, wait=True).current
    console.open("/flights/F1")
    expect(page.locator(".facts dt + dd")).to_have_text(
        [
            *("83 of 150", "Behind", "Q", f"{current.load_factor:.1%}"),
            *(f"{current.denied_boarding_probability:.1%}", f"{current.revenue_to_come:,.0f}"),
        ]
    )
    expect(page.locator(".facts")).to_contain_text("as of 2 hours ago")
    expect(console.field("Seats held")).to_have_value("83")
    curve = console.traces("Booking curve")
    assert (
        curve["Reported"]["y"] == console.traces("Booking limits")["Reported"]["y"] == [80, 82, 83]
    )
    assert curve["From here"]["y"] == client.outlook("F1", start="bookings").booking_curve.mean
    for chart in ("Booking curve", "Booking limits"):
        expect(page.get_by_role("figure", name=chart).get_by_text("Today")).to_be_visible()
    limit = client.decide("F1", fare_class="Q", reservations=0).booking_limit
    expect(page.locator(".limits .today").last).to_have_text(str(limit))


def test_the_chart_agrees_with_the_decision_and_a_shut_class_says_why(console):
    page, client = console.page, console.client
    departure = datetime.now(UTC) + timedelta(days=10)
    client.put_flight("F1", LOW_COST | {"departure": departure}, wait=True)
    console.open("/flights/F1")
    states = {row[0]: row[1] for row in console.rows("Booking limits")}
    assert states == {"Y": "Open", "B": "Open", "M": "Shut: buy-down", "Q": "Off sale"}
    assert console.rows("Booking limits")[1][3] == LOW_COST["families"][0]["name"]
    assert console.rows("Families")[0][-1] == f"{client.outlook('F1').lost_to_buy_down:,.0f}"
    expect(page.locator(".verdict")).to_contain_text("off sale")
    client.put_bookings("F1", reservations=0, wait=True)
    page.reload()
    expect(console.field("Fare class")).to_have_value("B")  # The lowest that is open.

    for name, fare, held, words in [("B", 150, 100, "Sell"), ("B", 150, 157, "Refuse")]:
        console.field("Fare class").select_option(name)
        console.field("Seats held").fill(str(held))
        expect(page.locator(".command")).to_contain_text(f'"reservations": {held}')
        expect(page.locator(".verdict strong")).to_have_text(words)
        line = console.traces("Bid prices")["Bid price"]
        asked = [{"flight_id": "F1", "fare_class": name, "reservations": s} for s in line["x"]]
        assert [y <= fare for y in line["y"]] == [a.accept for a in client.decide_batch(asked)]
        expect(page.get_by_role("figure", name="Bid prices")).to_contain_text(f"Fare {fare}")

    console.press("Close class Q")
    console.press("Close the class")
    page.get_by_role("button", name="Reopen class Q").wait_for()
    assert client.get_flight("F1").flight.fare_classes[0].on_sale is False
    console.press("Reopen class Q")
    page.get_by_role("button", name="Close class Q").wait_for()
    assert client.get_flight("F1").flight.fare_classes[0].on_sale == ((330, 21),)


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
        expect(page.get_by_text("has changed this flight")).to_have_count(count)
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
