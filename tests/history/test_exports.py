"""Exports as booking systems write them give the right flight, a warning, or a way on."""

import json
import re
import shlex
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

from seatgate_service.app.main import app
from seatgate_service.forecasts.closures import read_closed_periods, read_closed_periods_by_flight
from seatgate_service.forecasts.fitting import fit_history
from seatgate_service.forecasts.messages import FitOptions, HistoryOptions
from seatgate_service.forecasts.reading import read_histories, read_history
from seatgate_service.forecasts.reports import remarks
from seatgate_service.sheets.options import ReadOptions
from seatgate_service.sheets.problems import FileError
from seatgate_solver.errors import InputError
from seatgate_solver.forecasting.records import BookingStatus

HEADER = "departure,booked_on,class,fare,outcome"
FLOWN = "{0},{-8},M,120,flown"
CANCELLED = "{0},{-6},M,120,cancelled"


def export(header, *rows, days=5):
    """The same rows for each departure. `{-8}` is the date eight days before it."""

    def line(row, day):
        departure = date(2024, 5, 6) + timedelta(day)
        return re.sub(r"\{(-?\d+)\}", lambda m: str(departure + timedelta(int(m[1]))), row)

    return "\n".join([header, *(line(row, day) for day in range(days) for row in rows)]).encode()


def fit(data, options=None, **reading):
    options = FitOptions(capacity=12, denied_boarding_cost=2000, **options or {})
    return fit_history(data, "export.csv", options, ReadOptions(**reading))


def terms(report, *fields):
    (only,) = report.flight["fare_classes"]
    return [only[field] for field in fields]


def said(report):
    return "\n".join(remarks(report))


def test_a_fit_says_what_it_took_for_what_and_gives_totals():
    rows = ("{0},{-3},Y,300,flown,1", "{0},{-9},M,100,flown,3", "{0},{-4},M,140,no show,1")
    report = fit(export("Flight date,Booked,RBD,Price,Status,Party_Size", *rows, rows[0]))
    assert remarks(report)[:3] == [
        "Columns read: departure = 'Flight date', booked_on = 'Booked', fare_class = 'RBD',"
        " fare = 'Price', outcome = 'Status', seats = 'Party_Size'.",
        "Rows used: 20, for 30 seats on 5 departures: 75.0% flown, 25.0% no_show.",
        "Mean fare per seat: 'Y' 300; 'M' 110 (100 to 140).",
    ]


def test_totals_for_a_party_are_noticed_and_can_be_divided():
    rows = ("{0},{-8},M,95,flown,1,,", "{0},{-8},M,285,flown,3,,")
    data = export(f"{HEADER},pax,cancelled_on,refund", *rows, "{0},{-8},M,190,cancelled,2,{-2},120")
    assert "rises in step with the seats" in said(fit(data))
    assert "in step" not in said(fit(data, {"amounts": "per-seat"}))
    assert terms(fit(data, {"amounts": "per-booking"}), "fare", "refund") == [95, 60]
    with pytest.raises(FileError, match="no column gives the seats"):
        fit(data, {"amounts": "per-booking"}, columns={"seats": ""})


@pytest.mark.parametrize("are_totals", [True, False])
def test_totals_are_told_from_fares_that_merely_vary(are_totals):
    random = np.random.default_rng(3)
    seats = random.choice([1, 1, 1, 2, 4], 200)
    # Parties book the dear class, which must not pass for a rise with the seats.
    fares = np.where(seats > 1, 240, 80) * random.lognormal(0, 0.3, 200) * seats**are_totals
    rows = [
        f"{{0}},{{-8}},{'QY'[int(n > 1)]},{fare / 4:.0f},flown,{n}"
        for n, fare in zip(seats, fares, strict=True)
    ]
    assert ("in step" in said(fit(export(f"{HEADER},pax", *rows, days=1)))) == are_totals


@pytest.mark.parametrize("wiped", ["0", "0.00", "", "NULL"])
@pytest.mark.parametrize("columns", [{}, {"fare_class": ""}], ids=["classes", "bands"])
def test_a_fare_wiped_on_cancellation_is_that_of_its_class(wiped, columns):
    rows = (f"{{0}},{{-20}},M,{wiped},cancelled,{{-2}},90", f"{{0}},{{-5}},M,{wiped},no_show")
    report = fit(export(f"{HEADER},cancelled_on,refund", FLOWN, *rows), columns=columns)
    assert terms(report, "fare", "demand", "refund") == [120, 3, 90]
    assert "10 booking(s) that did not fly have a fare of 0 or none" in said(report)


