"""Decides a network's requests in order of arrival, by tables or by one bid price per leg."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from seatgate_solver.equation.table_kernel import (
    TableArrays,
    charge_of,
    locate,
    refund_charge,
    tie_ceiling,
)
from seatgate_solver.jit import kernel
from seatgate_solver.model.curves import Floats, Ints

SUM, EACH_ALONE, FIXED_PRICES = range(3)
"""How a fare is judged: against the sum of the legs' seat costs; by each leg, on its share; or
against the sum of the legs' prices for the seats that are expected to be taken."""


class Requests(NamedTuple):
    """The sampled requests. The last two fields are by choice, and the others by request."""

    days: Floats
    """On the network's clock."""
    seats: Ints
    legs: Ints
    """(requests, 4), filled up with -1."""
    products: Ints
    """The cheapest that it would buy. Its other choices are the products that follow."""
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
    """By row, the chance that a seat held then is taken at departure."""
    seat_costs: NDArray[np.float32]
    weights: Floats
    """(legs,): the proportions in which a fare is shared, or the fixed prices."""
    capacities: Ints


@kernel
def thresholds(
    table: TableArrays,
    fares: Floats,
    refunds: Floats,
    no_show_refunds: Floats,
    fare_classes: Ints,
    products: Ints,
    choices: Ints,
    seats: Ints,
    days: Floats,
) -> Floats:
    """For requests that start on one leg, each choice's fare less its refund and buy-down costs."""
    found, at = np.empty(choices.sum()), 0
    for request, t in enumerate(days):
        row, far = locate(table.days, t)
        survival = (1 - far) * table.survival[row] + far * table.survival[row + 1]
        knot, past_knot = locate(table.knots, t) if len(table.knots) else (0, 0.0)
        for p in range(products[request], products[request] + choices[request]):
            if fare_classes[p] >= 0:
                charge = charge_of(
                    table, fare_classes[p], seats[request], survival, knot, past_knot
                )
            else:
                show = table.show_probability
                charge = refund_charge(survival, show, refunds[p], no_show_refunds[p])
            found[at] = tie_ceiling(fares[p]) - charge
            at += 1
    return found


@kernel
def sell(requests: Requests, rule: Rule, events: Ints, held: Ints, sold: Ints) -> None:
    """An event is a request's number or, for a seat that cancels, the complement of its choice's.

    Keeps `held` by leg, and puts in `sold` the product that each request buys.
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
    total = weights = dearest = 0.0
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
                cost += (
                    (1 - far) * rule.seat_costs[seat] + far * rule.seat_costs[seat + cap]
                ) / seats
        total += cost
        if rule.kind == EACH_ALONE:
            weights, dearest = weights + rule.weights[leg], max(dearest, cost / rule.weights[leg])
    return dearest * weights if rule.kind == EACH_ALONE else total
