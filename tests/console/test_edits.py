"""An analyst's jobs on many flights: changing them, repeating one, undoing, and asking who."""

from collections import Counter
from datetime import date, timedelta

import pytest
from playwright.sync_api import expect

from seatgate import Client
from tests.support.flights import EXAMPLE
from tests.support.servers import Service

NOTE = "<img src=x onerror=alert(1)> =SUM(A1)"


def put_routes(client, days, *routes):
    dates = [date(2087, 6, 25) + timedelta(ahead) for ahead in range(days)]
    flights = {
        f"{route}-{day}": EXAMPLE | {"departure": f"{day}T23:30:00-07:00"}
        for route in routes
        for day in dates
    }
    client.put_flights(flights, wait=True)


def class_q(client):
    return {record.flight_id: record.flight.fare_classes[0] for record in client.list_flights()}


def test_raising_a_fare_on_one_route_for_a_month(console):
    page, client = console.page, console.client
    put_routes(client, 40, "LHR-AMS", "LHR-FRA")
    before = client.get_flight("LHR-AMS-2087-07-01").expected_revenue
    console.open("/")
    console.field("Search flights").fill("ams")
    console.field("Departs from").fill("2087-07-01")
    console.field("Departs until").fill("2087-07-31")
    console.press("Change 31 flights")
    console.field("Change the fare by").fill("+10%")
    console.press("Preview")
    expect(console.error("Class")).to_have_text("Name the class.")
    console.field("Class").fill("Q")
    console.press("Preview")
    assert console.rows("Changes")[30] == ["LHR-AMS-2087-07-31", "Class Q, fare 50 → 55"]
    figures = page.locator(".facts dt + dd").all_text_contents()
    assert {each.fare for each in class_q(client).values()} == {50}

    console.field("Note").fill(NOTE)
    console.press("Publish")
    console.heading("Change: 31 flights").wait_for()
    expect(page.locator(".note")).to_have_text(NOTE)
    raised = [flight_id for flight_id, each in class_q(client).items() if each.fare == 55]
    assert raised == [f"LHR-AMS-2087-07-{day:02}" for day in range(1, 32)]
    after = client.recompute(raised[0], wait=True).expected_revenue
    shown = [float(figure.replace(",", "")) for figure in figures[:3]]
    assert shown == pytest.approx([31, 31 * before, 31 * (after - before)], abs=1)


def test_closing_a_class_for_a_holiday_week(console):
    client = console.client
    put_routes(client, 10, "A")
    console.open("/")
    console.field("Tick this page").check()
    for day in (25, 26, 27):
        console.field(f"Tick A-2087-06-{day}").uncheck()
    console.press("Change 7 ticked flights")
    console.field("Class").fill("Q")
    console.field("On sale").select_option("Close the class")
    console.press("Preview")
    assert console.rows("Changes")[0] == ["A-2087-06-28", "Class Q, on sale on every day → closed"]

    console.field("Capacity").fill("0")  # What was previewed can no longer be published.
    console.press("Preview")
    expect(console.error("Capacity")).to_contain_text("Give at least 1")
    expect(console.page.get_by_role("button", name="Publish")).to_be_disabled()
    console.field("Capacity").fill("")
    console.press("Preview")
    console.press("Publish")
    console.heading("Change: 7 flights").wait_for()
    assert [each.on_sale for each in class_q(client).values()] == [True] * 3 + [False] * 7
    client.recompute("A-2087-07-04", wait=True)
    assert not client.decide("A-2087-07-04", fare_class="Q", reservations=0).accept


def test_making_a_season_of_180_days(console):
    client = console.client
    client.put_flight("AF7-2087-01-05", EXAMPLE | {"departure": "2087-01-05T09:30:00+01:00"})
    console.open("/flights/AF7-2087-01-05")
    console.follow("Repeat")
    console.field("First date").fill("2087-03-01")
    console.field("Last date").fill("2087-08-27")
    console.field("Time zone").fill("Europe/Pariss")
    console.press("Preview")
    expect(console.error("Time zone")).to_contain_text("Europe/Pari")
    console.field("Time zone").fill("Europe/Paris")
    console.press("Preview")
    console.press("Publish")
    console.heading("Season: 180 flights").wait_for()
    season = list(client.list_flights(departs_from="2087-03-01"))
    assert all(record.flight_id == f"AF7-{record.departure.date()}" for record in season)
    times = Counter(f"{record.departure:%H:%M%z}" for record in season)
    assert times == {"09:30+0100": 29, "09:30+0200": 151}


def test_undoing_an_import(console):
    client = console.client
    client.put_flight("OLD", EXAMPLE)
    rows = [f"{name},10,30,500,Y,100,12" for name in ("OLD", "NEW1", "NEW2", "NEW3")]
    header = "flight_id,capacity,horizon_days,denied_boarding_cost,fare_class,fare,demand"
    console.open("/import")
    console.upload("Schedule file", "schedule.csv", "\n".join([header, *rows]).encode())
    console.page.get_by_role("button", name="Import 4 flights").click()
    console.page.get_by_role("link", name="See the schedule").wait_for()
    client.recompute("NEW3", {"capacity": 11})

    console.open("/edits")
    console.page.locator("tbody tr", has_text="3 flights added").first.get_by_role("link").click()
    console.follow("Undo")
    assert console.rows("Left alone") == [["NEW3", "It has been changed since."]]
    console.press("Undo it")
    console.heading("Undo: 3 flights").wait_for()
    capacities = {record.flight_id: record.capacity for record in client.list_flights()}
    assert capacities == {"NEW3": 11, "OLD": 150}


@pytest.fixture
def named_server(tmp_path):
    keys = {"pricing": "p" * 24, "nightly": "n" * 24}
    spelt = ",".join(f"{name}:{key}" for name, key in keys.items())
    with Service(tmp_path, admin_keys=spelt, history_versions=3) as running:
        running.key, running.keys = keys["pricing"], keys
        running.client.close()
        running.client = Client(running.url, key=running.key)
        yield running


@pytest.mark.parametrize("server", ["named_server"], indirect=True)
def test_finding_who_changed_a_fare_after_many_nightly_runs(console, server):
    server.client.put_flight("F1", EXAMPLE)
    server.client.recompute("F1", {"fare_classes": {"Q": {"fare": 65}}}, note=NOTE)
    with Client(server.url, key=server.keys["nightly"]) as nightly:
        for demand in range(100, 130):
            patch = {"fare_classes": {"Q": {"demand": demand}}}
            nightly.update_flights([{"flight_id": "F1", "patch": patch}])
    console.open("/flights/F1/history")
    expect(console.page.get_by_role("link", name="By nightly")).to_have_count(3)
    console.field("Field").select_option("Class Q, fare")
    assert console.rows("Edits")[0][1:] == ["pricing", "Class Q, fare 50 → 65", NOTE]