def test_a_fare_less_its_refund_is_that_of_its_class():
    net = CANCELLED.replace("120", "30")
    report = fit(export(f"{HEADER},refund", FLOWN, FLOWN, f"{net},90"))
    assert terms(report, "fare", "refund") == [120, 90]
    assert "5 cancelled booking(s) have a fare below any flown in their class" in said(report)
    assert terms(fit(export(HEADER, FLOWN, FLOWN.replace("120", "30"), net)), "fare") == [60]


def test_seats_wiped_on_cancellation_are_like_those_that_flew():
    data = export(f"{HEADER},pax", f"{FLOWN},1", f"{FLOWN},3", f"{CANCELLED},0", days=40)
    report = fit(data)
    assert (terms(report, "demand"), report.totals.seats) == ([3], pytest.approx(240, abs=4))
    assert "40 booking(s) that did not fly have 0 seats" in said(report)


def test_a_fare_far_above_the_rest_of_its_class_is_not_averaged_in():
    stray = FLOWN.replace("120", "999999")
    report = fit(export(HEADER, *[FLOWN] * 30, stray, days=1))
    assert (terms(report, "fare"), report.set_aside[0].rows) == ([120], [32])
    with pytest.raises(FileError, match=r"over 100 times the usual.*currency"):
        fit(export(f"{HEADER},Paid in", f"{FLOWN},EUR", f"{FLOWN},EUR", f"{stray},HUF"))


def test_classes_that_differ_only_in_case_are_warned_of():
    assert "'M', 'm' differ only in case" in said(fit(export(HEADER, FLOWN, FLOWN.lower())))


@pytest.mark.parametrize(
    ("heading", "cell", "column"),
    [("Amount refunded", "90", "refund"), ("Cancel date", "{-2}", "cancelled_on")],
)
def test_a_column_that_seems_missing_is_looked_for_among_the_unused(heading, cell, column):
    data = export(f"{HEADER},{heading}", f"{FLOWN},", f"{CANCELLED},{cell}")
    assert f"'{column}={heading}'" in said(fit(data))
    assert f"'{column}={heading}'" not in said(fit(data, columns={column: ""}))


@pytest.mark.parametrize(("word", "meaning"), [("CXL by pax", "cancelled"), ("NOSH", "no_show")])
def test_the_example_for_an_unknown_word_is_its_likely_meaning(word, meaning):
    with pytest.raises(FileError, match=f"as in '{meaning}={word}'"):
        fit(export(HEADER, FLOWN.replace("flown", word)))


def test_a_flight_that_is_not_valid_still_says_how_the_file_was_read():
    rows = (FLOWN.replace("120", str(1500 * seats)) + f",{seats}" for seats in (1, 3))
    with pytest.raises(InputError, match=r"(?s)not valid.*seats = 'pax'.*in step with the seats"):
        fit(export(f"{HEADER},pax", *rows))


def test_cancellation_dates_that_no_status_agrees_with_are_warned_of():
    data = export(f"{HEADER},cancelled_on", f"{FLOWN},{{2}}", f"{FLOWN},{{-2}}")
    assert "5 that flew have a cancellation date before departure" in said(fit(data))


def test_refunds_under_a_percent_heading_are_shares():
    report = fit(export(f"{HEADER},Refund %", f"{FLOWN},", f"{CANCELLED},75").replace(b"120", b"4"))
    assert terms(report, "refund") == [3]


def test_free_tickets_stay_free_when_they_cancel():
    rows = [each.replace("120", fare) for each in (FLOWN, CANCELLED) for fare in ("0", "120")]
    assert terms(fit(export(HEADER, *rows)), "fare") == [60]


@pytest.mark.parametrize(
    ("flown", "cancelled", "refund"),
    [
        *[("", cell, 90) for cell in ("-90", "(90.00)", "90-", "-€90", "75%", "0.75")],
        *[(no, yes, 120) for no, yes in ("01", "NY", ("FALSE", "TRUE"), ("no", "Yes"))],
        ("Non-refundable", "Refundable", 120),
        ("Refundable", "Non-refundable", 0),
        ("0", "-1", 120),
        ("yes", "no", 0),
        ("not applicable", "90", 90),
    ],
)
def test_refunds_in_every_form(flown, cancelled, refund):
    rows = (f"{FLOWN},,{flown}", f"{FLOWN},,{flown}", f"{CANCELLED},{{-2}},{cancelled}")
    report = fit(export(f"{HEADER},cancelled_on,Refunded", *rows))
    assert (terms(report, "refund", "demand"), report.set_aside) == ([refund, 3], [])


