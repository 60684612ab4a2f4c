"""Schedules as other systems write them: each is read rightly, or the reader asks."""

import math

import numpy as np
import pytest

from seatgate_service.schedules.reading import read_schedule
from seatgate_service.sheets.problems import FileError
from seatgate_solver.model.rates import arrival_rate
from tests.support.schedules import as_workbook, read, rows_of

CABIN = {"capacity": "40", "horizon_days": "90", "max_reservations": "40"}


def with_column(heading, first, second="", **options):
    return read(
        f"""Flight,Seats,Horizon,Denied boarding cost,Class,Fare,Demand,{heading}
        AB7,80,40,600,L,70,110,{first}
        ,,,,C,210,30,{second}""",
        **options,
    )


def requests_between(flight, name, days):
    (fare_class,) = (each for each in flight.fare_classes if each.name == name)
    return list(-np.diff(arrival_rate(flight, fare_class).integral(days)))


@pytest.mark.parametrize(
    "heading", ["Cancellation rate", "CANCEL_RATE", "Cancellations", "Cxl rate (%)"]
)
def test_a_share_or_a_daily_rate_is_a_question_with_two_answers(heading):
    with pytest.raises(FileError, match="could be a share or a daily rate") as caught:
        with_column(heading, "6%")
    assert f"'cancellation_share={heading}'" in str(caught.value)
    assert caught.value.problems[0].option == "columns"

    daily = with_column(heading, "6%", columns={"cancellation_rate_per_day": heading})
    assert daily.flights["AB7"].cancellation_rate_per_day == 0.06
    flight = with_column(heading, "6%", columns={"cancellation_share": heading}).flights["AB7"]
    exposure = flight.cancellation_rate_per_day * 40  # Requests come evenly over 40 days.
    assert 1 + math.expm1(-exposure) / exposure == pytest.approx(0.06, rel=1e-4)


@pytest.mark.parametrize("share", [0, 0.3, 0.9])
def test_a_share_that_cancels_allows_for_when_people_book(share):
    schedule = with_column("Cancellation share,Arrivals", f"{share},late", ",early")
    assert schedule.flights["AB7"].cancelling_share() == pytest.approx(share, rel=1e-3)


@pytest.mark.parametrize("heading", ["Daily cancellation rate", "Cancellation rate (per day)"])
def test_a_heading_that_says_daily_is_no_question(heading):
    assert with_column(heading, "0.2%").flights["AB7"].cancellation_rate_per_day == 0.002


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("No-show rate", "7%"),
        ("NOSHOW_RATE", "0.07"),
        ("No-shows %", "7%"),
        ("No-show rate (%)", "7"),
        ("No show probability", ".07"),
    ],
)
def test_a_no_show_rate_gives_the_show_probability(heading, cell):
    assert with_column(heading, cell).flights["AB7"].show_probability == 0.93


@pytest.mark.parametrize(
    ("heading", "cells", "message"),
    [
        ("No-show rate", "7", "not a share below 1"),
        ("No-show rate,Show rate", "7%,95%", "must sum to 1"),
        ("Cancellation share,Daily cancellation rate", "7%,0.001", "not both"),
    ],
)
def test_shares_that_cannot_be_are_refused(heading, cells, message):
    with pytest.raises(FileError, match=f"row 2, .*{message}"):
        with_column(heading, cells)


@pytest.mark.parametrize("spread", ["standard deviation", "SD", "Demand std", "sigma"])
def test_a_table_of_means_takes_the_rest_as_options(spread):
    text = f"class,price,mean,{spread}\nC,280,12,5\nL,90,55,20"
    with pytest.raises(FileError, match=r"--set.*capacity=150"):
        read(text)
    schedule = read(text, set=CABIN | {"flight_id": "AB7"})
    flight = schedule.flights["AB7"]
    assert [(each.fare, each.demand) for each in flight.fare_classes] == [(280, 12), (90, 55)]
    assert [f"{spread!r} is not used" in each for each in schedule.warnings] == [True]
    assert (schedule.taken["demand"], schedule.taken["capacity"]) == ("'mean'", "'40' in every row")


