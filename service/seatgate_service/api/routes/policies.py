"""What a flight's policy is, and what it is expected to do."""

import asyncio
import time
from typing import Annotated, Literal

import orjson
from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from seatgate._messages import BookingLimits, FlightOutlook
from seatgate_service.api.http.parameters import FlightIdPath
from seatgate_service.api.http.responses import json_response
from seatgate_service.api.http.schema import problems
from seatgate_service.api.pacing import Pacer
from seatgate_service.api.services import ServicesDep
from seatgate_service.problems import ProblemError, solve_failed, unknown_flight
from seatgate_service.sheets.writer import CSV_MEDIA_TYPE, write_csv
from seatgate_solver.model.fields import MAX_HORIZON_DAYS

router = APIRouter(
    prefix="/flights/{flight_id}",
    tags=["Policies"],
    responses=problems("unknown-flight", "solve-failed", "not-ready", "store-unavailable"),
)

_DAYS_PER_TURN = 8
_OUTLOOK_PATIENCE_SECONDS = 5.0


class LimitsQuery(BaseModel):
    """Which limits, and in what form."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    days_to_departure: Annotated[
        list[Annotated[float, Field(ge=0, allow_inf_nan=False)]],
        Field(max_length=MAX_HORIZON_DAYS + 1),
    ] = []
    """May be repeated. By default, each whole day and the horizon."""
    format: Literal["json", "csv"] | None = None
    """By default JSON, unless the request has `Accept: text/csv`."""


@router.get(
    "/limits",
    response_model=BookingLimits,
    responses={200: {"content": {"text/csv": {"schema": {"type": "string"}}}}},
)
async def get_limits(
    flight_id: FlightIdPath,
    query: Annotated[LimitsQuery, Query()],
    request: Request,
    services: ServicesDep,
) -> Response:
    """For each class and time, the first count at which one seat is refused.

    A booking limit is compared with **all** seats held, in every class. It is not a nested
    authorisation level, and must not be loaded into a reservation system as one.
    """
    table, served = await services.decider.table(flight_id)
    days = query.days_to_departure or table.whole_days()
    limits: dict[str, list[int]] = {name: [] for name in table.terms}
    pacer = Pacer()
    for start in range(0, len(days), _DAYS_PER_TURN):
        for name, more in table.booking_limits(days[start : start + _DAYS_PER_TURN]).items():
            limits[name] += more
        await pacer.pause()

    asks_for_csv = request.headers.get("accept", "").lower().startswith("text/csv")
    if query.format == "json" or not (query.format or asks_for_csv):
        figures = {"days_to_departure": days, "booking_limits": limits}
        return json_response({"flight_id": flight_id} | served | figures)
    rows = ((day, name, limits[name][at]) for at, day in enumerate(days) for name in limits)
    content = write_csv(("days_to_departure", "fare_class", "booking_limit"), rows)
    headers = {
        "Content-Disposition": f'attachment; filename="{flight_id}-limits.csv"',
        "Seatgate-Version": str(served["version"]),
        "Seatgate-Stale": str(served["stale"]).lower(),
    }
    return Response(content, headers=headers, media_type=CSV_MEDIA_TYPE)


@router.get("/outlook", response_model=FlightOutlook)
async def get_outlook(flight_id: FlightIdPath, services: ServicesDep) -> Response:
    """What the policy is expected to do with an empty flight, from the opening of sales."""
    deadline = time.monotonic() + min(_OUTLOOK_PATIENCE_SECONDS, services.settings.wait_seconds)
    while True:
        (found,) = await services.store.flights.read([flight_id], "outlook")
        if found is None:
            raise unknown_flight(flight_id)
        head, outlook = found
        if outlook:
            labels = {
                "flight_id": flight_id,
                "version": head.outlook_version,
                "stale": head.outlook_version != head.version,
                "basis": FlightOutlook.model_fields["basis"].default,
            }
            return json_response(labels | orjson.loads(outlook))
        if head.failure is not None:
            raise solve_failed(flight_id, head.failure)
        # The outlook follows its table by a moment, which a caller who waited for that should miss.
        if not head.table_version or time.monotonic() > deadline:
            raise ProblemError("not-ready", f"The outlook of {flight_id!r} is to come. Ask again")
        await asyncio.sleep(0.02)
