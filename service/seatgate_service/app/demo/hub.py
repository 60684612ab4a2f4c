"""This module generates synthetic connecting demand for the demo's hub."""

from collections.abc import Mapping
from itertools import product

from seatgate_solver.model.flight import Flight
from seatgate_solver.network.document import Network

_CONNECTING_SHARE = 0.35
"""Connecting demand, as a share of a leg's capacity."""
_FARES = (("Saver", 0.0, 0.55), ("Standard", 0.35, 0.33), ("Flex", 0.9, 0.12))
"""Each fare's name, its position between the lowest and top fares, and its share of demand."""
_THROUGH_DISCOUNT = 0.8


def sample_hub(inbound: Mapping[str, Flight], outbound: Mapping[str, Flight]) -> Network:
    """Three fares from each flight into a hub to each flight out, which must all leave later.

    Ids begin like `SG811-OSL-CPH`, and the itineraries are named for their two ends.
    """
    itineraries = []
    for (first, into), (second, onward) in product(inbound.items(), outbound.items()):
        route = f"{first.split('-')[1]}-{second.split('-')[2]}"
        lowest = sum(min(c.fare for c in leg.fare_classes) for leg in (into, onward))
        spread = into.top_fare + onward.top_fare - lowest
        seats = min(into.capacity / len(outbound), onward.capacity / len(inbound))
        for name, place, share in _FARES:
            fare = round(_THROUGH_DISCOUNT * (lowest + place * spread))
            peak_days = round(60 * (1 - place))
            terms = {"name": f"{route} {name}", "flights": [first, second], "fare": fare}
            terms |= {
                "demand": round(_CONNECTING_SHARE * seats * share, 1),
                "arrivals": {"linear": [[3 * peak_days + 30, 0.05], [peak_days, 1], [0, place]]},
                "refund": fare if name == "Flex" else 0,
            }
            itineraries.append(terms)
    return Network.model_validate({"itineraries": itineraries})
