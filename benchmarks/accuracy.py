"""The solver's worst errors against SciPy's integrator, on more flights than the tests try.

python benchmarks/accuracy.py [FLIGHTS_OF_EACH_KIND]
"""

import sys
from pathlib import Path

import numpy as np

from seatgate_solver.equation.iteration import cap_loss_bound
from seatgate_solver.policy import solve, table_of
from seatgate_solver.study.scenarios import SCENARIOS

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support import shoppers
from tests.support.flights import family_flight, harsh_flight, random_flight
from tests.support.reference import errors


def measure(flight):
    policy = solve(flight)
    return *errors(policy, table_of(policy)), outlook_gap(policy)


def measure_with_families(flight):
    policy = solve(flight)
    return *shoppers.errors(policy), outlook_gap(policy)


def outlook_gap(policy):
    gap = abs(policy.outlook().expected_revenue - policy.expected_revenue)
    return gap / max(policy.expected_revenue, policy.flight.top_fare)


def lemma_13_cap(flight):
    """The least cap for which the thesis's bound promises a loss below 1e-6 of the revenue."""
    allowed, cap = 1e-6 * solve(flight).expected_revenue, flight.capacity
    while cap_loss_bound(flight, max_reservations=cap) > allowed:
        cap += 1
    return cap


def main():
    seeds = range(int(sys.argv[1]) if len(sys.argv) > 1 else 300)
    kinds = {
        "144 scenarios": [scenario.flight() for scenario in SCENARIOS],
        f"{len(seeds)} random flights": map(random_flight, seeds),
        f"{len(seeds)} harsh flights": map(harsh_flight, seeds),
    }
    for kind, flights in kinds.items():
        found = np.array([measure(flight) for flight in flights])
        revenue, bid_price, outlook = found.max(axis=0)
        print(
            f"{kind}: revenue {revenue:.1e} (mean {found[:, 0].mean():.1e}),"
            f" bid prices {bid_price:.2%}, outlook {outlook:.1e}",
            flush=True,
        )
    flights = [family_flight(100 + seed, (3, 10, 30, 80, 150)) for seed in seeds[:60]]
    found = [measure_with_families(flight) for flight in flights]
    revenue, loss, outlook = np.max(found, axis=0)
    print(
        f"{len(found)} flights with families: revenue {revenue:.1e},"
        f" lost by the table {loss:.1e}, outlook {outlook:.1e}"
    )
    for capacity, load in sorted({scenario[:2] for scenario in SCENARIOS}):
        flights = [s.flight() for s in SCENARIOS if s[:2] == (capacity, load)]
        caps = [solve(flight).max_reservations for flight in flights]
        print(
            f"{capacity} seats, load {load}: automatic cap {min(caps)} to {max(caps)},"
            f" Lemma 13 asks for {min(map(lemma_13_cap, flights))}"
        )


if __name__ == "__main__":
    main()
