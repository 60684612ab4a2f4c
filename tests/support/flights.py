"""Flights for tests: one typical document, and seeded random ones."""

import numpy as np

from seatgate_solver.model.flight import Flight

EXAMPLE = {
    "capacity": 150,
    "horizon_days": 200,
    "show_probability": 0.95,
    "cancellation_rate_per_day": 0.0015,
    "refund": 25,
    "denied_boarding_cost": 300,
    "fare_classes": [
        {"name": "Q", "fare": 50, "demand": 140, "arrivals": {"linear": [[200, 2], [0, 0]]}},
        {"name": "Y", "fare": 200, "demand": 70, "arrivals": {"linear": [[200, 0], [0, 2]]}},
    ],
}


LOW_COST = {
    "capacity": 150,
    "horizon_days": 330,
    "show_probability": 0.95,
    "cancellation_rate_per_day": 0.0005,
    "denied_boarding_cost": 500,
    "fare_classes": [
        {"name": "Q", "fare": 60, "on_sale": [[330, 21]]},
        {"name": "M", "fare": 95},
        {"name": "B", "fare": 150},
        {"name": "Y", "fare": 320, "demand": 25, "refund": 320},
    ],
    "families": [
        {
            "name": "Light",
            "classes": ["Q", "M", "B"],
            "demand": 210,
            "arrivals": {"linear": [[330, 0], [30, 2], [0, 1]]},
            "frat5": {"linear": [[63, 1.2], [0, 3]]},
        }
    ],
}


def low_cost(**changes):
    return Flight.model_validate(LOW_COST | changes)


def example(**changes):
    return Flight.model_validate(EXAMPLE | changes)


def random_curve(rng, horizon, height=1.0):
    """Any of the four kinds, or a short sale that holds most of the area."""
    kind = rng.choice(["level", "linear", "steps", "polynomial", "sale"])
    if kind == "level":
        return height
    if kind == "polynomial":
        root = np.polynomial.Polynomial(rng.normal(size=rng.integers(1, 6)))
        square = (root**2).coef / (root**2).integ()(1)
        return {"polynomial": (height * square / horizon ** np.arange(len(square))).tolist()}
    if kind == "sale":
        length = horizon / 165
        end = rng.uniform(0, horizon - 2 * length)
        levels = [[horizon, 0.2 * height], [end + length, 130 * height], [end, 0.2 * height]]
        return {"steps": levels}
    days = rng.uniform(0, 1.1 * horizon, rng.integers(2, 7))
    return {str(kind): [[day, height * rng.exponential()] for day in days.tolist()]}


def random_flight(seed, extensions=True, capacities=(1, 3, 10, 30, 80, 150)):
    """With `extensions`: parties, varying cancellation, class refunds and rising costs, mixed."""
    rng = np.random.default_rng(seed)

    def sometimes():
        return extensions and rng.random() < 0.6

    capacity = int(rng.choice(capacities))
    horizon = float(rng.choice([7, 60, 200, 331]))
    fares = np.round(rng.uniform(20, 500, rng.integers(1, 7))).tolist()
    demands = capacity * rng.uniform(0.4, 3) * rng.dirichlet(np.ones(len(fares)))
    parties = sometimes()
    classes = []
    for index, (fare, demand) in enumerate(zip(fares, demands.tolist(), strict=True)):
        terms = {"name": f"C{index}", "fare": fare, "demand": demand}
        terms["arrivals"] = random_curve(rng, horizon)
        if sometimes():
            terms |= {"refund": fare * rng.random(), "no_show_refund": fare * rng.random()}
        if parties and sometimes():
            sizes = rng.choice([1, 2, 3, 4, 7], rng.integers(1, 4), replace=False).tolist()
            shares = rng.dirichlet(np.ones(len(sizes))).tolist()
            terms["party_sizes"] = dict(zip(map(str, sizes), shares, strict=True))
        classes.append(terms)
    rate = float(rng.choice([0, 0.1, 0.5, 1.5])) / horizon
    cost = max(fares) * float(rng.choice([1.05, 1.5, 3, 20]))
    document = {
        "capacity": capacity,
        "horizon_days": horizon,
        "show_probability": float(rng.choice([1, 0.95, 0.85, 0.7])),
        "cancellation_rate_per_day": random_curve(rng, horizon, rate) if sometimes() else rate,
        "refund": min(fares) * rng.random(),
        "denied_boarding_cost": [cost / 3, cost / 2, cost] if sometimes() else cost,
        "fare_classes": classes,
    }
    if rng.random() < 0.25:
        document["max_reservations"] = int(capacity * rng.choice([1, 1.2]))
    return Flight.model_validate(document)


def random_periods(rng, horizon):
    days = np.sort(np.round(rng.uniform(0, 1.1 * horizon, 2 * rng.integers(1, 3))))
    return days[::-1].reshape(-1, 2).tolist()


