"""Converts a flight into the arrays from which the simulator draws requests and prices sales."""

import numpy as np

from seatgate_solver.model.curves import Floats, Ints, Piecewise
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import rates_of, sources_of
from seatgate_solver.simulation.dynamic_emsr import cap_of
from seatgate_solver.simulation.sales_kernel import SalesTerms
from seatgate_solver.simulation.sampling_kernel import NONE, DemandModel
from seatgate_solver.simulation.shoppers import on_sale_in, places_of, requests_in, willing_in


def demand_model_of(
    flight: Flight,
    timeline: Floats,
    start: float,
    reservations: int,
    held_shares: Floats | None = None,
) -> DemandModel:
    """The demand for runs that begin `start` days before departure with some seats held.

    `held_shares` are the classes' shares of those seats, which matter only with rates by class.
    """
    rates = rates_of(flight)[:-1]
    groups = list(dict.fromkeys(rates))
    rate_groups = np.array([groups.index(each) for each in rates], np.int64)
    timeline = np.append(timeline[timeline < start], start)
    days, sources = timeline[::-1].copy(), sources_of(flight)
    requests = np.column_stack([requests_in(flight, source, timeline)[::-1] for source in sources])
    parties = np.zeros((len(sources), max(max(source.party_sizes) for source in sources)))
    for row, source in enumerate(sources):
        for size, share in source.party_sizes.items():
            parties[row, size - 1] = share
    return DemandModel(
        days=days,
        hazard=np.array([Piecewise.of(mu, flight.horizon_days).integral(days) for mu, _ in groups]),
        requests=np.concatenate([[0.0], np.cumsum(requests.sum(axis=1))]),
        source_cdf=_cumulative_shares(requests),
        party_cdf=_cumulative_shares(parties),
        choice_sets=_choice_sets(flight),
        willing=willing_in(flight, days),
        on_sale=on_sale_in(flight, days),
        show_probability=np.array([p for _, p in groups], np.float64),
        rate_groups=rate_groups,
        held_at_start=reservations,
        held_cdf=_cumulative_shares(np.bincount(rate_groups, held_shares)[None].astype(float)),
    )


def terms_of(flight: Flight) -> SalesTerms:
    classes = flight.fare_classes
    fares = np.array([c.fare for c in classes], dtype=np.float64)
    return SalesTerms(
        fares=fares,
        refunds=np.array([flight.refund_of(c) for c in classes], dtype=np.float64),
        no_show_refunds=np.array([c.no_show_refund for c in classes], dtype=np.float64),
        denied_boarding_tariff=np.array(flight.denied_boarding_tariff, dtype=np.float64),
        capacity=flight.capacity,
        cap=cap_of(flight),
        dearest_first=np.argsort(-fares, kind="stable"),
    )


def _choice_sets(flight: Flight) -> Ints:
    fares = [fare_class.fare for fare_class in flight.fare_classes]
    choice_sets = [[place] for place in range(len(fares))]
    choice_sets += [sorted(places_of(flight, f), key=fares.__getitem__) for f in flight.families]
    longest = max(map(len, choice_sets))
    return np.array([menu + [NONE] * (longest - len(menu)) for menu in choice_sets], np.int64)


def _cumulative_shares(weights: Floats) -> Floats:
    running = np.cumsum(weights, axis=1)
    return np.divide(running, running[:, -1:], out=np.ones_like(running), where=running[:, -1:] > 0)
