"""Text files as people save them give the flights of the clean file, or say what is wrong."""

import csv
import unicodedata

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seatgate_service.sheets import reader
from seatgate_service.sheets.files import MAX_FILE_BYTES, read_file
from seatgate_service.sheets.problems import FileError, FileTooLargeError
from tests.support.schedules import SCHEDULE, as_csv, flights, read, rows_of

HEADER, *BODY = rows_of()
EUROPEAN = as_csv(rows_of(), delimiter=";").replace(".", ",").replace("1250", "1\xa0250")

SAVED_AS = {
    **{name: SCHEDULE.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "windows": SCHEDULE.replace("\n", "\r\n").encode("cp1252"),
    "old mac line ends": SCHEDULE.replace("\n", "\r"),
    "separate accents": unicodedata.normalize("NFD", SCHEDULE),
    "french excel": EUROPEAN.encode("cp1252"),
    "unicode text": as_csv(rows_of(), delimiter="\t").encode("utf-16"),
    "all quoted": as_csv(rows_of(), quoting=csv.QUOTE_ALL),
    "spaces": SCHEDULE.replace(",", " , "),
    "separator line": "sep=;\n" + EUROPEAN,
    "thousands": SCHEDULE.replace("1200", '"1,200"').replace("0.95", "95%"),
    "title": "Summer schedule; draft\n\nflight_id,of the carrier\n" + SCHEDULE,
    "title in another code page": "Расписание\n".encode("cp1251") + SCHEDULE.encode("cp1252"),
    "headings as words": as_csv([[h.replace("_", " ").title() for h in HEADER], *BODY]),
    "headings with units": SCHEDULE.replace("fare,", "Fare (EUR),").replace("fare_class", "RBD"),
    "empty rows": as_csv([[], HEADER, [""] * 10, BODY[0], [" "], *BODY[1:], [""] * 14]),
    "other columns": as_csv([["Arrival", *HEADER[::-1]], *(["CDG", *r[::-1]] for r in BODY)]),
    "trailing separators": as_csv([HEADER, *([*row, ""] for row in BODY)]),
    "files joined": as_csv([HEADER, *BODY[:2], HEADER, BODY[2]]),
    "units": as_csv([HEADER, ["", "seats", "days", "", "-", "EUR"], *BODY]),
    "total": as_csv([HEADER, *BODY, ["Total", *[""] * 7, "1610"]]),
}


@pytest.mark.parametrize("content", SAVED_AS.values(), ids=SAVED_AS)
def test_same_flights_as_the_clean_file(content):
    assert flights(content) == flights()


def test_what_is_left_out_is_said():
    assert read(SAVED_AS["other columns"]).notes == ["Columns not used: 'Arrival'."]
    assert read(SAVED_AS["total"]).notes == ["Row 5 is a total, and was left out."]
    assert read(SCHEDULE).notes == []


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Бизнес", "cp1251"), ("Většina", "cp1250"), ("经济舱", "gbk"), ("表サ", "cp932")],
)
def test_a_code_page_is_never_guessed(name, encoding):
    data = SCHEDULE.replace("Économie", name).encode(encoding)
    with pytest.raises(FileError, match=r"row 3, column fare_class: .*--encoding"):
        read(data)
    assert read(data, encoding=encoding).flights["SG1"].fare_classes[1].name == name


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "the file is empty"),
        (as_csv([HEADER]), "no flights"),
        (as_csv(BODY), "is a header with the columns flight_id, capacity"),
        (SCHEDULE.replace("demand", "pax"), "the column demand is missing.*'pax'"),
        (SCHEDULE.replace("arrivals", "fare"), "both 'fare' .column 8. and 'fare' .column 10."),
        (SCHEDULE.replace("probability", "probabilty"), "is 'show_probabilty' the column"),
        (SCHEDULE.replace("horizon_days", "horizon (weeks)"), "horizon_days is missing"),
        (SCHEDULE.replace("show_probability", "show_probability (%)"), "heading has a % sign"),
        (SCHEDULE.replace("1250.75", "1,250.75"), "row 3: the row has more cells"),
        (SCHEDULE.replace("1250.75,70,late", "1,250,70,"), "row 3: the row has more cells"),
        (SCHEDULE.replace("departure", "Departure time"), "to 'departure=Heading'"),
        (SCHEDULE.replace("Q", '"Q'), "row 2: a quoted cell does not end"),
        (SCHEDULE.replace("early", "#N/A"), "row 2, column arrivals: .*spreadsheet error"),
        (SCHEDULE.replace("SG1,", "\nweeks,weeks\nSG1,", 1), "row 3, column capacity"),
        (SCHEDULE.encode("utf-16")[:-1], "not valid in the encoding utf-16"),
        (SCHEDULE + "," * 20_000, "row 5: the row is past the limit of 16,384 cells"),
        (SCHEDULE + "x," * 2**20, "row 5: the row is past the limit of 1 MB"),
    ],
    ids=lambda value: repr(value[-40:]),
)
def test_a_fault_is_named(content, message):
    with pytest.raises(FileError, match=message):
        read(content)


def test_columns_can_be_mapped_and_left_out():
    renamed = SCHEDULE.replace("fare,", "Net tariff,")
    assert flights(renamed, columns={"fare": "net tariff"}) == flights()
    assert read(SCHEDULE, columns={"departure": ""}).flights["SG1"].departure is None
    with pytest.raises(FileError, match="no column is headed 'Gross'"):
        read(SCHEDULE, columns={"refund": "Gross"})
    with pytest.raises(FileError, match="names 'tariff', not one of flight_id"):
        read(SCHEDULE, columns={"tariff": "fare"})


def test_size_limits(tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(FileTooLargeError, match="128 MB"):
        read_file(tmp_path / "huge.csv")
    monkeypatch.setattr(reader, "MAX_ROWS", 2)
    with pytest.raises(FileTooLargeError, match="limit of 2 rows"):
        read(SCHEDULE)


@pytest.mark.extensive
@settings(derandomize=True, deadline=None, database=None, max_examples=200)
@given(st.integers(0, 330), st.integers(0, 12), st.binary(max_size=6))
def test_a_damaged_file_gives_flights_or_a_message(start, length, noise):
    data = SCHEDULE.encode()
    try:
        assert flights(data[:start] + noise + data[start + length :])
    except FileError as error:
        assert all(line.isprintable() for line in error.report().split("\n"))
