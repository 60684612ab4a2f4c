"""A way into any table without editing it: chosen rows, constants, parts, and saved options."""

import json

import pytest

from seatgate_service.cli.table_options import TableFlags
from seatgate_service.sheets.header import Column
from seatgate_service.sheets.options import ReadOptions
from seatgate_service.sheets.problems import FileError
from seatgate_service.sheets.reader import read_sheet
from seatgate_service.sheets.writer import write_xlsx
from seatgate_solver.errors import InputError

COLUMNS = (
    Column("name", required=True, aliases=("item",), groups_rows=True),
    Column("amount", "number", required=True, unless=("when",)),
    Column("when", "date"),
)
PORTS = "Item,Port,Kind,amount\na,LIS,x,1\nb,OPO,x,2\nc,lis,y,4\nd,FAO,y,8\n"


def read(table, more=lambda _: None, watch=lambda _: False, **options):
    data = table.encode() if isinstance(table, str) else table
    return read_sheet(data, "file", COLUMNS, ReadOptions(**options), more=more, watch=watch)


@pytest.mark.parametrize(
    ("where", "amounts"),
    [
        ({"Port": ["LIS"]}, [1, 4]),
        ({"port": ["OPO", "FAO"]}, [2, 8]),
        ({"Port": ["*O"], "Kind": ["y"]}, [8]),
        ({"name": ["b"]}, [2]),
        ({"Port+Kind": ["LIS-y"]}, [4]),
    ],
)
def test_rows_are_chosen_by_any_column(where, amounts):
    sheet = read(PORTS, where=where)
    assert sheet.numbers("amount").tolist() == amounts
    assert f"Read {len(amounts)} of 4 rows" in sheet.notes[-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"where": {"Port": ["LIS", "OPP"]}}, "no row has 'OPP' under 'Port', which holds 'FAO'"),
        ({"where": {"Port": ["OPO"], "Kind": ["y"]}}, "there is no row where"),
        ({"where": {"Gate": ["1"]}}, "no column is headed 'Gate'"),
        ({"set": {"colour": "red"}}, "names 'colour', not one of name, amount, when"),
        ({"set": {"name": "a"}, "columns": {"name": "Port"}}, "name is in both"),
        ({"columns": {"amount": "amount+Tax"}}, "no column is headed 'amount\\+Tax'"),
    ],
)
def test_a_slip_in_an_option_is_named(options, message):
    with pytest.raises(FileError, match=message):
        read(PORTS, **options)


def test_rows_that_go_on_from_the_one_above_are_chosen_with_it():
    table = "name,Port,amount\na,LIS,1\n,,2\nb,,4\nc,OPO,8\n,,16\n"
    assert read(table, where={"Port": ["LIS"]}).numbers("amount").tolist() == [1, 2]


def test_a_constant_stands_for_a_column_and_is_shown():
    sheet = read("Item;Note\na;1,5\nb;\n", set={"amount": "1.250"})
    assert sheet.numbers("amount").tolist() == [1.25, 1.25]
    assert sheet.taken == {"name": "'Item'", "amount": "'1.250' in every row"}
    assert sheet.unused == ["Note"]


@pytest.mark.parametrize(
    ("headings", "cells", "moment"),
    [
        ("year+month+day", ["2026", "March", "4"], "2026-03-04T00:00"),
        ("Day of month+Month+Year", [4, 3, 2026], "2026-03-04T00:00"),
        ("year+month+day", ["26", "Mar", "12"], "2026-03-12T00:00"),
        ("Jahr+Monat+Tag", [2026, 3, 4], "2026-03-04T00:00"),
        ("Date+STD", ["04MAR26", 930], "2026-03-04T09:30"),
    ],
)
def test_a_date_is_made_of_its_parts(headings, cells, moment):
    header, row = ["name", *headings.split("+")], ["a", *cells]
    text = "\n".join(",".join(map(str, each)) for each in (header, row))
    for table in (text, write_xlsx(header, [row], title="Sheet")):
        assert str(read(table, columns={"when": headings}).dates("when")[0]) == f"{moment}:00"


def test_joined_numbers_are_added():
    sheet = read("name;A;B\na;1,5;2\nb;3;\n", columns={"amount": "A+B"})
    assert sheet.numbers("amount").tolist() == [3.5, 3]


def test_the_header_may_name_further_columns_and_others_be_watched():
    def more(heading):
        return Column(f"day_{int(heading[1:])}", "number") if heading[0] == "D" else None

    sheet = read("name,amount,D7,D21,Port\na,1,2,3,LIS\n", more, lambda heading: heading == "Port")
    assert (sheet.numbers("day_21").tolist(), sheet.unused) == ([3], ["Port"])
    assert sheet.watched["Port"].texts() == ["LIS"]
    with pytest.raises(FileError, match="'D7' and 'D07' mean the same"):
        read("name,amount,D7,D07\na,1,2,3\n", more)


def test_saved_options_come_back_and_flags_win(tmp_path):
    path = tmp_path / "reading.json"
    first = TableFlags(["name=Item"], ["Port=LIS", "Port=OPO"], ["amount=1"], save_to=path)
    options = first.options({"own": "kept"})
    own = {"own": None}
    assert TableFlags(saved=path).options(own) == options
    assert own == {"own": "kept"}
    changed = TableFlags(["amount=Net"], ["Port=FAO"], saved=path).options(own)
    assert (changed.columns, changed.set) == ({"name": "Item", "amount": "Net"}, {})
    assert changed.where == {"Port": ["FAO"]}
    with pytest.raises(InputError, match="the option 'own', which this command does not take"):
        TableFlags(saved=path).options()


def test_saving_never_replaces_another_kind_of_file(tmp_path):
    path = tmp_path / "export.csv"
    path.write_text(PORTS)
    with pytest.raises(FileError, match="holds something else"):
        TableFlags(save_to=path).options()
    assert path.read_text() == PORTS
    path.write_text(json.dumps({"reading": {"date_order": "day first"}}))
    with pytest.raises(FileError, match=r"not a file of reading options: reading\.date_order"):
        TableFlags(saved=path).options()
