"""Scores each policy on past departures, as a share of the revenue of perfect hindsight.

Hindsight knows every outcome. It sells to all who will not fly, keeping what is not refunded, and
fills the seats with the highest-paying parties that will.

Confidence intervals come from a block bootstrap over consecutive departures, which are correlated.
All policies are resampled together, so a difference is more precise than either share.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from seatgate_solver.errors import InputError
from seatgate_solver.forecasting.checks import buy_down_warnings
from seatgate_solver.forecasting.fit import Cabin
from seatgate_solver.forecasting.records import BookingHistory, Mask, date_of, day_of
from seatgate_solver.forecasting.replay import PolicyKey, replay, variants
from seatgate_solver.model.curves import Floats, Ints

_RESAMPLES = 2000


@dataclass(frozen=True)
class BacktestPlan:
    """The schedule of a backtest: when it refits, and which departures it scores."""

    window_days: int  # of departures, in a plain fit
    refit_days: int
    first_fit: date | None = None  # None: one window after the first departure
    score_from: date | None = None  # None: the later half of the departures
    score_until: date | None = None
    each_step: bool = False  # False: only the plain fit and the last two steps

    def scored(self, history: BookingHistory) -> Ints:
        """Return the departures to score."""
        departures = np.unique(history.departed().departure)
        if not len(departures):
            raise InputError("No departure of the history has left, so there is none to score.")
        span = f"the history runs from {date_of(departures[0])} to {date_of(departures[-1])}"
        if self.score_until:
            departures = departures[departures <= day_of(self.score_until)]
        if self.score_from:
            departures = departures[departures >= day_of(self.score_from)]
        else:
            departures = departures[len(departures) // 2 :]
        if len(departures) < 2:
            raise InputError(f"A backtest needs at least 2 departures to score; {span}.")
        return departures

    def fit_days(self, history: BookingHistory) -> range:
        first, last = int(history.departure.min()), int(self.scored(history)[-1])
        start = day_of(self.first_fit) if self.first_fit else first + self.window_days
        if not first < start <= last:
            raise InputError(
                f"The first fit, on {date_of(start)}, must come after the first departure"
                f" ({date_of(first)}) and by the last one scored ({date_of(last)})."
                " Choose its day with --first-fit."
            )
        return range(start, last + 1, self.refit_days)


@dataclass(frozen=True)
class Estimate:
    """A point estimate and its 95% bootstrap confidence interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Score:
    """The results of one policy under one forecasting variant."""

    policy: str
    step: str | None  # the variant's name; None for first come, which needs no forecast
    revenue: Estimate  # per departure
    share_of_hindsight: Estimate
    load_factor: Estimate
    denied_boardings: Estimate  # per departure
    gain: Estimate | None  # in share, over the same policy a step earlier
    gap: Estimate | None  # in share: the optimal policy's at the same step, less this one's
    over_first_come: Estimate | None  # in share: this policy's, less that of first come


@dataclass(frozen=True)
class Backtest:
    """The results of a backtest, by departure and in summary."""

    capacity: int
    departures: Ints
    requests: int
    hindsight: Floats  # (departures,)
    revenues: dict[PolicyKey, Floats]  # (departures,) by policy and step
    scores: tuple[Score, ...]
    warnings: tuple[str, ...]


def capacity_for_load(history: BookingHistory, plan: BacktestPlan, load: float) -> int:
    """Return the capacity at which the mean number flown is `load` times the seats."""
    departures = plan.scored(history)
    flown = history.is_flown & np.isin(history.departure, departures)
    return max(1, round(float(history.seats[flown].sum()) / len(departures) / load))


def backtest(
    history: BookingHistory,
    cabin: Cabin,
    plan: BacktestPlan,
    *,
    on_departure: Callable[[], object] = lambda: None,
) -> Backtest:
    departures, fit_days = plan.scored(history), plan.fit_days(history)
    chosen = variants(plan.window_days)
    if not plan.each_step:
        chosen = (chosen[0], *chosen[-2:])

    best, results = [], defaultdict(list)
    for requests, decisions in replay(
        history, cabin, departures=departures, fit_days=fit_days, variants=chosen
    ):
        best.append(hindsight_revenue(requests, cabin.capacity))
        for key, accepted in decisions.items():
            results[key].append(settle(requests, accepted, cabin))
        on_departure()

    hindsight = np.array(best)
    if not hindsight.any():
        raise InputError("The scored departures have no revenue to earn: check the fares.")
    by_departure = {key: np.array(rows).T for key, rows in results.items()}
    scored = history.take(np.isin(history.departure, departures))
    return Backtest(
        capacity=cabin.capacity,
        departures=departures,
        requests=len(scored),
        hindsight=hindsight,
        revenues={key: columns[0] for key, columns in by_departure.items()},
        scores=_scores(by_departure, hindsight),
        warnings=tuple(_warnings(scored, cabin, fit_days[0])),
    )


