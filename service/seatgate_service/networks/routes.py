"""The routes that store, read, list and delete networks, and show a leg's connecting demand."""

from typing import Annotated

from fastapi import APIRouter, Path, Query, Request, Response
from pydantic import Field

from seatgate._messages import FLIGHT_ID_PATTERN, MAX_LIST_BYTES
from seatgate._network_messages import ConnectingDemand, NetworkPage, NetworkRecord
from seatgate._selection import ID_CHARACTERS
from seatgate_service.flights.routes import StoreDep
from seatgate_service.http.parameters import FlightIdPath, IfMatch, Parameters, service
from seatgate_service.http.responses import json_response
from seatgate_service.http.schema import json_body, problems, reference
from seatgate_service.networks.editor import NetworkEditor
from seatgate_service.runtime.problems import unknown_flight
from seatgate_solver.network.document import Network
from seatgate_solver.network.stored import streams_from_bytes

router = APIRouter(tags=["Networks"], responses=problems("store-unavailable"))

BODY_LIMITS = {"/networks/": MAX_LIST_BYTES}

NetworkIdPath = Annotated[
    str, Path(pattern=FLIGHT_ID_PATTERN, openapi_examples={"EXAMPLE": {"value": "EXAMPLE"}})
]
NetworksDep = Annotated[NetworkEditor, service(NetworkEditor)]
_EXAMPLE = {
    "itineraries": [
        {"name": "through", "flights": ["EXAMPLE-2", "EXAMPLE-3"], "fare": 310, "demand": 25}
    ]
}


class PutOptions(Parameters):
    """Query parameters of the write of a network."""

    wait: bool = False
    """Answer 200 once this process decides by the optimised legs, or 202 after 30 s."""


class NetworkListing(Parameters):
    """Query parameters that choose a page of networks."""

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
    networks: NetworksDep,
) -> Response:
    """Store up to 16 MB of itineraries over stored flights, and queue their optimisation."""
    body = await request.body()
    record, status = await networks.put(network_id, body, condition, options.wait)
    return json_response(record, status, version=record.version)


@router.get("/networks", response_model=NetworkPage)
async def list_networks(
    listing: Annotated[NetworkListing, Query()], networks: NetworksDep
) -> Response:
    """One page of networks, in order of id."""
    return json_response(await networks.page(listing.prefix, listing.cursor, listing.limit))


@router.get(
    "/networks/{network_id}", response_model=NetworkRecord, responses=problems("unknown-network")
)
async def get_network(network_id: NetworkIdPath, networks: NetworksDep) -> Response:
    """A network's newest document, its legs' expected loads, and its itineraries' chances."""
    record = await networks.get(network_id)
    return json_response(record, version=record.version)


@router.delete(
    "/networks/{network_id}",
    status_code=204,
    responses=problems("unknown-network", "version-conflict"),
)
async def delete_network(
    network_id: NetworkIdPath, condition: IfMatch, networks: NetworksDep
) -> None:
    """Remove a network. Its flights stay, and are solved again for their own classes alone."""
    await networks.delete(network_id, condition)


@router.get(
    "/flights/{flight_id}/connecting",
    response_model=ConnectingDemand,
    responses=problems("unknown-flight"),
)
async def get_connecting_demand(flight_id: FlightIdPath, store: StoreDep) -> ConnectingDemand:
    """The connecting passengers that a flight is solved for, beside its own classes."""
    (found,) = await store.flights.read([flight_id], "connecting")
    if found is None:
        raise unknown_flight(flight_id)
    state, demand = found
    days, seats, net_fares = [], [], []
    if demand:
        streams = streams_from_bytes(demand)
        by_stream = streams.sizes[:, None] * streams.rates * (streams.days[1:] - streams.days[:-1])
        days, seats = streams.days.tolist(), by_stream.sum(axis=0).tolist()
        takings = (by_stream * streams.net_fares).sum(axis=0).tolist()
        net_fares = [total / n if n else None for total, n in zip(takings, seats, strict=True)]
    return ConnectingDemand(
        flight_id=flight_id,
        network_id=state.network,
        version=state.version,
        days_to_departure=days,
        seats_requested=seats,
        net_fares=net_fares,
    )
