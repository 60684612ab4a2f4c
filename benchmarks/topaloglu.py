"""Revenue on Topaloglu's network instances, as a share of his upper bound.

python benchmarks/topaloglu.py FOLDER [SALES]

FOLDER holds instances (`rm_*.txt`) from H. Topaloglu, Operations Research 57 (2009), and
`published.csv` with the columns instance, bound_LR, rev_LR and rev_DLP. A period is taken for a
day. Sales are drawn as the instances define them: at most one request a period.
"""

import csv
import sys
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import seatgate


class Instance(NamedTuple):
    capacities: dict[str, int]
    products: list[tuple[list[str], float]]
    """The legs and the fare of each."""
    chances: np.ndarray
    """(periods, products), from the opening of sales."""


def read_instance(path):
    lines = [line.partition("#")[0] for line in path.read_text().splitlines()]
    words = iter(" ".join(lines).replace("[", " ").replace("]", " ").split())

    def take(count):
        return tuple(next(words) for _ in range(count))

    periods = int(next(words))
    capacities = {f"{a}-{b}": int(n) for a, b, n in [take(3) for _ in range(int(next(words)))]}
    listed = [take(4) for _ in range(int(next(words)))]
    column = {product[:3]: index for index, product in enumerate(listed)}
    chances = np.zeros((periods, len(listed)))
    for _ in range(periods):
        period = int(next(words))
        for *product, chance in [take(4) for _ in listed]:
            chances[period, column[tuple(product)]] = float(chance)
    products = [
        ([f"{a}-{b}"] if "0" in (a, b) else [f"{a}-0", f"0-{b}"], float(fare))
        for a, b, _, fare in listed
    ]
    return Instance(capacities, products, chances)


def documents(instance, *, prorated=False):
    """The flights and the network. If `prorated`, each leg has its share of a fare as a class."""
    periods = len(instance.chances)
    classes, itineraries = {leg: [] for leg in instance.capacities}, []
    for index, (legs, fare) in enumerate(instance.products):
        chances = instance.chances[:, index].tolist()
        steps = [[periods - period, chance] for period, chance in enumerate(chances)]
        terms = {"name": f"P{index}", "demand": sum(chances), "arrivals": {"steps": steps}}
        if prorated or len(legs) == 1:
            for leg in legs:
                classes[leg].append(terms | {"fare": fare / len(legs)})
        else:
            itineraries.append(terms | {"fare": fare, "flights": legs})
    flights = {
        leg: seatgate.Flight(
            capacity=seats, max_reservations=seats, horizon_days=periods, fare_classes=classes[leg]
        )
        for leg, seats in instance.capacities.items()
    }
    return flights, seatgate.Network(itineraries=itineraries)


def seat_costs(policy, periods):
    """(periods, capacity + 1): the bid price in the middle of each period, infinite when full."""
    name, seats = policy.flight.fare_classes[0].name, policy.flight.capacity

    def cost(days, held):
        return policy.decide(fare_class=name, days_to_departure=days, reservations=held).bid_price

    middles = (periods - 0.5 - np.arange(periods)).tolist()
    return np.array([[*(cost(days, held) for held in range(seats)), np.inf] for days in middles])


def mean_revenue(instance, costs, sales, seed, *, prorated=False):
    """A request is sold if its fare covers its legs' costs; if `prorated`, if each share does."""
    rng = np.random.default_rng(seed)
    uses = np.array(
        [[leg in legs for leg in costs] for legs, _ in instance.products] + [[0] * len(costs)]
    )
    fares = np.array([fare for _, fare in instance.products] + [0.0])
    held, revenue = np.zeros((sales, len(costs)), int), 0.0
    for period, chances in enumerate(instance.chances):
        asked = np.searchsorted(np.cumsum(chances), rng.random(sales), side="right")
        now = np.stack([c[period, held[:, leg]] for leg, c in enumerate(costs.values())], axis=1)
        now = np.where(uses[asked], now, 0.0)
        price = now.max(axis=1) * uses[asked].sum(axis=1) if prorated else now.sum(axis=1)
        sold = fares[asked] >= price
        held += uses[asked] * sold[:, None]
        revenue += fares[asked] @ sold
    return revenue / sales


def measure(instance, sales, seed):
    """The revenue of the network's policy and of legs alone, and the seconds to solve."""
    periods = len(instance.chances)
    flights, network = documents(instance)
    started = time.process_time()
    together = seatgate.solve_network(flights, network).policies
    seconds = time.process_time() - started
    alone = {leg: seatgate.solve(f) for leg, f in documents(instance, prorated=True)[0].items()}
    revenues = [
        mean_revenue(
            instance,
            {leg: seat_costs(policy, periods) for leg, policy in policies.items()},
            sales,
            seed,
            prorated=policies is alone,
        )
        for policies in (together, alone)
    ]
    return *revenues, seconds


def main():
    if len(sys.argv) < 2:
        sys.exit(__doc__)
    folder, sales = Path(sys.argv[1]), int(sys.argv[2]) if len(sys.argv) > 2 else 10_000
    with (folder / "published.csv").open() as file:
        published = {row["instance"]: row for row in csv.DictReader(file)}
    paths = [path for path in sorted(folder.glob("rm_*.txt")) if path.stem in published]
    seatgate.solve_network(*documents(read_instance(paths[0])))  # Loads the kernels.
    print(f"{'':20}{'Seatgate':>10}{'alone':>10}{'his LR':>10}{'his LP':>10}{'seconds':>10}")
    rows = []

    def show(name, row):
        print(
            f"{name:20}{''.join(f'{share:10.2%}' for share in row[:4])}{row[4]:10.2f}", flush=True
        )

    # Each instance has a seed of its own. With one for all, its luck would not average out.
    for seed, path in enumerate(paths):
        his = published[path.stem]
        *ours, seconds = measure(read_instance(path), sales, seed)
        revenues = [*ours, float(his["rev_LR"]), float(his["rev_DLP"])]
        rows.append([*(revenue / float(his["bound_LR"]) for revenue in revenues), seconds])
        show(path.stem, rows[-1])
    show("mean", np.mean(rows, axis=0))


if __name__ == "__main__":
    main()
