"""An analyst's day in a real browser, with keys on and off."""

import json
import os
import shutil
import subprocess

import pytest
from playwright.sync_api import expect

from tests.support.flights import EXAMPLE
from tests.support.servers import ADMIN_KEY, DECIDE_KEY

SCRIPT = "<script>alert(1)</script>"
SHEET = f"""flight_id,capacity,horizon_days,denied_boarding_cost,fare_class,fare,demand
F2,100,90,500,{SCRIPT},120,130
""".encode()

keys_on_and_off = pytest.mark.parametrize("server", ["open_server", "locked_server"], indirect=True)
keys_on = pytest.mark.parametrize("server", ["locked_server"], indirect=True)


@keys_on_and_off
def test_create_preview_publish_decide_roll_back_and_upload(console):
    page, client = console.page, console.client
    console.open("/")
    expect(console.heading("No flights yet")).to_be_visible()

    console.follow("Fill in a form")
    console.field("Flight id").fill("F1")
    console.field("Name", "Q").fill(SCRIPT)
    console.press("Preview")
    previewed = dict(console.rows("Preview"))["Expected revenue"]
    assert list(client.list_flights()) == []

    first = console.publish("F1")
    assert [each["name"] for each in first["fare_classes"]] == ["Y", SCRIPT]
    expect(page.locator(".facts")).to_contain_text(f"Expected revenue{previewed}net")
    assert previewed == f"{client.get_flight('F1').expected_revenue:,.0f}"
    expect(page.locator(".legendtext", has_text=SCRIPT)).to_be_visible()
    assert [row[0] for row in console.rows("Booking limits")] == ["Y", SCRIPT]

    limit = client.decide(
        "F1", fare_class=SCRIPT, reservations=0, days_to_departure=30
    ).booking_limit
    console.field("Seats held").fill(str(limit))
    expect(page.locator(".verdict")).to_contain_text("RefuseThe fare of 80 is below the bid price")
    console.field("Seats held").fill(str(limit - 1))
    expect(page.locator(".verdict")).to_contain_text(f"is sold until {limit} seats are held")

    console.follow("Edit")
    console.field("Fare", SCRIPT).fill("95")
    assert console.publish("F1")["fare_classes"][1]["fare"] == 95

    console.follow("History")
    expect(page.locator(".changes")).to_have_text(f"Class {SCRIPT}, fare 80 → 95")
    console.press("Roll back to this")
    expect(page.get_by_role("dialog")).to_contain_text("95 → 80")
    console.press("Roll back")
    expect(page.locator(".versions h3").first).to_have_text("Rolled backLive")
    assert client.get_flight("F1").flight.document() == first

    console.open("/import")
    console.upload("Schedule file", "schedule.csv", SHEET)
    assert console.rows("What would change") == [["", "F2", "Create", ""]]
    assert [record.flight_id for record in client.list_flights()] == ["F1"]
    console.press("Import 1 flight")
    console.follow("See the schedule")
    assert [row[1] for row in console.rows("Flights")] == ["F1", "F2"]
    page.get_by_text("Export", exact=True).click()
    name, content = console.download("JSON")
    assert name == "schedule.json"
    assert json.loads(content)[1]["fare_classes"][0]["name"] == SCRIPT


@keys_on
@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_curl_gives_the_answer_shown_and_does_not_show_the_key(console):
    name = """it's "$(echo x)" `y`"""
    flight = EXAMPLE | {"fare_classes": [{"name": name, "fare": 50, "demand": 400}]}
    console.client.put_flight("F1", flight, wait=True)
    console.open("/flights/F1")
    console.field("Party size").fill("3")
    expect(console.page.locator(".command code")).to_contain_text('"seats": 3')

    command = console.page.locator(".command code").text_content()
    environment = os.environ | {"SEATGATE_KEY": DECIDE_KEY}
    output = subprocess.run(["sh", "-c", command], env=environment, capture_output=True, check=True)
    answer = json.loads(output.stdout)
    expect(console.page.locator(".verdict")).to_contain_text(f"price of {answer['bid_price']:.2f}")
    assert ADMIN_KEY not in console.page.content()


@keys_on
def test_only_an_admin_key_signs_in_and_a_draft_outlives_its_key(console):
    page = console.page
    console.client.put_flight("F1", EXAMPLE, wait=True)
    page.goto(f"{console.server.url}/#/flights/F1/edit")
    console.sign_in(DECIDE_KEY)
    expect(console.error("Admin key")).to_contain_text("may only ask for decisions")
    console.sign_in("clé ✓")
    expect(console.error("Admin key")).to_have_text("That key is not known.")
    console.sign_in(ADMIN_KEY)

    console.heading("Edit F1").wait_for()
    page.evaluate("sessionStorage.setItem('seatgate-key', 'one-that-was-withdrawn')")
    console.field("Capacity").fill("151")
    console.sign_in(ADMIN_KEY)
    assert console.publish("F1")["capacity"] == 151

    console.press("Sign out")
    expect(console.field("Admin key")).to_be_visible()
    assert page.evaluate("sessionStorage.length + localStorage.length") == 0


def test_a_flight_is_found_edited_and_published_by_keyboard_alone(console):
    page, keyboard = console.page, console.page.keyboard
    console.client.put_flight("F1", EXAMPLE, wait=True)

    def tab_to(target):
        target.wait_for()
        for _ in range(80):
            keyboard.press("Tab")
            if target.evaluate("element => element === document.activeElement"):
                return
        raise AssertionError(f"Tab never reaches {target}")

    console.open("/")
    for link in ("F1", "Edit"):
        tab_to(page.get_by_role("link", name=link, exact=True))
        keyboard.press("Enter")
    tab_to(console.field("Capacity"))
    keyboard.type("160\n")
    expect(page.locator(".preview")).to_be_focused()
    tab_to(page.get_by_role("button", name="Publish"))
    keyboard.press("Enter")
    console.heading("F1").wait_for()
    assert console.client.get_flight("F1").flight.capacity == 160


def test_every_page_fits_a_phone_and_names_its_controls(console):
    page, flight_id = console.page, "F" * 128
    classes = [{"name": "Q" * 128, "fare": 50, "demand": 400}]
    console.client.put_flight(flight_id, EXAMPLE | {"fare_classes": classes}, wait=True)
    page.set_viewport_size({"width": 360, "height": 700})
    flight = f"/flights/{flight_id}"
    marks = {
        "/": ".schedule td",
        flight: ".main-svg",
        f"{flight}/history": ".versions",
        f"{flight}/edit": ".sketch svg",
        f"{flight}/repeat": ".joined",
        "/change?search=f": ".five",
        "/edits": ".edited td",
        "/import": ".drop",
        "/fit": ".glossary",
    }
    unnamed = """controls => controls
        .filter(c => !(c.labels.length || c.ariaLabel || (c.matches("button") && c.textContent)))
        .map(c => c.outerHTML)"""
    for path, mark in marks.items():
        console.open(path)
        page.locator(mark).first.wait_for()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360, path
        assert page.locator("input, select, textarea, button").evaluate_all(unnamed) == [], path
