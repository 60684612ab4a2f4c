"""Generates the flights and the booking requests for load tests and benchmarks."""

import random
from collections.abc import Mapping
from typing import Any

from seatgate_solver.model.flight import Flight
from seatgate_solver.study.scenarios import SCENARIOS


def sample_flights(prefix: str, count: int) -> dict[str, Flight]:
    """Cycle through the 150-seat scenarios. They have no departure, so answers never change."""
    flights = [scenario.flight() for scenario in SCENARIOS if scenario.capacity == 150][:count]
    return {f"{prefix}{number}": flights[number % len(flights)] for number in range(count)}


def sample_requests(flights: Mapping[str, Flight], count: int) -> list[dict[str, Any]]:
    """Draw requests over all flights, classes, times and loads. Some set a party size or fare."""
    rng, flight_ids = random.Random(0), list(flights)
    requests = []
    for number in range(count):
        flight = flights[flight_id := flight_ids[number % len(flight_ids)]]
        fare_class = rng.choice(flight.fare_classes)
        request: dict[str, Any] = {
            "flight_id": flight_id,
            "fare_class": fare_class.name,
            "reservations": rng.randrange(round(1.25 * flight.capacity)),
            "days_to_departure": round(rng.uniform(0, flight.horizon_days), 3),
        }
        if rng.random() < 0.2:
            request["seats"] = rng.randint(2, 4)
        if rng.random() < 0.2:
            request["fare"] = round(fare_class.fare * rng.uniform(0.8, 1.2), 2)
        requests.append(request)
    rng.shuffle(requests)
    return requests
