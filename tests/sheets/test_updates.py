"""Files that have only some of a flight's fields, and exports that have fallen behind."""

import json

import pytest

from seatgate_service.flights.warnings import departure_warnings
from seatgate_service.schedules.exports import write_schedule, write_updates
from seatgate_service.schedules.plan import plan_import
from seatgate_service.sheets.problems import FileError
from tests.support.flights import EXAMPLE, example, low_cost
from tests.support.schedules import read

DEPARTURE = "2028-03-01T09:30:00+01:00"
Q, Y = EXAMPLE["fare_classes"]
STORED = {"A": example(departure=DEPARTURE, demand_factor=1.1), "L": low_cost()}
STORED["AB7-2028-03-01"] = STORED["A"]


def planned(content, name="update", **options):
    schedule = read(content, name, update=True, **options)
    stored = {key: (1, flight) for key, flight in STORED.items()}
    return plan_import(schedule.updates, stored, {}, None).flights


def changes(content, name="update", **options):
    (flight,) = planned(content, name, **options)
    assert flight.errors == []
    return {change.field: change.new for change in flight.changes}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("flight_id,class,demand\nA,Q,99\nA,Y,\nTotal,,99", {"fare_classes.Q.demand": 99}),
        ("flight_id,capacity\nA,180", {"capacity": 180}),
        ("flight_id,demand_factor\nA,0.8", {"demand_factor": 0.8}),
        ("flight_id,class,demand_factor\nA,Y,0.8", {"fare_classes.Y.demand_factor": 0.8}),
        ("flight_id,class,on_sale\nA,Q,no", {"fare_classes.Q.on_sale": False}),
        (
            "flight_id,class,arrivals\nA,Q,late",
            {"fare_classes.Q.arrivals": {"linear": [[200, 0], [0, 2]]}},
        ),
        ("flight_id,No-show rate\nA,10%", {"show_probability": 0.9}),
        ("flight_id,departure,class,fare\nA,2028-03-01,Q,55", {"fare_classes.Q.fare": 55}),
        ("Flight,Date,Class,Demand\nAB7,2028-03-01,Q,9", {"fare_classes.Q.demand": 9}),
        ("Flight,Departure date,Class,Demand\nAB7,2028-03-01,Q,9", {"fare_classes.Q.demand": 9}),
        ("flight_id,family,demand\nL,Light,300", {"families.Light.demand": 300}),
        ("flight_id,class,family,demand\nL,Q,Light,\nL,,Light,3", {"families.Light.demand": 3}),
        ("flight_id,class,family\nL,Y,Light\nL,,Light", {"families.Light.classes": [*"QMBY"]}),
        (
            "flight_id,class,sell_up\nL,M,50%\nL,B,20%",
            {"families.Light.frat5": None, "families.Light.sell_up": {"M": 0.5, "B": 0.2}},
        ),
        ('{"flight_id": "A", "fare_classes": {"Q": {"fare": 55}}}', {"fare_classes.Q.fare": 55}),
        ("flight_id: A\nfare_classes: [{name: Q, fare: 55}]", {"fare_classes.Q.fare": 55}),
        (
            "flight_id: L\nfare_classes: {B: null}",
            {"fare_classes.B": None, "families.Light.classes": ["Q", "M"]},
        ),
    ],
)
def test_an_update_changes_only_what_the_file_has(text, expected):
    assert changes(text, time_zone="Europe/Oslo") == expected


def test_checkpoints_need_no_horizon_in_an_update():
    found = changes("flight_id,class,dcp,demand\nA,Q,30,10\nA,Q,20,30\nA,Q,5,5")
    assert found["fare_classes.Q.demand"] == 45
    assert found["fare_classes.Q.arrivals"] == {"steps": [[31, 0], [30, 1], [20, 2], [5, 1]]}


@pytest.mark.parametrize("format", ["csv", "xlsx", "json", "yaml"])
def test_written_updates_read_back(format):
    curve = {"steps": [[330, 1.5], [7, 2.5]]}
    family = {"classes": ["B", "M", "Q"], "demand": 1 / 3, "frat5": curve}
    update = {"show_probability": 0.9, "fare_classes": {"Y": {"demand": 7, "arrivals": curve}}}
    content = write_updates({"L": update | {"families": {"Light": family}}}, format)
    assert changes(content, f"a.{format}") == {
        "show_probability": 0.9,
        "fare_classes.Y.demand": 7,
        "fare_classes.Y.arrivals": curve,
        **{f"families.Light.{field}": value for field, value in family.items()},
    }
    assert {each.outcome for each in planned(write_schedule(STORED, format), f"a.{format}")} == {
        "unchanged"
    }


def test_a_forecast_made_without_the_flights_family_is_warned_of():
    header = "flight_id,class,demand,family\n"
    (doubled,) = planned(f"{header}L,Q,80\nL,M,30")
    assert ["'Light'" in each and "count twice" in each for each in doubled.warnings] == [True]
    for rows in ("L,Y,30", "L,Q,0", "L,Q,8,Light\nL,,200,Light"):
        assert planned(header + rows)[0].warnings == []


