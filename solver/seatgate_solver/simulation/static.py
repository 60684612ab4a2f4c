"""The static policies, which set nested booking limits once at the start of sales.

The three EMSR ones differ only in the virtual capacity that EMSR-b shares out.
"""

import math
from bisect import bisect_left

import numpy as np
from scipy.special import bdtrc

from seatgate_solver.model.flight import Flight
from seatgate_solver.model.inputs import FareClass
from seatgate_solver.model.rates import arrival_rate, demand_of, mean_party
from seatgate_solver.simulation.emsr import emsr_b


def static_limits(flight: Flight, cap: int, start: float) -> dict[str, tuple[int, ...]]:
    """Each policy's nested limits for the demand from `start` on, dearest first, within `cap`."""
    classes = sorted(flight.fare_classes, key=lambda c: -c.fare)
    fares = [c.fare for c in classes]
    seats = [_requests_from(flight, c, start) * mean_party(c) for c in classes]
    mean_fare = float(np.dot(fares, seats) / sum(seats)) if any(seats) else 0.0
    virtual_capacities = {
        "emsr_risk": _risk_capacity(flight, mean_fare, cap),
        # The nudge keeps 56 / 0.56 from rounding down to 99.
        "emsr_mp": math.floor(min(flight.capacity / flight.show_probability + 1e-9, cap)),
        "emsr_no": flight.capacity,
    }
    deviations = None
    if flight.demand_cv:
        # EMSR-b adds up variances, so each class's includes its covariance with the dearer ones.
        shared = np.diff((flight.demand_cv * np.cumsum(seats)) ** 2, prepend=0.0)
        deviations = np.sqrt(shared + seats).tolist()
    limits = {
        name: emsr_b(
            fares, seats, capacity=min(capacity, cap), standard_deviations=deviations
        ).nested_limits
        for name, capacity in virtual_capacities.items()
    }
    return limits | {"first_come": (min(flight.capacity, cap),) * len(classes)}


def _requests_from(flight: Flight, fare_class: FareClass, start: float) -> float:
    if start >= flight.horizon_days:
        return demand_of(flight, fare_class)
    return max(float(arrival_rate(flight, fare_class).integral(start)), 0.0)


def _risk_capacity(flight: Flight, mean_fare: float, cap: int) -> int:
    """The least n ≥ P at which one more reservation costs over the mean fare, or else the cap.

    With one cost γ for each denied boarding, that cost is γ p P(Binomial(n, p) ≥ P).
    """
    rises = np.diff(flight.denied_boarding_tariff, prepend=0.0)
    last_seated = flight.capacity - 1 + np.arange(len(rises))
    shows = flight.show_probability

    def too_costly(held: int) -> bool:
        return bool(shows * rises @ bdtrc(np.minimum(last_seated, held), held, shows) > mean_fare)

    return flight.capacity + bisect_left(range(flight.capacity, cap), True, key=too_costly)
