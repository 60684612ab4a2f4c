"""From the bytes of a table to a report, with every row accounted for."""

import json

import plotly.graph_objects as go
import pytest
from pydantic import ValidationError

from seatgate_service.forecasts.fitting import fit_history
from seatgate_service.forecasts.messages import FitOptions
from seatgate_service.sheets.options import ReadOptions
from seatgate_service.sheets.problems import FileError
from seatgate_service.sheets.writer import write_xlsx
from seatgate_solver.errors import InputError

HEADER = "departure,booked_on,fare_class,fare,outcome,cancelled_on,seats,refund"
ROWS = [
    "2025-03-20,2025-03-14,Q,50.5,flown,,2,",
    "2025-03-20,2025-03-15,Y,200,cancelled,2025-03-18,1,150",
    "2025-03-20,2025-03-19,Y,200,no_show,,,",
    "2025-03-21,2025-03-13,Q,50.5,refused,,1,",
    "2025-03-21,2025-03-21,Y,200,flown,,1,",
]
CLOSED = "departure,fare_class,closed_from,closed_until"


def table(*rows, header=HEADER):
    return "\n".join([header, *rows]).encode()


def fit(data, reading=None, closed=None, **options):
    options = FitOptions(**{"capacity": 10, "denied_boarding_cost": 500} | options)
    closed = closed and (table(*closed, header=CLOSED), "closed.csv")
    return fit_history(data, "history.csv", options, reading, closed=closed)


def demand(report):
    return {each["name"]: each["demand"] for each in report.flight["fare_classes"]}


def test_a_small_history_gives_the_figures_that_one_would_work_out():
    report = fit(table(*ROWS))
    dear, cheap = report.flight["fare_classes"]
    assert demand(report) == {"Y": 1.5, "Q": 1.0}
    assert (dear["fare"], dear["refund"], dear["no_show_refund"]) == (200, 150, 0)
    assert cheap["party_sizes"] == {"1": 0.5, "2": 0.5}
    assert (report.flight["show_probability"], report.flight["horizon_days"]) == (0.75, 9)
    assert (report.rows, report.requests, report.departures, report.set_aside) == (5, 5, 2, [])


def test_identical_rows_are_real_bookings():
    assert demand(fit(table(*ROWS, *ROWS))) == {"Y": 3.0, "Q": 2.0}


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("2025-03-20,2025-03-21,Q,50,flown,,1,", "booked after departure"),
        ("2025-03-20,2015-03-10,Q,50,flown,,1,", "days ahead"),
        ("2025-03-20,2025-03-10,Q,50,cancelled,2025-03-09,1,", "cancelled before booked"),
        ("2025-03-20,2025-03-10,Q,50,cancelled,2025-03-25,1,", "cancelled after departure"),
        ("1900-01-01,1900-01-01,Q,50,flown,,1,", "departure is a placeholder"),
        ("2025-03-20,2025-03-10,Q,50,cancelled,2025-03-11,1,half", "refund cannot be read"),
        ("2025-03-20,2025-03-10,Q,-50,flown,,1,", "negative"),
        ("2025-03-20,2025-03-10,Q,50,flown,,1.5,", "seats is not a whole number"),
        ("2025-03-20,2025-03-10,Q,50,flown,,51,", "seats is not a whole number"),
        ("2025-03-20,2025-03-10,Z,,flown,,1,", "fare is empty"),
        ("2025-03-20,2025-03-10,,50,flown,,1,", "fare_class is empty"),
        ("2025-03-20,2025-03-10,Q,50,,,1,", "outcome is empty"),
        ("2025-03-20,2025-03-10,Q,free,flown,,1,", "fare cannot be read: 'free'"),
        ("2025-02-30,2025-01-10,Q,50,flown,,1,", "departure cannot be read"),
        ("2025-03-20,2025-03-10,Q,1,050,flown,,1,", "more cells than the header"),
        ("2025-03-20,2025-03-10,Q,50,booked,,1,", "the flight has left"),
    ],
)
def test_a_row_that_cannot_be_right_is_reported_and_changes_nothing(row, reason):
    report = fit(table(*ROWS, row, row))
    (set_aside,) = report.set_aside
    assert reason in set_aside.reason
    assert (set_aside.count, set_aside.rows) == (2, [7, 8])
    assert report.flight == fit(table(*ROWS)).flight


def test_other_spellings_and_formats_give_the_same_flight():
    clean = fit(table(*ROWS)).flight
    cells = [row.split(",") for row in ROWS]
    assert fit(write_xlsx(HEADER.split(","), cells, title="History")).flight == clean
    text = table(*ROWS).decode().replace(",", ";").replace("50.5", "50,5")
    text = text.replace("no_show", "No-Show").replace("cancelled;", "CANCELED;")
    assert fit(f"Bookings\n\n{text}".encode("utf-16")).flight == clean


def test_columns_and_outcomes_can_be_mapped():
    data = table(*ROWS, "2025-03-20,2025-03-10,Q,50,WL,,1,")
    data = data.replace(b"flown", b"Check-Out").replace(b"departure", b"Arrival")
    reading = ReadOptions(columns={"departure": "Arrival"})
    with pytest.raises(FileError, match=r"row 2.*'Check-Out', 'WL' is not known.*--outcome"):
        fit(data, reading)
    report = fit(data, reading, outcomes={"check-out": "flown", "WL": "ignore"})
    assert report.flight == fit(table(*ROWS)).flight
    assert report.set_aside[0].rows == [7]


