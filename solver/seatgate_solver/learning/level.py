"""Estimates a departure's demand level: how its demand compares with its forecast.

The level θ has a gamma prior with mean 1 and coefficient of variation cv. Between two reports, n
seats are sold: the rise in the seats held, plus the cancellations expected. The forecast would have
sold e seats in the classes that were open, averaged over both ends of the interval. With the sums N
and E, and φ = E[k²] / E[k] for party sizes k, the posterior mean is

    θ = (φ / cv² + N) / (φ / cv² + E)

An interval whose sales are far from what the others predict, as after a large group or a mistyped
report, is winsorised. Nothing here needs Numba.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from seatgate_solver.model.class_rates import SeatMix
from seatgate_solver.model.curves import Floats, middles
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import (
    Streams,
    arrival_rate,
    cancellation_rate,
    demand_of,
    has_class_rates,
    mean_party,
    sell_up_share,
    sources_of,
)
from seatgate_solver.table.table import Table

MIN_LEVEL, MAX_LEVEL = 0.05, 10.0

_OUTLIER_DEVIATIONS = 4.0
"""An interval is an outlier beyond this many standard deviations, and one party more."""
_WINSORISED_DEVIATIONS = 2.0
_MATERIAL_CHANGE = 0.03
"""Solving for a level that is wrong by less than this share costs next to nothing."""


class Observation(NamedTuple):
    """One report of bookings, with what the flight was offering at that moment."""

    days: float
    reservations: int
    open_classes: tuple[str, ...]
    seat_cost: float | None
    """The cost of the next seat, which decides a leg's connecting sales. It is None at the cap."""
    unforecast: int | None = None
    """The seats held in classes that have no forecast demand, or None if that is not known."""


class Evidence(NamedTuple):
    """The seats that were sold between reports, and those that the forecast would have sold."""

    sold: float
    expected: float
    dispersion: float
    """φ, the variance of the seats sold over their mean."""
    cancellation_variance: float
    """The variance that `sold` has because cancellations are estimated, and not counted."""

    def level(self, demand_cv: float) -> float:
        """Return the posterior mean of the level. It is 1 without evidence or without variation."""
        if not demand_cv or not self.expected:
            return 1.0
        weight = demand_cv**2 / self.dispersion
        level = (1 + weight * self.sold) / (1 + weight * self.expected)
        return min(max(level, MIN_LEVEL), MAX_LEVEL)


def observe(
    table: Table, days: float, reservations: int, unforecast: int | None = None
) -> Observation:
    """Add to a report the classes that a table has open at its time and count."""
    seats = table.available_seats(days, reservations, 1)
    open_classes = tuple(name for name, count in seats.items() if count)
    costs = table.thresholds(days)[0]
    seat_cost = round(float(costs[reservations]), 2) if reservations < len(costs) else None
    return Observation(days, reservations, open_classes, seat_cost, unforecast)


def unforecast_classes(flight: Flight) -> list[str]:
    """List the classes in which the forecast sells nothing, such as one kept for groups."""
    shopped = {name for family in flight.families if family.demand for name in family.classes}
    return [c.name for c in flight.fare_classes if not c.demand and c.name not in shopped]


def unforecast_seats(classes: Sequence[str], held: Mapping[str, int] | None) -> int | None:
    """Add up the seats held in such classes. A report of only the total does not tell."""
    return sum(held.get(name, 0) for name in classes) if classes and held is not None else None


def demand_level(
    flight: Flight, observations: Sequence[Observation], streams: Streams | None = None
) -> float:
    """Estimate the level from observations that are in order of time."""
    if not flight.demand_cv:
        return 1.0
    return evidence_of(flight, observations, flight.demand_cv, streams).level(flight.demand_cv)


def is_material(level: float, solved_level: float) -> bool:
    """Tell whether a table that was solved for one level should be solved again for another."""
    return abs(math.log(level / solved_level)) > _MATERIAL_CHANGE


def at_level(
    flight: Flight, streams: Streams | None, level: float
) -> tuple[Flight, Streams | None]:
    """Multiply all of a flight's demand, its connecting demand included, by a level."""
    if level == 1:
        return flight, streams
    scaled = flight.model_copy(update={"demand_factor": flight.demand_factor * level})
    return scaled, streams and streams._replace(rates=streams.rates * level)


def evidence_of(
    flight: Flight,
    observations: Sequence[Observation],
    demand_cv: float,
    streams: Streams | None = None,
) -> Evidence:
    """Compare the sales between observations with the forecast. The first is only a start."""
    dispersion = dispersion_of(flight)
    if len(observations) < 2:
        return Evidence(0.0, 0.0, dispersion, 0.0)
    days = np.minimum([each.days for each in observations], flight.horizon_days)
    held = _forecast_seats_held(observations)
    survival = survival_between(flight, days, streams)
    sold = held[1:] - held[:-1] * survival
    # A seat that is sold within an interval has, on average, half of it in which to cancel.
    expected = _expected_sales(flight, observations, days, streams) * np.sqrt(survival)
    noise = np.maximum(held[:-1], 0) * survival * (1 - survival)
    is_on_sale = days[1:] < flight.horizon_days
    sold, expected, noise = sold[is_on_sale], expected[is_on_sale], noise[is_on_sale]
    sold = _winsorised(sold, expected, noise, dispersion, demand_cv)
    return Evidence(float(sold.sum()), float(expected.sum()), dispersion, float(noise.sum()))


