"""Schedules by period and days of operation."""

import pytest

from seatgate_service.schedules.periods import parse_days_of_operation
from seatgate_service.sheets.problems import FileError
from tests.support.schedules import as_workbook, read, rows_of

OPTIONS = {"set": {"horizon_days": "90", "max_reservations": "50"}, "time_zone": "Europe/Oslo"}
HEADER = "Flight number,Effective date,Discontinue date,Days of operation,STD"


def table(*periods, header=HEADER):
    return "\n".join([f"{header},Seats,Class,Fare,Demand", *periods])


@pytest.mark.parametrize(
    "header",
    [
        HEADER,
        "Flight,Valid from,Valid to,Frequency,Dep time",
        "flight_id,Period from,Period to,Days,departure_time",
        "Flt,Start date,End date,DOW,STD (local)",
        "Flt,From,To,Operating days,STD",
    ],
)
def test_each_day_of_operation_becomes_a_flight(header):
    text = table(
        "AB7,2030-10-21,2030-10-29,.2...6.,0715,70,Y,150,20",
        ",,,,,,Q,60,75",
        "AB7,30OCT30,05NOV30,..3....,1840,50,Y,170,30",
        header=header,
    )
    for content in (text, as_workbook(Winter=rows_of(text))):
        schedule = read(content, **OPTIONS)
        found = {
            key: (it.departure.isoformat(), it.capacity, len(it.fare_classes))
            for key, it in schedule.flights.items()
        }
        assert found == {
            "AB7-2030-10-22": ("2030-10-22T07:15:00+02:00", 70, 2),
            "AB7-2030-10-26": ("2030-10-26T07:15:00+02:00", 70, 2),
            "AB7-2030-10-29": ("2030-10-29T07:15:00+01:00", 70, 2),
            "AB7-2030-10-30": ("2030-10-30T18:40:00+01:00", 50, 1),
        }
        assert schedule.warnings == []


@pytest.mark.parametrize(
    ("days", "forms"),
    [
        ((1, 3, 5), ["1.3.5..", "1 3 5", 135.0, "1-3-5--", "1-3-5", "1,3,5", 1030500.0, "1_3_5__"]),
        ((1, 3, 5), ["M.W.F..", "M W F", "1010100", "YNYNYNN", "Mon, Wed, Fri", "Mo/We/Fr"]),
        ((1, 2, 3, 4, 5), ["12345", "1-5", "Mon-Fri", "Mon to Fri", "X67", "MTWTF--", "12345--"]),
        ((3, 5), [10100.0, 30500.0, "3 5", "--3-5--"]),
        ((1, 6, 7), ["Sat-Mon", "1....67"]),
        ((1, 2, 3, 4, 5, 6, 7), ["Daily", "1234567", "1111111"]),
    ],
)
def test_days_of_operation_in_the_usual_notations(days, forms):
    assert [parse_days_of_operation(form) for form in forms] == [days] * len(forms)


@pytest.mark.parametrize("form", ["0,1,2", "8", "weekly", ".......", "SMTWTFS", "0123456"])
def test_unclear_days_of_operation_are_refused(form):
    with pytest.raises(ValueError, match="weekday"):
        parse_days_of_operation(form)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("AB7,2030-10-29,2030-10-21,1234567,0715,70,Y,150,20", "must run forward"),
        ("AB7,2030-10-21,2099-12-31,1234567,0715,70,Y,150,20", "at most 1,100 days"),
        ("AB7,2030-10-21,2030-10-22,......7,0715,70,Y,150,20", "no date of the period"),
        ("AB7,2030-10-21,,1234567,0715,70,Y,150,20", "discontinue_date: the cell is empty"),
        ("AB7,2030-10-21,2030-10-29,1234567,0715,70,Y,free,20", "row 2, column fare"),
    ],
)
def test_an_error_is_reported_once_for_its_row(row, message):
    with pytest.raises(FileError, match=message) as caught:
        read(table(row), **OPTIONS)
    assert caught.value.count == 1


def test_a_period_without_a_flight_is_not_given_to_the_flight_above():
    period = "2030-10-21,2030-10-22,1,0715,70"
    text = table(f"AB7,{period},Y,150,20", f"AB7,{period},Q,60,75", f",{period},M,90,9")
    with pytest.raises(FileError, match="row 4, column flight_number: the cell is empty"):
        read(text, **OPTIONS)


def test_a_frequency_of_one_digit_is_a_question():
    text = table("AB7,2030-10-21,2030-10-27,3,70,Y,150,20", header="Flt,From,Until,Frequency")
    with pytest.raises(FileError, match="could be flights a week"):
        read(text, **OPTIONS)
    schedule = read(text, columns={"days_of_operation": "Frequency"}, **OPTIONS)
    assert list(schedule.flights) == ["AB7-2030-10-23"]


def test_a_dated_table_is_not_expanded():
    header = "flight_id,departure,Effective date,Valid to,DOW"
    text = table("AB7,2030-10-22,2030-01-01,2030-12-31,2,70,Y,150,20", header=header)
    assert list(read(text, **OPTIONS).flights) == ["AB7"]


def test_an_update_may_be_given_by_period():
    text = "Flight,Valid from,Valid to,Days,Class,Fare\nAB7,2030-10-21,2030-10-27,67,Q,65"
    change = {"fare_classes": [{"name": "Q", "fare": 65}]}
    assert read(text, update=True).updates == {"AB7-2030-10-26": change, "AB7-2030-10-27": change}
