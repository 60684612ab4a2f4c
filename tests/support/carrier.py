"""A simulated carrier whose true demand is known, and flights that have departed."""

from datetime import UTC, datetime, timedelta
from functools import cache
from typing import NamedTuple

import numpy as np

from seatgate import Flight, solve
from seatgate_service.app.demo.flown import simulate_departure
from seatgate_solver.policy import table_of
from tests.support.servers import eventually

ROUTE = {
    "capacity": 100,
    "horizon_days": 120,
    "show_probability": 0.9,
    "cancellation_rate_per_day": 0.002,
    "denied_boarding_cost": 300,
    "fare_classes": [
        {"name": "Y", "fare": 240, "demand": 25, "arrivals": {"linear": [[120, 0], [0, 2]]}},
        {"name": "M", "fare": 130, "demand": 40},
        {"name": "Q", "fare": 70, "demand": 65, "arrivals": {"linear": [[120, 2], [0, 0]]}},
    ],
}


def departed(days_ago=1, **changes):
    """The document of a flight that left at noon, UTC."""
    noon = datetime.now(UTC).replace(hour=12, minute=0, second=0, microsecond=0)
    return ROUTE | {"departure": (noon - timedelta(days_ago)).isoformat()} | changes


class Truth(NamedTuple):
    denied: int
    attainable_revenue: float
    """What the optimum expects if it knows each departure's demand."""


@cache
def _table(factor):
    return table_of(solve(Flight(**ROUTE, demand_factor=factor)))


def fly(client, prefix, count, *, demand=1.0, cv=0.0, factor=1.0, show_probability=0.9):
    """Sell flights by a forecast times `factor`, while the real demand is `demand` times it."""
    rng = np.random.default_rng(count)
    levels = demand * rng.gamma(1 / cv**2, cv**2, count) if cv else np.full(count, demand)
    documents = {f"{prefix}-{n}": departed(1 + n % 25, demand_factor=factor) for n in range(count)}
    reports, results = [], []
    for (flight_id, document), level in zip(documents.items(), levels, strict=True):
        real = Flight(**document | {"demand_factor": 1, "show_probability": show_probability})
        own, result = simulate_departure(flight_id, real, _table(factor), level)
        reports += [
            {"flight_id": flight_id, "days_to_departure": it.days, "reservations": it.reservations}
            for it in own
        ]
        results.append(dict(result))
    client.put_flights(documents, wait=True)
    client.put_bookings_batch(reports, wait=True)
    client.put_results(results)
    eventually(lambda: all(map(is_complete, client.list_results(prefix=prefix))), 120, every=0.3)
    best = sum(solve(Flight(**ROUTE, demand_factor=float(it))).expected_revenue for it in levels)
    return Truth(sum(each["denied"] for each in results), best)


def is_complete(result):
    return result.attainable_revenue is not None and result.forecasts[-1].checkpoint == 1