@pytest.mark.parametrize(
    "none", ["", "1900-01-01", "9999-12-31", "2049-12-31", "0000-00-00", "0", "01/01/1970"]
)
def test_a_cancellation_without_a_date_is_kept_and_its_timing_stated(none):
    data = export(f"{HEADER},cancelled_on", *[f"{FLOWN},{none}"] * 2, f"{CANCELLED},{none}")
    for report in (fit(data), fit(data, columns={"cancelled_on": ""})):
        assert (terms(report, "demand"), report.set_aside) == ([3], [])
        assert report.totals.outcomes == {"flown": 10, "cancelled": 5}
        assert "5 cancellation(s) have no date" in said(report)
        assert "evenly between booking and departure" in said(report)


def test_assumed_cancellation_dates_are_even_or_like_the_known_ones():
    def days_ahead(*rows):
        data = export(f"{HEADER},cancelled_on", FLOWN, *rows, days=70)
        history, _ = read_history(data, "export.csv", HistoryOptions(), ReadOptions())
        return (history.departure - history.cancelled_on)[history.ended(BookingStatus.CANCELLED)]

    assert np.bincount(days_ahead(CANCELLED)) == pytest.approx([10] * 7, abs=1)
    assert set(days_ahead(CANCELLED, f"{CANCELLED},{{-1}}")) == {1}


@pytest.mark.parametrize(
    ("cancelled_at", "show"),
    [("{1} 05:30", 0.75), ("{1}", 0.75), ("{3}", 0.75), ("{0} 19:00", 0.75), ("{0} 08:00", 1)],
)
def test_a_booking_cancelled_after_departure_is_a_no_show(cancelled_at, show):
    rows = [row.replace("{0}", "{0} 17:45") for row in (FLOWN, FLOWN, FLOWN, CANCELLED)]
    report = fit(export(f"{HEADER},cancelled_on", *rows[:3], f"{rows[3]},{cancelled_at}"))
    assert (report.flight["show_probability"], *terms(report, "demand")) == (show, 4)


@pytest.mark.parametrize("lead", ["8", "-8", "8.4"])
def test_days_ahead_stand_for_the_booking_date(lead):
    data = export("departure,Notice,class,fare,outcome", FLOWN.replace("{-8}", lead))
    with pytest.raises(FileError, match=r"booked_on is missing.*lead_days"):
        fit(data)
    assert fit(data, columns={"lead_days": "Notice"}).flight == fit(export(HEADER, FLOWN)).flight


def test_a_booking_date_is_preferred_to_days_ahead():
    report = fit(export(f"{HEADER},lead_time", f"{FLOWN},soon"))
    assert (report.flight["horizon_days"], "lead_days" in report.columns) == (9, False)


def test_sales_without_a_status_flew_unless_they_have_a_cancellation_date():
    data = export("departure,booked_on,fare,cancelled_on", "{0},{-4},70,", "{0},{-4},70,{-1}")
    with pytest.raises(FileError, match="'outcome=flown'"):
        fit(data)
    assert fit(data, set={"outcome": "flown"}).totals.outcomes == {"flown": 5, "cancelled": 5}


def test_a_blank_status_can_be_given_a_meaning():
    data = export(HEADER, FLOWN.removesuffix("flown"), CANCELLED)
    with pytest.raises(FileError, match=r"outcome is empty.*\(blank\)"):
        fit(data)
    assert fit(data, {"outcomes": {"(blank)": "flown"}}).totals.outcomes["flown"] == 5


def test_flights_still_on_sale_that_are_called_flown_are_noticed():
    data = export(HEADER, FLOWN, "{60},{-8},M,120,flown", FLOWN)
    assert "its last booking is of 2024-05-02. Give the day of the export" in said(fit(data))
    assert "day of the export" not in said(fit(data, {"as_of": "2024-05-11"}))


@pytest.mark.parametrize("fare", ["640 DKK", "ZAR 640", "640 zł"])
def test_a_fare_may_be_in_any_one_currency(fare):
    assert terms(fit(export(HEADER, FLOWN.replace("120", fare))), "fare") == [640]


