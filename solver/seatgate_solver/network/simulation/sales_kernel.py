"""Decides a network's requests in order of arrival, by tables or by one bid price per leg."""

from typing import NamedTuple

import numpy as np

from seatgate_solver.equation.table_kernel import TableArrays, locate, refund_charge, tie_ceiling
from seatgate_solver.jit import kernel
from seatgate_solver.model.curves import Floats, Ints, Singles
from seatgate_solver.simulation.sales_kernel import adjusted_fare

SUM, EACH_ALONE, FIXED_PRICES = range(3)
"""How a fare is judged: against the sum of the legs' seat costs; by each leg, on its share; or
against the sum of the legs' prices for the seats that are expected to be taken."""


class Products(NamedTuple):
    """The local classes and itineraries on sale. Each field is (products,), or (products, legs)."""

    fares: Floats
    refunds: Floats
    no_show_refunds: Floats
    fare_classes: Ints
    """The class's place in its flight, or -1."""
    itineraries: Ints
    """The itinerary's place in the network, or -1."""
    legs: Ints
    """The indices of its legs, padded with -1."""


class Requests(NamedTuple):
    """The sampled requests. The last two fields are by choice, and the others by request."""

    days: Floats
    """The days to the network's earliest departure."""
    seats: Ints
    legs: Ints
    """(requests, most legs), padded with -1."""
    products: Ints
    """The cheapest product that it would buy. Its other choices are the products that follow."""
    starts: Ints
    """(requests + 1,): where its choices start in `thresholds`."""
    owners: Ints
    """The request to which each choice belongs."""
    thresholds: Floats
    """The highest seat cost at which each choice is sold."""


class Rule(NamedTuple):
    """A network policy as arrays, in which the legs' tables are concatenated."""

    kind: int
    days_later: Floats
    """(legs,): what to add to the network's clock for the leg's own."""
    first_rows: Ints
    """(legs + 1,)"""
    first_costs: Ints
    caps: Ints
    days: Floats
    showing: Floats
    """By row, the probability that a seat held then is taken at departure."""
    seat_costs: Singles
    weights: Floats
    """(legs,): the proportions in which a fare is shared, or the fixed prices."""
    capacities: Ints


@kernel
def thresholds(
    table: TableArrays, products: Products, firsts: Ints, choices: Ints, seats: Ints, days: Floats
) -> Floats:
    """For requests that start on one leg, each choice's fare less its refund and buy-down costs."""
    found, at = np.empty(choices.sum()), 0
    for request, t in enumerate(days):
        for p in range(firsts[request], firsts[request] + choices[request]):
            if products.fare_classes[p] >= 0:
                found[at] = adjusted_fare(table, products.fare_classes[p], t, seats[request])
            else:
                row, far = locate(table.days, t)
                survival = (1 - far) * table.survival[row] + far * table.survival[row + 1]
                refunds = products.refunds[p], products.no_show_refunds[p]
                charge = refund_charge(survival, table.show_probability, *refunds)
                found[at] = tie_ceiling(products.fares[p]) - charge
            at += 1
    return found


@kernel
def sell(requests: Requests, rule: Rule, events: Ints, held: Ints, sold: Ints) -> None:
    """Process events, updating `held` by leg and `sold` with the product that each request buys.

    An event is a request's index or, for a cancellation, the bitwise complement of its choice's.
    """
    for event in events:
        request, change = event, 0
        if event < 0:
            request = requests.owners[~event]
            if sold[request] == requests.products[request] + ~event - requests.starts[request]:
                change = -1
        else:
            cost, first = _cost(requests, rule, request, held), requests.starts[request]
            for choice in range(requests.starts[request + 1] - first):
                if cost <= requests.thresholds[first + choice]:
                    sold[request] = requests.products[request] + choice
                    change = requests.seats[request]
                    break
        for slot in range(requests.legs.shape[1]):
            if requests.legs[request, slot] >= 0:
                held[requests.legs[request, slot]] += change


@kernel(forceinline=True, _nrt=False)
def _cost(requests: Requests, rule: Rule, request: int, held: Ints) -> float:
    seats = requests.seats[request]
    total = weights = highest = 0.0
    for leg in requests.legs[request]:
        if leg < 0:
            break
        cap, first = rule.caps[leg], rule.first_rows[leg]
        if held[leg] + seats > cap:
            return np.inf
        t = max(requests.days[request] + rule.days_later[leg], 0.0)
        row, far = locate(rule.days[first : rule.first_rows[leg + 1]], t)
        cost = 0.0
        if rule.kind == FIXED_PRICES:
            showing = (1 - far) * rule.showing[first + row] + far * rule.showing[first + row + 1]
            if (held[leg] + seats) * showing > rule.capacities[leg] + 1e-6:
                return np.inf
            cost = rule.weights[leg] * showing
        else:
            start = rule.first_costs[leg] + row * cap + held[leg]
            for seat in range(start, start + seats):
                near_cost, far_cost = rule.seat_costs[seat], rule.seat_costs[seat + cap]
                cost += ((1 - far) * near_cost + far * far_cost) / seats
        total += cost
        if rule.kind == EACH_ALONE:
            weights, highest = weights + rule.weights[leg], max(highest, cost / rule.weights[leg])
    return highest * weights if rule.kind == EACH_ALONE else total
