"""This module defines the demo's flown flights, and simulates their sales under their policies."""

import zlib
from datetime import date, datetime, time, timedelta

import numpy as np

from seatgate._result_messages import NamedResultReport
from seatgate_service.flights.state import Report
from seatgate_service.sheets.options import zone_named
from seatgate_solver.model.fields import SECONDS_PER_DAY
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import arrival_rate
from seatgate_solver.table.table import Table

_DAYS_FLOWN = range(2, 23)
_HORIZON_DAYS = 120
_CANCELLATION_RATE = 0.002
_REPORT_DAYS = np.array([*range(_HORIZON_DAYS, 30, -5), *range(30, 0, -1), 0.1])
_ROUTES = {"SG910-LIS-OPO": (72, 1.0), "SG920-LIS-FNC": (120, 1.2)}
"""Each route's seats, and its real demand over its forecast."""
_FARES = {"Y": (240, 0.2, (0, 0.2, 4)), "M": (130, 0.4, (0, 2, 1)), "Q": (70, 0.6, (1, 2, 0))}
"""Each class's fare, its demand per seat, and its arrivals at 120, 21 and 0 days."""


def flown_flights(today: date) -> dict[str, tuple[Flight, float]]:
    """Return three weeks of two routes, each flight with its real demand level."""
    flights, rng = {}, np.random.default_rng(0)
    for ago in _DAYS_FLOWN:
        day = today - timedelta(ago)
        for route, (seats, level) in _ROUTES.items():
            classes = [
                {"name": name, "fare": fare, "demand": round(share * seats)}
                | {"arrivals": {"linear": list(zip((_HORIZON_DAYS, 21, 0), weights, strict=True))}}
                for name, (fare, share, weights) in _FARES.items()
            ]
            factor = 1.25 if day.weekday() == 4 else 1  # Fridays are busy, as an analyst knows.
            document = {
                "capacity": seats,
                "horizon_days": _HORIZON_DAYS,
                "departure": datetime.combine(day, time(8, 15), zone_named("Europe/Lisbon")),
                "show_probability": 0.93,
                "cancellation_rate_per_day": _CANCELLATION_RATE,
                "denied_boarding_cost": 350,
                "demand_factor": factor,
                "fare_classes": classes,
            }
            real_level = level * rng.gamma(50, 1 / 50) * (1.2 / factor if factor > 1 else 1)
            flights[f"{route}-{day}"] = Flight.model_validate(document), real_level
    return flights


def simulate_departure(
    flight_id: str, flight: Flight, table: Table, level: float
) -> tuple[list[Report], NamedResultReport]:
    """Sell a flight by its table, and return its reports of bookings and its result."""
    assert flight.departure is not None
    rng, grid = np.random.default_rng(zlib.crc32(flight_id.encode())), np.arange(_HORIZON_DAYS + 1)
    requests = []
    for fare_class in flight.fare_classes:
        to_come = arrival_rate(flight, fare_class).integral(grid)
        times = np.interp(
            rng.uniform(0, to_come[-1], rng.poisson(level * to_come[-1])), to_come, grid
        )
        requests += [(days, fare_class) for days in times.tolist()]
    sold_at, cancelled_at, fares = [], list[float](), 0.0
    for days, fare_class in sorted(requests, key=lambda each: -each[0]):
        if table.decide(fare_class.name, days, sum(each < days for each in cancelled_at))[0]:
            sold_at.append(days)
            cancelled_at.append(days - rng.exponential(1 / _CANCELLATION_RATE))
            fares += fare_class.fare

    leaves, reports = flight.departure.timestamp(), []
    for days in _REPORT_DAYS.tolist():
        held = sum(end < days < start for start, end in zip(sold_at, cancelled_at, strict=True))
        reports.append(Report(leaves - SECONDS_PER_DAY * days, leaves, leaves, days, held, None))
    shows = int(rng.binomial(sum(each < 0 for each in cancelled_at), flight.show_probability))
    denied = max(shows - flight.capacity, 0)
    revenue = fares - denied * flight.denied_boarding_tariff[0]
    return reports, NamedResultReport(
        flight_id=flight_id, boarded=shows - denied, denied=denied, revenue=revenue
    )