def survival_between(flight: Flight, days: Floats, streams: Streams | None = None) -> Floats:
    """Return the chance that a seat held at each of `days` is still held at the next."""
    if has_class_rates(flight):
        flight = SeatMix(flight, streams, math.inf).pooled_flight()
    return np.exp(np.diff(cancellation_rate(flight).integral(days)))


def _forecast_seats_held(observations: Sequence[Observation]) -> Floats:
    """Leave out the unforecast seats. Where their count is unknown, take the last that is known."""
    last = next((each.unforecast for each in observations if each.unforecast is not None), 0)
    held = []
    for each in observations:
        last = last if each.unforecast is None else each.unforecast
        held.append(each.reservations - last)
    return np.array(held, np.float64)


def dispersion_of(flight: Flight) -> float:
    """Return φ = E[k²] / E[k], over the party sizes k of all requests."""
    seats = squares = 0.0
    for source in sources_of(flight):
        demand = demand_of(flight, source)
        seats += demand * mean_party(source)
        squares += demand * sum(size**2 * share for size, share in source.party_sizes.items())
    return squares / seats if seats else 1.0


def potential_sales(flight: Flight, days: Floats) -> list[dict[str, Floats]]:
    """For each source of demand, the seats that it buys between `days` if only one class is open.

    With several classes open it buys the most of these, since those who would pay the lowest open
    fare include all who would pay more.
    """
    classes = {fare_class.name: fare_class for fare_class in flight.fare_classes}
    shares: list[dict[str, Floats | float]] = [{name: 1.0} for name in classes]
    shares += [
        {name: sell_up_share(flight, f, classes[name], middles(days)) for name in f.classes}
        for f in flight.families
    ]
    potential = []
    for source, by_class in zip(sources_of(flight), shares, strict=True):
        if source.demand:
            seats = -np.diff(arrival_rate(flight, source).integral(days)) * mean_party(source)
            potential.append({name: seats * share for name, share in by_class.items()})
    return potential


def _expected_sales(
    flight: Flight, observations: Sequence[Observation], days: Floats, streams: Streams | None
) -> Floats:
    """Return the seats that the forecast sells in each interval, in the classes that are open."""
    expected = np.zeros(len(days) - 1)
    for by_class in potential_sales(flight, days):
        seats = np.array(list(by_class.values()))
        opened = np.array([[name in it.open_classes for it in observations] for name in by_class])
        for ends in (opened[:, :-1], opened[:, 1:]):
            expected += (seats * ends).max(axis=0) / 2
    return expected + _expected_connecting(streams, observations, days) if streams else expected


def _expected_connecting(
    streams: Streams, observations: Sequence[Observation], days: Floats
) -> Floats:
    """Return each interval's connecting seats whose net fares cover the cost of a seat."""
    costs = np.array(
        [math.inf if each.seat_cost is None else each.seat_cost for each in observations]
    )
    cells = np.clip(np.searchsorted(streams.days, middles(days)) - 1, 0, len(streams.days) - 2)
    expected = np.zeros(len(days) - 1)
    for size, requests, fares in zip(
        streams.sizes, streams.requests, streams.net_fares, strict=True
    ):
        to_come = np.interp(days, streams.days, np.append(0.0, np.cumsum(requests)))
        served = np.mean([fares[cells] >= costs[:-1], fares[cells] >= costs[1:]], axis=0)
        expected -= size * np.diff(to_come) * served
    return expected


def _winsorised(
    sold: Floats, expected: Floats, noise: Floats, dispersion: float, demand_cv: float
) -> Floats:
    """Pull in the outliers, the worst first. Each interval is predicted from all the others."""
    sold, prior = sold.copy(), dispersion / max(demand_cv**2, 1e-12)
    for _ in range(len(sold)):
        exposure = prior + expected.sum() - expected
        level = np.maximum((prior + sold.sum() - sold) / exposure, MIN_LEVEL)
        mean = level * expected
        deviation = np.sqrt(dispersion * mean * (1 + expected / exposure) + noise)
        excess = np.abs(sold - mean) - (_OUTLIER_DEVIATIONS * deviation + dispersion)
        if excess[worst := int(excess.argmax())] <= 0:
            break
        bound = _WINSORISED_DEVIATIONS * deviation[worst]
        sold[worst] = np.clip(sold[worst], mean[worst] - bound, mean[worst] + bound)
    return sold
