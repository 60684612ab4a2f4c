"""A network's page, and its legs'."""

import pytest
from playwright.sync_api import expect

from tests.support.flights import EXAMPLE


def test_a_network_and_its_legs_show_what_is_expected(console):
    page, client = console.page, console.client
    client.put_flights({"IN": EXAMPLE, "OUT": EXAMPLE | {"capacity": 300}}, wait=True)
    fares = {"<b>Saver": 45, "Flex": 280}
    itineraries = [
        {"name": name, "flights": ["IN", "OUT"], "fare": fare, "demand": 20}
        for name, fare in fares.items()
    ]
    outlook = client.put_network("HUB", {"itineraries": itineraries}, wait=True).outlook
    console.open("/networks")
    console.follow("HUB")
    loads = {leg.flight_id: f"{leg.load_factor:.0%}" for leg in outlook.legs}
    assert [row[:2] for row in console.rows("Legs")] == [[i, loads[i]] for i in ("IN", "OUT")]
    saver, flex = console.rows("Itineraries")
    assert saver[:2] == ["<b>SaverIN → OUT", f"{outlook.itineraries[0].chance_of_sale:.0%}"]
    assert int(saver[1][:-1]) < 50 < int(flex[1][:-1])
    console.field("Search by name or leg").fill("flex out")
    expect(page.get_by_role("table", name="Itineraries").locator("tbody tr")).to_have_count(1)
    size = page.viewport_size
    page.set_viewport_size({"width": 390, "height": 800})
    cut_off = "tables => tables.filter(each => each.scrollWidth > each.clientWidth).length"
    assert page.locator(".table").evaluate_all(cut_off) == 0
    page.set_viewport_size(size)

    console.follow("OUT")
    demand = client.connecting_demand("OUT")
    daily = console.traces("Connecting demand")["Seats requested a day"]
    days = daily["x"]
    area = sum(y * (end - start) for y, start, end in zip(daily["y"], days, days[1:], strict=False))
    assert area == pytest.approx(sum(demand.seats_requested))
    assert 20 <= round(area) <= 40
    console.follow("History")
    expect(page.locator(".versions .badge")).to_have_text("Live")
    console.follow("HUB")
    client.delete_network("HUB")
    page.reload()
    expect(console.heading("No such network")).to_be_visible()

    console.open("/import")
    console.upload("Schedule file", "hub.csv", b"name,flights,fare,demand\nX,IN OUT,9,1")
    assert "--network ID" in console.rows("Problems")[0][2]
