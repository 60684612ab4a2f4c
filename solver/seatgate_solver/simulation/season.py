"""From a flight to the arrays that its seasons are drawn from and paid by."""

import numpy as np

from seatgate_solver.model.curves import Floats
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import arrival_rate, cancellation_rate
from seatgate_solver.simulation.rival import cap_of
from seatgate_solver.simulation.sales_kernel import Terms
from seatgate_solver.simulation.season_kernel import Demand


def demand_of(flight: Flight, timeline: Floats) -> Demand:
    days = timeline[::-1].copy()
    to_come = np.column_stack([arrival_rate(flight, c).integral(days) for c in flight.fare_classes])
    requests = np.maximum(to_come[:-1] - to_come[1:], 0.0)
    parties = np.zeros(
        (len(flight.fare_classes), max(max(c.party_sizes) for c in flight.fare_classes))
    )
    for row, fare_class in enumerate(flight.fare_classes):
        for size, share in fare_class.party_sizes.items():
            parties[row, size - 1] = share
    return Demand(
        days=days,
        hazard=cancellation_rate(flight).integral(days),
        requests=np.concatenate([[0.0], np.cumsum(requests.sum(axis=1))]),
        class_odds=_cumulative_shares(requests),
        party_odds=_cumulative_shares(parties),
        show_probability=float(flight.show_probability),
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


def _cumulative_shares(weights: Floats) -> Floats:
    running = np.cumsum(weights, axis=1)
    return np.divide(running, running[:, -1:], out=np.ones_like(running), where=running[:, -1:] > 0)
