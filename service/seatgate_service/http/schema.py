"""Completes the OpenAPI schema with hand-parsed bodies, problem responses and access keys."""

from itertools import groupby
from typing import Annotated, Any

from fastapi import FastAPI
from pydantic import BaseModel, ConfigDict, Field
from pydantic.json_schema import models_json_schema

from seatgate._messages import MAX_BATCH_REQUESTS, DecisionRequest, FlightId, Problem
from seatgate_service.http.access import role_for
from seatgate_service.http.portable_schema import make_portable
from seatgate_service.http.responses import PROBLEM_MEDIA_TYPE
from seatgate_service.runtime.problems import STATUSES, Code
from seatgate_solver.model.fields import Count
from seatgate_solver.model.flight import Flight

DESCRIPTION = """
Seatgate tells a reservation system, for each booking request, whether to sell.

To try it, send **PUT /flights/{flight_id}** as it stands, which makes a flight of its own,
`EXAMPLE-1`. Then send **POST /decide**.
Errors are RFC 9457 problem details, each with a stable `code`.
"""

EXAMPLE_ID = "EXAMPLE-1"
"""No sample flight has this id, so trying the examples overwrites none."""
EXAMPLE_FLIGHT = {
    "capacity": 150,
    "horizon_days": 200,
    "show_probability": 0.95,
    "cancellation_rate_per_day": 0.0015,
    "refund": 25,
    "denied_boarding_cost": 300,
    "fare_classes": [
        {"name": "Q", "fare": 50, "demand": 140, "arrivals": {"linear": [[200, 2], [0, 0]]}},
        {"name": "Y", "fare": 200, "demand": 70, "arrivals": {"linear": [[200, 0], [0, 2]]}},
    ],
}
EXAMPLE_REQUEST = {
    "flight_id": EXAMPLE_ID,
    "fare_class": "Q",
    "reservations": 97,
    "days_to_departure": 30,
}

_REFERENCED: dict[type[BaseModel], None] = {}


class NamedFlight(Flight):
    """A flight document with its id."""

    flight_id: FlightId
    if_version: Count | None = None
    """Write only if this is the flight's version, or 0 and there is no such flight."""
    exported_version: Any = None
    """As exports have it. It is ignored."""


class BatchRequest(BaseModel):
    """Many booking requests. Each is answered by itself."""

    model_config = ConfigDict(extra="forbid")

    requests: Annotated[list[DecisionRequest], Field(max_length=MAX_BATCH_REQUESTS)]


class Rollback(BaseModel):
    """The version whose document is to be stored again."""

    model_config = ConfigDict(extra="forbid")

    version: Count


def reference(model: type[BaseModel]) -> dict[str, str]:
    """The schema of a model, by name. The model is then among the schema's components."""
    _REFERENCED[model] = None
    return {"$ref": f"#/components/schemas/{model.__name__}"}


def list_of(name: str, model: type[BaseModel], limit: int) -> dict[str, Any]:
    """The schema of a body that holds one list."""
    items = {"type": "array", "items": reference(model), "maxItems": limit}
    return {
        "type": "object",
        "properties": {name: items},
        "required": [name],
        "additionalProperties": False,
    }


def json_body(schema: object, example: object, *, required: bool = True) -> dict[str, Any]:
    """The `openapi_extra` of a route that parses its own body."""
    content = {"application/json": {"schema": schema, "example": example}}
    return {"requestBody": {"required": required, "content": content}}


def problems(*codes: Code) -> dict[int | str, dict[str, Any]]:
    """The `responses` of a route that can end in these problems."""
    return {
        status: {
            "description": ", ".join(f"`{code}`" for code in group),
            "content": {PROBLEM_MEDIA_TYPE: {"schema": reference(Problem)}},
        }
        for status, group in groupby(sorted(codes, key=STATUSES.__getitem__), STATUSES.__getitem__)
    }


TASK_PROBLEMS = problems("too-large", "busy", "store-unavailable")
"""The `responses` of a route that a worker answers."""


def complete_schema(app: FastAPI) -> None:
    """Make the app finish its schema when that is first asked for."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        schema = generate()
        if "securitySchemes" not in schema["components"]:
            _add_components(schema["components"])
            for path, operations in schema["paths"].items():
                for method, operation in operations.items():
                    _add_shared_facts(path, method.upper(), operation)
            make_portable(schema)
        return schema

    app.openapi = openapi  # type: ignore[method-assign]


def _add_components(components: dict[str, Any]) -> None:
    _, found = models_json_schema(
        [(model, "validation") for model in _REFERENCED],
        ref_template="#/components/schemas/{model}",
    )
    schemas = found["$defs"] | components["schemas"]
    for unused in ("HTTPValidationError", "ValidationError"):
        schemas.pop(unused, None)
    components["schemas"] = dict(sorted(schemas.items()))
    components["securitySchemes"] = {"key": {"type": "http", "scheme": "bearer"}}


def _add_shared_facts(path: str, method: str, operation: dict[str, Any]) -> None:
    responses, codes = operation["responses"], list[Code]()
    if "application/json" in responses.get("422", {}).get("content", {}):
        del responses["422"]  # FastAPI's own, in a shape that is never sent.
        codes.append("invalid-request")
    if "requestBody" in operation:
        codes += ["invalid-request", "too-large"]
    if (role := role_for(path, method)) != "public":
        codes += ["unauthenticated", "forbidden"]
        operation["security"] = [{"key": []}]
        needs = "an admin key" if role == "admin" else "a decide key or an admin key"
        operation["description"] = f"{operation.get('description', '')}\n\nWith keys on: {needs}."
    shared = {str(status): response for status, response in problems(*set(codes)).items()}
    operation["responses"] = dict(sorted((shared | responses).items()))
