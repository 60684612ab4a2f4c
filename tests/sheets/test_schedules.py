"""From rows to flights, and back to the same flights."""

import csv
import io
import json
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from seatgate_service.schedules.exports import write_schedule, write_template
from seatgate_service.schedules.plan import plan_import
from seatgate_service.schedules.reading import read_schedule
from seatgate_service.sheets.problems import FileError
from seatgate_solver.errors import InputError
from tests.support.flights import EXAMPLE, example, random_flight
from tests.support.schedules import SCHEDULE, as_csv, flights, read, rows_of

FORMATS = ["csv", "xlsx", "json", "yaml"]
HEADER = "flight_id,capacity,horizon_days,denied_boarding_cost,fare_class,fare,demand"


def places(content, name="schedule", **options):
    with pytest.raises(FileError) as caught:
        read(content, name, **options)
    return [(problem.row, problem.column) for problem in caught.value.problems]


def with_classes(*names):
    return example(fare_classes=[{"name": name, "fare": 50, "demand": 9} for name in names])


def test_rows_make_the_flight_document():
    text = f"""{HEADER},show_probability,cancellation_rate_per_day,refund,arrivals
        F,150,200,300,Q,50,140,95%,0.15%,25,Early
        F,150,200,300,Y,200,70,0.95,0.0015,25,late"""
    assert read(text).flights["F"].document() == EXAMPLE


@pytest.mark.parametrize(
    "rows",
    [
        "A,10,30,500,Q,50,8\nA,,,,Y,90,4\nB,20,30,500,Q,60,7",
        "A,10,30,500,Q,50,8\n,,,,Y,90,4\nB,20,30,500,Q,60,7",
        "A,,30,,Q,50,8\nB,20,30,500,Q,60,7\nA,10,,500,Y,90,4",
        "A,10,30,500\n,,,,Q,50,8\n,,,,Y,90,4\nB,20,30,500\nB,,,,Q,60,7",
    ],
)
def test_a_flights_cells_may_be_given_once(rows):
    repeated = "A,10,30,500,Q,50,8\nA,10,30,500,Y,90,4\nB,20,30,500,Q,60,7"
    assert flights(f"{HEADER}\n{rows}") == flights(f"{HEADER}\n{repeated}")


def test_a_forgotten_id_does_not_join_the_flight_above():
    rows = "A,10,30,500,Q,50,8\nA,10,30,500,Y,90,4\n,10,30,500,M,60,7\nB,10,30,500,Y,90,4"
    assert places(f"{HEADER}\n{rows}") == [(4, "flight_id")]


def test_refund_is_the_flights_unless_each_class_has_its_own():
    def refunds(*cells):
        rows = [f"A,10,30,500,C{i},{20 + 40 * i},8,{cell}" for i, cell in enumerate(cells)]
        flight = read("\n".join([HEADER + ",refund", *rows])).flights["A"]
        return [flight.refund_of(fare_class) for fare_class in flight.fare_classes]

    assert refunds(25, 25, 25) == refunds(25, "", "") == [20, 25, 25]
    assert refunds(0, 10, 100) == [0, 10, 100]
    with pytest.raises(FileError, match=r"row 4, column refund: .*class_refund"):
        refunds("", 10, 100)
    with pytest.raises(FileError, match=r"row 2, column refund: .*more than the fare"):
        refunds(30, 10, 100)


def test_every_error_is_listed_once_by_row_and_column():
    text = f"""{HEADER},arrivals,party_sizes
        A,ten,30,500,Q,50,8
        A,,40,500,Y,-1,
        B,10,30,500,Q,50,8,soon
        B,10,30,500,Y,50,8,"{{""linear"": [[-3, 1]]}}","{{""1"": 0.5}}"
        C,10,30,40,Q,50,8
        C,10,30,40,Q,50,8
        no spaces,10,30,500,Q,50,8
        D,10.5,,500,Q,50,8,late"""
    assert sorted(places(text)) == [
        *[(2, "capacity"), (3, "demand"), (3, "fare"), (3, "horizon_days"), (4, "arrivals")],
        *[(5, "arrivals"), (5, "party_sizes"), (6, "denied_boarding_cost"), (7, "fare_class")],
        *[(8, "flight_id"), (9, "capacity"), (9, "horizon_days")],
    ]


def test_a_departure_needs_a_time_zone():
    local = SCHEDULE.replace("+02:00", "").replace("+01:00", "")
    with pytest.raises(FileError, match=r"--time-zone.*1 more") as caught:
        read(local)
    assert [problem.option for problem in caught.value.problems] == ["time_zone"]
    assert flights(local, time_zone="Europe/Paris") == flights()
    zones = ["Time zone", "Europe/Paris", "", "+01:00"]
    by_row = as_csv([[*row, zone] for row, zone in zip(rows_of(local), zones, strict=True)])
    assert flights(by_row, time_zone="Asia/Tokyo") == flights()


@pytest.mark.parametrize(
    ("moment", "message"), [("2027-03-28 02:30", "is skipped"), ("2027-10-31 02:30", "comes twice")]
)
def test_a_time_at_a_change_of_the_clocks_is_refused(moment, message):
    with pytest.raises(FileError, match=f"row 4, column departure: .*{message}"):
        read(SCHEDULE.replace("2027-12-03T18:05+01:00", moment), time_zone="Europe/Paris")


