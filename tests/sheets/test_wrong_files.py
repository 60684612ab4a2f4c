"""A file of another kind than the one expected is named for what it is."""

import gzip

import pytest

from seatgate_service.bookings.report_file import read_bookings
from seatgate_service.forecasts.messages import HistoryOptions
from seatgate_service.forecasts.reading import read_history
from seatgate_service.schedules.exports import write_schedule
from seatgate_service.schedules.reading import read_schedule
from seatgate_service.sheets.options import ReadOptions
from seatgate_service.sheets.problems import FileError
from tests.support.flights import example
from tests.support.schedules import read

READERS = [
    read_schedule,
    read_bookings,
    lambda *file: read_history(*file, HistoryOptions(), ReadOptions()),
]


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize(
    ("data", "kind"),
    [
        (b'%PDF-1.7\n%\xe2\xe3\n1 0 obj "', "a PDF document"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "an image"),
        (b"\xff\xd8\xff\xe0\0\x10JFIF\0", "an image"),
        (gzip.compress(b"flight_id,held"), "a compressed archive"),
        (b"<!DOCTYPE html><table>", "HTML or XML"),
        (write_schedule({"A": example()}, "json"), "a schedule in JSON"),
        (write_schedule({"A": example()}, "yaml"), "a schedule in YAML"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_file_that_is_not_a_table(reader, data, kind):
    with pytest.raises(FileError, match=f"^upload.csv: this is {kind},") as caught:
        reader(data, "upload.csv")
    assert caught.value.problems[0].option is None


@pytest.mark.parametrize(
    "text",
    [
        "flight_id,fare_class,demand\nA,Q,31",
        '[{"flight_id": "A", "fare_classes": [{"name": "Q", "demand": 31}]}]',
    ],
)
def test_a_forecast_is_advised_to_use_the_update_mode(text):
    with pytest.raises(FileError, match=r"update mode \(--update\)") as caught:
        read(text)
    assert caught.value.problems[0].option == "update"
    assert read(text, update=True).updates


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("flight_id,departure,class,Forecast\nA,2028-03-01,Q,31", "'Forecast'.*read it as demand"),
        ("flight_id,departure,class,Fcst\nA,2028-03-01T09:30Z,Q,31", "not in use: 'Fcst'"),
        ("flight_id,class,held,days_to_departure\nA,Q,8,30", "reported as bookings"),
        ("flight_id,departure,Booked\nA,2028-03-01T09:30Z,8", "reported as bookings"),
        ("flight_id,class,demand\nA,Q,", "no column has anything to update"),
        ('[{"flight_id": "A"}]', "no field to update"),
    ],
)
def test_an_update_of_which_nothing_was_read_is_refused(text, message):
    with pytest.raises(FileError, match=message):
        read(text, update=True)


def test_an_update_may_change_only_the_departure():
    text = "flight_id,departure,Reason\nA,2028-03-01T09:30Z,Slot"
    assert list(read(text, update=True).updates["A"]) == ["departure"]
