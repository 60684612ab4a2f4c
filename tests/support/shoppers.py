"""An independent solution with families: it tries each lowest open class, and adjusts no fare.

Like `reference`, it reads the flight's JSON document and shares no equation with the solver.
"""

from itertools import pairwise

import numpy as np
from scipy.integrate import quad

from seatgate_solver.outlook.forward import held_at
from seatgate_solver.policy import table_of
from tests.support.reference import Reference, curve


def is_on_sale(terms, t):
    periods = terms.get("on_sale", True)
    return periods if isinstance(periods, bool) else any(a >= t >= b for a, b in periods)


class ShopperReference(Reference):
    """A class in no family is a family of one, with no shoppers."""

    def __init__(self, flight, top):
        super().__init__(flight, top)
        document = flight.model_dump(mode="json")
        factor, corners = document.get("demand_factor", 1), list(self.edges)
        families = document.get("families", [])
        alone = self.classes.keys() - {name for family in families for name in family["classes"]}
        nobody = {"demand": 0, "arrivals": 1, "party_sizes": {}, "frat5": None, "sell_up": {}}
        self.families = families + [nobody | {"classes": [name]} for name in sorted(alone)]
        for terms in self.classes.values():
            terms["scale"] *= factor * terms.get("demand_factor", 1)
            if isinstance(terms.get("on_sale"), list):
                corners += [day for period in terms["on_sale"] for day in period]
        for family in self.families:
            family["shape"], its = curve(family["arrivals"])
            spans = pairwise(self._edges(its))
            area = sum(quad(family["shape"], *span, epsabs=0, epsrel=1e-10)[0] for span in spans)
            family["scale"] = family["demand"] * family.get("demand_factor", 1) * factor / area
            members = [self.classes[name] for name in family["classes"]]
            family["members"] = sorted(members, key=lambda terms: -terms["fare"])
            family["sizes"] = {k for each in (family, *members) for k in each["party_sizes"]}
            given = family["sell_up"] if family["frat5"] is None else {None: family["frat5"]}
            family["curves"] = {name: curve(each)[0] for name, each in given.items()}
            corners += its + [day for each in given.values() for day in curve(each)[1]]
        self.edges = self._edges(corners)

    def willing(self, family, terms, t):
        lowest = family["members"][-1]["fare"]
        if terms["fare"] == lowest:
            return 1.0
        if family["frat5"] is None:
            return family["curves"][terms["name"]](t)
        return 0.5 ** ((terms["fare"] / lowest - 1) / (family["curves"][None](t) - 1))

    def choices(self, t, hazard):
        """For each family and size, each lowest open class, with the sales a day and their gain."""
        for family in self.families:
            shoppers = family["scale"] * family["shape"](t)
            on_sale = [
                (c, c["scale"] * c["shape"](t), c["fare"] - self.charge(c, hazard))
                for c in family["members"]
                if is_on_sale(c, t)
            ]
            for size in family["sizes"]:
                options, sales, gain = {}, 0.0, 0.0
                for terms, rate, net_fare in on_sale:
                    own = rate * terms["party_sizes"].get(size, 0)
                    sales, gain = sales + own, gain + own * net_fare
                    first = options.get(terms["fare"], (terms["name"], net_fare))[:2]
                    buying = shoppers * family["party_sizes"].get(size, 0)
                    buying *= self.willing(family, terms, t)
                    options[terms["fare"]] = *first, sales + buying, gain + buying * first[1]
                yield int(size), [(name, *totals) for name, _, *totals in options.values()]

    def slope(self, t, state, start, end):
        t = min(max(t, start + 1e-11), end - 1e-11)
        w, mu = state[:-1], float(self.mu(t))
        slope = np.append(mu * self.held * (np.roll(w, 1) - w), mu)
        for size, options in self.choices(t, state[-1]):
            if options and size < len(w):
                _, sales, gain = zip(*options, strict=True)
                worth = size * np.array(gain)[:, None] - np.outer(sales, w[:-size] - w[size:])
                slope[: len(w) - size] += np.maximum(worth.max(axis=0), 0)
        return slope

    def regrets(self, table, t, state):
        """By count, what the table's choices at `t` lose a day against the best, at true costs."""
        w, regrets = state[:-1], np.zeros(table.max_reservations)
        for size, options in self.choices(t, state[-1]):
            counts = max(table.max_reservations - size + 1, 0)
            best, chosen = np.zeros(counts), np.zeros(counts)
            for name, sales, gain in options:
                worth = size * gain - sales * (w[:counts] - w[size : size + counts])
                is_open = table.bid_prices(name, t, size) <= self.classes[name]["fare"]
                best, chosen = np.maximum(best, worth), np.where(is_open, worth, chosen)
            regrets[:counts] += best - chosen
        return regrets


def errors(policy):
    """A policy's error in revenue, and the share of the revenue that its table's choices lose.

    The loss of any policy is its regret, summed over where it takes the flight.
    """
    flight, table = policy.flight, table_of(policy)
    reference = ShopperReference.uncapped(flight, policy.max_reservations)
    edges = np.union1d(np.linspace(0, flight.horizon_days, 150), reference.edges)
    edges = np.union1d(edges, table.days)
    days = edges[:-1] + np.diff(edges) * np.random.default_rng(0).uniform(
        0.01, 0.99, len(edges) - 1
    )
    *states, opening = reference.states([*days, flight.horizon_days])
    regrets = [reference.regrets(table, *each) for each in zip(days, states, strict=True)]
    held = held_at(flight, table, None, days)[:, :-1]
    scale = max(opening[0], flight.top_fare) or 1
    loss = np.diff(edges) @ (held * regrets).sum(axis=1)
    return abs(policy.expected_revenue - opening[0]) / scale, loss / scale
