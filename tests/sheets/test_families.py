"""Families, closed classes and demand factors, in and out of every format."""

import json
from pathlib import Path

import pytest

from seatgate_service.schedules.documents import parse_flight
from seatgate_service.schedules.exports import write_schedule
from seatgate_service.sheets.problems import FileError
from tests.support.flights import example, low_cost
from tests.support.schedules import as_workbook, read, rows_of

FORMATS = ["csv", "xlsx", "json", "yaml"]
CABIN = {"flight_id": "A", "capacity": "40", "horizon_days": "90", "max_reservations": "40"}
HEADER = "fare_class,fare,demand,family,frat5,sell_up"
INTRICATE = low_cost(
    demand_factor=0.1 + 0.2,
    fare_classes=[
        {"name": "1", "fare": 60, "on_sale": [[330, 21.5], [1 / 3, 1e-7]], "demand_factor": 0},
        {"name": "NO", "fare": 60, "on_sale": False},
        {"name": "a, b", "fare": 150, "demand": 3, "on_sale": []},
        {"name": " Y", "fare": 320, "refund": 320},
        {"name": "name", "fare": 330},
        {"name": "Z", "fare": 10},
    ],
    families=[
        {"name": "=Flex ", "classes": ["name", " Y"], "demand": 9, "sell_up": {"name": 0.5}},
        {"name": "1", "classes": ["NO", "1", "a, b"], "demand": 80, "demand_factor": 1.25}
        | {"sell_up": {"a, b": {"steps": [[330, 0.1], [9, 0.4]]}}, "party_sizes": {1: 0.5, 3: 0.5}},
        {"name": "One", "classes": ["Z"], "demand": 1, "sell_up": {}}
        | {"arrivals": {"linear": [[330, 0], [0, 2]]}},
    ],
)


@pytest.mark.parametrize("format", FORMATS)
def test_an_export_imports_to_the_same_flights_and_versions(format):
    originals = {"plain": example(), "low": low_cost(), "intricate": INTRICATE}
    versions = dict(zip(originals, (1, 1_798_007_826_123, 1_798_007_826_124), strict=True))
    again = read(write_schedule(originals, format, versions), f"export.{format}")
    assert {key: flight.document() for key, flight in again.flights.items()} == {
        key: flight.document() for key, flight in originals.items()
    }
    assert (again.versions, again.notes, again.warnings) == (versions, [], [])


def test_an_export_of_one_flight_is_a_flight_file():
    assert parse_flight(write_schedule({"A": low_cost()}, "yaml", {"A": 7}), "a.yaml") == low_cost()


@pytest.mark.parametrize("format", FORMATS)
def test_what_release_1_exported_still_imports(format):
    folder = Path(__file__).with_name("exported-by-1.0")
    schedule = read((folder / f"schedule.{format}").read_bytes(), f"schedule.{format}")
    documents = [{"flight_id": key} | it.document() for key, it in schedule.flights.items()]
    assert documents == json.loads((folder / "schedule.json").read_bytes())
    assert (schedule.versions, schedule.notes) == ({}, [])


@pytest.mark.parametrize(
    "rows",
    [",,70,Light,1.5\nQ,50,,Light\nM,80,,Light", "Q,50,,Light,1.5\nM,80,,Light,1.5\n,,70,Light"],
)
def test_a_family_has_a_row_of_its_own_and_its_classes_name_it(rows):
    (family,) = read(f"{HEADER}\n{rows}", set=CABIN).flights["A"].document()["families"]
    assert family == {"name": "Light", "classes": ["Q", "M"], "demand": 70, "frat5": 1.5}


@pytest.mark.parametrize(
    ("rows", "place"),
    [
        ("Q,50,,Light\nM,80,,Lite\n,,70,Light,1.5", (3, "family")),
        ("Q,50,,Light\nM,80,,Light\n,,70,Light,0.9", (4, "frat5")),
        ("Q,50,,Light\nM,80,,Light\n,,70,Light", (4, "frat5")),
        ("Q,50,,Light\nM,80,,Light\n,,,Light,2", (4, "demand")),
        ("Q,50,,Light\nM,80,,Light,,30%\nB,90,,Light,,40%\n,,70,Light", (4, "sell_up")),
        ("Q,50,,Light\nM,80,,Light,,30%\nB,90,,Light\n,,70,Light", (4, "sell_up")),
        ("Q,50,9,,,0.5", (2, "sell_up")),
        ("Q,50,9,,2", (2, "frat5")),
        ("Q,50,9\n,,70,Light,2", (3, "family")),
        ("Q,50,,Light\nY,90\n,,70,Light,2", (3, "demand")),
        ("Q,50,,Light\n,80,,Light\n,,70,Light,2", (3, "fare_class")),
    ],
)
def test_a_fault_in_a_family_is_traced_to_its_cell(rows, place):
    with pytest.raises(FileError) as caught:
        read(f"{HEADER}\n{rows}", set=CABIN)
    assert [(each.row, each.column) for each in caught.value.problems] == [place]


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        *[("Yes", True), ("FALSE", False), ("closed", False), ("0", False)],
        *[("90\xa0to  21", [[90, 21]]), ("90-21; 7–0.5", [[90, 21], [7, 0.5]])],
    ],
)
def test_when_a_class_is_on_sale_is_read_as_people_write_it(cell, expected):
    text = f"fare_class,fare,demand,On sale\nQ,50,9,{cell}"
    for content in (text, as_workbook(Classes=rows_of(text))):
        (terms,) = read(content, set=CABIN).flights["A"].document()["fare_classes"]
        assert terms.get("on_sale", True) == expected


@pytest.mark.parametrize(("cell", "message"), [("21 to 90", "backwards"), ("21", "is not yes, no")])
def test_a_period_that_makes_no_sense_is_refused(cell, message):
    with pytest.raises(FileError, match=f"row 2, column on_sale: .*{message}"):
        read(f"fare_class,fare,demand,on_sale\nQ,50,9,{cell}", set=CABIN)