def test_documents_need_distinct_ids_and_list_their_errors():
    good = EXAMPLE | {"flight_id": "A"}
    text = json.dumps([good, good, EXAMPLE, good | {"flight_id": "B", "capacity": 0}])
    expected = ["flight 2, flight_id", "flight 3, flight_id", "B, capacity"]
    assert [column for _, column in places(text)] == expected
    assert list(read(json.dumps({"flights": [good]})).flights) == ["A"]
    assert list(read_schedule(json.dumps(EXAMPLE).encode(), "-", flight_id="Z").flights) == ["Z"]


def test_a_document_takes_the_time_zone_too():
    text = json.dumps(EXAMPLE | {"flight_id": "A", "departure": "2027-07-01 09:30"})
    assert places(text) == [(None, "A, departure")]
    departure = read(text, time_zone="Europe/Paris").flights["A"].departure
    assert departure.isoformat() == "2027-07-01T09:30:00+02:00"


def test_a_flight_too_large_for_the_service_is_found_before_any_write():
    curve = json.dumps({"steps": [[day / 7, 1 / 3] for day in range(1200)]})
    rows = [["A", 10, 200, 500, f"C{i}", 50, 1, curve] for i in range(30)]
    with pytest.raises(FileError, match="row 2: The flight is past the limit of 1 MB"):
        read(as_csv([[*HEADER.split(","), "arrivals"], *rows]))


def assert_round_trip(originals, format):
    again = read(write_schedule(originals, format), f"export.{format}").flights
    assert [(key, flight.document()) for key, flight in again.items()] == [
        (key, flight.document()) for key, flight in originals.items()
    ]


@pytest.mark.parametrize("format", FORMATS)
def test_an_export_imports_to_the_same_flights(format):
    originals = {f"R{seed}": random_flight(seed) for seed in range(60)}
    originals["007"] = example(departure="2027-07-01T09:30:00.25-03:30", refund=1.234)
    originals["1e5"] = example(refund=0.1 + 0.2, cancellation_rate_per_day=1e-9)
    originals["Total"] = with_classes(
        *("=1+1", "'=1+1", "-", "@x", "'", "NO", "null", "010", "1.10", "1e6", "#N/A", " Y", "Y "),
        *('"Y"', "a,b;c", "e\u0301", "é", "_x0041_", "<r>a&b</r>", "\u200b=", "<<", "a\u2028b"),
    )
    assert_round_trip(originals, format)


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(
    st.lists(
        st.text(st.characters(exclude_categories=["Cc", "Cs"]) | st.sampled_from("'\"= \\#"))
        .filter(str.strip)
        .map(lambda name: name.lstrip()[:20]),
        min_size=1,
        max_size=8,
        unique=True,
    ),
    st.sampled_from(FORMATS),
)
def test_any_class_name_survives_an_export(names, format):
    assert_round_trip({"A": with_classes(*names)}, format)


def test_a_name_is_never_a_formula():
    names = ["=1+1", "+1", "-1+1", "@SUM(A1)", "{=1}"]
    schedule = {"A": with_classes(*names)}
    rows = csv.DictReader(io.StringIO(write_schedule(schedule, "csv").decode()))
    assert [row["fare_class"] for row in rows] == ["'=1+1", "'+1", "'-1+1", "'@SUM(A1)", "{=1}"]
    sheet = openpyxl.load_workbook(io.BytesIO(write_schedule(schedule, "xlsx"))).active
    assert [(cell.value, cell.data_type) for cell in sheet["J"][1:]] == [(n, "s") for n in names]


def test_a_curve_too_long_for_a_workbook_is_not_cut():
    points = [[day / 7, 1 / 3000] for day in range(1200)]
    schedule = {"A": example(cancellation_rate_per_day={"steps": points})}
    with pytest.raises(InputError, match="32,767 characters"):
        write_schedule(schedule, "xlsx")
    assert_round_trip(schedule, "csv")


def test_the_template_and_the_example_are_clean():
    templates = [read(write_template(format), f"template.{format}") for format in FORMATS]
    assert all(template.flights == templates[0].flights for template in templates)
    sample = read((Path(__file__).parents[2] / "examples/schedule.csv").read_bytes())
    for schedule, count in ((templates[0], 3), (sample, 4)):
        assert [flight.warnings() for flight in schedule.flights.values()] == [[]] * count
        assert schedule.notes == []


def test_the_plan_tells_what_would_change():
    cheap, dear = EXAMPLE["fare_classes"]
    edited = example(capacity=160, fare_classes=[cheap | {"fare": 60}, dear | {"name": "J"}])
    restated = example(fare_classes=[dear | {"no_show_refund": 0}, cheap])
    stored = {"edited": example(), "restated": example(), "absent": example()}
    given = {"new": example(), "edited": edited, "restated": restated}
    plan = plan_import(given, {key: (1, flight) for key, flight in stored.items()}, {}, None)
    assert [each.action for each in plan.flights] == ["create", "update", "unchanged"]
    capacity, fare, removed, added = plan.flights[1].changes
    assert (capacity.field, capacity.old, capacity.new) == ("capacity", 150, 160)
    assert (fare.field, fare.old, fare.new) == ("fare_classes.Q.fare", 50, 60)
    assert (removed.field, removed.new) == ("fare_classes.Y", None)
    assert (added.field, added.old) == ("fare_classes.J", None)


def test_a_message_never_carries_control_characters():
    row = ["A", 10, 30, 500, "Q", 50, 8, json.dumps({"\x1b[31m": 1})]
    with pytest.raises(FileError, match=r"row 2, column party_sizes: \\x1b\[31m"):
        read(as_csv([[*HEADER.split(","), "party_sizes"], row]))
