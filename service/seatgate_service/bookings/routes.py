"""The routes that take reports of bookings, and give controls to a reservation system."""

from typing import Annotated, Any

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import BaseModel

from seatgate._booking_messages import (
    MAX_REPORTS,
    BookingReceipt,
    BookingReceipts,
    BookingReport,
    ControlsAnswer,
    ControlsRequest,
    NamedBookingReport,
    ReportedBookings,
)
from seatgate._messages import MAX_BATCH_REQUESTS, MAX_LIST_BYTES
from seatgate_service.bookings.batches import answer_in_steps
from seatgate_service.bookings.controls import stream_controls
from seatgate_service.bookings.reporter import Reporter
from seatgate_service.bookings.repository import ReportRepository
from seatgate_service.deciding.policy_routes import DeciderDep
from seatgate_service.flights.routes import StoreDep
from seatgate_service.http.bodies import parse_json
from seatgate_service.http.lists import check_item, read_list
from seatgate_service.http.parameters import FlightIdPath, Parameters, service
from seatgate_service.http.responses import json_response
from seatgate_service.http.schema import EXAMPLE_ID, json_body, list_of, problems, reference
from seatgate_service.runtime.encoding import from_milliseconds
from seatgate_service.runtime.problems import ProblemError, no_bookings, unknown_flight

router = APIRouter(tags=["Bookings and controls"])

BODY_LIMITS = dict.fromkeys(("/bookings", "/controls"), MAX_LIST_BYTES)
ReporterDep = Annotated[Reporter, service(Reporter)]

_EXAMPLE = {"held": {"Q": 85, "Y": 12}, "days_to_departure": 30}


class _Options(Parameters):
    wait: bool = False
    """Answer 200 with each flight's `current` once that is worked out, or 202 after 30 s."""


def _report_route(answer: type[BaseModel], responses: dict[int | str, Any]) -> dict[str, Any]:
    return {
        "status_code": 202,
        "response_model": answer,
        "response_description": "Stored, and to be worked out",
        "responses": {200: {"model": answer, "description": "Worked out"}} | responses,
    }


@router.put(
    "/flights/{flight_id}/bookings",
    **_report_route(
        BookingReceipt,
        problems("unknown-flight", "unknown-fare-class", "flight-departed", "store-unavailable"),
    ),
    openapi_extra=json_body(reference(BookingReport), _EXAMPLE),
)
async def put_bookings(
    flight_id: FlightIdPath,
    request: Request,
    options: Annotated[_Options, Query()],
    reporter: ReporterDep,
) -> Response:
    """Report the seats that a flight holds. It changes decisions only if the flight learns."""
    report = check_item(BookingReport, parse_json(await request.body()))
    named = NamedBookingReport.model_construct(flight_id=flight_id, **dict(report))
    outcomes = await reporter.take([named])
    if isinstance(outcomes[0], ProblemError):
        raise outcomes[0]
    is_done = options.wait and await reporter.wait_for(outcomes)
    return json_response(outcomes[0], 200 if is_done else 202)


@router.post(
    "/bookings",
    **_report_route(BookingReceipts, problems("store-unavailable")),
    openapi_extra=json_body(
        list_of("flights", NamedBookingReport, MAX_REPORTS),
        {"flights": [{"flight_id": EXAMPLE_ID} | _EXAMPLE]},
    ),
)
async def post_bookings(
    request: Request, options: Annotated[_Options, Query()], reporter: ReporterDep
) -> Response:
    """Up to 100,000 reports. A bad one gives `{"error": problem}`, and the others are stored."""
    items = await read_list(await request.body(), "flights", MAX_REPORTS)
    steps = answer_in_steps(NamedBookingReport, items, reporter.take)
    outcomes = [outcome async for step in steps for outcome in step]
    is_done = options.wait and await reporter.wait_for(outcomes)
    return json_response({"flights": outcomes}, 200 if is_done else 202)


@router.get(
    "/flights/{flight_id}/bookings",
    response_model=ReportedBookings,
    responses=problems("unknown-flight", "no-bookings", "store-unavailable"),
)
async def get_bookings(flight_id: FlightIdPath, store: StoreDep) -> Response:
    """A flight's newest report, and the last of each day before it."""
    state, curve = await ReportRepository(store.connection).read(flight_id)
    if state is None:
        raise unknown_flight(flight_id)
    if (report := state.report) is None:
        raise no_bookings(flight_id)
    return json_response(
        ReportedBookings(
            flight_id=flight_id,
            as_of=from_milliseconds(round(1000 * report.as_of)),
            reservations=report.reservations,
            held=report.held,
            curve=curve,
        )
    )


@router.post(
    "/controls",
    response_model=ControlsAnswer,
    openapi_extra=json_body(
        list_of("requests", ControlsRequest, MAX_BATCH_REQUESTS),
        {"requests": [{"flight_id": EXAMPLE_ID} | _EXAMPLE]},
    ),
)
async def post_controls(request: Request, store: StoreDep, decider: DeciderDep) -> Response:
    """Levels and bid-price vectors for up to 10,000 flights, for a system that loads them.

    A request that has no answer gives `{"error": problem}` in its place.
    """
    items = await read_list(await request.body(), "requests", MAX_BATCH_REQUESTS)
    pieces = stream_controls(items, decider, store)
    return StreamingResponse(pieces, media_type="application/json")
