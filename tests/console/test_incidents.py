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
    expect(verdict).to_contain_text(f"Breaks even at {price()} a seat")
    console.field("Fare offered").fill("55")
    expect(verdict).to_contain_text("Refuse the group")
    console.field("Share who will travel").fill("170")
    expect(console.error("Share who will travel")).to_have_text("Give a percentage from 1 to 100.")
    console.field("Share who will travel").fill("70%")
    expect(verdict).to_contain_text(f"covers the break-even fare of {price(travel_share=0.7)}")
    console.field("Group size").fill("600")
    expect(verdict).to_contain_text("The group does not fit")
