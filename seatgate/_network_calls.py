"""The clients' calls about itineraries and networks."""

from collections.abc import Mapping, Sequence
from typing import Any

from seatgate import _network_messages as messages
from seatgate._calls import Call, _path, check_id
from seatgate._messages import FailedDecision, Problem
from seatgate_solver.network.document import Network

Legs = Mapping[str, int] | Sequence[Mapping[str, Any]]
NetworkLike = Network | Mapping[str, Any]
ItineraryRequestLike = messages.ItineraryRequest | Mapping[str, Any]

_record = messages.NetworkRecord.model_validate_json


def decide_itinerary(legs: Legs, **fields: object) -> Call[messages.ItineraryAnswer]:
    body = {"legs": _listed(legs)} | {name: v for name, v in fields.items() if v is not None}
    parse = messages.ItineraryAnswer.model_validate_json
    return Call("POST", "/decide/itinerary", parse, body=body)


def decide_itinerary_batch(
    requests: Sequence[ItineraryRequestLike],
) -> Call[list[messages.ItineraryAnswer | Problem]]:
    def parse(data: bytes) -> list[messages.ItineraryAnswer | Problem]:
        items = messages.ItineraryBatchAnswer.model_validate_json(data).decisions
        return [item.error if isinstance(item, FailedDecision) else item for item in items]

    listed = [
        {**each, "legs": _listed(each["legs"])}
        if isinstance(each, Mapping) and "legs" in each
        else each
        for each in requests
    ]
    return Call("POST", "/decide/itinerary/batch", parse, body={"requests": listed})


def put_network(
    network_id: str, network: NetworkLike, wait: bool, if_version: int | None, if_absent: bool
) -> Call[messages.NetworkRecord]:
    body = network.document() if isinstance(network, Network) else dict(network)
    path = _network_path(network_id)
    return Call("PUT", path, _record, {"wait": wait}, body, if_version, if_absent)


def get_network(network_id: str) -> Call[messages.NetworkRecord]:
    return Call("GET", _network_path(network_id), _record)


def delete_network(network_id: str, if_version: int | None) -> Call[None]:
    return Call("DELETE", _network_path(network_id), lambda _: None, if_version=if_version)


def list_networks(prefix: str, cursor: str | None) -> Call[messages.NetworkPage]:
    query = {"prefix": prefix or None, "cursor": cursor}
    return Call("GET", "/networks", messages.NetworkPage.model_validate_json, query)


def connecting_demand(flight_id: str) -> Call[messages.ConnectingDemand]:
    parse = messages.ConnectingDemand.model_validate_json
    return Call("GET", _path(flight_id, "/connecting"), parse)


def _listed(legs: Legs) -> object:
    if isinstance(legs, Mapping):
        return [{"flight_id": flight_id, "reservations": held} for flight_id, held in legs.items()]
    return legs


def _network_path(network_id: str) -> str:
    return f"/networks/{check_id('network_id', network_id)}"
