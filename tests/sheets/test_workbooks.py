"""Workbooks: what their cells really hold, and the ones that are too large to open."""

import io
import struct
import zipfile
from datetime import datetime, time

import openpyxl
import pytest
import xlsxwriter

from seatgate_service.sheets import workbook
from seatgate_service.sheets.problems import FileError, FileTooLargeError
from tests.support.schedules import as_workbook, flights, read, rows_of

SHEET = "xl/worksheets/sheet1.xml"


def repack(data, part, change):
    buffer = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(data)) as source,
        zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as target,
    ):
        for name in source.namelist():
            target.writestr(name, change(source.read(name)) if name == part else source.read(name))
    return buffer.getvalue()


def test_a_workbook_is_known_by_its_bytes():
    assert flights(as_workbook(), "misnamed.json") == flights()


def test_the_table_may_lie_anywhere_on_any_sheet():
    moved = [["", "Summer"], [], *(["", "", *row] for row in rows_of())]
    data = as_workbook(Notes=[["fare", "means the price"]], Empty=[], Data=moved)
    assert flights(data) == flights()
    moved[4][3] = "many"
    with pytest.raises(FileError, match="row 5, column capacity"):
        read(as_workbook(Data=moved))


def test_two_sheets_with_tables_need_a_choice():
    sheets = {"Summer": rows_of()[:2], "Winter": rows_of()}
    with pytest.raises(FileError, match=r"'Summer' and 'Winter'.*--sheet"):
        read(as_workbook(**sheets))
    assert flights(as_workbook(**sheets), sheet="winter") == flights()
    with pytest.raises(FileError, match="no sheet is named 'Spring'"):
        read(as_workbook(**sheets), sheet="Spring")

    def hide_summer(book, summer):
        book.worksheets()[1].activate()
        summer.hide()

    assert flights(as_workbook(hide_summer, **sheets)) == flights()


def test_dates_percentages_and_formulas_give_their_values():
    def fill(book, sheet):
        when = book.add_format({"num_format": "dd/mm/yyyy hh:mm"})
        sheet.write_column("D2", [datetime(2027, 7, 21, 9, 30)] * 2, when)
        sheet.write_number("E2", 0.95, book.add_format({"num_format": "0.0%"}))
        sheet.write_formula("I2", "=70*2", None, 140)

    assert flights(as_workbook(fill), time_zone="Europe/Paris") == flights()


def test_the_time_may_have_a_cell_of_its_own():
    def fill(book, sheet):
        sheet.write("K1", "Departure time")
        for row in (1, 2):
            sheet.write(row, 3, datetime(2027, 7, 21), book.add_format({"num_format": "d mmm yy"}))
        sheet.write("K2", time(9, 30), book.add_format({"num_format": "hh:mm"}))

    assert flights(as_workbook(fill), time_zone="Europe/Paris") == flights()


def test_cells_merged_down_a_column_hold_for_every_row():
    data = as_workbook(lambda book, sheet: sheet.merge_range("J2:J3", "late", book.add_format()))
    first, second = read(data).flights["SG1"].fare_classes
    assert first.arrivals == second.arrivals != 1


@pytest.mark.parametrize(
    ("cell", "value", "style", "message"),
    [
        ("E4", "#DIV/0!", {}, "show_probability: the cell shows a spreadsheet error"),
        ("H4", 0.5, {"num_format": 9}, "fare: '50%' is a percentage"),
        ("H4", True, {}, "fare: 'TRUE' is not a number"),
        ("G4", 46_000, {"num_format": "d-mmm"}, "fare_class: the spreadsheet has turned this"),
    ],
)
def test_a_cell_that_is_not_what_it_seems_is_refused(cell, value, style, message):
    def fill(book, sheet):
        if isinstance(value, str):
            sheet.write_formula(cell, "=1/0", None, value)
        else:
            sheet.write(cell, value, book.add_format(style))

    with pytest.raises(FileError, match=f"row 4, column {message}"):
        read(as_workbook(fill))


def test_a_formula_without_its_result_is_no_blank():
    book, buffer = openpyxl.load_workbook(io.BytesIO(as_workbook())), io.BytesIO()
    book.active["E4"] = "=1-0.1"
    book.save(buffer)
    with pytest.raises(FileError, match="row 4, column show_probability: the formula has no saved"):
        read(buffer.getvalue())


