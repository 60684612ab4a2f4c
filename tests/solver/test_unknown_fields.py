"""A client keeps the fields of a later release. The library and the service reject them."""

import json
from types import MappingProxyType

import pytest
from pydantic import ValidationError

from seatgate_solver.errors import InputError
from seatgate_solver.model.fields import FROM_SERVICE
from seatgate_solver.model.flight import Flight
from seatgate_solver.network.document import Network
from seatgate_solver.policy import solve

Y = {"name": "Y", "fare": 100.0, "demand": 5.0}
FLIGHT = {"capacity": 5, "horizon_days": 9.0, "max_reservations": 5, "fare_classes": [Y]}
LATER_FLIGHTS = [
    FLIGHT | {"later": {"nested": [1, None]}},
    FLIGHT | {"fare_classes": [Y | {"later": 1}]},
    FLIGHT | {"fare_classes": [Y | {"arrivals": {"later": [1, 2]}}]},
    FLIGHT | {"families": [{"name": "F", "classes": ["Y"], "demand": 3.0, "later": 2}]},
]
ITINERARY = {"name": "AB", "flights": ["A", "B"], "fare": 1.0, "demand": 2.0, "later": True}


@pytest.mark.parametrize(
    ("model", "document"),
    [*((Flight, each) for each in LATER_FLIGHTS), (Network, {"itineraries": [ITINERARY]})],
)
def test_unknown_fields_are_kept_only_in_a_document_from_the_service(model, document):
    received = model.model_validate_json(json.dumps(document), context=FROM_SERVICE)
    assert received.document() == document
    for given in (document, MappingProxyType(document)):
        with pytest.raises(ValidationError, match="Unknown field"):
            model.model_validate(given)


@pytest.mark.parametrize("document", LATER_FLIGHTS)
def test_the_library_does_not_solve_a_flight_with_fields_that_it_would_ignore(document):
    with pytest.raises(InputError, match="'later'"):
        solve(Flight.model_validate(document, context=FROM_SERVICE))


def test_the_schema_still_forbids_unknown_fields():
    schema = Flight.model_json_schema()
    for part in (schema, *schema["$defs"].values()):
        assert part["additionalProperties"] is False