def test_ambiguous_dates_stop_the_fit():
    with pytest.raises(FileError, match="--date-order"):
        fit(table("04/03/2025,02/03/2025,Q,50,flown,,1,"))


def test_without_classes_fares_are_banded():
    rows = [f"2025-03-20,2025-03-10,{fare},flown" for fare in range(10, 90, 10)]
    report = fit(table(*rows, header="departure,booked_on,fare,outcome"))
    assert list(demand(report)) == ["band-4", "band-3", "band-2", "band-1"]
    assert sum(demand(report).values()) == 8
    assert "band-1 from 10" in report.notes[0]


def test_a_refused_request_needs_no_fare():
    rows = [*ROWS, "2025-03-21,2025-03-20,Y,,refused,,1,"]
    dear = fit(table(*rows)).flight["fare_classes"][0]
    assert (dear["fare"], dear["demand"]) == (200, 2)


def test_departures_still_on_sale_do_not_drag_demand_down():
    report = fit(table(*ROWS, "2025-04-20,2025-03-20,Q,50,booked,,1,"))
    assert report.flight == fit(table(*ROWS)).flight
    assert "1 requests are for departures from 2025-03-22 on" in report.notes[0]


def test_as_of_hides_what_came_later():
    assert fit(table(*ROWS), as_of="2025-03-21").flight == fit(table(*ROWS[:3])).flight
    with pytest.raises(InputError, match="No departure of the history had left by 2025-03-20"):
        fit(table(*ROWS), as_of="2025-03-20")


def test_two_flights_on_a_day_are_not_taken_for_one():
    rows = [f"{row},{flight}" for row in ROWS for flight in ("SG1-a", "SG2-a")]
    data = table(*rows, header=f"{HEADER},flight_id")
    with pytest.raises(FileError, match="several flights leave on 2025-03-20"):
        fit(data)
    with pytest.raises(FileError, match="it has 'SG1-a', 'SG2-a'"):
        fit(data, flight="SG3")
    assert fit(data, flight="SG1-*").flight == fit(table(*ROWS)).flight
    timed = table(*ROWS, ROWS[0].replace("20,", "20 18:00,", 1))
    assert "more than one departure time" in fit(timed).warnings[0]


def test_doubtful_refunds_are_warned_of():
    report = fit(table(*ROWS).replace(b",1,150", b",1,400"))
    assert report.flight["fare_classes"][0]["refund"] == 200
    assert "above the fare" in report.warnings[0]
    assert "no refund column" in fit(table(*ROWS), ReadOptions(columns={"refund": ""})).warnings[0]


@pytest.mark.parametrize(
    ("period", "open_days"),
    [
        ("Q,2025-03-17,2025-03-18", 8),
        ("Q,2025-03-17,2025-03-18 00:00", 9),
        ("Q,2025-03-17 12:00,", 6.5),
        (",2025-03-16,2025-03-20", 5),
    ],
)
def test_rates_are_over_open_time(period, open_days):
    data = table(*(f"2025-03-20,2025-03-{day},Q,50,flown,,1," for day in (11, 15)))
    found = demand(fit(data, closed=[f"2025-03-20,{period}"]))
    assert found["Q"] == pytest.approx(2 * 10 / open_days, rel=2e-3)


def test_closed_periods_that_do_not_match_the_history_are_reported():
    with pytest.raises(FileError, match=r"closed\.csv: row 2.*ends before it starts"):
        fit(table(*ROWS), closed=["2025-03-20,Q,2025-03-18,2025-03-10"])
    report = fit(table(*ROWS), closed=["2025-03-20,Z,2025-03-18,", "2025-03-20,Y,2025-03-19,"])
    assert "the first is row 2" in report.warnings[0]
    assert any("1 booking(s) were made on a day when" in each for each in report.warnings)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (table(), {}, "the table has no rows"),
        (table("2025-03-20,2025-03-21,Q,50,flown,,1,"), {}, "booked after departure"),
        (table(*(ROWS[0].replace("Q", f"C{n}") for n in range(65))), {}, "limit of 64"),
        (table(*ROWS), {"denied_boarding_cost": 100}, "not above the top fare of 200"),
    ],
    ids=["empty", "all wrong", "classes", "cost"],
)
def test_a_history_that_gives_no_flight_is_refused_with_the_cause(data, options, message):
    with pytest.raises(InputError, match=message):
        fit(data, **options)


@pytest.mark.parametrize("outcome", ["flown,", "no_show,", "refused,", "cancelled,2025-03-20"])
def test_one_row_is_enough_for_a_flight(outcome):
    report = fit(table(f"2025-03-20,2025-03-20,Q,0,{outcome},1,"), departure="2025-04-01")
    assert demand(report) == {"Q": 1}


def test_a_time_with_its_offset_dates_the_flight():
    flight = fit(table(*ROWS), departure="2027-07-01T00:00+02:00").flight
    assert flight["departure"] == "2027-07-01T00:00:00+02:00"
    assert "departure" not in fit(table(*ROWS), departure="2027-07-01").flight
    for unclear in ("2027-07-01T09:30", "01/07/2027", "2027-02-30", 20270701):
        with pytest.raises(ValidationError, match="Give a date such as"):
            fit(table(*ROWS), departure=unclear)


def test_figures_are_valid_and_keep_names_as_text():
    report = fit(table(*ROWS).replace(b",Q,", b",<b>Q</b>,"))
    assert len(report.figures) == 3
    for each in report.figures:
        go.Figure(each.figure)
        assert "<b>" not in json.dumps(each.figure, allow_nan=False)
    assert "&lt;b&gt;Q" in json.dumps(report.figures[0].figure)