@pytest.mark.parametrize("heading", ["currency", "CCY", "Sale currency code", "Währung"])
def test_currencies_are_never_averaged(heading):
    data = export(f"{HEADER},{heading}", f"{FLOWN},GBP", FLOWN.replace("120", "1500") + ",SEK")
    with pytest.raises(FileError, match="the currencies 'GBP', 'SEK'"):
        fit(data)
    assert terms(fit(data, where={heading: ["gbp"]}), "fare") == [120]
    assert terms(fit(data, columns={"currency": ""}), "demand") == [2]
    assert "in the one that 'Fare (GBP)' names" in said(fit(data.replace(b"fare", b"Fare (GBP)")))


def test_currencies_beside_the_amounts_are_never_averaged():
    data = export(HEADER, *[FLOWN.replace("120", "£120")] * 30, FLOWN.replace("120", "1500 SEK"))
    with pytest.raises(FileError, match=r"mix the currencies 'GBP', 'SEK'.*'fare=\*£\*'"):
        fit(data)
    assert terms(fit(data, where={"fare": ["*£*"]}), "fare") == [120]
    assert terms(fit(data, where={"fare": ["*SEK*"]}), "fare") == [1500]


@pytest.mark.parametrize(
    ("heading", "same", "other", "warning"),
    [
        *[(each, "TOS", "BOO", "pooled") for each in ("To", "Origin airport", "DEP_STN", "Route")],
        ("Cabin class", "Economy", "Business", "pooled as one flight"),
        *[(each, "1", "3", "number of passengers") for each in ("Adults", "No. of pax", "Qty")],
        ("CMP", "Y", "J", "pooled as one flight"),
        ("No-show", "N", "Y", "No booking was read as a no-show"),
        ("No-show rate", "0.0%", "8%", "No booking was read as a no-show"),
        ("Cancellation rate", "0", "0.2", "No booking was read as cancelled"),
        ("is_canceled", "0", "1", "No booking was read as cancelled"),
        ("Cancel date", "", "2024-05-01", "No booking was read as cancelled"),
        ("Coupon status", "used", "void", "No booking was read as cancelled"),
    ],
)
def test_an_unused_column_that_changes_the_meaning_is_warned_of(heading, same, other, warning):
    data = export(f"{HEADER},{heading}", f"{FLOWN},{same}", f"{FLOWN},{other}")
    assert any(warning in each and repr(heading) in each for each in fit(data).warnings)
    assert warning not in said(fit(export(f"{HEADER},{heading}", f"{FLOWN},{same}")))


def test_the_seats_of_the_cabin_are_not_taken_for_a_party_in_silence():
    assert "usual booking is for 19 seats" in said(fit(export(f"{HEADER},Seats", f"{FLOWN},19")))


def test_one_currency_may_be_spelled_in_several_ways():
    rows = (f"{FLOWN},{currency}" for currency in ("EUR", "eur", "€", "Eur.", ""))
    assert terms(fit(export(f"{HEADER},Currency", *rows)), "demand") == [5]


def test_one_route_can_be_chosen():
    rows = (f"{FLOWN},TOS,BOO", f"{FLOWN},TOS,BOO", FLOWN.replace("120", "480") + ",TOS,LYR")
    report = fit(export(f"{HEADER},From,To", *rows), where={"To": ["BOO"]})
    assert terms(report, "fare", "demand") == [120, 2]
    assert "pooled" not in said(report)


@pytest.mark.parametrize("heading", ["Arrival", "Check-in date"])
def test_a_check_out_is_not_taken_for_a_departure_in_silence(heading):
    data = export(f"{HEADER},{heading}", "{2},{-8},M,120,flown,{0}", "{7},{-8},M,120,flown,{0}")
    assert f"{heading!r} is earlier" in said(fit(data))
    assert terms(fit(data, columns={"departure": heading}), "demand") == [2]
    assert "is earlier" not in said(fit(export(f"{HEADER},{heading}", FLOWN + ",{1} 06:10")))


def test_the_headings_found_are_all_listed():
    spare = ",".join(f"Field {n}" for n in range(30))
    with pytest.raises(FileError, match=r"outcome is missing.*'Field 29', 'How it ended'"):
        fit(export(f"{spare},departure,booked_on,fare,How it ended"))
    with pytest.raises(FileError, match="Row 1 has 'night', 'made', 'rate', 'result'"):
        fit(export("night,made,rate,result", "{0},{-8},120,flown"))


