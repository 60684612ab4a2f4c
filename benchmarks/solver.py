"""The speed of `solve` and `decide`, beside baselines measured in the same run, on one core.

python benchmarks/solver.py
"""

import sys
import time
import tracemalloc
from pathlib import Path

import numba
import numpy as np

from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import arrival_rate
from seatgate_solver.outlook.forward import progress_of
from seatgate_solver.policy import solve, table_of
from seatgate_solver.study.scenarios import SCENARIOS, Scenario
from seatgate_solver.table.stored import table_to_bytes

sys.path.insert(0, str(Path(__file__).parents[1]))
from tests.support.reference import Reference

EULER_STEP_DAYS = 0.01


@numba.njit
def euler_plain(values, mu, refund, fares, opening, closing, horizon):
    """The thesis's sweep, as the equation reads."""
    now, cap = values.copy(), len(values) - 1
    following, rates = now.copy(), np.empty(len(fares))
    for step in range(round(horizon / EULER_STEP_DAYS)):
        for j in range(len(fares)):
            rates[j] = closing[j] + (opening[j] - closing[j]) * step * EULER_STEP_DAYS / horizon
        for s in range(cap + 1):
            slope = mu * s * (now[s - 1] - now[s] - refund) if s else 0.0
            if s < cap:
                for j in range(len(fares)):
                    slope += rates[j] * max(fares[j] + now[s + 1] - now[s], 0.0)
            following[s] = now[s] + EULER_STEP_DAYS * slope
        now, following = following, now
    return now[0]


@numba.njit(fastmath=True)
def euler_vectorised(values, mu, refund, fares, opening, closing, horizon):
    """The same sweep, with its loops turned so that they compile to vector instructions."""
    now, cap = values.copy(), len(values) - 1
    following, held = now.copy(), np.arange(1.0, cap + 1)
    for step in range(round(horizon / EULER_STEP_DAYS)):
        following[0] = now[0]
        for s in range(cap):
            cancelled = mu * held[s] * (now[s] - now[s + 1] - refund)
            following[s + 1] = now[s + 1] + EULER_STEP_DAYS * cancelled
        for j in range(len(fares)):
            rate = closing[j] + (opening[j] - closing[j]) * step * EULER_STEP_DAYS / horizon
            fare, requests = fares[j], rate * EULER_STEP_DAYS
            for s in range(cap):
                following[s] += requests * max(fare + now[s + 1] - now[s], 0.0)
        now, following = following, now
    return now[0]


def fastest(rounds, *calls):
    """The best time of each call, taken in turns so that all meet the same machine."""
    best = [np.inf] * len(calls)
    for _ in range(rounds):
        for index, call in enumerate(calls):
            start = time.perf_counter()
            call()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def against_euler(flight):
    """The times of a solve and of both sweeps, and the errors of a solve and of a sweep."""
    policy = solve(flight)
    rates = np.array(
        [arrival_rate(flight, c)([flight.horizon_days, 0]) for c in flight.fare_classes]
    )
    arguments = (
        Reference(flight, policy.max_reservations).at_departure,
        flight.cancellation_rate_per_day,
        flight.refund,
        np.array([c.fare for c in flight.fare_classes]),
        rates[:, 0].copy(),
        rates[:, 1].copy(),
        flight.horizon_days,
    )
    swept = euler_plain(*arguments)
    assert abs(euler_vectorised(*arguments) / swept - 1) < 1e-9
    times = fastest(
        4,
        lambda: solve(flight),
        lambda: solve(flight),
        lambda: euler_plain(*arguments),
        lambda: euler_vectorised(*arguments),
    )
    return min(times[:2]), *times[2:], abs(swept / policy.expected_revenue - 1)


def against_scipy(flight):
    """The times of a solve and of `solve_ivp`, at the loosest tolerance that comes within 1e-6."""
    policy = solve(flight)
    reference = Reference(flight, policy.max_reservations)
    exact = reference.revenue()
    tolerance = next(
        rtol
        for rtol in (1e-3, 1e-4, 1e-5, 3e-6, 1e-6, 3e-7, 1e-7, 1e-8, 1e-9)
        if abs(reference.revenue(rtol=rtol) / exact - 1) < 1e-6
    )
    return fastest(3, lambda: solve(flight), lambda: reference.revenue(rtol=tolerance))


def wide_flight(**class_terms):
    """26 classes, 400 seats, 360 days."""
    classes = [
        {
            "name": chr(ord("A") + rank),
            "fare": 60 + 45 * rank,
            "demand": 45 - 1.4 * rank,
            "arrivals": {"linear": [[360, 25 - rank], [30, 12], [0, rank]]},
            **class_terms,
        }
        for rank in range(26)
    ]
    terms = {"show_probability": 0.92, "cancellation_rate_per_day": 0.001, "refund": 40}
    return Flight(
        capacity=400, horizon_days=360, denied_boarding_cost=2000, fare_classes=classes, **terms
    )


