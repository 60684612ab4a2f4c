"""A flight as it looks to a seller who does not know that anybody buys down."""

from collections import defaultdict

import numpy as np

from seatgate_solver.model.curves import Floats, Shape
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.inputs import FareClass
from seatgate_solver.simulation.shoppers import Buyers, buyers_by_class
from seatgate_solver.simulation.timeline import corners

_STEPS = 128


def as_independent(flight: Flight, timeline: Floats) -> Flight:
    """The flight with no families, and with no demand for a class while it is off sale.

    Each shopper counts as a customer of the dearest class on sale that they would pay for. So the
    forecast knows all that shoppers would pay, and errs only in taking them to insist on paying it.
    """
    members = {name for family in flight.families for name in family.classes}
    members |= {c.name for c in flight.fare_classes if c.on_sale is not True}
    if not members:
        return flight
    steps = corners(flight, _STEPS)
    classes = [
        _with_buyers(c, buyers, timeline, steps)
        if c.name in members
        else c.model_copy(update={"demand_factor": c.demand_factor * flight.demand_factor})
        for c, buyers in zip(flight.fare_classes, buyers_by_class(flight, timeline), strict=True)
    ]
    return flight.model_copy(
        update={"fare_classes": tuple(classes), "families": (), "demand_factor": 1.0}
    )


def _with_buyers(
    fare_class: FareClass, buyers: Buyers, timeline: Floats, steps: Floats
) -> FareClass:
    to_come = np.append(0.0, np.cumsum(np.sum([requests for _, requests in buyers], axis=0)))
    demand = float(to_come[-1])
    if demand < 1e-12:
        return fare_class.model_copy(update={"demand": 0.0})
    shares = np.maximum(np.diff(np.interp(steps, timeline, to_come)), 0.0) / demand
    points = zip(steps[1:].tolist(), (shares / np.diff(steps)).tolist(), strict=True)
    parties = defaultdict[int, float](float)
    for source, requests in buyers:
        for size, share in source.party_sizes.items():
            parties[size] += share * float(requests.sum()) / demand
    return fare_class.model_copy(
        update={
            "demand": demand,
            "demand_factor": 1.0,
            "arrivals": Shape.model_construct(steps=tuple(points)),  # It may pass a user's limit.
            "party_sizes": dict(parties),
        }
    )
