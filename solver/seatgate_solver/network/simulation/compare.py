"""Compares network policies by Monte Carlo simulation.

A passenger has the same outcome on all legs: they cancel, fail to show up, or fly.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from seatgate_solver.errors import InputError
from seatgate_solver.model.curves import Floats, Ints
from seatgate_solver.model.flight import Flight
from seatgate_solver.network.document import Network
from seatgate_solver.network.policy import solve_network
from seatgate_solver.network.results import NetworkPolicyResult, NetworkSimulation
from seatgate_solver.network.simulation import sales_kernel as sales
from seatgate_solver.network.simulation.market import Market
from seatgate_solver.network.simulation.rivals import LinearProgram, prorating_weights, tables_alone
from seatgate_solver.policy import table_of
from seatgate_solver.simulation.harness import check_options, revenue_statistics, run_in_blocks
from seatgate_solver.table.table import Table

_REQUESTS_PER_BLOCK = 300_000
_MOST_RUNS_PER_BLOCK = 50


def simulate_network(
    flights: Mapping[str, Flight],
    network: Network,
    *,
    runs: int = 1000,
    seed: int = 0,
    threads: int | None = None,
    on_progress: Callable[[int], object] | None = None,
) -> NetworkSimulation:
    """Solve a network, then compare its policy with two benchmarks in `runs` simulations.

    The options are those of `simulate`.
    """
    runs, seed, _ = options = check_options(runs, seed, threads)
    tables = {leg: table_of(p) for leg, p in solve_network(flights, network).policies.items()}
    if not tables:
        raise InputError("flights: Give at least one flight")
    market = Market(flights, network, tables)
    weights = np.array(list(prorating_weights(flights).values()))
    own = _rule(sales.SUM, market, list(tables.values()), weights)
    rules = {
        "network": own,
        "legs_alone": _rule(sales.EACH_ALONE, market, tables_alone(flights, network), weights),
        "linear_program": own._replace(kind=sales.FIXED_PRICES),
    }
    program = LinearProgram(market)
    size = min(int(_REQUESTS_PER_BLOCK / (market.demands.sum() + 1)) + 1, _MOST_RUNS_PER_BLOCK)

    revenues = np.empty((len(rules), runs))
    boarded, denied = np.zeros((2, len(rules), len(flights)))
    seats_sold = np.zeros((len(rules), len(market.products.fares)))

    def simulate_block(count: int, rng: np.random.Generator) -> list[tuple[Floats, ...]]:
        block = _Block(market, count, rng)
        return [block.totals(block.sell(rule, program)) for rule in rules.values()]

    for part, results in run_in_blocks(simulate_block, size, options, on_progress):
        for row, (revenue, *counts) in enumerate(results):
            revenues[row, part] = revenue
            for total, count in zip((boarded, denied, seats_sold), counts, strict=True):
                total[row] += count

    policies, names = {}, [itinerary.name for itinerary in network.itineraries]
    for row, policy in enumerate(rules):
        local, *connecting = np.bincount(market.products.itineraries + 1, seats_sold[row]) / runs
        policies[policy] = NetworkPolicyResult(
            **revenue_statistics(revenues[row], revenues[0]),
            load_factor=boarded[row].sum() / market.capacities.sum() / runs,
            denied_boardings=denied[row].sum() / runs,
            local_passengers=local,
            connecting_passengers=sum(connecting),
            load_factors=dict(zip(flights, boarded[row] / market.capacities / runs, strict=True)),
            seats_sold=dict(zip(names, connecting, strict=True)),
        )
    return NetworkSimulation(runs=runs, seed=seed, policies=policies)


class _Block:
    """The sampled requests and seat outcomes of a block of runs, which all policies share."""

    def __init__(self, market: Market, runs: int, rng: np.random.Generator) -> None:
        self._market, self._runs = market, runs
        sources = np.repeat(np.arange(len(market.demands)), rng.poisson(market.demands * runs))
        self._requests = market.requests(sources, *rng.random((2, len(sources))))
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

    def sell(self, rule: sales.Rule, program: LinearProgram) -> Ints:
        """The product that each request buys, or -1."""
        sold = np.full(len(self._run_of), -1)
        for events, times in zip(self._events, self._times, strict=True):
            held = np.zeros(len(rule.caps), np.int64)
            if rule.kind != sales.FIXED_PRICES:
                sales.sell(self._requests, rule, events, held, sold)
                continue
            parts = np.split(events, np.searchsorted(times, -program.days[1:]))
            for turn, part in enumerate(parts):
                prices = program.prices(turn, held) if turn else program.opening_prices
                sales.sell(self._requests, rule._replace(weights=prices), part, held, sold)
        return sold

    def totals(self, sold: Ints) -> tuple[Floats, ...]:
        """The net revenue by run, passengers boarded and denied by leg, and sales by product."""
        products, flights, bought = self._market.products, self._market.flights, sold >= 0
        choices = (self._requests.starts[:-1] + sold - self._requests.products)[bought]
        sold, run_of = sold[bought], self._run_of[bought]
        seats = self._requests.seats[bought]
        cancels, shows = self._cancels[choices], self._shows[choices]
        takings = seats * products.fares[sold] - cancels * products.refunds[sold]
        takings -= (seats - cancels - shows) * products.no_show_refunds[sold]
        revenue = np.bincount(run_of, takings, self._runs).astype(float)

        at_gate = np.zeros((len(flights) + 1, self._runs))  # The last row takes the fillers.
        np.add.at(at_gate, (products.legs[sold], run_of[:, None]), shows[:, None])
        boarded = np.minimum(at_gate[:-1], self._market.capacities[:, None])
        denied = (at_gate[:-1] - boarded).astype(np.int64)
        for flight, counts in zip(flights, denied, strict=True):
            costs = np.take(flight.denied_boarding_tariff, np.arange(counts.max()), mode="clip")
            revenue -= np.append(0.0, np.cumsum(costs))[counts]
        seats_sold = np.bincount(sold, seats, len(products.fares)).astype(float)
        return revenue, boarded.sum(axis=1), denied.sum(axis=1), seats_sold


def _rule(kind: int, market: Market, tables: Sequence[Table], weights: Floats) -> sales.Rule:
    return sales.Rule(
        kind=kind,
        days_later=market.days_later,
        first_rows=np.cumsum([0] + [len(table.days) for table in tables]),
        first_costs=np.cumsum([0] + [table.seat_costs.size for table in tables]),
        caps=np.array([table.max_reservations for table in tables]),
        days=np.concatenate([table.days for table in tables]),
        showing=np.concatenate([table.survival * table.show_probability for table in tables]),
        seat_costs=np.concatenate([table.seat_costs.ravel() for table in tables]),
        weights=weights,
        capacities=market.capacities,
    )