def shopping_flights():
    """Eight classes in one family, and the same classes with customers of their own."""
    fares = np.array([40, 55, 70, 90, 115, 150, 200, 280.0])
    demands = -np.diff(400 * 0.5 ** (fares / 40 - 1), append=0)
    arrivals = {"linear": [[330, 0], [30, 2], [0, 1]]}
    classes = [{"name": f"{fare:g}", "fare": fare} for fare in fares.tolist()]
    family = {"name": "F", "classes": [terms["name"] for terms in classes], "demand": 400}
    family |= {"arrivals": arrivals, "frat5": {"linear": [[63, 1.8], [0, 3]]}}
    apart = [
        terms | {"demand": demand, "arrivals": arrivals}
        for terms, demand in zip(classes, demands.tolist(), strict=True)
    ]
    terms = {"capacity": 180, "horizon_days": 330, "denied_boarding_cost": 500}
    terms |= {"show_probability": 0.95, "cancellation_rate_per_day": 0.0005}
    return Flight(fare_classes=classes, families=[family], **terms), Flight(
        fare_classes=apart, **terms
    )


def peak_bytes(flight):
    tracemalloc.start()
    solve(flight)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def decide_seconds(policy, fare_class):
    asks = [(day + 0.25, held) for day in range(0, 200, 5) for held in range(0, 160, 3)]

    def ask():
        for days, held in asks:
            policy.decide(fare_class=fare_class, days_to_departure=days, reservations=held)

    return fastest(100, ask)[0] / len(asks)


def main():
    flights = [scenario.flight() for scenario in SCENARIOS]
    ours, plain, vectorised, error = np.array([against_euler(flight) for flight in flights]).T
    print(f"144 scenarios: solve {ours.mean() * 1e3:.2f} ms on average")
    for name, times in (("plain", plain), ("vectorised", vectorised)):
        print(
            f"  one {name} Euler sweep {times.mean() * 1e3:.2f} ms:"
            f" {times.mean() / ours.mean():.1f} times as long, at least {(times / ours).min():.1f}"
        )
    print(f"  the sweep's revenue is off by {error.mean():.1e} on average")
    ours, scipy = np.mean([against_scipy(flight) for flight in flights[::13]], axis=0)
    print(f"  solve_ivp to 1e-6, on 12, {scipy * 1e3:.0f} ms: {scipy / ours:.0f} times as long")
    sizes = [len(table_to_bytes(table_of(solve(flight)))) for flight in flights[:72]]
    print(f"  a 150-seat table takes {np.mean(sizes) / 1e3:.0f} KB, at most {max(sizes) / 1e3:.0f}")

    wide, parties = wide_flight(), wide_flight(party_sizes={1: 0.6, 2: 0.25, 3: 0.1, 4: 0.05})
    singles, grouped = fastest(10, lambda: solve(wide), lambda: solve(parties))
    print(f"26 classes, 400 seats: {singles * 1e3:.1f} ms; with parties {grouped * 1e3:.1f} ms")

    family, apart = shopping_flights()
    shopping, fenced = fastest(30, lambda: solve(family), lambda: solve(apart))
    print(f"8 classes in a family: {shopping * 1e3:.2f} ms, {shopping / fenced:.2f} times without")

    small, large = (Scenario(seats, 1.8, 4, 0.0015, 0.85, "E").flight() for seats in (300, 3000))
    short, long = fastest(10, lambda: solve(small), lambda: solve(large))
    print(f"Ten times the seats and demand: {long / short:.0f} times as long")
    busy = Scenario(300, 180, 4, 0.0015, 0.85, "E").flight()
    for name, flight in (("300 seats", small), ("3,000", large), ("300, demand × 100", busy)):
        table = table_of(solve(flight)).seat_costs.nbytes
        print(f"  {name}: peak {peak_bytes(flight) / 1e6:.2f} MB, table {table / 1e6:.2f} MB")

    policy = solve(flights[0])
    print(f"policy.decide: {decide_seconds(policy, '50') * 1e6:.1f} µs")
    lumpy = flights[0].document() | {"max_reservations": 150}
    lumpy["fare_classes"][1]["party_sizes"] = {2: 1}
    seconds = decide_seconds(solve(Flight.model_validate(lumpy)), "50")
    print(f"  where parties make bid prices rise and fall: {seconds * 1e6:.1f} µs")
    print(f"policy.outlook: {fastest(20, policy.outlook)[0] * 1e3:.1f} ms")
    [seconds] = fastest(20, lambda: progress_of(policy.flight, table_of(policy), 30, 100))
    print(f"  from a report, with its pace: {seconds * 1e3:.1f} ms")


if __name__ == "__main__":
    main()