@pytest.mark.parametrize(
    ("cell", "style", "column"),
    [("I4", {}, "demand"), ("E4", {"num_format": "0%"}, "show_probability")],
)
def test_the_zero_that_a_script_stores_for_a_formula_is_no_result(cell, style, column):
    data = as_workbook(lambda book, sheet: sheet.write(cell, "=1/2", book.add_format(style)))
    with pytest.raises(FileError, match=f"row 4, column {column}: the formula has no saved"):
        read(data)


def test_a_zero_that_was_typed_or_calculated_is_a_zero():
    typed = as_workbook(lambda _, sheet: sheet.write("I4", 0))
    formula = as_workbook(lambda _, sheet: sheet.write("I4", "=1-1"))
    saved = repack(formula, "xl/workbook.xml", lambda xml: xml.replace(b'fullCalcOnLoad="1"', b""))
    assert flights(saved) == flights(typed)
    assert flights(typed)["SG2"]["fare_classes"][0]["demand"] == 0


def test_a_dropdown_list_from_another_sheet_is_no_formula():
    def fill(book, sheet):
        sheet.write_blank("J4", None, book.add_format({"bold": True}))

    dropdown = (
        b'<extLst><ext xmlns:x14="urn:x14" xmlns:xm="urn:xm"><x14:dataValidations count="1">'
        b'<x14:dataValidation type="list"><x14:formula1><xm:f>Lists!$A$1:$A$3</xm:f></x14:formula1>'
        b"<xm:sqref>J2:J4</xm:sqref></x14:dataValidation></x14:dataValidations></ext></extLst>"
    )
    plain = as_workbook(fill)
    data = repack(
        plain, SHEET, lambda xml: xml.replace(b"</worksheet>", dropdown + b"</worksheet>")
    )
    assert flights(data) == flights(plain)


def test_a_far_cell_is_refused_before_its_rectangle_is_allocated():
    with pytest.raises(FileTooLargeError, match="20,000,000 cells"):
        read(as_workbook(lambda _, sheet: sheet.write("XFD1048576", 1)))


def test_a_far_cell_that_is_only_formatted_does_no_harm():
    def fill(book, sheet):
        sheet.write_blank("XFD1048576", None, book.add_format({"bold": True}))

    assert flights(as_workbook(fill)) == flights()


def test_one_long_text_used_many_times_counts_each_time(monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 2**20)
    with pytest.raises(FileTooLargeError):
        read(as_workbook(lambda _, sheet: sheet.write_column("K1", ["x" * 30_000] * 40)))


def test_the_unpacked_size_is_limited_even_if_it_is_misstated(monkeypatch):
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", 2**20)
    bomb = repack(as_workbook(), SHEET, lambda xml: xml + b" " * 2**23)
    with pytest.raises(FileTooLargeError, match=r"unpacked, .* 1 MB"):
        read(bomb)
    size = zipfile.ZipFile(io.BytesIO(bomb)).getinfo(SHEET).file_size
    with pytest.raises(FileError, match="damaged"):
        read(bomb.replace(struct.pack("<I", size), struct.pack("<I", size - 2**23)))


def test_other_files_are_told_apart_from_workbooks():
    with pytest.raises(FileError, match=r"old \.xls workbook, or has a password"):
        read(b"\xd0\xcf\x11\xe0" + bytes(600))
    with pytest.raises(FileError, match="not an XLSX workbook"):
        read(as_workbook().replace(b"xl/workbook.xml", b"xl/document.xml"))
    with pytest.raises(FileError, match="damaged"):
        read(as_workbook()[:2000])
    with pytest.raises(FileError, match="damaged"):
        read(repack(as_workbook(), SHEET, lambda xml: xml[:-300]))


def test_dates_in_a_workbook_that_counts_from_1904():
    buffer, moment = io.BytesIO(), datetime(2027, 7, 21, 12)
    with xlsxwriter.Workbook(buffer, {"date_1904": True, "in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_column("A1", ["flight_id", "formatted", "serial"])
        sheet.write_column("B1", ["departure", None, (moment - datetime(1904, 1, 1)).days + 0.5])
        sheet.write("B2", moment, book.add_format({"num_format": "yyyy-mm-dd hh:mm"}))
    updates = read(buffer.getvalue(), update=True, time_zone="UTC").updates
    assert [each["departure"].replace(tzinfo=None) for each in updates.values()] == [moment] * 2
