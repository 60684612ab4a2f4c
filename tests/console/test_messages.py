"""Pages claim only what is so, and show the cause of a problem where the user is looking."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from playwright.sync_api import expect

from tests.support.browser import Console
from tests.support.edits import ANNA
from tests.support.flights import EXAMPLE

HISTORY = (Path(__file__).parents[2] / "examples" / "history.csv").read_bytes()
FIRST_DEPARTURE = HISTORY.decode().splitlines()[1][:10]


def fit(console, history=HISTORY, date=""):
    console.open("/fit")
    console.upload("Booking history", "history.csv", history)
    console.field("Capacity").fill("19")
    console.field("Denied-boarding cost").fill("600")
    console.field("Fit for a date").fill(date)
    console.press("Fit")


def test_a_fit_cannot_be_published_for_another_file_or_silently_for_another_date(console):
    page = console.page
    console.client.put_flight("F1", EXAMPLE | {"departure": "2087-12-25T09:30+01:00"}, wait=True)
    fit(console, date="2027-07-02")
    console.field("Flight id").fill("F1")
    console.press("Preview the flight")
    mismatch = "season of Fri 2 Jul 2027, but the flight departs on Thu 25 Dec 2087"
    expect(page.get_by_role("dialog")).to_contain_text(mismatch)
    console.press("Use it anyway")
    expect(page.locator(".action-bar")).to_contain_text(mismatch)
    console.rows("Preview")
    console.field("Departure").fill("2027-07-02T09:30")
    expect(page.locator(".action-bar")).not_to_contain_text("weekday and season")

    publish = page.get_by_role("button", name="Publish", exact=True)
    for date, shown in (("2027-07-03", 0), ("2027-07-02", 1)):
        console.field("Fit for a date").fill(date)
        expect(publish).to_have_count(shown)
    console.upload("Booking history", "history.csv", HISTORY[:-200])
    expect(page.get_by_text("The file or the options have changed")).to_be_visible()
    expect(publish).to_have_count(0)
    expect(page.locator(".facts")).to_be_hidden()


def test_a_fit_can_leave_out_dates_and_scale_its_demand(console):
    def demand():
        return sum(float(row[2]) for row in console.rows("Fitted classes"))

    fit(console)
    whole = demand()
    console.page.get_by_text("More options").click()
    console.field("Factor on demand").fill("0.5")
    console.field("Unlisted closures").select_option(label="Assume none")
    console.field("Departures to leave out").fill("soon")
    console.press("Fit")
    expect(console.error("Departures to leave out")).to_be_visible()
    console.field("Departures to leave out").fill(FIRST_DEPARTURE)
    with console.page.expect_request("**/histories/fit") as sent:
        console.press("Fit")
    options = sent.value.post_data_json["options"]
    assert (options["exclude_dates"], options["infer_closures"]) == ([FIRST_DEPARTURE], False)
    expect(console.page.get_by_text("The fitted demand was multiplied by 0.5")).to_be_visible()
    assert demand() == pytest.approx(whole / 2, rel=0.15)


def test_a_missing_column_is_named_beside_the_field_that_maps_it(console):
    console.page.set_viewport_size({"width": 390, "height": 700})
    console.open("/bookings")
    console.upload("Bookings file", "today.csv", b"flight_id,Count,days_to_departure\nF1,8,3")
    expect(console.error("Column mapping")).to_contain_text("held")
    expect(console.error("Column mapping")).to_be_in_viewport(ratio=1)

    console.open("/import")
    console.upload("Schedule file", "forecast.csv", b"flight_id,fare_class,demand\nF1,Q,99")
    expect(console.error("What the file changes")).to_contain_text("use the update mode")
    expect(console.error("What the file changes")).to_be_in_viewport(ratio=1)

    fit(console, b"")  # No option can settle this one, so the list comes into view.
    expect(console.heading("history.csv has 1 problem")).to_be_in_viewport()


@pytest.mark.parametrize(
    "content",
    [
        b"flight_id,departure,fare_class,Forecast\nF1,2087-07-01T09:30Z,Q,99",
        b"flight_id,fare_class,demand\nF1,X,99",
        b"flight_id,fare_class,held\nF1,Q,99",
    ],
)
def test_an_update_of_which_nothing_was_read_is_not_said_to_match(console, content):
    console.client.put_flight("F1", EXAMPLE | {"departure": "2087-07-01T09:30Z"})
    console.open("/import")
    console.field("What the file changes").select_option("update")
    console.upload("Schedule file", "a.csv", content)
    expect(console.page.locator(".refusal, .notice.warning").first).to_be_visible()
    expect(console.page.locator(".notice.good")).to_have_count(0)


def test_an_implausible_report_is_stored_with_a_warning(console):
    page = console.page
    console.client.put_flights(dict.fromkeys(["F1", "F2", "F3"], EXAMPLE), wait=True)
    console.open("/bookings")
    console.upload(
        "Bookings file", "a.csv", b"flight_id,held,days_to_departure\nF1,155,3\nF2,900,3\nF3,5,"
    )
    console.press("Send 3 reports")
    [[row, flight_id, warning]] = console.rows("Warnings")
    assert (row, flight_id) == ("3", "F2") and "900 seats held on a capacity of 150" in warning
    assert "F3: days_to_departure is required" in console.rows("Left out")[0][2]
    expect(page.locator(".notice.good")).to_have_count(0)
    console.client.outlook("F2", start="bookings")
    console.follow("F2")
    expect(page.locator(".notice.warning")).to_contain_text("has 900 seats held")


def test_tomorrow_follows_the_calendar_in_a_tab_left_open(browser, server):
    # The clock belongs to the context, which the other tests must not share.
    context = browser.new_context(timezone_id="UTC")
    console, evening = Console(context, server), datetime(2087, 7, 1, 22, tzinfo=UTC)
    flights = {f"D{n}": EXAMPLE | {"departure": evening + timedelta(days=n)} for n in (1, 2)}
    server.client.put_flights(flights, wait=True)
    console.page.clock.install(time=evening)
    console.open("/")
    for flight_id in flights:
        console.press("Tomorrow")
        expect(console.page.locator(".schedule tbody a")).to_have_text([flight_id])
        console.page.clock.fast_forward("10:00:00")
        expect(console.page.get_by_role("button", pressed=True)).to_have_count(1)
        if flight_id == "D1":
            expect(console.page.get_by_role("button", pressed=True)).to_have_text("Today")
    context.close()
    assert console.faults == []


def test_a_date_that_is_being_typed_is_not_an_error(console):
    page = console.page
    console.client.put_flight("F1", EXAMPLE | {"departure": "2087-07-15T09:30Z"}, wait=True)
    console.open("/?departs_from=2087-07-10")
    statuses = []
    page.on("response", lambda response: statuses.append(response.status))
    for typed in ("0002-07-14", "0203-07-14", "2087-07-01"):
        console.field("Departs until").fill(typed)
        expect(page.get_by_text("These dates will apply once")).to_be_visible()
    console.field("Departs until").fill("2087-07-14")
    expect(page.get_by_text("No flight matches.")).to_be_visible()
    expect(page.get_by_text("These dates will apply once")).to_have_count(0)
    assert 422 not in statuses


def test_ticks_outlast_a_visit_to_a_flight_but_not_its_deletion(console):
    page = console.page
    console.client.put_flights(dict.fromkeys(["F1", "F2", "F3"], EXAMPLE), wait=True)
    console.open("/")
    console.field("Tick F1").check()
    console.field("Tick F2").check()
    console.follow("F3")
    console.heading("F3").wait_for()
    page.reload()
    console.follow("Schedule")
    expect(console.field("Tick F2")).to_be_checked()
    console.client.delete_flight("F1")
    console.press("Change 2 ticked flights")
    expect(page.get_by_text("no longer ticked: F1.")).to_be_visible()
    console.press("Change 1 ticked flight")
    expect(console.heading("Change 1 flight")).to_be_visible()


def test_a_mistyped_address_shows_no_regular_expression(console):
    for path, heading in [
        ("/networks/a%20b", "No such network"),
        ("/edits/a%20b", "No such edit"),
        ("/flights/%E0%A4", "No such page"),
        ("/?cursor=a%20b", "No flights yet"),
    ]:
        console.open(path)
        expect(console.heading(heading)).to_be_visible()
        expect(console.page.get_by_role("main")).not_to_contain_text("pattern")


@pytest.mark.parametrize("server", ["faulty_server"], indirect=True)
def test_the_masthead_names_who_is_signed_in(console):
    console.open("/")
    expect(console.page.locator("#user")).to_have_text("Signed in with an unnamed key")
    console.press("Sign out")
    expect(console.page.locator("#account")).to_be_hidden()
    console.sign_in(ANNA)
    expect(console.page.locator("#user")).to_have_text("Signed in as anna")
    console.page.reload()
    expect(console.page.locator("#user")).to_have_text("Signed in as anna")