def test_what_the_service_lacks_is_left_out_unless_the_file_has_all_of_it():
    text = """flight_id,capacity,horizon_days,max_reservations,class,fare,demand,family,frat5
        A,,,,Z,,5\nA,,,,M,90,6\nA,,,,,,7,Light,2\ngone,,,,Q,,5\nnew,9,30,9,Q,50,5"""
    known, gone, new = planned(text)
    assert [change.field for change in known.changes] == ["fare_classes.M"]
    assert ["'Light'" in known.warnings[0], "'Z'" in known.warnings[1]] == [True, True]
    assert (gone.outcome, new.outcome, new.flight["capacity"]) == ("skip", "create", 9)


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({"fare_classes": {"Y": {"demand": -1}}}, "fare_classes.Y.demand"),
        ({"fare_classes": {"Y": {"fare": 900}}}, "denied_boarding_cost"),
        ({"fare_classes": {"Y": {"demnd": None}}}, "fare_classes.Y.demnd"),
        ({"fare_classes": [{"demand": 1}]}, "fare_classes"),
        ({"fare_classes": 3}, "fare_classes"),
        ({"fare_classes": {"Q": {"name": []}}}, "fare_classes[0].name"),
        ({"families": {"Light": {"classes": 3}}}, "families.Light"),
        ({"families": {"Light": {"classes": None, "sell_up": 3}}}, "families.Light"),
        ({"cancellation_share": "x"}, "cancellation_share"),
        ({"capacity": None}, "capacity"),
    ],
)
def test_an_update_that_would_be_invalid_names_the_field(fields, field):
    (flight,) = planned(json.dumps({"flight_id": "L"} | fields))
    assert (flight.outcome, flight.errors[0].field, flight.flight) == ("invalid", field, None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("flight_id,class,Fcst\nA,Q,9", "no column has anything to update.*'Fcst'"),
        ("flight_id,demand\nA,9", "row 2, column fare_class: the cell is empty"),
        ("flight_id,class,demand\nA,Q,9\nA,Q,8", "row 3, column fare_class: .*twice"),
        ("flight_id,class,refund\nA,Q,9", "could be a class's or the flight's"),
        ("flight_id,capacity,exported_version\nA,9,1.79801E+12", "not as it was exported"),
    ],
)
def test_an_update_in_doubt_is_refused(text, message):
    with pytest.raises(FileError, match=message):
        read(text, update=True)


@pytest.mark.parametrize(
    ("earlier", "conflicts"),
    [
        (example(), []),
        (example(capacity=9, fare_classes=[Q | {"demand": 1}, Y, Y | {"name": "QQ"}]), []),
        (example(fare_classes=[Q | {"fare": 51}, Y]), ["fare_classes.Q.fare"]),
        (example(fare_classes=[Y]), ["fare_classes.Q.fare"]),
        (None, ["fare_classes.Q.fare"]),
    ],
)
def test_only_a_field_that_has_changed_since_the_export_is_a_conflict(earlier, conflicts):
    update = {"A": {"fare_classes": {"Q": {"fare": 55}}}}
    (flight,) = plan_import(update, {"A": (9, example())}, {"A": 5}, lambda *_: earlier).flights
    assert (flight.outcome, flight.conflicts) == ("conflict" if conflicts else "update", conflicts)


@pytest.mark.parametrize(
    ("flight_id", "is_doubtful"),
    [
        *[("AB7-2096-03-02", True), ("AB7_20960229", True), ("AB7.02MAR96", True)],
        *[
            ("AB7-2096-03-01", False),
            ("AB7-1mar2096", False),
            ("AB2096", False),
            ("20961399", False),
        ],
    ],
)
def test_the_date_in_an_id_should_be_the_departures(flight_id, is_doubtful):
    flight = example(departure="2096-03-01T23:30-09:00")
    assert bool(departure_warnings(flight_id, flight)) == is_doubtful


def test_losing_a_departure_is_a_warning():
    whole = read(json.dumps(EXAMPLE | {"flight_id": "A"})).flights
    (flight,) = plan_import(whole, {"A": (1, STORED["A"])}, {}, None).flights
    assert ["removes the departure" in each for each in flight.warnings] == [True]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("flight_id,class,fare,demand\nA,q,50,140", "'q' differs from the stored class 'Q'"),
        ("flight_id,class,demand\nA,Y,9\nA,q,140", "'q' differs from the stored class 'Q'"),
        ("flight_id,family,demand\nL,LI GHT,3", "'LI GHT' differs from the stored family 'Light'"),
    ],
)
def test_a_name_that_differs_only_in_case_or_spaces_is_an_error(text, names):
    (flight,) = planned(text)
    assert (flight.outcome, flight.flight) == ("invalid", None)
    assert names in flight.errors[0].message


def test_a_class_can_still_be_renamed_to_another_case():
    found = changes("flight_id: A\nfare_classes: {Q: null, q: {fare: 50, demand: 9}}")
    assert found.keys() >= {"fare_classes.Q", "fare_classes.q"}


def test_an_update_only_of_unknown_classes_is_skipped_and_not_unchanged():
    assert planned("flight_id,class,demand\nA,Saver,9")[0].outcome == "skip"
    assert planned("flight_id: A\nfare_classes: {Saver: null}")[0].outcome == "unchanged"
