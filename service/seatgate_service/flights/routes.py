"""What a flight's policy is, and what it is expected to do."""

import asyncio
import time
from typing import Annotated, Literal

import orjson
from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from seatgate._messages import BookingLimits, FlightOutlook
from seatgate_service.app.services import ServicesDep
from seatgate_service.http.pacing import Pacer
from seatgate_service.http.parameters import FlightIdPath
from seatgate_service.http.responses import json_response
from seatgate_service.http.schema import problems
from seatgate_service.runtime.problems import (
    ProblemError,
    no_bookings,
    solve_failed,
    unknown_flight,
)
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

    A booking limit is compared with **all** seats held, in every class. For the levels that
    a reservation system with net nesting loads, use `POST /controls`.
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


@router.get(
    "/outlook", response_model=FlightOutlook, responses=problems("unknown-flight", "no-bookings")
)
async def get_outlook(
    flight_id: FlightIdPath,
    services: ServicesDep,
    start: Annotated[
        Literal["opening", "bookings"],
        Query(description="An empty flight at the opening of sales, or the newest report."),
    ] = "opening",
) -> Response:
    """What the policy is expected to do, from the opening of sales or from today's bookings."""
    deadline = time.monotonic() + min(_OUTLOOK_PATIENCE_SECONDS, services.settings.wait_seconds)
    while True:
        (found,) = await services.store.flights.read(
            [flight_id], "outlook" if start == "opening" else "current_outlook"
        )
        if found is None:
            raise unknown_flight(flight_id)
        head, outlook = found
        version, basis = head.outlook_version, FlightOutlook.model_fields["basis"].default
        if start == "bookings":
            if head.report is None:
                raise no_bookings(flight_id)
            version, basis = head.current_version, "the newest report of bookings"
        if outlook and version:
            labels = {"flight_id": flight_id, "version": version, "basis": basis}
            return json_response(
                labels | {"stale": version != head.version} | orjson.loads(outlook)
            )
        if head.failure is not None and (start == "opening" or not head.needs_current):
            raise solve_failed(flight_id, head.failure)
        if version == head.version:
            raise solve_failed(flight_id, "Its report met a fault; see the worker's log")
        # The outlook follows its table by a moment, which a caller who waited for that should miss.
        if not head.table_version or time.monotonic() > deadline:
            raise ProblemError("not-ready", f"The outlook of {flight_id!r} is to come. Ask again")
        await asyncio.sleep(0.02)
