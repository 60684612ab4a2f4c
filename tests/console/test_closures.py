"""The table of limits gives each reason, and Close and Reopen report what really happened."""

from datetime import UTC, datetime, timedelta

import pytest
from playwright.sync_api import expect

from tests.support.deployments import ask, with_fare
from tests.support.edits import ANNA
from tests.support.flights import EXAMPLE, LOW_COST
from tests.support.servers import eventually


def on_sale(console, flight_id):
    return console.client.get_flight(flight_id).flight.fare_classes[0].on_sale


def close(console, name):
    console.press(f"Close class {name}")
    console.press("Close the class")


def test_each_limit_of_zero_has_its_reason_and_the_table_does_not_wait_for_the_charts(console):
    page, client = console.page, console.client
    departure = datetime.now(UTC) + timedelta(days=45)
    client.put_flight("F1", LOW_COST | {"departure": departure}, wait=True)
    held = []
    page.route("**/charts", lambda route: held.append(route))
    console.open("/flights/F1")
    rows = {name: cells for name, *cells in console.rows("Booking limits")}
    assert (rows["Q"][3], rows["Y"][3]) == ("330 to 21", "always")
    words = {"off_sale": " off sale", "buy_down": " buy-down", "seats": " seats", None: ""}
    for name, cells in rows.items():
        for days, cell in zip([30, 14, 7, 1, 0], cells[5:-1], strict=True):
            request = {"flight_id": "F1", "fare_class": name, "days_to_departure": days}
            answer = console.server.http.post("/explain", json=request | {"reservations": 0}).json()
            assert cell == f"{answer['booking_limit']}{words[answer['reason']]}"
    assert (rows["Q"][-2], rows["M"][-2]) == ("0 off sale", "0 buy-down")

    close(console, "Y")
    expect(page.locator("#toast")).to_have_text("Class Y is closed.")
    assert not ask(console.server, "F1", fare_class="Y", reservations=0)["accept"]
    expect(page.get_by_text("Drawing the charts")).to_be_visible()
    page.get_by_role("button", name="Reopen class Y").wait_for()
    page.unroute_all(behavior="ignoreErrors")


def test_rates_by_class_are_shown_beside_the_flights_own(console):
    cheap, dear = EXAMPLE["fare_classes"]
    dear = dear | {"show_probability": 0.8, "cancellation_rate_per_day": 0.004}
    console.client.put_flight("F1", EXAMPLE | {"fare_classes": [cheap, dear]}, wait=True)
    console.open("/flights/F1")
    rates = [row[4:6] for row in console.rows("Booking limits")]
    assert rates == [["0.004", "80%"], ["0.0015", "95%"]]


@pytest.mark.parametrize("server", ["faulty_server"], indirect=True)
def test_a_class_is_not_called_closed_while_it_still_sells(console):
    page, client = console.page, console.client
    client.put_flight("F1", EXAMPLE, wait=True)
    client.put_flight("F1", with_fare(50, "FAIL"))
    eventually(lambda: client.get_flight("F1").status == "failed")
    console.open("/flights/F1")
    expect(console.field("Fare class").locator("option")).to_have_text(["Y · 200", "Q · 50"])
    console.press("Close class Y")
    expect(page.get_by_role("dialog")).to_contain_text("keeps selling until a solve succeeds")
    console.press("Close the class")
    expect(page.locator("#toast")).to_contain_text("Class Y is not closed")
    expect(page.locator(".limits tbody tr").first).to_contain_text("Not closed yet")
    assert ask(console.server, "F1", fare_class="Y")["accept"]


@pytest.mark.parametrize("server", ["faulty_server"], indirect=True)
def test_closing_survives_a_lost_response_and_names_a_colleague_in_a_conflict(console):
    page, client = console.page, console.client
    client.put_flight("F1", EXAMPLE, wait=True)
    console.open("/flights/F1")
    page.route("**/recompute?*", lambda route: (route.fetch(), route.abort()), times=1)
    close(console, "Y")
    expect(page.get_by_role("alert")).to_contain_text("not known whether this was stored")
    close(console, "Y")
    expect(page.locator("#toast")).to_have_text("Class Y is closed.")
    page.get_by_role("button", name="Reopen class Y").wait_for()
    assert len(client.list_versions("F1")) == 2

    as_anna = {"Authorization": f"Bearer {ANNA}"}
    console.server.http.post("/flights/F1/recompute", json={"capacity": 151}, headers=as_anna)
    close(console, "Q")
    expect(page.get_by_role("alert")).to_contain_text("anna has changed this flight")
    assert on_sale(console, "F1") is True


def test_reopening_keeps_an_advance_purchase_or_asks_for_it(console):
    page, client = console.page, console.client
    client.put_flight("F1", LOW_COST, wait=True)
    for _ in range(2):  # A colleague closes the class although it is closed.
        closed = client.recompute("F1", {"fare_classes": {"Q": {"on_sale": False}}}, wait=True)
    client.put_flight("COPY", closed.flight, wait=True)

    console.open("/flights/F1")
    console.press("Reopen class Q")
    expect(page.locator("#toast")).to_contain_text("It is on sale 330 to 21 days out.")
    assert on_sale(console, "F1") == ((330, 21),)

    console.open("/flights/COPY")
    console.heading("COPY").wait_for()
    console.press("Reopen class Q")
    console.press("Reopen the class")
    expect(console.error("On sale")).to_contain_text("Write always, or days to departure")
    assert on_sale(console, "COPY") is False
    console.field("On sale").fill("330 to 14")
    console.press("Reopen the class")
    page.get_by_role("button", name="Close class Q").wait_for()
    assert on_sale(console, "COPY") == ((330, 14),)