def random_shares(rng, horizon, count):
    """Curves of one kind, each within 1 and none above the one before."""
    kind, days = rng.choice(["level", "linear", "steps"]), rng.uniform(0, horizon, 3).round(1)
    shares = np.cumprod(np.minimum(rng.uniform(0.3, 1.1, (count, 3)), 1), axis=0).tolist()
    if kind == "level":
        return [row[0] for row in shares]
    return [{str(kind): list(dict(zip(days.tolist(), row, strict=True)).items())} for row in shares]


def family_flight(seed, capacities=(1, 3, 10, 30, 80, 150)):
    """A random flight with up to two families, classes that close, and demand factors."""
    rng = np.random.default_rng([seed, 2])
    document = random_flight(seed, capacities=capacities).document()
    classes, horizon = document["fare_classes"], document["horizon_days"]
    for fare in (
        classes[0]["fare"],
        *(rng.uniform(0.3, 1, 2) * classes[0]["fare"]).round().tolist(),
    ):
        if rng.random() < 0.6:
            classes.append({"name": f"C{len(classes)}", "fare": fare, "demand": 0})
    for terms in classes:
        if rng.random() < 0.35:
            terms["on_sale"] = bool(rng.random() < 0.85) and random_periods(rng, horizon)
        terms["demand_factor"] = float(rng.choice([0, 0.2, 0.5, 1]))
    groups = rng.choice(3, len(classes), p=[0.65, 0.2, 0.15])
    document["families"] = []
    for group in sorted({0, 1} & set(groups.tolist())):
        members = [classes[place] for place in rng.permutation(np.flatnonzero(groups == group))]
        family = {
            "name": f"F{group}",
            "classes": [terms["name"] for terms in members],
            "demand": document["capacity"] * rng.uniform(0.3, 2.5),
            "arrivals": random_curve(rng, horizon),
            "demand_factor": float(rng.choice([1, 1.2])),
        }
        if rng.random() < 0.3:
            family["party_sizes"] = {"1": 0.6, str(rng.integers(2, 5)): 0.4}
        fares = sorted({terms["fare"] for terms in members})[1:]
        if rng.random() < 0.5:
            points = [[day, rng.uniform(1.05, 4)] for day in rng.uniform(0, horizon, 3).tolist()]
            family["frat5"] = {str(rng.choice(["linear", "steps"])): points}
        else:
            shares = dict(zip(fares, random_shares(rng, horizon, len(fares)), strict=True))
            family["sell_up"] = {
                c["name"]: shares[c["fare"]] for c in members if c["fare"] in shares
            }
        document["families"].append(family)
    return Flight.model_validate(document | {"demand_factor": float(rng.choice([1, 0.9]))})


def class_rates_flight(seed, capacities=(1, 3, 10, 30, 80, 150)):
    """A flight from `family_flight`, most of whose classes have rates of their own."""
    rng = np.random.default_rng([seed, 4])
    document = family_flight(seed, capacities).document()
    horizon = document["horizon_days"]
    for terms in document["fare_classes"]:
        if rng.random() < 0.7:
            rate = float(rng.choice([0, 0.1, 0.5, 1.5])) / horizon
            terms["cancellation_rate_per_day"] = random_curve(rng, horizon, rate) if rate else 0
        if rng.random() < 0.7:
            terms["show_probability"] = float(rng.choice([1, 0.95, 0.85, 0.7]))
    return Flight.model_validate(document)


def harsh_flight(seed, capacities=(1, 3, 10, 30)):
    """A small random flight, pushed far from the ordinary in one or two ways."""
    rng = np.random.default_rng([seed, 1])
    document = random_flight(seed, capacities=capacities).document()
    classes = document["fare_classes"]
    for way in rng.choice(8, 2):
        if way == 0:
            document["denied_boarding_cost"] = 10 ** rng.uniform(6, 9)
        elif way == 1:
            classes[0]["demand"] = document["capacity"] * rng.uniform(10, 30)
        elif way == 2:
            document["cancellation_rate_per_day"] = rng.uniform(3, 30) / document["horizon_days"]
        elif way == 3:
            document["show_probability"] = rng.uniform(0.1, 0.4)
        elif way == 4:
            classes[-1]["party_sizes"] = {"1": 0.9, str(rng.integers(10, 51)): 0.1}
        elif way == 5:
            for terms in classes:
                terms["refund"] = terms["no_show_refund"] = terms["fare"]
        elif way == 6:
            classes.append({"name": f"rare{len(classes)}", "fare": 50_000, "demand": 0.02})
            document["denied_boarding_cost"] = 100_000
        else:
            top_fare = max(terms["fare"] for terms in classes)
            document["denied_boarding_cost"] = np.linspace(0, 2 * top_fare, 40).tolist()
    return Flight.model_validate(document)
