"""Compares network policies by Monte Carlo simulation.

A passenger has the same outcome on all legs: they cancel, fail to show up, or fly.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from seatgate_solver.errors import InputError
from seatgate_solver.model.curves import Floats, Ints
from seatgate_solver.model.flight import Flight
from seatgate_solver.network.document import Network
from seatgate_solver.network.policy import solve_network
from seatgate_solver.network.results import NetworkPolicyResult, NetworkSimulation
from seatgate_solver.network.simulation.market import Market
from seatgate_solver.network.simulation.rivals import LinearProgram, prorating_weights, tables_alone
from seatgate_solver.network.simulation.sales_kernel import (
    EACH_ALONE,
    FIXED_PRICES,
    SUM,
    Requests,
    Rule,
    sell,
)
from seatgate_solver.policy import table_of
from seatgate_solver.simulation.harness import (
    check_options,
    revenue_statistics,
    run_in_blocks,
)
from seatgate_solver.table.table import Table

_REQUESTS_PER_BLOCK = 300_000
_MOST_RUNS_PER_BLOCK = 50


class _PolicyTotals(NamedTuple):
    """One policy's results over some runs of a network."""

    revenue: Floats
    """By run. The others are totals."""
    boarded: Floats
    """By leg."""
    denied: float
    seats_sold: Floats
    """By product."""


def simulate_network(
    flights: Mapping[str, Flight],
    network: Network,
    *,
    runs: int = 1000,
    seed: int = 0,
    threads: int | None = None,
    on_progress: Callable[[int], object] | None = None,
) -> NetworkSimulation:
    """Solve a network, then compare its policy with two rivals on `runs` simulated departures.

    The options are those of `simulate`.
    """
    runs, seed, _ = options = check_options(runs, seed, threads)
    tables = {leg: table_of(p) for leg, p in solve_network(flights, network).policies.items()}
    if not tables:
        raise InputError("flights: Give at least one flight")
    market = Market(flights, network, tables)
    weights = np.array(list(prorating_weights(flights).values()))
    own = _rule(SUM, market, list(tables.values()), weights)
    rules = {
        "network": own,
        "legs_alone": _rule(EACH_ALONE, market, tables_alone(flights, network), weights),
        "linear_program": own._replace(kind=FIXED_PRICES),
    }
    program = LinearProgram(market)
    size = min(int(_REQUESTS_PER_BLOCK / (market.demands.sum() + 1)) + 1, _MOST_RUNS_PER_BLOCK)

    revenues = np.empty((len(rules), runs))
    totals: list[list[Any]] = [[0.0] * 3 for _ in rules]

    def simulate_block(count: int, rng: np.random.Generator) -> list[_PolicyTotals]:
        block = _Block(market, count, rng)
        return [block.results(block.sell(rule, program)) for rule in rules.values()]

    def collect(part: slice, results: list[_PolicyTotals]) -> None:
        for policy, (revenue, *counts) in enumerate(results):
            revenues[policy, part] = revenue
            totals[policy] = [a + b for a, b in zip(totals[policy], counts, strict=True)]

    run_in_blocks(simulate_block, collect, size, options, on_progress)
    policies = {
        name: _summary(
            flights, network, market, _PolicyTotals._make([revenue, *counts]), revenues[0]
        )
        for name, revenue, counts in zip(rules, revenues, totals, strict=True)
    }
    return NetworkSimulation(runs=runs, seed=seed, policies=policies)


