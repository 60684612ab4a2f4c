"""The outlook of a table: run the forward equation, and put its results in the trade's words."""

import numpy as np

from seatgate_solver.answers.outlook import BookingCurve, FareClassOutlook, Outlook
from seatgate_solver.answers.table import Table
from seatgate_solver.equation import forward_kernel
from seatgate_solver.equation.problem import problem_of
from seatgate_solver.equation.problem_kernel import CURVE, END, Floats, Problem, values_at_departure
from seatgate_solver.equation.tolerances import tolerances_for
from seatgate_solver.model.flight import Flight


def outlook_of(flight: Flight, table: Table) -> Outlook:
    """What the table's own decisions are expected to do with the empty flight."""
    cap = table.max_reservations
    problem = problem_of(flight)._replace(cap=cap, counts=cap)
    whole_days = table.whole_days()
    stops = np.unique(np.concatenate([whole_days, table.days, problem.pieces[:, END]]))
    # Who comes first matters within a step too, so no step may hold much of the demand.
    max_requests = sum(fare_class.demand for fare_class in flight.fare_classes) / 200 + 1e-9
    max_events = tolerances_for(flight).max_events / 2  # Mean rates are only of second order.
    held, curve, sold, refunds = forward_kernel.follow(
        problem,
        table.days,
        table.survival,
        table.seat_costs,
        stops[::-1].copy(),
        max_requests,
        max_events,
    )
    held = np.maximum(held, 0.0)
    mean, low, high = curve[:, ::-1][:, np.searchsorted(stops, whole_days)]

    sold_by_curve = iter(np.bincount(problem.offers[:, CURVE].astype(int), sold)[1:].tolist())
    fare_classes, fares = {}, 0.0
    for fare_class in flight.fare_classes:
        seats_sold = max(next(sold_by_curve), 0.0) if fare_class.demand else 0.0
        requested = fare_class.demand * sum(k * q for k, q in fare_class.party_sizes.items())
        fare_classes[fare_class.name] = FareClassOutlook(
            seats_sold=seats_sold, seats_refused=max(requested - seats_sold, 0.0)
        )
        fares += seats_sold * fare_class.fare

    penalties = _expected_cost(problem, held, problem.denied_boarding_tariff)
    denied = _expected_cost(problem, held, np.array([1.0]))
    flown = min(max(flight.show_probability * float(mean[0]) - denied, 0.0), flight.capacity)
    return Outlook(
        expected_revenue=fares - refunds - penalties,
        fares=fares,
        refunds=refunds,
        denied_boarding_costs=penalties,
        load_factor=flown / flight.capacity,
        empty_seats=flight.capacity - flown,
        denied_boarding_probability=min(_expected_cost(problem, held, np.array([1.0, 0.0])), 1.0),
        denied_boardings=denied,
        fare_classes=fare_classes,
        booking_curve=BookingCurve(
            days_to_departure=whole_days,
            mean=mean.round(3).tolist(),
            low=low.astype(int).tolist(),
            high=high.astype(int).tolist(),
        ),
    )


def _expected_cost(problem: Problem, held: Floats, costs: Floats) -> float:
    """The expected total if the 1st, 2nd, ... denied boarding costs `costs`, the last repeating."""
    values = values_at_departure(problem._replace(denied_boarding_tariff=costs))
    return abs(float(held @ values))
