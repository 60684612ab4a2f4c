"""What learning earns when flights are sold through the real service, with a report each night.

    python benchmarks/learning.py [--departures 150] [--only gamma|2|always]

It starts its own service on loopback. Each departure's requests are drawn here, with no code of the
solver's, and are sold three times: by the service, by the forecast's policy, and by the policy for
the true level. All three meet the same customers.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from seatgate import Flight, solve
from tests.support import servers

DAYS, CANCELLATION_RATE, SHOW_PROBABILITY, DENIED_BOARDING_COST = 90, 0.001, 0.95, 500
FARES = {"Q": 59, "M": 89, "B": 129, "H": 179, "Y": 279}
PARTIES = {1: 0.7, 2: 0.22, 3: 0.08}
FLIGHTS = ((72, 80, 8), (120, 140, 14), (180, 200, 20))
"""The seats, the family's shoppers and the flexible class's customers."""
SCENARIOS = {
    "gamma, with variation 0.3": (lambda rng: rng.gamma(1 / 0.09, 0.09), 1),
    "2": (lambda _: 2.0, 0.6),
    "always 1": (lambda _: 1.0, 0.6),
}
"""How the true level is drawn, and the share of `--departures` that a sound figure needs."""


def document(seats, shoppers, flexible):
    family = {"name": "Light", "classes": list("QMBH"), "demand": shoppers, "party_sizes": PARTIES}
    family["frat5"] = {"linear": [[DAYS, 1.6], [0, 3]]}
    classes = [{"name": name, "fare": fare} for name, fare in FARES.items()]
    classes[-1] |= {"demand": flexible, "arrivals": {"linear": [[DAYS, 0], [0, 2]]}}
    return {
        "capacity": seats,
        "horizon_days": DAYS,
        "cancellation_rate_per_day": CANCELLATION_RATE,
        "show_probability": SHOW_PROBABILITY,
        "denied_boarding_cost": DENIED_BOARDING_COST,
        "fare_classes": classes,
        "families": [family],
    }


def draw_requests(rng, level, shoppers, flexible):
    """Each request's time, the classes that it would buy, and the fate of each of its seats."""
    requests = []
    for days in rng.uniform(0, DAYS, rng.poisson(level * shoppers)):
        frat5 = 3 - 1.4 * days / DAYS
        most = FARES["Q"] * (1 + (frat5 - 1) * rng.exponential() / np.log(2))
        seats = rng.choice(list(PARTIES), p=list(PARTIES.values()))
        requests.append((days, [name for name in "QMBH" if FARES[name] <= most], seats))
    for days in rng.triangular(0, 0, DAYS, rng.poisson(level * flexible)):
        requests.append((days, ["Y"], 1))

    def fate(days):
        return days - rng.exponential(1 / CANCELLATION_RATE), rng.random() < SHOW_PROBABILITY

    requests.sort(key=lambda request: -request[0])
    return [(float(days), names, [fate(days) for _ in range(n)]) for days, names, n in requests]


class Sales:
    """The seats that one departure has sold."""

    def __init__(self, capacity):
        self.capacity, self.fares, self.seats = capacity, 0.0, []

    def held(self, days):
        return sum(cancels_at < days for cancels_at, _ in self.seats)

    def questions(self, request):
        days, names, fates = request
        state = {"days_to_departure": days, "reservations": self.held(days), "seats": len(fates)}
        return [state | {"fare_class": name} for name in names]

    def take(self, request, answers):
        """Sell the cheapest class that is open."""
        _, names, fates = request
        if bought := next((n for n, it in zip(names, answers, strict=True) if it.accept), None):
            self.fares += FARES[bought] * len(fates)
            self.seats += fates

    @property
    def revenue(self):
        shows = sum(cancels_at < 0 and shows for cancels_at, shows in self.seats)
        return self.fares - DENIED_BOARDING_COST * max(shows - self.capacity, 0)


def sell_by_library(flight, requests):
    policy, sales = solve(Flight(**flight)), Sales(flight["capacity"])
    for request in requests:
        sales.take(request, [policy.decide(**each) for each in sales.questions(request)])
    return sales.revenue


def sell_by_service(client, flights, requests):
    """Sell all departures side by side. Each batch has the next request of each of them."""
    client.put_flights({i: each | {"demand_cv": 0.3} for i, each in flights.items()}, wait=True)
    sales = {i: Sales(each["capacity"]) for i, each in flights.items()}
    waiting = {i: each[::-1] for i, each in requests.items()}
    for day in range(DAYS, 0, -1):
        reports = [
            {"flight_id": i, "days_to_departure": day, "reservations": each.held(day)}
            for i, each in sales.items()
        ]
        assert all(each.current for each in client.put_bookings_batch(reports, wait=True))
        while turn := {i: r.pop() for i, r in waiting.items() if r and r[-1][0] > day - 1}:
            asked = [q | {"flight_id": i} for i, r in turn.items() for q in sales[i].questions(r)]
            answers = iter(client.decide_batch(asked))
            for i, request in turn.items():
                sales[i].take(request, [next(answers) for _ in request[1]])
    return [each.revenue for each in sales.values()]


def gain(revenues, baseline):
    differences = np.subtract(revenues, baseline) / np.mean(baseline)
    return f"{differences.mean():+.1%} ± {differences.std(ddof=1) / len(baseline) ** 0.5:.1%}"


def main(client, departures, only):
    print("| The true level | Departures | Learning | Knowing it from the start |")
    for seed, (scenario, (draw_level, share)) in enumerate(SCENARIOS.items()):
        if not scenario.startswith(only):
            continue
        rng, flights, requests, fixed, known = np.random.default_rng(seed), {}, {}, [], []
        for number in range(round(share * departures)):
            sizes, level, i = FLIGHTS[number % 3], draw_level(rng), f"S{seed}-{number}"
            flights[i], requests[i] = document(*sizes), draw_requests(rng, level, *sizes[1:])
            fixed.append(sell_by_library(flights[i], requests[i]))
            known.append(sell_by_library(flights[i] | {"demand_factor": level}, requests[i]))
        learnt = sell_by_service(client, flights, requests)
        print(f"| {scenario} | {len(fixed)} | {gain(learnt, fixed)} | {gain(known, fixed)} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--departures", type=int, default=150)
    parser.add_argument("--only", default="", help="the start of one scenario's name")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, servers.serve(folder, wait_seconds=80) as server:
        main(server.client, options.departures, options.only)
