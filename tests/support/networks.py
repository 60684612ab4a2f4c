"""Networks for tests, and the exact solution of two legs, which has a count for each."""

import itertools
from datetime import UTC, datetime, timedelta

import numpy as np

from seatgate_solver.model.flight import Flight
from seatgate_solver.network.document import Network
from tests.support.servers import eventually

HORIZON = 30
SHAPES = {"even": (1, 1), "early": (2, 0), "late": (0, 2)}
"""The rate at the opening and at departure, with a mean of 1."""


def _source(name, fare, demand, shape):
    opening, departure = SHAPES[shape]
    arrivals = {"linear": [[HORIZON, opening], [0, departure]]}
    return {"name": name, "fare": float(fare), "demand": float(demand), "arrivals": arrivals}


def tiny_network(seed, connecting=(0.2, 0.7)):
    """Two legs of 3 to 12 seats, each with two local fares, and two fares across both."""
    rng = np.random.default_rng(seed)
    seats, cheap = rng.integers(3, 13, 2), rng.uniform(50, 150, 2).round()
    load, connecting = rng.uniform(0.9, 2), rng.uniform(*connecting)
    shapes = ["even", "even"] if rng.random() < 0.3 else ["early", "late"]

    def two_fares(fare, demand):
        dear, share = round(fare * rng.uniform(1.5, 4)), rng.uniform(0.2, 0.5)
        return [
            _source("Q", fare, demand * (1 - share), shapes[0]),
            _source("Y", dear, demand * share, shapes[1]),
        ]

    flights = {
        leg: Flight(
            capacity=capacity,
            max_reservations=capacity,
            horizon_days=HORIZON,
            fare_classes=two_fares(fare, load * capacity * (1 - connecting)),
        )
        for leg, capacity, fare in zip("AB", seats.tolist(), cheap, strict=True)
    }
    through = two_fares(round(cheap.sum() * rng.uniform(0.6, 1)), load * seats.mean() * connecting)
    return flights, Network(itineraries=[terms | {"flights": ["A", "B"]} for terms in through])


def exact_revenue(flights, network, seat_costs=None, steps=600):
    """The optimum of a `tiny_network`; or, given `seat_costs(leg, days)` for each count below the
    capacity, the revenue of selling whatever covers them. By Heun's method over both counts."""
    first, second = flights.values()
    offers = [(c, 1, 0) for c in first.fare_classes] + [(c, 0, 1) for c in second.fare_classes]
    offers += [(itinerary, 1, 1) for itinerary in network.itineraries]
    values = np.zeros((first.capacity + 1, second.capacity + 1))
    rows, columns = values.shape

    def slope(values, days, costs):
        total = np.zeros_like(values)
        for offer, a, b in offers:
            (_, opening), (_, departure) = offer.arrivals.linear
            rate = offer.demand / HORIZON * (departure + (opening - departure) * days / HORIZON)
            gain = offer.fare + values[a:, b:] - values[: rows - a, : columns - b]
            if costs:
                price = (costs[0][:, None] if a else 0) + (costs[1] if b else 0)
            total[: rows - a, : columns - b] += (
                rate * gain * (offer.fare >= price if costs else gain > 0)
            )
        return total

    h = HORIZON / steps
    for days in h * np.arange(steps):
        costs = seat_costs and [np.array(seat_costs(leg, days + h / 2)) for leg in flights]
        start = slope(values, days, costs)
        values = values + h / 2 * (start + slope(values + h * start, days + h, costs))
    return values[0, 0]


def hub(banks=1, spokes=5, fares=2, seats=150, seed=0):
    """Banks of flights into a hub and out again, with `fares` fares for each pair in a bank.

    Every leg has a family, parties, cancellations and overbooking, and about half of its demand
    connects.
    """
    rng, flights, itineraries = np.random.default_rng(seed), {}, []
    parties = {1: 0.7, 2: 0.25, 4: 0.05}
    early, late = (
        {"linear": [[330, 0], [days, 1], [0, last]]} for days, last in ((60, 0.3), (14, 4))
    )
    for bank in range(banks):
        prices = {}
        for way, spoke in itertools.product(("IN", "OUT"), range(spokes)):
            leg, fare = f"{way}{bank}.{spoke}", float(rng.integers(60, 140))
            prices[leg], demand = fare, seats * rng.uniform(0.35, 0.7)
            classes = [{"name": n, "fare": round(fare * 1.3**k)} for k, n in enumerate("VQMHB")]
            flexible = {"name": "Y", "fare": 4 * fare, "refund": 4 * fare, "demand": demand / 5}
            family = {"name": "Light", "classes": [*"VQMHB"], "demand": demand, "arrivals": early}
            family |= {"frat5": {"linear": [[60, 1.4], [0, 2.5]]}, "party_sizes": parties}
            flights[leg] = Flight(
                capacity=seats,
                horizon_days=330,
                departure=datetime(2090, 6, 1, 6 if way == "IN" else 9, tzinfo=UTC)
                + timedelta(hours=bank),
                show_probability=0.94,
                cancellation_rate_per_day=0.001,
                refund=20,
                denied_boarding_cost=1200,
                fare_classes=[*classes, flexible | {"arrivals": late}],
                families=[family],
            )
        for inbound, outbound in itertools.product(range(spokes), repeat=2):
            legs = [f"IN{bank}.{inbound}", f"OUT{bank}.{outbound}"]
            lowest = rng.uniform(0.5, 0.9) * sum(prices[leg] for leg in legs)
            demand = 0.55 * seats / spokes / fares * rng.exponential()
            for level in range(fares):
                height = level / (fares - 1) if fares > 1 else rng.random()
                fare = round(lowest * (1 + 2.5 * height))
                terms = {"name": f"{'+'.join(legs)} {level}", "flights": legs, "fare": fare}
                terms |= {"demand": demand * (1.5 - height), "party_sizes": parties}
                itineraries.append(
                    terms
                    | ({"arrivals": late, "refund": fare} if height > 0.6 else {"arrivals": early})
                )
    return flights, Network(itineraries=itineraries)


def through(*routes, fare=240, demand=30):
    """The document of a network with an itinerary over each of these lists of flights."""
    terms = {"fare": fare, "demand": demand}
    itineraries = [{"name": f"J{n}", "flights": legs} | terms for n, legs in enumerate(routes)]
    return {"itineraries": itineraries}


def settled(client, network_id):
    """A network's record, once it is optimised."""
    return eventually(lambda: (r := client.get_network(network_id)).status == "ready" and r, 60)
