"""An analyst prices a group, swaps an aircraft and moves a departure time."""

import math

from playwright.sync_api import expect

from tests.support.flights import EXAMPLE


def test_pricing_a_group(console):
    client = console.client
    client.put_flight("G1", EXAMPLE, wait=True)
    client.put_bookings("G1", reservations=80, days_to_departure=100, wait=True)
    verdict = console.page.locator(".card", has=console.heading("Price a group")).locator(
        ".verdict"
    )

    def price(**terms):
        answer = client.decide_group(
            "G1", reservations=80, days_to_departure=100, seats=60, **terms
        )
        return f"{math.ceil(100 * answer.bid_price) / 100:.2f}"

    console.open("/flights/G1")
    console.field("Group size").fill("60")
    expect(verdict).to_contain_text(f"{price()} a seatThis is the break-even fare")
    console.field("Fare offered").fill("55")
    expect(verdict).to_contain_text("Refuse the group")
    console.field("Share who will travel").fill("170")
    expect(console.error("Share who will travel")).to_have_text("Give a percentage from 1 to 100.")
    console.field("Share who will travel").fill("70%")
    expect(verdict).to_contain_text(f"covers the break-even fare of {price(travel_share=0.7)}")
    console.field("Group size").fill("600")
    expect(verdict).to_contain_text("The group does not fit")


def test_an_aircraft_swap_is_previewed_from_the_seats_held(console):
    client, main = console.client, console.page.get_by_role("main")
    client.put_flight("S1", EXAMPLE | {"capacity": 100}, wait=True)
    client.put_bookings("S1", reservations=90, days_to_departure=10, wait=True)
    revenue = client.edit_flights({"prefix": "S1"}, patch={"capacity": 72}, dry_run=True).revenue
    changes = [f"{revenue.to_come.change:+,.0f}", f"{revenue.denied_boardings.change:+.2f}"]

    console.open("/change?search=S1")
    console.heading("Change 1 flight").wait_for()
    console.field("Capacity").fill("72")
    console.press("Preview")
    expect(main).to_contain_text("S1: The new capacity, 72, is below the 90 seats held")
    assert console.page.locator(".facts dt + dd").all_text_contents()[-2:] == changes

    console.open("/flights/S1/edit")
    console.field("Capacity").fill("72")
    expect(main).to_contain_text("The new capacity, 72, is below the 90 seats held")
    console.press("Preview")
    rows = {row[0]: row[-1] for row in console.rows("Preview from the newest report")}
    assert [rows["Revenue to come"], rows["Denied boardings"]] == changes


def test_a_new_departure_time_keeps_each_date(console):
    flights = {
        f"R{day}": EXAMPLE | {"departure": f"2087-07-0{day}T23:30:00-07:00"} for day in (1, 2)
    }
    console.client.put_flights(flights)
    console.open("/change?search=R")
    console.field("Local time").fill("06:15")
    console.press("Preview")
    expect(console.error("Time zone")).to_contain_text("Give the airport's time zone")
    console.field("Time zone").fill("America/Los_Angeles")
    console.press("Preview")
    assert len(console.rows("Changes")) == 2
    console.press("Publish")
    console.heading("Change: 2 flights").wait_for()
    departures = [record.departure.isoformat() for record in console.client.list_flights()]
    assert departures == ["2087-07-01T06:15:00-07:00", "2087-07-02T06:15:00-07:00"]
