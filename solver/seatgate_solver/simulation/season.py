"""From a flight to the arrays that its seasons are drawn from and paid by."""

import numpy as np

from seatgate_solver.model.curves import Floats
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import cancellation_rate, sources_of
from seatgate_solver.simulation.rival import cap_of
from seatgate_solver.simulation.sales_kernel import Terms
from seatgate_solver.simulation.season_kernel import NONE, Demand, Ints
from seatgate_solver.simulation.shoppers import on_sale_in, places_of, requests_in, willing_in


def demand_of(flight: Flight, timeline: Floats, start: float, reservations: int) -> Demand:
    """For seasons that begin `start` days before departure, with some seats already held."""
    timeline = np.append(timeline[timeline < start], start)
    days, sources = timeline[::-1].copy(), sources_of(flight)
    requests = np.column_stack([requests_in(flight, source, timeline)[::-1] for source in sources])
    parties = np.zeros((len(sources), max(max(source.party_sizes) for source in sources)))
    for row, source in enumerate(sources):
        for size, share in source.party_sizes.items():
            parties[row, size - 1] = share
    return Demand(
        days=days,
        hazard=cancellation_rate(flight).integral(days),
        requests=np.concatenate([[0.0], np.cumsum(requests.sum(axis=1))]),
        source_odds=_cumulative_shares(requests),
        party_odds=_cumulative_shares(parties),
        menus=_menus(flight),
        willing=willing_in(flight, days),
        on_sale=on_sale_in(flight, days),
        show_probability=float(flight.show_probability),
        held_at_start=reservations,
    )


def terms_of(flight: Flight) -> Terms:
    classes = flight.fare_classes
    fares = np.array([c.fare for c in classes], dtype=np.float64)
    return Terms(
        fares=fares,
        refunds=np.array([flight.refund_of(c) for c in classes], dtype=np.float64),
        no_show_refunds=np.array([c.no_show_refund for c in classes], dtype=np.float64),
        denied_boarding_tariff=np.array(flight.denied_boarding_tariff, dtype=np.float64),
        capacity=flight.capacity,
        cap=cap_of(flight),
        dearest_first=np.argsort(-fares, kind="stable"),
    )


def _menus(flight: Flight) -> Ints:
    fares = [fare_class.fare for fare_class in flight.fare_classes]
    menus = [[place] for place in range(len(fares))]
    menus += [sorted(places_of(flight, f), key=fares.__getitem__) for f in flight.families]
    longest = max(map(len, menus))
    return np.array([menu + [NONE] * (longest - len(menu)) for menu in menus], np.int64)


def _cumulative_shares(weights: Floats) -> Floats:
    running = np.cumsum(weights, axis=1)
    return np.divide(running, running[:, -1:], out=np.ones_like(running), where=running[:, -1:] > 0)
