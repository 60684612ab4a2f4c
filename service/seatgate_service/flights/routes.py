"""The routes that read flights: the listing, one flight's document, and its outlook."""

import asyncio
import time
from typing import Annotated, Literal

import orjson
from fastapi import APIRouter, Query, Response

from seatgate._messages import FlightOutlook, FlightPage, FlightRecord
from seatgate_service.flights.catalog import Catalog, Listing
from seatgate_service.flights.store import FlightStore
from seatgate_service.http.parameters import FlightIdPath, service
from seatgate_service.http.responses import json_response
from seatgate_service.http.schema import problems
from seatgate_service.runtime.problems import (
    ProblemError,
    no_bookings,
    solve_failed,
    unknown_flight,
)
from seatgate_service.runtime.settings import Settings

router = APIRouter(responses=problems("store-unavailable"))

StoreDep = Annotated[FlightStore, service(FlightStore)]
CatalogDep = Annotated[Catalog, service(Catalog)]

_OUTLOOK_PATIENCE_SECONDS = 5.0


@router.get("/flights", tags=["Flights"], response_model=FlightPage)
async def list_flights(listing: Annotated[Listing, Query()], catalog: CatalogDep) -> Response:
    """One page of flights.

    In order of departure there may be any number, and in order of id under a `prefix`. Any other
    listing takes up to 50,000 flights that pass the filters of ids and dates.
    """
    return json_response(await catalog.page(listing))


@router.get(
    "/flights/{flight_id}",
    tags=["Flights"],
    response_model=FlightRecord,
    responses=problems("unknown-flight"),
)
async def get_flight(flight_id: FlightIdPath, store: StoreDep) -> Response:
    """A flight's newest document, and how it stands."""
    (found,) = await store.flights.read([flight_id], "document")
    if found is None:
        raise unknown_flight(flight_id)
    state, document = found
    return json_response(state.record(flight_id, document), version=state.version)


@router.get(
    "/flights/{flight_id}/outlook",
    tags=["Policies"],
    response_model=FlightOutlook,
    responses=problems(
        "unknown-flight", "no-bookings", "solve-failed", "not-ready", "store-unavailable"
    ),
)
async def get_outlook(
    flight_id: FlightIdPath,
    store: StoreDep,
    settings: Annotated[Settings, service(Settings)],
    start: Annotated[
        Literal["opening", "bookings"],
        Query(description="An empty flight at the opening of sales, or the newest report."),
    ] = "opening",
) -> Response:
    """What the policy is expected to do, from the opening of sales or from today's bookings."""
    deadline = time.monotonic() + min(_OUTLOOK_PATIENCE_SECONDS, settings.wait_seconds)
    while True:
        (found,) = await store.flights.read(
            [flight_id], "outlook" if start == "opening" else "current_outlook"
        )
        if found is None:
            raise unknown_flight(flight_id)
        state, outlook = found
        version, basis = state.outlook_version, FlightOutlook.model_fields["basis"].default
        if start == "bookings":
            if state.report is None:
                raise no_bookings(flight_id)
            version, basis = state.current_version, "the newest report of bookings"
        if outlook and version:
            labels = {"flight_id": flight_id, "version": version, "basis": basis}
            labels["stale"] = version < state.fresh_from
            return json_response(labels | orjson.loads(outlook))
        if state.failure is not None and (start == "opening" or not state.needs_current):
            raise solve_failed(flight_id, state.failure)
        if version == state.version:
            raise solve_failed(flight_id, "Its report met a fault; see the worker's log")
        # The outlook follows its table by a moment, which a caller who waited for that should miss.
        if not state.table_version or time.monotonic() > deadline:
            raise ProblemError("not-ready", f"The outlook of {flight_id!r} is to come. Ask again")
        await asyncio.sleep(0.02)