def test_one_id_names_only_a_table_that_has_none():
    text = "capacity,horizon_days,max_reservations,class,fare,demand{}\n9,30,9,Y,80,7{}"
    assert list(read_schedule(text.format("", "").encode(), "-", flight_id="Z").flights) == ["Z"]
    for heading in (",Flight", ",Flight ID"):
        with pytest.raises(FileError, match="names its flights"):
            read_schedule(text.format(heading, ",A").encode(), "-", flight_id="Z")


@pytest.mark.parametrize(
    "text",
    [
        "Flight,Date,Class,Fare,Demand\nAB7,2028-03-01,C,200,9\nAB7,2028-03-01,L,70,50\n"
        "AB7,2028-03-02,C,200,8\nAB7,2028-03-02,L,70,40",
        "Flight no,Dep date,Class,Fare,Demand\nAB 7,01MAR28,C,200,9\n,,L,70,50\n"
        "AB 7,02MAR28,C,200,8\n,,L,70,40",
        "Flt,Flight date,Class,Fare,Demand\nAB7,1 Mar 2028,C,200,9\n,,L,70,50\n"
        ",2 Mar 2028,C,200,8\n,,L,70,40",
        "Flight,Departure,Class,Fare,Demand\nAB7,2028-03-01T23:30-05:00,C,200,9\n"
        "AB7,2028-03-02T23:30-05:00,C,200,8\nAB7,2028-03-01T23:30-05:00,L,70,50\n"
        "AB7,2028-03-02T23:30-05:00,L,70,40",
    ],
)
def test_each_flight_number_and_date_is_a_flight(text):
    found = read(text, set=CABIN).flights
    assert {key: [each.demand for each in it.fare_classes] for key, it in found.items()} == {
        "AB7-2028-03-01": [9, 50],
        "AB7-2028-03-02": [8, 40],
    }


def test_a_date_gives_a_departure_once_the_zone_is_known():
    text = "Flight,Date,Class,Fare,Demand{}\nAB7,2028-03-01,C,200,9{}"
    undated = read(text.format("", ""), set=CABIN)
    assert undated.flights["AB7-2028-03-01"].departure is None
    assert any("--time-zone" in note for note in undated.notes)
    timed = read(text.format(",Departure time", ",0715"), set=CABIN, time_zone="Europe/Oslo")
    assert timed.flights["AB7-2028-03-01"].departure.isoformat() == "2028-03-01T07:15:00+01:00"


@pytest.mark.parametrize(
    ("headings", "cells", "expected"),
    [
        ("flight_id,Date", "AB7,whenever", "AB7"),
        ("Flight,Flight number", "X,AB7", "X"),
        ("flight_id,Flight no", "X,AB7", "X"),
        ("Flight,Departure", "AB7,2028-03-01T09:00Z", "AB7"),
        ("Flight,Date", "AB7-20280301,2028-03-01", "AB7-20280301"),
        ("Flight number,Departure", "AB7,2028-03-01T09:00Z", "AB7-2028-03-01"),
    ],
)
def test_an_id_stays_as_it_is_written(headings, cells, expected):
    text = f"{headings},Class,Fare,Demand\n{cells},C,200,9"
    assert list(read(text, set=CABIN).flights) == [expected]