class _Block:
    """The sampled requests and seat outcomes of a block of runs, which all policies share."""

    def __init__(self, market: Market, runs: int, rng: np.random.Generator) -> None:
        self._market, self._runs = market, runs
        sources = np.repeat(np.arange(len(market.demands)), rng.poisson(market.demands * runs))
        self._requests: Requests = market.requests(sources, *rng.random((2, len(sources))))
        days, owners = self._requests.days, self._requests.owners
        self._run_of = rng.integers(runs, size=len(days))
        choices, cancels, shows = market.outcomes(self._requests, rng)
        leaving = ~np.isnan(cancels)
        self._cancels = np.bincount(choices, leaving, len(owners))
        self._shows = np.bincount(choices, shows, len(owners))

        events = np.concatenate([np.arange(len(days)), ~choices[leaving]])
        times = -np.concatenate([days, cancels[leaving]])
        run_of = np.concatenate([self._run_of, self._run_of[owners[choices[leaving]]]])
        order = np.lexsort((times, run_of))
        ends = np.cumsum(np.bincount(run_of, minlength=runs))[:-1]
        self._events, self._times = np.split(events[order], ends), np.split(times[order], ends)

    def sell(self, rule: Rule, program: LinearProgram) -> Ints:
        """The product that each request buys, or -1."""
        sold = np.full(len(self._run_of), -1)
        for events, times in zip(self._events, self._times, strict=True):
            held = np.zeros(len(rule.caps), np.int64)
            if rule.kind != FIXED_PRICES:
                sell(self._requests, rule, events, held, sold)
                continue
            for turn, part in enumerate(
                np.split(events, np.searchsorted(times, -program.days[1:]))
            ):
                prices = program.prices(turn, held) if turn else program.opening_prices
                sell(self._requests, rule._replace(weights=prices), part, held, sold)
        return sold

    def results(self, sold: Ints) -> _PolicyTotals:
        """Total the sales. Revenue is fares less refunds and every leg's denied boarding costs."""
        products, flights, bought = self._market.products, self._market.flights, sold >= 0
        choices = (self._requests.starts[:-1] + sold - self._requests.products)[bought]
        sold, run_of = sold[bought], self._run_of[bought]
        seats, cancels, shows = (
            self._requests.seats[bought],
            self._cancels[choices],
            self._shows[choices],
        )
        takings = seats * products.fares[sold] - cancels * products.refunds[sold]
        takings -= (seats - cancels - shows) * products.no_show_refunds[sold]
        revenue = np.bincount(run_of, takings, self._runs).astype(float)

        at_gate = np.zeros((len(flights) + 1, self._runs))  # The last row takes the fillers.
        np.add.at(at_gate, (products.legs[sold], run_of[:, None]), shows[:, None])
        boarded = np.minimum(at_gate[:-1], [[flight.capacity] for flight in flights])
        denied = (at_gate[:-1] - boarded).astype(np.int64)
        for flight, counts in zip(flights, denied, strict=True):
            costs = np.take(flight.denied_boarding_tariff, np.arange(counts.max()), mode="clip")
            revenue -= np.append(0.0, np.cumsum(costs))[counts]
        seats_sold = np.bincount(sold, seats, len(products.fares)).astype(float)
        return _PolicyTotals(revenue, boarded.sum(axis=1), float(denied.sum()), seats_sold)


def _rule(kind: int, market: Market, tables: Sequence[Table], weights: Floats) -> Rule:
    return Rule(
        kind=kind,
        days_later=market.days_later,
        first_rows=np.cumsum([0] + [len(table.days) for table in tables]),
        first_costs=np.cumsum([0] + [table.seat_costs.size for table in tables]),
        caps=np.array([table.max_reservations for table in tables]),
        days=np.concatenate([table.days for table in tables]),
        showing=np.concatenate([table.survival * table.show_probability for table in tables]),
        seat_costs=np.concatenate([table.seat_costs.ravel() for table in tables]),
        weights=weights,
        capacities=np.array([flight.capacity for flight in market.flights]),
    )


def _summary(
    flights: Mapping[str, Flight],
    network: Network,
    market: Market,
    results: _PolicyTotals,
    own: Floats,
) -> NetworkPolicyResult:
    runs = len(own)
    capacities = np.array([flight.capacity for flight in market.flights])
    places = market.products.itineraries + 1
    local, *connecting = np.bincount(places, results.seats_sold) / runs
    return NetworkPolicyResult(
        **revenue_statistics(results.revenue, own),
        load_factor=results.boarded.sum() / capacities.sum() / runs,
        denied_boardings=results.denied / runs,
        local_passengers=local,
        connecting_passengers=sum(connecting),
        load_factors=dict(zip(flights, results.boarded / capacities / runs, strict=True)),
        seats_sold=dict(zip([each.name for each in network.itineraries], connecting, strict=True)),
    )
