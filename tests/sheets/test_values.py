"""Numbers, dates and text: every spelling gives the value meant, or a question."""

from datetime import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from seatgate_service.sheets.dates import DateParser
from seatgate_service.sheets.header import Column
from seatgate_service.sheets.options import ReadOptions
from seatgate_service.sheets.problems import FileError
from seatgate_service.sheets.reader import read_sheet
from tests.support.schedules import as_csv


def sheet_of(kind, cells, delimiter=";", null_words=False, **options):
    text = as_csv([["id", "x"], *enumerate(cells)], delimiter=delimiter)
    columns = [Column("id"), Column("x", kind, null_words=null_words)]
    return read_sheet(text.encode(), "file", columns, ReadOptions(**options))


def numbers(*cells, percent=True, **options):
    sheet = sheet_of("number", cells, **options)
    values = sheet.numbers("x", percent=percent)
    sheet.check()
    return values.tolist()


def dates(*cells, **options):
    sheet = sheet_of("date", cells, **options)
    values = sheet.dates("x")
    sheet.check()
    return [str(value).removesuffix(":00").removesuffix("T00:00") for value in values]


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        *[(text, 1234.5) for text in ("1234.5", "1,234.5", "1.234,5", "1 234,5", "1'234.50")],
        *[(text, 1234.5) for text in ("1\xa0234,5", "1\u202f234,5", "1.2345E+3", "１２３４.５")],
        *[(text, 1234567) for text in ("1,234,567", "1.234.567", "12,34,567")],
        *[(text, 50) for text in ("€50", "50 €", "$50.00", "EUR 50", "+50", " 50 ", "50.")],
        ("0,125", 0.125),
        (".5", 0.5),
        ("95%", 0.95),
        ("0,15 %", 0.0015),
        ("−3", -3),
        *[(text, 850) for text in ("850 NOK", "ISK850", "850 huf", "kr 850,-", "R$ 850", "₩850")],
        *[(text, -1234.5) for text in ("(1.234,50)", "1234.5-", "($1,234.50)", "-€1234.5")],
        *[(text, -150) for text in ("€-150", "(150) SEK", "(150 SEK)", "150,00- EUR")],
    ],
)
def test_spellings_of_a_number(cell, value):
    assert numbers(cell) == [value]


@pytest.mark.parametrize(
    "cell", ["NaN", "inf", "1e999", "n/a", "1,2,3", "1 2", "1_000", "10²", "1½", "(-5)", "5k", "%"]
)
def test_what_is_no_number_is_refused(cell):
    with pytest.raises(FileError, match="row 2, column x"):
        numbers(cell)


def test_three_letters_are_a_currency_only_if_iso_says_so():
    assert numbers("5 €", "EUR 6") == [5, 6]
    with pytest.raises(FileError, match="'5 MIO' is not a number"):
        numbers("5 MIO")
    with pytest.raises(FileError, match="mixes NOK and SEK"):
        numbers("5 NOK", "5 SEK")


@pytest.mark.parametrize(("cell", "delimiter"), [("1,234", ","), ("1,234", ";"), ("1.234", ";")])
def test_an_ambiguous_number_names_the_option(cell, delimiter):
    with pytest.raises(FileError, match=r"decimal mark \(--decimal-mark\)") as caught:
        numbers(cell, "7", cell, delimiter=delimiter)
    [problem] = caught.value.problems
    assert (problem.row, problem.option) == (2, "decimal_mark")


def test_the_option_or_the_rest_of_the_file_settles_the_decimal_mark():
    assert numbers("1,234", decimal_mark="point") == [1234]
    assert numbers("1,234", decimal_mark="comma") == [1.234]
    assert numbers("1,234", "0.95") == [1234, 0.95]
    assert numbers("1,234", "12,5") == [1.234, 12.5]
    assert numbers("1.234", delimiter=",") == [1.234]
    with pytest.raises(FileError, match="ambiguous"):
        numbers("1,234", "0.95", "12,5")
    with pytest.raises(FileError, match="not a number with a decimal comma"):
        numbers("0.95", decimal_mark="comma")


def test_an_amount_is_no_percentage_and_has_one_currency():
    with pytest.raises(FileError, match="takes an amount"):
        numbers("50%", percent=False)
    with pytest.raises(FileError, match=r"mixes \$ and EUR"):
        numbers("$50", "40 €")


@settings(derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.decimals(0, 10**7, places=3), min_size=1, max_size=3),
    st.sampled_from([",.", ".,", " ,", "'."]),
    st.booleans(),
)
def test_a_number_is_read_rightly_or_asked_about(values, marks, grouped):
    local = str.maketrans(",.", marks)
    cells = [f"{v.normalize():{',' * grouped}f}".translate(local) for v in values]
    expected = [float(value) for value in values]
    assert numbers(*cells, decimal_mark="point" if marks[1] == "." else "comma") == expected
    try:
        assert numbers(*cells) == expected
    except FileError as error:
        assert [problem.option for problem in error.problems] == ["decimal_mark"]