def by_checkpoint(days, heading="DCP", **amounts):
    rows = [
        f"AB7,{name},100,{day},{amount}"
        for name, its in amounts.items()
        for day, amount in zip(days, its, strict=True)
    ]
    return "\n".join([f"Flight,Class,Fare,{heading},Demand", *rows])


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        (by_checkpoint([70, 28, 3], C=[1, 4, 6], L=[24, 15, 2]), {}),
        (by_checkpoint([3, 70, 28, 0], "Days prior", C=[6, 1, 4, 0], L=[2, 24, 15, 0]), {}),
        (by_checkpoint([70, 28, 3], C=[11, 10, 6], L=[41, 17, 2]), {"demand_is": "to come"}),
        (
            by_checkpoint([70, 28, 3, 0], C=[0, 1, 5, 11], L=[0, 24, 39, 41]),
            {"demand_is": "cumulative"},
        ),
        (
            "Flight,Class,Fare,DTD,Demand\nAB7,C,9,70,1\n,,,28,4\n,,,3,6\n,L,5,70,24\n,,,28,15\n,,,3,2",
            {},
        ),
        ("Flight,Class,Fare,DCP 70,DCP 28,DCP 3\nAB7,C,9,1,4,6\nAB7,L,5,24,15,2", {}),
        ("Flight,Class,Fare,D-3,D-28,D-70\nAB7,C,9,6,4,1\nAB7,L,5,2,15,24", {}),
    ],
)
def test_demand_by_checkpoint_comes_between_the_checkpoints(text, meaning):
    for content in (text, as_workbook(Demand=rows_of(text))):
        flight = read(content, set=CABIN | meaning).flights["AB7"]
        assert requests_between(flight, "C", [90, 70, 28, 3, 0]) == pytest.approx([0, 1, 4, 6])
        assert requests_between(flight, "L", [90, 70, 28, 3, 0]) == pytest.approx([0, 24, 15, 2])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (by_checkpoint([70, 28, 3], C=[11, 10, 6], L=[41, 17, 2]), "demand_is=to_come"),
        (by_checkpoint([70, 28, 3], C=[1, 5, 11], L=[24, 39, 41]), "demand_is=cumulative"),
        (by_checkpoint([1, 2, 3], C=[1, 5, 2]), "like their numbers"),
        ("Flight,Class,Fare,DCP1,DCP2,DCP3\nAB7,C,9,1,5,2", "like their numbers"),
        (by_checkpoint([70, 28, 0], C=[1, 5, 2]), "checkpoint 0"),
        (by_checkpoint([120, 28, 3], C=[1, 5, 2]), "before sales open"),
        (by_checkpoint([70, 28, 28], C=[1, 5, 2]), "row 4, column checkpoint_days"),
        (by_checkpoint([70, 28, 3], C=[1, -5, 2]), "below 0"),
        (by_checkpoint([70, 28, 3], C=[1, 5, 2]).replace("100,3", "90,3"), "row 4, column fare"),
    ],
)
def test_checkpoints_in_doubt_are_not_guessed(text, message):
    with pytest.raises(FileError, match=message) as caught:
        read(text, set=CABIN)
    assert caught.value.count == 1


def test_two_currencies_in_a_flight_stop_it():
    with pytest.raises(FileError, match=r"AB7 has 'EUR', 'SEK' under 'Fare currency'"):
        with_column("Fare currency", "EUR", "SEK")
    assert with_column("Currency", "EUR", "eur").warnings == []


@pytest.mark.parametrize("heading", ["Cabin", "Route", "Origin", "Leg"])
def test_a_flight_of_several_parts_is_noticed(heading):
    assert "share its seats" in with_column(heading, "A", "B").warnings[0]
    text = f"Flight,{heading},Class,Fare,Demand\nAB7,A,Y,90,5\nAB7,B,Y,70,8"
    with pytest.raises(FileError, match=r"one cabin of one leg.*--where"):
        read(text, set=CABIN)
    assert read(text, set=CABIN, where={heading: ["B"]}).flights["AB7"].top_fare == 70


@pytest.mark.parametrize(
    "heading",
    [
        "No-show count",
        "Cancelled seats",
        "Show factor",
        "Overbooking %",
        "Refundable",
        "Booked",
        "Closed",
        "Advance purchase",
        "Days prior",
    ],
)
def test_an_unused_column_that_speaks_of_the_flight_is_a_warning(heading):
    assert [heading in each for each in with_column(heading, "3").warnings] == [True]


@pytest.mark.parametrize("heading", ["STD", "Dep time"])
def test_an_unused_time_of_departure_is_a_warning(heading):
    (warning,) = with_column(f"Date,{heading}", "2028-03-01,0930", time_zone="UTC").warnings
    assert "read it as departure_time" in warning


@pytest.mark.parametrize("heading", ["Aircraft", "Cancellation fee", "Version", "Fare family"])
def test_other_unused_columns_change_nothing(heading):
    schedule = with_column(heading, "3", "4")
    assert (schedule.flights, schedule.warnings) == (with_column("x", "").flights, [])
    assert len(schedule.notes) == 1


def test_totals_can_be_checked_at_a_glance():
    text = """flight_id,departure,class,fare,demand
        A,2028-03-02T09:00Z,C,1200,9.5\nA,,L,70,50\nB,2028-03-01T09:00Z,L,79.5,1000"""
    assert read(text, set=CABIN).totals() == {
        "Flights": "2",
        "Departures": "2028-03-01 to 2028-03-02",
        "Seats": "80",
        "Demand": "1,059.5",
        "Fares": "L 70 to 79.5, C 1,200",
    }