@pytest.mark.parametrize(
    ("good", "bad", "message"),
    [
        (7, "{0},{2},M,120,flown", r"5 of 40 rows \(12%\).*booked after departure"),
        (60, CANCELLED + ",{-9}", r"5 of 5 cancelled rows \(100%\).*'cancelled_on='"),
        (60, "{0},{-6},,120,refused", r"5 of 5 refused rows.*fare_class is empty"),
    ],
)
def test_rows_set_aside_that_would_bias_the_fit_stop_it(good, bad, message):
    data = export(f"{HEADER},cancelled_on", *[FLOWN] * good, bad)
    with pytest.raises(FileError, match=f"{message}.*--accept-set-aside"):
        fit(data)
    report = fit(data, {"accept_set_aside": True})
    assert terms(report, "demand") == [good]
    assert "so the fit understates" in said(report)


def test_a_few_rows_set_aside_or_many_left_out_on_purpose_do_not():
    bad = "{0},{2},M,120,flown"
    assert "5 of 100 rows (5%) cannot be used" in said(fit(export(HEADER, *[FLOWN] * 19, bad)))
    assert "cannot be used" not in said(fit(export(HEADER, *[FLOWN] * 60, bad)))
    data = export(HEADER, FLOWN, "{0},never,M,,waitlisted")
    assert "cannot be used" not in said(fit(data, {"outcomes": {"waitlisted": "ignore"}}))


SCHEDULE = export(
    f"{HEADER},flight,currency,Cabin",
    f"{FLOWN},A1,EUR,main",
    "{0},{-3},Y,0,cancelled,B2,CHF,main",
    "{0},{-2},Y,300,flown,B2,CHF,front",
    "{0},{-2},Y,700,flown,A1,EUR,main",
    "{0},{4},M,120,flown,C3,EUR,main",
    f"{FLOWN},C3,EUR,main",
    f"{FLOWN},D4,EUR,main",
    f"{FLOWN},D4,CHF,main",
)


def test_many_flights_are_read_at_once_and_a_broken_one_is_reported():
    histories, account = read_histories(SCHEDULE, "all.csv", HistoryOptions(), ReadOptions())
    for flight in ("A1", "B2"):
        alone, _ = read_history(SCHEDULE, "all.csv", HistoryOptions(flight=flight), ReadOptions())
        np.testing.assert_equal(vars(histories[flight]), vars(alone))
    assert (histories["B2"].class_names, set(histories["B2"].fare)) == (("Y",), {300})
    assert "5 of 10 rows (50%) cannot be used" in histories["C3"]
    assert "the currencies 'CHF', 'EUR'" in histories["D4"]
    assert account.warnings[-1].startswith("'B2': 'Cabin' holds 'front', 'main'")
    assert account.totals.departures == 20


def test_many_flights_need_their_names():
    data = export(f"{HEADER},From,To", f"{FLOWN},TOS,BOO", f"{FLOWN},BOO,TOS", f"{FLOWN},,")
    with pytest.raises(FileError, match=r"flight is missing.*'flight=From\+To'"):
        read_histories(data, "all.csv", HistoryOptions(), ReadOptions())
    routes = ReadOptions(columns={"flight": "From+To"})
    with pytest.raises(FileError, match=r"5 of 15 rows.*flight is empty"):
        read_histories(data, "all.csv", HistoryOptions(), routes)
    histories, _ = read_histories(data, "all.csv", HistoryOptions(accept_set_aside=True), routes)
    assert list(histories) == ["BOO-TOS", "TOS-BOO"]


def test_closed_periods_are_of_their_own_flight_and_rows():
    rows = ("{0},{-1},,A1,", "{0},{-2},,,", "{0},{-3},,B2,", "{0},{-4},,A1,front")
    closed = export("departure,closed_from,closed_until,flight,Cabin", *rows, days=1)
    reading = ReadOptions(where={"Cabin": ["main"]})

    def days_ahead(periods):
        return (periods.departure - periods.closed_from).tolist()

    history, account = read_history(SCHEDULE, "all.csv", HistoryOptions(flight="A1"), reading)
    assert days_ahead(read_closed_periods(closed, "c.csv", history, reading, account)) == [1, 2]
    assert not any("closed period" in each for each in account.warnings)
    each = read_closed_periods_by_flight(
        closed, "c.csv", {"A1": history, "B2": history}, reading, account
    )
    assert (days_ahead(each["A1"]), days_ahead(each["B2"])) == ([1, 2], [2, 3])