@pytest.mark.parametrize(
    "cell",
    [
        *("2027-07-21", "2027/07/21", "2027-7-21", "20270721", "21/07/2027", "7/21/2027"),
        *("7/21/27", "21.07.2027", "21 Jul 2027", "21-Jul-27", "21JUL27", "July 21st, 2027"),
        *("Wed, 21 July 2027", "46589", "2027-07-21 00:00:00"),
    ],
)
def test_spellings_of_a_date(cell):
    assert dates(cell) == ["2027-07-21"]


@pytest.mark.parametrize(
    "cell",
    [
        *("2027-07-21T21:30", "2027-07-21 09:30 PM", "7/21/2027 9:30 p.m.", "21.07.2027, 21:30:00"),
        *("2027-07-21T19:30Z", "21 Jul 2027 19:30 UTC", "21/07/2027 14:30 -0500", "46589.8958333"),
    ],
)
def test_spellings_of_a_time(cell):
    assert dates(cell, time_zone="Europe/Paris") == ["2027-07-21T21:30"]


@pytest.mark.parametrize(
    "cell",
    ["2027-02-30", "31/31/2027", "21/07", "150", "soon", "2027-07-21+02:00", "1/13/2027 9:30 CST"],
)
def test_what_is_no_date_is_refused(cell):
    with pytest.raises(FileError, match="row 2, column x"):
        dates(cell)


def test_the_option_or_the_rest_of_the_file_settles_the_date_order():
    with pytest.raises(FileError, match=r"--date-order.*3 April 2027.*4 March 2027"):
        dates("03/04/2027")
    assert dates("03/04/2027", date_order="dmy") == ["2027-04-03"]
    assert dates("03/04/2027", date_order="mdy") == ["2027-03-04"]
    assert dates("03/04/2027", "13/04/2027") == ["2027-04-03", "2027-04-13"]
    assert dates("04/04/2027") == ["2027-04-04"]
    with pytest.raises(FileError, match="ambiguous"):
        dates("03/04/2027", "13/04/2027", "04/13/2027")
    with pytest.raises(FileError, match="ambiguous"):
        dates("27/04/28")


@settings(derandomize=True, deadline=None, database=None)
@given(
    st.lists(st.datetimes(datetime(2001, 1, 1), datetime(2060, 1, 1)), min_size=1, max_size=3),
    st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%m-%d-%y", "%y/%m/%d", "%b %d, %Y"]),
    st.sampled_from([" %H:%M", " %I:%M %p"]),
)
def test_a_date_is_read_rightly_or_asked_about(moments, day, clock):
    try:
        found = dates(*(moment.strftime(day + clock) for moment in moments))
    except FileError as error:
        assert [problem.option for problem in error.problems] == ["date_order"]
    else:
        assert found == [f"{moment:%Y-%m-%dT%H:%M}".removesuffix("T00:00") for moment in moments]


def test_dates_share_one_clock():
    same_instant = ("2027-07-01T00:30+02:00", "2027-06-30T22:30Z")
    assert dates(*same_instant) == ["2027-07-01T00:30"] * 2
    with pytest.raises(FileError, match="--time-zone"):
        dates("2027-07-01T00:30+02:00", "2027-06-01 10:00")


def test_a_caller_may_skip_faulty_rows_but_not_ambiguous_ones():
    sheet = sheet_of("number", ["5", "NULL", "five", ""], null_words=True)
    np.testing.assert_array_equal(sheet.numbers("x"), [5, np.nan, np.nan, np.nan])
    assert sheet.faulty.tolist() == [False, False, True, False]
    sheet.check_ambiguities()
    sheet = sheet_of("number", ["1,234"])
    sheet.numbers("x")
    with pytest.raises(FileError):
        sheet.check_ambiguities()


@pytest.mark.parametrize(
    "options", [{"encoding": "klingon"}, {"encoding": "zlib"}, {"time_zone": "../Mars"}]
)
def test_options_are_checked(options):
    with pytest.raises(ValidationError, match="is not a"):
        ReadOptions(**options)


@pytest.mark.parametrize(
    ("month", "forms"),
    [
        (2, ["14 févr. 2027", "14-fev-27", "14 de febrero de 2027", "14 lutego 2027"]),
        (3, ["14. März 2027", "14-Mrz-27", "14 mrt 2027", "14 março 2027", "14MAR27"]),
        (6, ["14-giu-26", "14 juin 2027", "14. Juni 2027", "14GIU27"]),
        (8, ["14 août 2027", "14-ago-27", "14 augusti 2027"]),
        (10, ["14-ott-27", "14 out 2027", "14. Okt. 2027", "14 paź 2027"]),
        (12, ["14 déc. 2027", "14-dic-27", "14. Dez 2027", "14. des. 2027"]),
    ],
)
def test_month_names_in_the_main_european_languages(month, forms):
    days = map(DateParser(None, set()).parse, forms)
    assert {(day.month, day.day) for day in days} == {(month, 14)}


@pytest.mark.parametrize("text", ["14 jui 2027", "14 ma 2027", "14 marble 2027"])
def test_a_word_that_fits_two_months_or_none_is_refused(text):
    with pytest.raises(ValueError, match="not a date"):
        DateParser(None, set()).parse(text)
