"""The arrival and cancellation rates of a flight, as functions of days to departure."""

from typing import NamedTuple

import numpy as np

from seatgate_solver.model.curves import Floats, Ints, Piecewise, Shape, middles
from seatgate_solver.model.inputs import Family, FareClass, FlightInputs


def sources_of(flight: FlightInputs) -> tuple[FareClass | Family, ...]:
    """The sources of demand: each class's own customers, then each family's shoppers."""
    return flight.fare_classes + flight.families


def choice_set(flight: FlightInputs, source: FareClass | Family) -> list[int]:
    """The indices of the classes that a source buys, cheapest first. Ties keep their order."""
    places = {fare_class.name: place for place, fare_class in enumerate(flight.fare_classes)}
    names = source.classes if isinstance(source, Family) else (source.name,)
    return sorted((places[name] for name in names), key=lambda p: flight.fare_classes[p].fare)


def terms_by_class(flight: FlightInputs) -> dict[str, tuple[float, float, float]]:
    """Each class's fare, refund and no-show refund, by name."""
    return {c.name: (c.fare, flight.refund_of(c), c.no_show_refund) for c in flight.fare_classes}


def top_fares(flight: FlightInputs) -> list[float]:
    """For each source, the most that it can pay for a seat."""
    fares = {fare_class.name: fare_class.fare for fare_class in flight.fare_classes}
    return [*fares.values(), *(max(fares[name] for name in f.classes) for f in flight.families)]


def demand_of(flight: FlightInputs, source: FareClass | Family) -> float:
    """The requests expected over the horizon. Only here is `demand_factor` applied."""
    return source.demand * source.demand_factor * flight.demand_factor


def total_demand(flight: FlightInputs) -> float:
    """The requests expected in all classes and families."""
    return sum([demand_of(flight, source) for source in sources_of(flight)])


def mean_party(source: FareClass | Family) -> float:
    """The seats that one request asks for, on average."""
    return sum([size * share for size, share in source.party_sizes.items()])


def arrival_rate(flight: FlightInputs, source: FareClass | Family) -> Piecewise:
    """λ_j(t) or Λ(t): the requests per day for one class, or the shoppers of one family."""
    shape, demand = Piecewise.of(source.arrivals, flight.horizon_days), demand_of(flight, source)
    return shape.scaled(demand / shape.area if demand else 0.0)


def cancellation_rate(flight: FlightInputs) -> Piecewise:
    """μ(t): the daily rate at which a held seat cancels."""
    return Piecewise.of(flight.cancellation_rate_per_day, flight.horizon_days)


def has_class_rates(flight: FlightInputs) -> bool:
    """Whether any class has a cancellation rate or a show probability of its own."""
    for fare_class in flight.fare_classes:
        if fare_class.show_probability or fare_class.cancellation_rate_per_day is not None:
            return True
    return False


def rates_of(flight: FlightInputs) -> list[tuple[float | Shape, float]]:
    """The cancellation rate and the show probability of each class, and then the flight's own."""
    cancellation, show = flight.cancellation_rate_per_day, flight.show_probability
    given = [(c.cancellation_rate_per_day, c.show_probability) for c in flight.fare_classes]
    by_class = [(cancellation if mu is None else mu, p or show) for mu, p in given]
    return [*by_class, (cancellation, show)]


def cancellation_rates(flight: FlightInputs) -> list[Piecewise]:
    """μ_j(t) for each class, and then the flight's own."""
    return [Piecewise.of(curve, flight.horizon_days) for curve, _ in rates_of(flight)]


def requests_to_come(flight: FlightInputs, days: Floats) -> Floats:
    """The requests expected in all classes and families, from each of `days` until departure."""
    by_source = [arrival_rate(flight, source).integral(days) for source in sources_of(flight)]
    return np.asarray(np.sum(by_source, axis=0))


def cancelling_share(flight: FlightInputs) -> float:
    """The share of requests that would cancel, were all accepted."""
    demand = total_demand(flight)
    if not demand:
        return 0.0
    rates, total = cancellation_rates(flight), 0.0
    # Survival can drop fast just before departure, so the cells shrink toward it.
    cells = flight.horizon_days * np.linspace(0, 1, 2001) ** 2
    for source in sources_of(flight):
        cancellation = rates[choice_set(flight, source)[0]]
        days = np.union1d(cells, cancellation.edges)
        cancels = -np.expm1(-cancellation.integral(middles(days)))
        total += float(np.diff(arrival_rate(flight, source).integral(days)) @ cancels)
    return total / demand


def fastest_cancellation_rate(flight: FlightInputs) -> Piecewise:
    """The cancellation rate, of the flight or of a class, under which the most seats cancel."""
    if not has_class_rates(flight):
        return cancellation_rate(flight)
    return max(cancellation_rates(flight), key=lambda rate: rate.area)


def reference_fare(flight: FlightInputs, family: Family) -> float:
    """r_0: the fare that all of a family's shoppers would pay."""
    fares = (c.fare for c in flight.fare_classes if c.name in family.classes)
    return family.reference_fare or min(fares)


def sell_up_share(
    flight: FlightInputs, family: Family, fare_class: FareClass, days: Floats
) -> Floats:
    """u_j(t): the share of a family's shoppers who would pay the fare of one of its classes."""
    if family.frat5 is None:
        share = (family.sell_up or {}).get(fare_class.name, 1.0)
        return Piecewise.of(share, flight.horizon_days)(days)
    mark_up = max(fare_class.fare / reference_fare(flight, family) - 1, 0.0)
    frat5 = Piecewise.of(family.frat5, flight.horizon_days)(days)
    return 0.5 ** (mark_up / (frat5 - 1))


class Streams(NamedTuple):
    """A leg's connecting demand, with rates and net fares that are constant in each time cell."""

    days: Floats
    """(cells + 1,): the cells' edges, rising from 0 to the flight's horizon."""
    sizes: Ints
    """(streams,): the party size of each."""
    rates: Floats
    """(streams, cells): requests a day."""
    net_fares: Floats
    """(streams, cells): per seat, net of refunds and of what a sale displaces elsewhere."""

    @property
    def requests(self) -> Floats:
        """(streams, cells): the requests expected."""
        return self.rates * np.diff(self.days)
