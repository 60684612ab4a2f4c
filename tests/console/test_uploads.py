"""Schedules and booking histories, through the browser."""

from pathlib import Path

import pytest
from playwright.sync_api import expect

from seatgate_service.forecasts.fitting import fit_history
from seatgate_service.forecasts.messages import FitOptions
from seatgate_service.schedules.reading import read_schedule
from seatgate_service.schedules.uploads import MAX_UPLOAD_BYTES
from seatgate_solver.model.flight import Flight
from tests.support.flights import EXAMPLE
from tests.support.histories import write_history
from tests.support.markets import Market, sell, varied_prices, write_closed

HEADER = "flight_id,capacity,horizon_days,denied_boarding_cost,fare_class,fare,demand"
HISTORY = (Path(__file__).parents[2] / "examples" / "history.csv").read_bytes()


def sheet(*rows, header=HEADER):
    return "\n".join([header, *rows]).encode()


def test_a_file_with_errors_lists_them_all_and_changes_nothing(console):
    rows = ["GOOD,10,30,500,Y,100,12", *(f"F{i},10,30,500,Y,<b>x</b>,12" for i in range(150))]
    console.open("/import")
    console.upload("Schedule file", "<i>bad.csv", sheet(*rows))
    expect(console.heading("<i>bad.csv has 150 problems")).to_be_visible()
    console.page.get_by_role("button", name="Show more").click()
    problems = console.rows("Problems")
    assert [row[:2] for row in problems] == [[str(row), "fare"] for row in range(3, 153)]
    assert "<b>x</b>" in problems[0][2]
    assert list(console.client.list_flights()) == []


def test_an_ambiguous_file_leads_to_the_option_that_settles_it(console):
    content = sheet("F1,10,30,500,Y,100,12,03/04/2087 09:30", header=f"{HEADER},departure")
    console.open("/import")
    console.upload("Schedule file", "schedule.csv", content)
    expect(console.field("Date order")).to_be_focused()
    console.field("Date order").select_option("dmy")
    expect(console.field("Time zone")).to_be_focused()
    console.page.keyboard.type("Mars\n")
    expect(console.error("Time zone")).to_contain_text("not a time zone")
    console.field("Time zone").fill("Europe/Paris")
    console.page.keyboard.press("Enter")
    console.press("Import 1 flight")
    expect(console.page.get_by_text("Imported 1 flight.")).to_be_visible()
    departure = console.client.get_flight("F1").flight.departure
    assert departure.isoformat() == "2087-04-03T09:30:00+02:00"


def test_a_long_import_shows_progress_and_can_be_repeated_after_a_failure(console):
    page = console.page
    content = sheet(*(f"F{index:03},5,30,500,Y,100,6" for index in range(250)))
    held = []
    page.route("**/flights?*", lambda route: held.append(route))
    console.open("/import")
    console.upload("Schedule file", "schedule.csv", content)
    console.press("Import 250 flights")
    for stored, answer in ((0, "continue_"), (200, "abort")):
        expect(page.get_by_role("progressbar")).to_have_accessible_name(
            f"Storing flights: {stored} of 250"
        )
        getattr(console.intercepted(held), answer)()
    expect(page.get_by_text("at least 200 of 250 flights stored")).to_be_visible()

    page.unroute("**/flights?*")
    console.press("Try again")
    expect(page.get_by_text("Imported 250 flights.")).to_be_visible()
    assert next(console.client.list_edits()).stored == 250
    console.upload("Schedule file", "schedule.csv", content)
    expect(page.get_by_text("already matches this file")).to_be_visible()
    assert len(list(console.client.list_flights())) == 250


def test_an_import_does_not_overwrite_an_edit_made_since_its_dry_run(console):
    console.open("/import")
    console.upload("Schedule file", "schedule.csv", sheet("F1,10,30,500,Y,100,12"))
    assert console.rows("What would change")[0][2] == "Create"
    console.client.put_flight("F1", EXAMPLE)
    console.press("Import 1 flight")
    expect(console.page.get_by_role("alert")).to_contain_text("since the dry run")
    assert "Capacity 150 → 10" in console.rows("What would change")[0][3]
    assert console.client.get_flight("F1").flight.capacity == 150


def test_the_template_imports_and_a_file_past_the_limit_is_refused(console, tmp_path):
    console.open("/import")
    name, content = console.download("Excel template")
    console.upload("Schedule file", name, content)
    planned = [row[1] for row in console.rows("What would change")]
    assert planned == list(read_schedule(content, name).flights)

    with (tmp_path / "huge.csv").open("wb") as huge:
        huge.truncate(MAX_UPLOAD_BYTES + 1)
    console.field("Schedule file").set_input_files(huge.name)
    expect(console.error("Schedule file")).to_contain_text("over the limit of 48 MB")


def test_a_history_is_fitted_previewed_and_published_over_a_live_flight(console):
    page, departure = console.page, "2027-07-02T09:30:00+02:00"
    console.client.put_flight("F1", EXAMPLE | {"departure": departure}, wait=True)
    console.open("/fit")
    console.upload("Booking history", "history.csv", HISTORY.replace(b"flown", b"ZZ"))
    console.field("Capacity").fill("19")
    console.press("Fit")
    expect(console.error("Denied-boarding cost")).to_contain_text("Give the denied-boarding cost")
    console.field("Denied-boarding cost").fill("600")
    console.field("Fit for a date").fill("2027-07-02")
    console.press("Fit")
    expect(console.field("Outcome mapping")).to_be_focused()
    expect(console.error("Outcome mapping")).to_contain_text("as in 'flown=ZZ'")
    page.keyboard.type("flown=ZZ")  # This is what the error advises.
    console.press("Fit")

    options = FitOptions(capacity=19, denied_boarding_cost=600, departure=departure)
    expected = fit_history(HISTORY, "history.csv", options)
    expect(page.locator(".facts")).to_contain_text(f"Requests{expected.requests:,}")
    assert console.traces(expected.figures[-1].title)
    console.field("Flight id").fill("F1")
    console.press("Preview the flight")
    assert len(console.rows("Preview")[0]) == 4  # The figure, live, draft and change.
    assert console.client.get_flight("F1").flight.capacity == 150
    published = Flight(**console.publish("F1"))
    assert (published.capacity, published.departure.isoformat()) == (150, departure)
    demands = {each["name"]: each["demand"] for each in expected.flight["fare_classes"]}
    for old, new in zip(Flight(**EXAMPLE).fare_classes, published.fare_classes, strict=True):
        assert (new.fare, new.demand) == (old.fare, pytest.approx(demands[old.name], rel=0.05))


def test_a_family_is_fitted_from_its_closed_periods(console, tmp_path):
    history, closed = sell(Market(), varied_prices(60))
    console.open("/fit")
    console.upload("Booking history", "h.csv", write_history(history, tmp_path / "h").read_bytes())
    console.field("Capacity").fill("60")
    console.field("Denied-boarding cost").fill("600")
    console.page.get_by_text("More options").click()
    console.field("Fare families").fill("Light = Q, V, M, H, B")
    console.press("Fit")
    expect(console.page.locator(".outcome")).to_contain_text("were inferred from its sales")
    console.upload("Closed periods", "c.csv", write_closed(closed, tmp_path / "c").read_bytes())
    console.press("Fit")
    assert console.traces("What shoppers would pay")
    [[name, classes, shoppers, reference_fare]] = console.rows("Fitted families")
    assert (name, classes, reference_fare) == ("Light", "Q, V, M, H, B", "60.00")
    assert float(shoppers) == pytest.approx(150, rel=0.1)