HOTEL = """\
hotel,is_canceled,lead_time,arrival_date_year,arrival_date_month,arrival_date_week_number,\
arrival_date_day_of_month,adults,children,market_segment,agent,adr,reservation_status,\
reservation_status_date
Resort Hotel,0,40,2019,May,19,9,2,0,Direct,NULL,90,Check-Out,2019-05-12
Resort Hotel,0,0,2019,May,19,9,1,NA,Groups,7,90,Check-Out,2019-05-10
Resort Hotel,1,21,2019,May,19,9,3,1,Direct,NULL,90,Canceled,2019-05-01
Resort Hotel,0,3,2019,September,36,2,2,0,Direct,NULL,90,Check-Out,2019-09-09
Resort Hotel,1,12,2019,September,36,2,2,0,Direct,7,90,No-Show,2019-09-02
City Hotel,0,5,2019,May,19,9,2,0,Direct,NULL,400,Check-Out,2019-05-11
"""


def test_the_manuals_command_reads_the_hotel_data_and_its_options_can_be_saved(
    tmp_path, monkeypatch
):
    manual = (Path(__file__).parents[2] / "docs/reference/booking-exports.md").read_text("utf-8")
    command = re.search(r"seatgate (fit hotel_bookings\.csv.*?)```", manual, re.DOTALL)[1]
    arguments = shlex.split(command.replace("\\\n", ""))
    monkeypatch.chdir(tmp_path)
    Path("hotel_bookings.csv").write_text(HOTEL)
    first = CliRunner().invoke(app, [*arguments, "--save-reading", "hotel.json"])
    flight = json.loads(first.stdout)
    (rooms,) = flight["fare_classes"]
    assert (rooms["fare"], rooms["demand"], rooms["refund"]) == (90, 2.5, 90)
    assert (flight["show_probability"], flight["horizon_days"]) == (0.75, 41)
    assert "2019-05-09 to 2019-09-02" in first.stderr
    assert "passengers" not in first.stderr
    again = CliRunner().invoke(app, [*arguments[:6], "--reading", "hotel.json"])
    assert (again.stdout, again.stderr) == (first.stdout, first.stderr)


def test_the_commands_take_the_ways_on_that_messages_name(tmp_path):
    path = tmp_path / "export.csv"
    path.write_bytes(export(f"{HEADER},pax", f"{FLOWN},2", "{0},{2},M,120,flown,2"))
    command = ["fit", str(path), "--capacity", "9", "--max-reservations", "9"]
    assert "(--accept-set-aside)" in str(CliRunner().invoke(app, command).exception)
    done = CliRunner().invoke(app, [*command, "--accept-set-aside", "--amounts", "per-booking"])
    assert json.loads(done.stdout)["fare_classes"][0]["fare"] == 60


@pytest.mark.parametrize("cells", ["-120,2", "(120),2", "-120,-2"])
def test_a_cancelled_row_may_have_negative_amounts(cells):
    rows = ("{0},{-8},flown,120,2", f"{{0}},{{-6}},cancelled,{cells}")
    totals = fit(export("departure,booked_on,outcome,fare,seats", *rows)).totals
    assert (totals.outcomes, totals.seats) == ({"flown": 5, "cancelled": 5}, 20)
    assert totals.fares[0].lowest == 120


@pytest.mark.parametrize(
    ("heading", "one", "several"),
    [("Nights", "1", "3"), ("LOS", "1", "2"), ("Check-out", "{1}", "{4}")],
)
def test_stays_of_several_nights_draw_a_warning(heading, one, several):
    header, warning = f"{HEADER},{heading}", f"{heading!r} shows stays of several nights"
    assert warning in said(fit(export(header, f"{FLOWN},{one}", f"{FLOWN},{several}")))
    assert warning not in said(fit(export(header, f"{FLOWN},{one}")))


@pytest.mark.parametrize("units", ["-,-,-,-,-", "-,-,-,EUR,-", "-----,---,--,----,---", "—,—,,€,—"])
def test_a_row_of_dashes_under_the_header_is_left_out(units):
    report = fit(export(f"{HEADER}\n{units}", FLOWN))
    assert (report.rows, report.set_aside) == (5, [])
