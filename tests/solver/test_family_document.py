"""Families, closed classes and demand factors in the flight document."""

import json

import pytest
from pydantic import ValidationError

from seatgate import Family, FareClass, Flight
from seatgate_solver.errors import field_errors
from seatgate_solver.model.inputs import periods_of
from seatgate_solver.model.rates import arrival_rate
from seatgate_solver.model.work import work_estimate
from tests.support.flights import EXAMPLE, LOW_COST, example, low_cost

[LIGHT] = LOW_COST["families"]
Q, *DEARER = LOW_COST["fare_classes"]


def family(**changes):
    return {"families": [LIGHT | changes]}


def sell_up(**shares):
    return family(frat5=None, sell_up=shares)


def cheapest(**changes):
    return {"fare_classes": [Q | changes, *DEARER]}


BAD = [
    (family(classes=["Q", "M", "B", "X"]), "families[0].classes[3]", "no fare class 'X'"),
    (family(classes=["Q", "M", "B", "Q"]), "families[0].classes[3]", "already"),
    ({"families": [LIGHT, LIGHT | {"classes": []}]}, "families[1].classes", "at least one"),
    (family(classes=["Q", "M"]), "fare_classes[2].demand", "required"),
    (
        {"families": [LIGHT, LIGHT | {"name": "Flex", "classes": ["Y", "B"]}]},
        "families[1].classes[1]",
        "already in the family 'Light'",
    ),
    ({"families": [LIGHT, LIGHT | {"classes": ["Y"]}]}, "families[1].name", "twice"),
    ({"families": [LIGHT] * 65}, "families", "64"),
    (family(frat5=None), "families[0].frat5", "frat5 or sell_up"),
    (family(sell_up={"M": 0.5, "B": 0.2}), "families[0].sell_up", "only one"),
    (family(frat5=1), "families[0].frat5", "above 1"),
    (family(frat5=0), "families[0].frat5", "above 1"),
    (family(frat5={"linear": [[60, 0.9], [0, 3]]}), "families[0].frat5", "0.9 at 60 days"),
    (family(frat5={"polynomial": [2, 1e308]}), "families[0].frat5", "too high"),
    (family(arrivals=0), "families[0].arrivals", "no area"),
    (family(demand=1e12), "families", "3e+11"),
    (family(frat=2), "families[0].frat", "did you mean frat5"),
    (cheapest(fare=0), "families[0].frat5", "lowest fare, which is 0"),
    (sell_up(M=0.5), "families[0].sell_up.B", "required"),
    (sell_up(M=0.5, B=0.2, Y=0.1), "families[0].sell_up.Y", "no class 'Y' in this family"),
    (sell_up(M=0.5, B=0.2, Q=1), "families[0].sell_up.Q", "lowest fare"),
    (sell_up(M=50, B=0.2), "families[0].sell_up.M", "at most 1"),
    (sell_up(M=0.5, B={"polynomial": [0.1, -1]}), "families[0].sell_up.B", "negative"),
    (sell_up(M=0.2, B=0.5), "families[0].sell_up.B", "may not rise with the fare"),
    (
        sell_up(M={"steps": [[50, 0.5], [9, 0.6]]}, B={"polynomial": [0.3, 0.002, -4e-6]}),
        "families[0].sell_up.B",
        "'M' at 250 days",
    ),
    (sell_up(Q=0.3, B=0.2) | cheapest(fare=150), "families[0].sell_up.B", "same fare"),
    (cheapest(on_sale=[[21, 330]]), "fare_classes[0].on_sale[0]", "write [330, 21]"),
    (cheapest(on_sale=[330, 21]), "fare_classes[0].on_sale", "[[330, 21]]"),
    (cheapest(on_sale="no"), "fare_classes[0].on_sale", "true, false"),
    (cheapest(on_sale=[[3, -1]]), "fare_classes[0].on_sale[0][1]", "0"),
    (cheapest(on_sale=[[2, 1]] * 101), "fare_classes[0].on_sale", "100"),
    (cheapest(demand_factor=-1), "fare_classes[0].demand_factor", "0"),
    ({"demand_factor": 110}, "demand_factor", "100"),
]


@pytest.mark.parametrize(("changes", "field", "words"), BAD, ids=[case[1] for case in BAD])
def test_a_bad_document_is_refused_by_its_field(changes, field, words):
    with pytest.raises(ValidationError) as refusal:
        low_cost(**changes)
    [(found_field, message)] = field_errors(refusal.value)
    assert found_field == field
    assert words in message


@pytest.mark.parametrize("changes", [{}, sell_up(M=0.5, B=0.5), cheapest(on_sale=False)])
def test_a_document_survives_json(changes):
    flight = low_cost(**changes)
    assert Flight.model_validate_json(json.dumps(flight.document())) == flight
    assert Flight.model_validate_json(flight.model_dump_json()) == flight


def test_new_fields_at_their_defaults_leave_no_trace_for_the_first_release():
    classes = [c | {"on_sale": True, "demand_factor": 1} for c in EXAMPLE["fare_classes"]]
    flight = example(fare_classes=classes, families=[], demand_factor=1)
    assert flight.document() == EXAMPLE
    assert not any(name in flight.model_dump_json() for name in ("on_sale", "factor", "families"))
    assert work_estimate(flight)[0] == pytest.approx(2260566.65, abs=0.01)


def test_factors_multiply():
    flight = low_cost(demand_factor=2, **family(demand_factor=1.5), **cheapest(demand=4))
    assert arrival_rate(flight, flight.families[0]).area == pytest.approx(630)
    assert arrival_rate(flight, flight.fare_classes[0]).area == pytest.approx(8)


def test_periods_are_joined_and_cut_to_the_horizon():
    periods = ((400, 350), (340, 90), (5, 5), (30, 20), (60, 30), (50, 40))
    assert periods_of(periods, 330) == [(5, 5), (60, 20), (330, 90)]


def test_periods_beyond_the_horizon_are_warned_of():
    assert low_cost().warnings() == low_cost(**cheapest(on_sale=False)).warnings() == []
    [warning] = low_cost(**cheapest(on_sale=[[400, 350]])).warnings()
    assert "'Q' is never on sale" in warning


def test_only_a_class_in_a_family_may_leave_out_its_demand():
    classes = [FareClass(name="Q", fare=60), FareClass(name="M", fare=95)]
    light = Family(name="Light", classes=["Q", "M"], demand=9, frat5=2)
    document = low_cost(fare_classes=classes, families=[light]).document()
    assert document["fare_classes"][0] == {"name": "Q", "fare": 60, "demand": 0}
    with pytest.raises(ValidationError, match=r"fare_classes.0.demand\s+Field required"):
        example(fare_classes=classes)
