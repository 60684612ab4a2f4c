"""An independent solution of the model: SciPy's integrator, on the flight's JSON document.

It shares no code with the solver: not the curves, the boundary or the equation.
"""

from itertools import pairwise

import numba
import numpy as np
from numpy.polynomial import polynomial
from scipy.integrate import quad, solve_ivp


def curve(document):
    """A function of days to departure, and its corners."""
    if not isinstance(document, dict):
        return lambda t: document, []
    if "polynomial" in document:
        return lambda t: polynomial.polyval(t, document["polynomial"]), []
    days, values = np.array(sorted(document.get("linear") or document["steps"])).T
    if "linear" in document:
        return lambda t: np.interp(t, days, values), list(days)
    return lambda t: values[min(np.searchsorted(days, t), len(days) - 1)], list(days)


@numba.njit
def equation(state, mu, p, rates, offers):
    """Compiled only to keep the tests short. An offer is a class and a party size."""
    w, survival = state[:-1], np.exp(-state[-1])
    slope = np.zeros(len(state))
    slope[-1] = mu
    for s in range(1, len(w)):
        slope[s] = mu * s * (w[s - 1] - w[s])
    for index, size, share, fare, refund, no_show_refund in offers:
        k, rate = int(size), rates[int(index)] * share
        margin = fare - refund * (1 - survival) - no_show_refund * survival * (1 - p)
        for s, after_sale in enumerate(w[k:]):
            slope[s] += rate * max(k * margin + after_sale - w[s], 0.0)
    return slope


class Reference:
    """The equation for W with a hard cap at `top`, and the cumulative hazard as a last unknown."""

    def __init__(self, flight, top):
        document = flight.model_dump(mode="json")
        self.horizon, self.p = document["horizon_days"], document["show_probability"]
        self.held = np.arange(top + 1)
        self.mu, corners = curve(document["cancellation_rate_per_day"])
        self.classes = {}
        for terms in document["fare_classes"]:
            shape, its_corners = curve(terms["arrivals"])
            corners += its_corners
            edges = self._edges(its_corners)
            area = sum(quad(shape, *span, epsabs=0, epsrel=1e-10)[0] for span in pairwise(edges))
            if terms["refund"] is None:
                terms["refund"] = min(document["refund"], terms["fare"])
            scale = terms["demand"] / area if terms["demand"] else 0
            self.classes[terms["name"]] = terms | {"shape": shape, "scale": scale}
        self.edges = self._edges(corners)
        self.offers = np.array(
            [
                [index, size, share, terms["fare"], terms["refund"], terms["no_show_refund"]]
                for index, terms in enumerate(self.classes.values())
                for size, share in terms["party_sizes"].items()
            ],
            dtype=float,
        )

        costs = np.atleast_1d(document["denied_boarding_cost"] or 0)
        rank = self.held - document["capacity"]
        total = np.cumsum(np.where(rank > 0, costs[np.clip(rank - 1, 0, len(costs) - 1)], 0))
        self.at_departure, chances = np.zeros(top + 1), np.ones(1)
        for s in range(1, top + 1):
            chances = np.convolve(chances, [1 - self.p, self.p])  # Of each number showing up.
            self.at_departure[s] = -chances @ total[: s + 1]

    @classmethod
    def uncapped(cls, flight, cap):
        """With so many counts above an automatic cap that the top is out of reach."""
        if flight.max_reservations:
            return cls(flight, flight.max_reservations)
        sources = flight.fare_classes + flight.families
        moments = [
            sum(c.demand * q * k**n for c in sources for k, q in c.party_sizes.items())
            for n in (1, 2)
        ]
        return cls(flight, int(cap + moments[0] + 5 * moments[1] ** 0.5 + 20))

    def charge(self, terms, hazard):
        survival = np.exp(-hazard)
        return terms["refund"] * (1 - survival) + terms["no_show_refund"] * survival * (1 - self.p)

    def slope(self, t, state, start, end):
        t = min(max(t, start + 1e-11), end - 1e-11)  # Stay on this side of a jump.
        rates = np.array([terms["scale"] * terms["shape"](t) for terms in self.classes.values()])
        return equation(state, float(self.mu(t)), self.p, rates, self.offers)

    def states(self, days, rtol=1e-10):
        """The state at each of `days`, which rise."""
        state, found = np.append(self.at_departure, 0.0), {}
        scale = max(terms["fare"] for terms in self.classes.values()) or 1
        atol = np.append(np.full(len(self.held), rtol * scale), rtol)
        for span in pairwise(self.edges):
            stops = sorted({*span, *(t for t in days if span[0] < t < span[1])})
            result = solve_ivp(
                self.slope, span, state, t_eval=stops, args=span, rtol=rtol, atol=atol
            )
            found |= zip(stops, result.y.T, strict=True)
            state = result.y[:, -1]
        return [found[t] for t in days]

    def revenue(self, rtol=1e-10):
        return self.states([self.horizon], rtol)[0][0]

    def bid_prices(self, state, fare_class, seats=1):
        w = state[:-1]
        return (w[:-seats] - w[seats:]) / seats + self.charge(self.classes[fare_class], state[-1])

    def _edges(self, corners):
        return sorted({0.0, self.horizon, *(t for t in corners if t < self.horizon)})


def errors(policy, table, rtol=1e-10):
    """A policy's error in revenue, and its worst in any bid price, as the accuracy is stated."""
    flight = policy.flight
    reference = Reference.uncapped(flight, policy.max_reservations)
    # Interpolation errs most between rows, so look there, and at times chosen without them.
    between = [a + (b - a) * part for a, b in pairwise(table.days) for part in (0.25, 0.5, 0.75)]
    days = sorted({*between, *np.linspace(0, flight.horizon_days, 41), flight.horizon_days})
    states = reference.states(days, rtol)
    top_fare, worst = flight.top_fare or 1, 0.0
    for t, state in zip(days, states, strict=True):
        for fare_class in flight.fare_classes:
            for seats in {1, *fare_class.party_sizes}:
                served = table.bid_prices(fare_class.name, t, seats)
                if len(served):
                    exact = reference.bid_prices(state, fare_class.name, seats)[: len(served)]
                    worst = max(worst, np.max(abs(served - exact) / np.maximum(exact, top_fare)))
    revenue = states[-1][0]
    return abs(policy.expected_revenue - revenue) / max(revenue, top_fare), worst
