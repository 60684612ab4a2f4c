"""The exact model of a flight with two kinds of class, which shares no code with the solver.

Its state is the seats held of each kind. Refunds are paid when a seat cancels or fails to show up,
and are not charged at the sale. Classes of one kind have the same rates and refunds.
"""

import math

import numpy as np
from scipy.stats import binom

from seatgate_solver.model.flight import Flight
from seatgate_solver.policy import table_of

RISING, FALLING, LEVEL = (0.0, 2.0), (2.0, 0.0), (1.0, 1.0)
"""Arrival curves, as their heights at the opening of sales and at departure."""


def two_kind_flight(capacity, cap, horizon, cost, flexible, firm):
    """Each kind is (μ, p, refund, no-show refund, [(fare, demand, arrivals), ...])."""
    classes = [
        {
            "name": f"{letter}{place}",
            "fare": fare,
            "demand": demand,
            "arrivals": {"linear": [[horizon, arrivals[0]], [0, arrivals[1]]]},
            "cancellation_rate_per_day": mu,
            "show_probability": p,
            "refund": refund,
            "no_show_refund": no_show_refund,
        }
        for letter, (mu, p, refund, no_show_refund, offers) in (("Y", flexible), ("Q", firm))
        for place, (fare, demand, arrivals) in enumerate(offers)
    ]
    cabin = {"capacity": capacity, "max_reservations": cap, "denied_boarding_cost": cost}
    return Flight.model_validate(cabin | {"horizon_days": horizon, "fare_classes": classes})


def random_two_kind_flight(seed, capacities=(20, 40, 80)):
    """Refundable classes of which up to 70% cancel, and cheaper ones that seldom do."""
    rng = np.random.default_rng([seed, 3])
    capacity, horizon = int(rng.choice(capacities)), float(rng.choice([30, 60, 200]))
    demand, flexible_share = capacity * rng.uniform(1, 2.2), rng.uniform(0.15, 0.6)

    def offers(lowest, highest, total, shapes):
        shares = rng.dirichlet(np.full(rng.integers(1, 4), 3.0)).tolist()
        return [
            (round(rng.uniform(lowest, highest)), total * share, shapes[rng.integers(len(shapes))])
            for share in shares
        ]

    dear = offers(120, 400, demand * flexible_share, (RISING, RISING, LEVEL, FALLING))
    cheap = offers(50, 150, demand * (1 - flexible_share), (FALLING, FALLING, LEVEL, RISING))
    refund = min(dear)[0] * float(rng.choice([0.5, 1]))
    no_show_refund = refund * float(rng.choice([0, 1]))
    flexible = rng.uniform(0.1, 1.2) / horizon, rng.uniform(0.75, 0.95), refund, no_show_refund
    firm = float(rng.choice([0, 0.05, 0.15])) / horizon, rng.uniform(0.93, 1), 0, 0
    cost = max(dear + cheap)[0] * rng.uniform(1.4, 3)
    return two_kind_flight(capacity, 2 * capacity, horizon, cost, (*flexible, dear), (*firm, cheap))


def exact_revenue(flight, policy=None):
    """The optimal expected revenue or, given a policy that sees only the total, what that earns."""
    cap, horizon, classes = flight.max_reservations, flight.horizon_days, flight.fare_classes
    y, q = classes[0], classes[-1]
    counts = np.arange(cap + 1)
    held_y, held_q = counts[:, None], counts[None, :]
    total = np.minimum(held_y + held_q, cap)

    shows_y, shows_q = (binom.pmf(held_q, held_y, kind.show_probability) for kind in (y, q))
    denied = shows_y @ np.maximum(held_y + held_q - flight.capacity, 0) @ shows_q.T
    values = -flight.denied_boarding_cost * denied
    for kind, held in ((y, held_y), (q, held_q)):
        values = values - held * (1 - kind.show_probability) * kind.no_show_refund

    def slope(t, values, is_open):
        change = np.zeros_like(values)
        more_y, more_q = np.diff(values, axis=0), np.diff(values, axis=1)
        change[1:] -= y.cancellation_rate_per_day * held_y[1:] * (more_y + y.refund)
        change[:, 1:] -= q.cancellation_rate_per_day * held_q[:, 1:] * (more_q + q.refund)
        for c in classes:
            (_, opening), (_, closing) = c.arrivals.linear
            rate = c.demand / horizon * (closing + (opening - closing) * t / horizon)
            part, more = (np.s_[:-1], more_y) if c.name[0] == "Y" else (np.s_[:, :-1], more_q)
            sells = is_open[c.name][part] if policy else (c.fare + more > 0) & (total[part] < cap)
            change[part] += rate * sells * (c.fare + more)
        return change

    events = 2 * sum(c.demand for c in classes) + 2 * cap * y.cancellation_rate_per_day * horizon
    steps = max(math.ceil(2 * events), 400)
    h = horizon / steps
    for t in h * np.arange(steps):
        is_open = policy and {
            c.name: np.append(table_of(policy).bid_prices(c.name, t + h / 2) <= c.fare, False)[
                total
            ]
            for c in classes
        }
        values = values + h * slope(t + h / 2, values + h / 2 * slope(t, values, is_open), is_open)
    return float(values[0, 0])
