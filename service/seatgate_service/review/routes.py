"""The routes that take results, and give results, their review and the record of closures."""

from collections.abc import AsyncIterator
from typing import Annotated

from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import StreamingResponse
from pydantic import Field

from seatgate._messages import MAX_LIST_BYTES
from seatgate._result_messages import (
    MAX_RESULTS,
    ClosurePage,
    FlightResult,
    NamedResultReport,
    ResultPage,
    ResultReceipt,
    ResultReceipts,
    ResultReport,
    Review,
)
from seatgate._selection import Filters
from seatgate_service.bookings.batches import answer_in_steps
from seatgate_service.http.bodies import parse_json
from seatgate_service.http.lists import check_item, read_list
from seatgate_service.http.parameters import FlightIdPath, service
from seatgate_service.http.responses import json_response
from seatgate_service.http.schema import EXAMPLE_ID, json_body, list_of, problems, reference
from seatgate_service.review.archive import Archive
from seatgate_service.review.findings import charts, findings
from seatgate_service.review.repository import Json
from seatgate_service.review.tables import RESULT_HEADER, result_row
from seatgate_service.runtime.encoding import fragment, to_json
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.sheets.writer import CSV_MEDIA_TYPE, csv_lines

router = APIRouter(tags=["Results"], responses=problems("store-unavailable"))

BODY_LIMITS = {"/results": MAX_LIST_BYTES}
ArchiveDep = Annotated[Archive, service(Archive)]

_EXAMPLE = {"boarded": 148, "denied": 0, "revenue": 18_450}


class _Paging(Filters):
    limit: Annotated[int, Field(ge=1, le=1_000)] = 100
    cursor: Annotated[str, Field(pattern=r"^[A-Za-z0-9._:-]{0,170}$")] = ""
    """The `next_cursor` of the page before."""


class _ResultListing(_Paging):
    totals: bool = True
    """Totals read the whole selection, so turn them off when fetching many pages."""


class ChartedReview(Review):
    """What the results of a selection show, with the charts that the console draws."""

    charts: list[Json]
    """Each has a `title`, a `note` and a Plotly `figure`. They may change in any release."""


@router.put(
    "/flights/{flight_id}/result",
    response_model=ResultReceipt,
    responses=problems("unknown-flight"),
    openapi_extra=json_body(reference(ResultReport), {"cancelled": True}),
)
async def put_result(flight_id: FlightIdPath, request: Request, archive: ArchiveDep) -> Response:
    """Give a flight's result, in place of any earlier one. Only a cancellation may come early."""
    report = check_item(ResultReport, parse_json(await request.body()))
    (outcome,) = await archive.take([NamedResultReport(flight_id=flight_id, **dict(report))])
    if isinstance(outcome, ProblemError):
        raise outcome
    return json_response(outcome)


@router.post(
    "/results",
    response_model=ResultReceipts,
    openapi_extra=json_body(
        list_of("flights", NamedResultReport, MAX_RESULTS),
        {"flights": [{"flight_id": EXAMPLE_ID} | _EXAMPLE]},
    ),
)
async def post_results(request: Request, archive: ArchiveDep) -> Response:
    """Up to 100,000 results. A bad one gives `{"error": problem}`, and the others are stored."""
    items = await read_list(await request.body(), "flights", MAX_RESULTS)
    steps = answer_in_steps(NamedResultReport, items, archive.take)
    return json_response({"flights": [outcome async for step in steps for outcome in step]})


@router.get(
    "/flights/{flight_id}/result",
    response_model=FlightResult,
    responses=problems("unknown-flight", "no-result"),
)
async def get_result(flight_id: FlightIdPath, archive: ArchiveDep) -> Response:
    """A flight's result, also after the flight has retired."""
    if (result := await archive.result(flight_id)) is None:
        raise ProblemError("no-result", f"No result of {flight_id!r} has been given")
    return json_response(result)


@router.get("/results", response_model=ResultPage)
async def list_results(
    listing: Annotated[_ResultListing, Query()], archive: ArchiveDep
) -> Response:
    """One page of results, with totals over the whole selection."""
    page = await _page(archive.results(listing, listing.cursor), listing.limit)
    totals = (await archive.totals(listing)).message() if listing.totals else None
    return json_response(page | {"totals": totals})


@router.get("/results/review", response_model=ChartedReview)
async def review_results(filters: Annotated[Filters, Query()], archive: ArchiveDep) -> Response:
    """The totals of a selection, what they show, and the flights to look at."""
    running = await archive.totals(filters)
    totals = running.message()
    shown = {"findings": findings(totals), "notable": running.notable(), "charts": charts(totals)}
    return json_response({"totals": totals} | shown)


@router.get(
    "/results/export", response_class=Response, responses={200: {"content": {"text/csv": {}}}}
)
async def export_results(filters: Annotated[Filters, Query()], archive: ArchiveDep) -> Response:
    """The results of a selection as CSV, with a row for each flight."""

    async def lines() -> AsyncIterator[str]:
        yield csv_lines([RESULT_HEADER])
        async for _, result in archive.results(filters):
            if result:
                yield csv_lines([result_row(result)])

    headers = {"Content-Disposition": 'attachment; filename="results.csv"'}
    return StreamingResponse(lines(), headers=headers, media_type=CSV_MEDIA_TYPE)


@router.get("/closures", response_model=ClosurePage)
async def list_closures(listing: Annotated[_Paging, Query()], archive: ArchiveDep) -> Response:
    """When each class was closed, for the dated flights that had reports or were cancelled."""
    return json_response(await _page(archive.closures(listing, listing.cursor), listing.limit))


async def _page(items: AsyncIterator[tuple[str, Json | None]], limit: int) -> Json:
    """Take one page of the items that are not None. It ends early rather than pass 16 MB."""
    flights: list[object] = []
    last, size = None, 0
    async for cursor, item in items:
        if item:
            size += len(encoded := to_json(item))
            if flights and (len(flights) == limit or size > MAX_LIST_BYTES):
                return {"flights": flights, "next_cursor": last}
            flights.append(fragment(encoded))
            last = cursor
    return {"flights": flights, "next_cursor": None}
