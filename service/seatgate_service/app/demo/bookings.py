"""This module generates the demo's booking reports, as a random walk around the booking curve."""

import math
import random

import numpy as np

from seatgate_service.flights.state import Report
from seatgate_solver.model.fields import SECONDS_PER_DAY
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import arrival_rate
from seatgate_solver.outlook.results import Outlook

_DAYS_REPORTED = 120
_BAND_IN_DEVIATIONS = 3.29
"""The 5th and 95th percentiles of a normal distribution are this many deviations apart."""


def demo_reports(flight: Flight, outlook: Outlook, lead: float, now: float) -> list[Report]:
    """Return daily reports, oldest first. The last is `lead` standard deviations above forecast."""
    assert flight.departure is not None
    departure, curve = flight.departure.timestamp(), outlook.booking_curve
    spread = np.subtract(curve.high, curve.low) / _BAND_IN_DEVIATIONS
    rng, z_score, reports = random.Random(flight.capacity + lead), lead, []
    for ago in range(_DAYS_REPORTED):
        as_of = now - 7_200 - ago * SECONDS_PER_DAY
        days = (departure - as_of) / SECONDS_PER_DAY
        mean = np.interp(days, curve.days_to_departure, curve.mean)
        seats = max(round(mean + z_score * np.interp(days, curve.days_to_departure, spread)), 0)
        held = None if ago else _by_class(flight, outlook, days, seats)
        reports.append(Report(as_of, now, departure, days, seats, held))
        z_score = 0.98 * z_score + rng.gauss(0, 0.08)
    return reports[::-1]


def _by_class(flight: Flight, outlook: Outlook, days: float, seats: int) -> dict[str, int]:
    """Allocate the seats to classes in proportion to their expected sales so far."""
    families = {name: family for family in flight.families for name in family.classes}
    weights = {}
    for fare_class in flight.fare_classes:
        rate = arrival_rate(flight, families.get(fare_class.name, fare_class))
        arrived = 1 - float(rate.integral(days)) / rate.area
        weights[fare_class.name] = arrived * outlook.fare_classes[fare_class.name].seats_sold
    total = math.fsum(weights.values())
    ends = np.rint(seats * np.cumsum([0, *weights.values()]) / total).astype(int)
    return dict(zip(weights, np.diff(ends).tolist(), strict=True))
