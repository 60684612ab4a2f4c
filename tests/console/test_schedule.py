"""The morning's work list."""

import time
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from playwright.sync_api import expect

from tests.support.flights import EXAMPLE


def end_of_today():
    """The last second of the browser's day. If that is very near, it waits for the next day."""
    now = datetime.now(ZoneInfo("Pacific/Auckland"))
    end = now.replace(hour=23, minute=59, second=59)
    if end - now < timedelta(minutes=1):
        time.sleep((end - now).total_seconds() + 1)
        end += timedelta(days=1)
    return end


def listed(console):
    return console.page.locator(".schedule tbody a")


def test_the_schedule_is_searched_sorted_and_paged(console):
    page = console.page
    dated = EXAMPLE | {"departure": "2087-07-01T23:30:00-07:00"}
    flights = {f"F{index:02}": dated | {"capacity": 20 + index} for index in range(60)}
    console.client.put_flights(flights, wait=True)
    outlook = console.client.outlook("F00")
    first = page.locator("tbody tr").first

    console.open("/")
    expect(first.locator("td")).to_have_text(
        [
            *("", "F00", "Tue 1 Jul 2087, 23:30", "– / 20", "No report", "–"),
            *(f"{outlook.load_factor:.0%}", f"{outlook.denied_boarding_probability:.0%}", "–"),
            f"{outlook.expected_revenue:,.0f}",
        ]
    )
    console.press("Next")
    expect(first).to_contain_text("F50")
    console.press("Revenue")
    expect(first).to_contain_text("F59")
    console.press("Next")
    expect(page.get_by_text("51–60 of 60 flights")).to_be_visible()

    console.follow("F09")
    console.heading("F09").wait_for()
    page.go_back()
    expect(first).to_contain_text("F09")
    console.press("Previous")
    expect(first).to_contain_text("F59")
    console.field("Search flights").fill("f3")
    expect(page.get_by_text("1–10 of 10 flights")).to_be_visible()
    console.follow("F35")
    console.follow("Schedule")
    expect(console.field("Search flights")).to_have_value("f3")
    expect(first).to_contain_text("F39")
    console.field("Status").select_option("Failed")
    expect(page.get_by_text("No flight matches.")).to_be_visible()


def test_which_of_tomorrows_flights_are_at_risk(console):
    page, client, today = console.page, console.client, end_of_today()
    days = {"A-LATER": 9, "CALM": 1, "EMPTY": 1, "GONE": -2, "OVER": 1, "SILENT": 1, "TODAY": 0}
    flights = {i: EXAMPLE | {"departure": today + timedelta(ahead)} for i, ahead in days.items()}
    client.put_flights(flights, wait=True)
    seats = {"A-LATER": 190, "CALM": 153, "EMPTY": 90, "OVER": 170}
    as_of = datetime.now().astimezone() - timedelta(hours=3)
    reports = [{"flight_id": i, "reservations": n, "as_of": as_of} for i, n in seats.items()]
    client.put_bookings_batch(reports, wait=True)

    console.open("/")
    expect(listed(console)).to_have_text(["TODAY", "CALM", "EMPTY", "OVER", "SILENT", "A-LATER"])
    console.press("Tomorrow")
    expect(listed(console)).to_have_text(["CALM", "EMPTY", "OVER", "SILENT"])
    console.press("Needs a look")
    expect(listed(console)).to_have_text(["EMPTY", "OVER"])
    empty, over = console.rows("Flights")
    load = f"{client.get_flight('EMPTY').current.load_factor:.0%}"
    assert empty[3:9] == ["90 / 150", "3 hours ago", "Q", load, "0%", "Behind"]
    assert over[3:9] == ["170 / 150", "3 hours ago", "None", "100%", "100%", "Ahead"]

    console.press("Needs a look")
    console.press("Tomorrow")
    console.press(f"{today + timedelta(days=9):%a}")
    expect(listed(console)).to_have_text(["A-LATER"])
    console.press(f"{today + timedelta(days=9):%a}")
    console.field("Search flights").fill("gone")
    console.press("Include departed flights")
    expect(page.locator("tr.departed")).to_contain_text("Departed")
