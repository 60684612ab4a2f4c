"""Rates by class against the exact optimum, which keeps a count for each of two kinds of class.

python benchmarks/class_rates.py [FLIGHTS]
"""

import sys
import timeit
from pathlib import Path

import numpy as np

from seatgate_solver.outlook.forward import pooled_flight
from seatgate_solver.policy import solve, table_of

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.two_counts import exact_revenue, random_two_kind_flight


def measure(flight):
    """The loss and the error in expected revenue, with rates by class and with pooled rates."""
    optimum, weighted = exact_revenue(flight), solve(flight)
    found = []
    for policy in (weighted, solve(pooled_flight(flight, table_of(weighted)))):
        earned = exact_revenue(flight, policy)
        found += 1 - earned / optimum, abs(policy.expected_revenue / earned - 1)
    return found


def seconds(flight):
    """The time of a solve, and of a decision."""
    table = table_of(solve(flight))
    return np.array(
        [
            min(timeit.repeat(lambda: solve(flight), number=3, repeat=20)) / 3,
            min(timeit.repeat(lambda: table.decide("Q0", 9.5, 30), number=500, repeat=20)) / 500,
        ]
    )


def main():
    most = int(sys.argv[1]) if len(sys.argv) > 1 else 30
    for capacity, count in ((20, most), (40, most), (80, (most + 1) // 2)):
        flights = [random_two_kind_flight(capacity * 1000 + n, (capacity,)) for n in range(count)]
        found = np.array([measure(flight) for flight in flights])
        for name, columns in (("rates by class", found[:, :2]), ("pooled rates", found[:, 2:])):
            (loss, error), (worst_loss, worst_error) = columns.mean(axis=0), columns.max(axis=0)
            print(
                f"{count} flights of {capacity} seats, {name}: loses {loss:.2%} (worst"
                f" {worst_loss:.2%}); expected revenue is off by {error:.2%} (worst"
                f" {worst_error:.2%})",
                flush=True,
            )
    flight = flights[0]
    plain = {"cancellation_rate_per_day", "show_probability"}
    document = flight.model_dump(exclude={"fare_classes": {"__all__": plain}})
    solving, deciding = seconds(flight) / seconds(flight.model_validate(document))
    print(f"Time against a plain flight: a solve {solving:.0f}x, a decision {deciding:.0f}x")


if __name__ == "__main__":
    main()
