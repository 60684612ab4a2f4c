"""Storing, reading, listing and removing networks, and the connecting demand of a leg."""

from typing import Annotated, Any

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import BaseModel, ConfigDict, Field

from seatgate._messages import FLIGHT_ID_PATTERN
from seatgate._network_messages import ConnectingDemand, NetworkPage, NetworkRecord
from seatgate._selection import ID_CHARACTERS
from seatgate_service.app.services import ServicesDep
from seatgate_service.http.parameters import FlightIdPath, IfMatch
from seatgate_service.http.responses import json_response
from seatgate_service.http.schema import json_body, problems, reference
from seatgate_service.runtime.problems import unknown_flight
from seatgate_solver.network.document import Network
from seatgate_solver.network.stored import streams_from_bytes

router = APIRouter(tags=["Networks"], responses=problems("store-unavailable"))

NetworkIdPath = Annotated[
    str, Path(pattern=FLIGHT_ID_PATTERN, openapi_examples={"EXAMPLE": {"value": "EXAMPLE"}})
]
_EXAMPLE = {
    "itineraries": [
        {"name": "through", "flights": ["EXAMPLE-2", "EXAMPLE-3"], "fare": 310, "demand": 25}
    ]
}


class PutOptions(BaseModel):
    """How to answer the write of a network."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    wait: bool = False
    """Answer 200 once this process decides by the optimised legs, or 202 after 30 s."""


class NetworkListing(BaseModel):
    """Which networks."""

    model_config = ConfigDict(extra="forbid", use_attribute_docstrings=True)

    prefix: Annotated[str, Field(pattern=ID_CHARACTERS)] = ""
    """Only ids that start with this."""
    cursor: Annotated[str, Field(pattern=ID_CHARACTERS)] = ""
    """The `next_cursor` of the page before."""
    limit: Annotated[int, Field(ge=1, le=500)] = 100


@router.put(
    "/networks/{network_id}",
    status_code=202,
    response_model=NetworkRecord,
    response_description="Stored, and its optimisation is queued",
    responses={200: {"model": NetworkRecord, "description": "Waited for, and now deciding"}}
    | problems("unknown-network", "solve-failed", "version-conflict"),
    openapi_extra=json_body(reference(Network), _EXAMPLE),
)
async def put_network(
    network_id: NetworkIdPath,
    request: Request,
    options: Annotated[PutOptions, Query()],
    condition: IfMatch,
    services: ServicesDep,
) -> Response:
    """Store up to 16 MB of itineraries over stored flights, and queue their optimisation."""
    body = await request.body()
    record, status = await services.networks.put(network_id, body, condition, options.wait)
    return json_response(record, status, version=record["version"])


@router.get("/networks", response_model=NetworkPage)
async def list_networks(
    listing: Annotated[NetworkListing, Query()], services: ServicesDep
) -> Response:
    """One page of networks, in order of id."""
    networks = services.store.networks
    ids, total = await networks.ids(listing.prefix, listing.cursor, listing.limit + 1)
    page = ids[: listing.limit]
    heads = zip(page, await networks.read(page), strict=True)
    summaries = [found[0].summary(network_id) for network_id, found in heads if found]
    next_cursor = page[-1] if ids != page else None
    return json_response({"networks": summaries, "next_cursor": next_cursor, "total": total})


@router.get(
    "/networks/{network_id}", response_model=NetworkRecord, responses=problems("unknown-network")
)
async def get_network(network_id: NetworkIdPath, services: ServicesDep) -> Response:
    """A network's newest document, its legs' expected loads, and its itineraries' chances."""
    record = await services.networks.get(network_id)
    return json_response(record, version=record["version"])


@router.delete(
    "/networks/{network_id}",
    status_code=204,
    responses=problems("unknown-network", "version-conflict"),
)
async def delete_network(
    network_id: NetworkIdPath, condition: IfMatch, services: ServicesDep
) -> None:
    """Remove a network. Its flights stay, and are solved again for their own classes alone."""
    await services.networks.delete(network_id, condition)


@router.get(
    "/flights/{flight_id}/connecting",
    response_model=ConnectingDemand,
    responses=problems("unknown-flight"),
)
async def get_connecting_demand(flight_id: FlightIdPath, services: ServicesDep) -> dict[str, Any]:
    """The connecting passengers that a flight is solved for, beside its own classes."""
    (found,) = await services.store.flights.read([flight_id], "connecting")
    if found is None:
        raise unknown_flight(flight_id)
    head, demand = found
    days, seats, net_fares = [], [], []
    if demand:
        streams = streams_from_bytes(demand)
        by_stream = streams.sizes[:, None] * streams.rates * (streams.days[1:] - streams.days[:-1])
        days, seats = streams.days.tolist(), by_stream.sum(axis=0).tolist()
        takings = (by_stream * streams.net_fares).sum(axis=0).tolist()
        net_fares = [total / n if n else None for total, n in zip(takings, seats, strict=True)]
    labels = {"flight_id": flight_id, "network_id": head.network, "version": head.version}
    return labels | {"days_to_departure": days, "seats_requested": seats, "net_fares": net_fares}
