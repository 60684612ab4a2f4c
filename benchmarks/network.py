"""What a network costs to optimise, how that grows, and how near two legs come to their optimum.

python benchmarks/network.py [cost | edits | tiny]

Every leg of the hubs has a family, parties, cancellations and overbooking, and sees 100 connecting
fares. The baseline for the cost is the same legs, each solved alone with its outlook; its times are
the processor's. The baseline for an edit during an optimisation is the same edit before it.
"""

import resource
import statistics
import sys
import tempfile
import time
from pathlib import Path

from seatgate import solve, solve_network
from seatgate_solver.policy import table_of

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.networks import exact_revenue, hub, tiny_network
from tests.support.servers import eventually, serve


def cost():
    solve_network(*hub(spokes=1)).outlook()  # Loads the kernels.
    for spokes in (10, 100):
        flights, network = hub(spokes=spokes, fares=100 // spokes)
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


def edits():
    flights, network = hub(spokes=100, fares=1)
    with tempfile.TemporaryDirectory() as folder, serve(folder) as server:
        client = server.client
        client.put_flights(flights | {"OTHER": flights["IN0.0"]}, wait=True)

        def edit():
            time.sleep(0.1)
            started = time.perf_counter()
            client.recompute("OTHER", wait=True)
            return 1000 * (time.perf_counter() - started)

        eventually(lambda: all(each.load_factor for each in client.list_flights()), 300, every=1)
        before, during = [edit() for _ in range(20)], []
        started = time.perf_counter()
        client.put_network("HUB", network)
        while (status := next(client.list_networks()).status) == "solving":
            during.append(edit())
        print(
            f"The service had the hub {status} in {time.perf_counter() - started:.0f} s."
            f" An edit took {statistics.median(before):.0f} ms before, and"
            f" {statistics.median(during):.0f} ms meanwhile ({max(during):.0f} ms at worst)",
            flush=True,
        )


def tiny():
    for connecting in ((0.2, 0.7), (0.8, 1.0)):
        shares = [share_of_optimum(*tiny_network(seed, connecting)) for seed in range(50)]
        print(
            f"50 pairs of tiny legs, {connecting[0]:.0%} to {connecting[1]:.0%} connecting:"
            f" {statistics.mean(shares):.2%} of the optimum, and {min(shares):.2%} at worst"
        )


def share_of_optimum(flights, network):
    policies = solve_network(flights, network).policies

    def costs(leg, days):
        return table_of(policies[leg]).bid_prices("Q", days) * (1 - 1e-6)

    return exact_revenue(flights, network, costs, 200) / exact_revenue(flights, network, None, 200)


if __name__ == "__main__":
    for part in (cost, edits, tiny):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
