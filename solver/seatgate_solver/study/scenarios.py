"""The 144 scenarios of the thesis's experiments.

A. M. Arslan, *On the Optimal Control Problem for Single Leg Airline Revenue Management with
Overbooking*, MSc thesis, Sabancı University, 2012, chapter 4. It does not print the demand
weights; these fit its tables of accepted and rejected requests.
"""

from itertools import product
from typing import NamedTuple

from seatgate_solver.model.flight import Flight

_HORIZON_DAYS = 200
_DEMAND_WEIGHTS_BY_FARE = {2: {50: 1.0, 200: 0.5}, 4: {50: 1.0, 100: 0.8, 150: 0.55, 200: 0.35}}


class Scenario(NamedTuple):
    """One scenario. `load` is the total demand over the capacity.

    With `shape` "E" dear requests overtake cheap ones as early as straight lines allow, and
    with "L" only at departure.
    """

    capacity: int
    load: float
    classes: int
    cancellation_rate_per_day: float
    show_probability: float
    shape: str

    def flight(self) -> Flight:
        """The scenario's flight document. Each class is named for its fare."""
        weights = _DEMAND_WEIGHTS_BY_FARE[self.classes]
        alpha = weights[200]
        cheap, dear = ((2, 0), (0, 2)) if self.shape == "E" else ((2 - alpha, alpha), (1, 1))
        fare_classes = []
        for rank, (fare, weight) in enumerate(weights.items()):
            at_opening, at_departure = cheap if rank < self.classes / 2 else dear
            fare_classes.append(
                {
                    "name": str(fare),
                    "fare": fare,
                    "demand": self.load * self.capacity * weight / sum(weights.values()),
                    "arrivals": {"linear": [[_HORIZON_DAYS, at_opening], [0, at_departure]]},
                }
            )
        return Flight.model_validate(
            {
                "capacity": self.capacity,
                "horizon_days": _HORIZON_DAYS,
                "show_probability": self.show_probability,
                "cancellation_rate_per_day": self.cancellation_rate_per_day,
                "refund": 25,
                "denied_boarding_cost": 300,
                "fare_classes": fare_classes,
            }
        )


SCENARIOS = tuple(
    Scenario(*values)
    for values in product(
        (150, 300), (1.4, 1.8), (2, 4), (0.0005, 0.0015, 0.0035), (0.95, 0.85, 0.75), ("E", "L")
    )
)