def _warnings(scored: BookingHistory, cabin: Cabin, first_fit: int) -> Iterator[str]:
    if early := np.count_nonzero(scored.booked_on < first_fit):
        yield (
            f"{early:,} of the requests came before the first fit, on {date_of(first_fit)}. Every"
            " policy sold those first come, first served."
        )
    if refused := np.count_nonzero(scored.is_refused):
        yield (
            f"{refused:,} of the requests had been refused, so their outcomes are unknown. Each"
            " takes that of a like booking on an earlier departure."
        )
    if any(buy_down_warnings(scored)):
        yield (
            "This looks like buy-down, which a replay cannot show: it takes each customer to want"
            " only the class that they bought. Fit families with `seatgate fit --family`."
        )
    _, flight = np.unique(scored.departure, return_inverse=True)
    if np.bincount(flight, scored.seats * ~scored.is_cancelled).max() <= cabin.capacity:
        yield (
            "Every departure had room for all who kept their booking, so a policy had nothing to"
            " gain. To compare them, replay on a smaller cabin (--load)."
        )


def settle(requests: BookingHistory, accepted: Mask, cabin: Cabin) -> tuple[float, float, int]:
    """Return one departure's net revenue, load factor and denied boardings."""
    shown = int(requests.seats[accepted & requests.is_flown].sum())
    denied = max(0, shown - cabin.capacity)
    revenue = _net_fares(requests)[accepted].sum() - denied * (cabin.denied_boarding_cost or 0.0)
    return float(revenue), (shown - denied) / cabin.capacity, denied


def hindsight_revenue(requests: BookingHistory, capacity: int) -> float:
    """Return the most that one departure could have earned, had every outcome been known."""
    net_fares, flown = _net_fares(requests), requests.is_flown
    best = np.zeros(capacity + 1)  # by seats allowed: a knapsack, as parties are not split
    for seats, value in zip(requests.seats[flown], net_fares[flown], strict=True):
        best[seats:] = np.maximum(best[seats:], best[:-seats] + value)
    return float(best[-1] + net_fares[~flown].sum())


def _net_fares(requests: BookingHistory) -> Floats:
    refund = np.where(requests.is_flown, 0.0, requests.refund)
    return requests.seats * (requests.fare - refund)


def _scores(results: dict[PolicyKey, Floats], hindsight: Floats) -> tuple[Score, ...]:
    count = len(hindsight)
    block = round(count ** (1 / 3))  # the usual length for a block bootstrap
    starts = np.random.default_rng(0).integers(count, size=(_RESAMPLES, -(-count // block), 1))
    samples = ((starts + np.arange(block)) % count).reshape(_RESAMPLES, -1)[:, :count]
    ones = np.ones(count)

    def ratio(top: Floats, bottom: Floats) -> Estimate:
        tops, bottoms = top[samples].sum(axis=1), bottom[samples].sum(axis=1)
        low, high = np.quantile(tops[bottoms > 0] / bottoms[bottoms > 0], [0.025, 0.975])
        return Estimate(float(top.sum() / bottom.sum()), float(low), float(high))

    scores, first_come = [], results["first_come", None][0]
    before: dict[str, Floats] = {}
    for (policy, step), (revenue, load_factor, denied) in results.items():
        optimal = results.get(("optimal", step)) if policy != "optimal" else None
        scores.append(
            Score(
                policy=policy,
                step=step,
                revenue=ratio(revenue, ones),
                share_of_hindsight=ratio(revenue, hindsight),
                load_factor=ratio(load_factor, ones),
                denied_boardings=ratio(denied, ones),
                gain=ratio(revenue - before[policy], hindsight) if policy in before else None,
                gap=None if optimal is None else ratio(optimal[0] - revenue, hindsight),
                over_first_come=ratio(revenue - first_come, hindsight) if step else None,
            )
        )
        before[policy] = revenue
    return tuple(scores)
