"""What a network costs to optimise, how that grows, and how near two legs come to their optimum.

python benchmarks/network.py [BANKS ...]

A bank has 10 flights in, 10 out, and 1,000 itinerary fares, so 10 banks are a hub's day.
Every leg has a family, parties, cancellations and overbooking. The baseline is the same legs, each
solved alone with its outlook. Times are the processor's, on one core.
"""

import resource
import sys
import time
from pathlib import Path

import numpy as np

from seatgate import solve, solve_network
from seatgate_solver.policy import table_of

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.networks import exact_revenue, hub, tiny_network


def share_of_optimum(flights, network):
    policies = solve_network(flights, network).policies

    def costs(leg, days):
        return table_of(policies[leg]).bid_prices("Q", days) * (1 - 1e-6)

    return exact_revenue(flights, network, costs, 200) / exact_revenue(flights, network, None, 200)


def main():
    solve_network(*hub(spokes=1)).outlook()  # Loads the kernels.
    for banks in map(int, sys.argv[1:] or [1, 10]):
        flights, network = hub(banks, spokes=10, fares=10)
        started = time.process_time()
        for flight in flights.values():
            solve(flight).outlook()
        alone = time.process_time() - started
        solve_network(flights, network).outlook()
        seconds = time.process_time() - started - alone
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        megabytes = peak / (2**20 if sys.platform == "darwin" else 2**10)
        print(
            f"{len(flights):,} legs, {len(network.itineraries):,} fares: {seconds:.1f} s,"
            f" {seconds / alone:.1f} times the legs alone; peak memory {megabytes:.0f} MB",
            flush=True,
        )
    for connecting in ((0.2, 0.7), (0.8, 1.0)):
        shares = [share_of_optimum(*tiny_network(seed, connecting)) for seed in range(50)]
        print(
            f"50 pairs of tiny legs, {connecting[0]:.0%} to {connecting[1]:.0%} connecting:"
            f" {np.mean(shares):.2%} of the optimum, and {min(shares):.2%} at worst"
        )


if __name__ == "__main__":
    main()
