"""Histories drawn from known flights, and the exact worth of a policy on such a flight."""

import csv
from dataclasses import replace
from datetime import date

import numpy as np
from scipy.stats import binom

from seatgate_solver.forecasting.backtest import BacktestPlan, backtest
from seatgate_solver.forecasting.fit import Cabin, Method, fit
from seatgate_solver.forecasting.records import (
    BookingHistory,
    BookingStatus,
    ClosedPeriods,
    date_of,
    day_of,
)
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import arrival_rate, cancellation_rate
from seatgate_solver.policy import solve, table_of

HEADER = "departure,booked_on,fare_class,fare,outcome,cancelled_on,seats,refund"
FIRST_DAY = day_of(date(2023, 1, 2))  # a Monday


def draw_history(flight, departures, seed=0, level=lambda days: 1.0):
    """Daily departures on which every request is sold. `level` scales each one's demand."""
    rng = np.random.default_rng(seed)
    days = FIRST_DAY + np.arange(departures)
    grid = np.linspace(0, flight.horizon_days, 20_001)
    hazard = cancellation_rate(flight).integral(grid)
    parts = []
    for index, fare_class in enumerate(flight.fare_classes):
        departure = np.repeat(days, rng.poisson(fare_class.demand * level(days), departures))
        count = len(departure)
        arrived = arrival_rate(flight, fare_class).integral(grid)
        ahead = np.interp(rng.random(count) * arrived[-1], arrived, grid)
        hazard_left = np.interp(ahead, grid, hazard) - rng.exponential(size=count)
        cancels, shows = hazard_left > 0, rng.random(count) < flight.show_probability
        sizes, shares = zip(*fare_class.party_sizes.items(), strict=True)
        parts.append(
            {
                "departure": departure,
                "booked_on": departure - ahead.astype(int),
                "fare_class": np.full(count, index),
                "fare": np.full(count, fare_class.fare),
                "outcome": np.select(
                    [cancels, shows],
                    [BookingStatus.CANCELLED, BookingStatus.FLOWN],
                    BookingStatus.NO_SHOW,
                ),
                "cancelled_on": departure
                - np.where(cancels, np.interp(hazard_left, hazard, grid), 0).astype(int),
                "seats": rng.choice(sizes, count, p=shares),
                "refund": np.select(
                    [cancels, shows], [flight.refund_of(fare_class), 0.0], fare_class.no_show_refund
                ),
            }
        )
    history = BookingHistory(
        **{name: np.concatenate([part[name] for part in parts]) for name in parts[0]},
        class_names=tuple(fare_class.name for fare_class in flight.fare_classes),
        as_of=int(days[-1]) + 1,
    )
    return history.take(rng.permutation(len(history)))


def close_class(history, name, after_sales, seed=0):
    """Close a class for good at the end of the day on which it passes a random number of sales.

    Gives the history with refused rows, the sales alone, and the closed periods.
    """
    rng = np.random.default_rng(seed)
    index = history.class_names.index(name)
    refused = np.zeros(len(history), dtype=bool)
    periods = []
    for departure in np.unique(history.departure):
        rows = (history.departure == departure) & (history.fare_class == index)
        days, limit = np.sort(history.booked_on[rows]), rng.integers(*after_sales)
        if len(days) > limit:
            refused |= rows & (history.booked_on > days[limit])
            periods.append((departure, index, days[limit] + 1, departure + 1))
    departure, fare_class, start, end = np.array(periods).T
    return (
        replace(history, outcome=np.where(refused, BookingStatus.REFUSED, history.outcome)),
        history.take(~refused),
        ClosedPeriods(departure, fare_class, start.astype(float), end.astype(float)),
    )


def with_short_lived_bookings(history, share, mean_days, seed=0):
    """Cancel a share of the bookings about `mean_days` after their sale, with a full refund."""
    rng = np.random.default_rng(seed)
    life = rng.random(len(history)) + rng.exponential(mean_days, len(history))
    day = history.booked_on + life.astype(int)
    last_day = np.where(
        history.ended(BookingStatus.CANCELLED), history.cancelled_on, history.departure
    )
    lapses = (rng.random(len(history)) < share) & (day <= last_day)
    return replace(
        history,
        outcome=np.where(lapses, BookingStatus.CANCELLED, history.outcome),
        cancelled_on=np.where(lapses, day, history.cancelled_on),
        refund=np.where(lapses, history.fare, history.refund),
    )


def gain_over_first_come(seats, load, share, mean_days, seed=0, departures=500):
    """Backtest a small cabin with short-lived bookings, and return the gain in points.

    The fares are close together, so there is little to gain and overbooking has much to lose.
    """
    demand = seats * load / (1 - share) / 2
    classes = [
        {"name": name, "fare": fare, "demand": demand, "refund": fare, "no_show_refund": fare}
        | {"arrivals": {"linear": [[90, 0.2], [0, late]]}}
        for name, fare, late in (("Q", 90, 1), ("Y", 110, 2))
    ]
    flight = Flight.model_validate(
        {"capacity": seats, "horizon_days": 90, "denied_boarding_cost": 300}
        | {"show_probability": 0.98, "cancellation_rate_per_day": 0.002, "fare_classes": classes}
    )
    levels = np.random.default_rng(seed).gamma(1 / 0.09, 0.09, departures)
    history = draw_history(flight, departures, seed, lambda _: levels)
    history = with_short_lived_bookings(history, share, mean_days, seed)
    result = backtest(history, cabin_of(flight), BacktestPlan(window_days=56, refit_days=90))
    scores = {(score.policy, score.step): score for score in result.scores}
    return 100 * scores["optimal", "real_terms"].over_first_come.value


def write_history(history, path):
    with path.open("w", newline="") as file:
        rows = csv.writer(file)
        rows.writerow(HEADER.split(","))
        for row in range(len(history)):
            outcome = BookingStatus(history.outcome[row])
            rows.writerow(
                [
                    date_of(history.departure[row]),
                    date_of(history.booked_on[row]),
                    history.class_names[history.fare_class[row]],
                    history.fare[row],
                    outcome.name.lower(),
                    date_of(history.cancelled_on[row])
                    if outcome == BookingStatus.CANCELLED
                    else "",
                    history.seats[row],
                    history.refund[row],
                ]
            )
    return path


def write_histories(histories, path):
    """One export of several flights, by name."""
    lines = [f"flight,{HEADER}"]
    for name, history in histories.items():
        rows = write_history(history, path).read_text().splitlines()[1:]
        lines += [f"{name},{row}" for row in rows]
    path.write_text("\n".join(lines) + "\n")
    return path


def history_of(*rows, class_names=("Q", "Y")):
    """From (departure, days ahead, class, fare, outcome[, cancelled days ahead, seats, refund])."""
    full = [(*row, *(0, 1, 0.0)[len(row) - 5 :]) for row in rows]
    departure, ahead, names, fare, outcome, cancelled, seats, refund = zip(*full, strict=True)
    departure = FIRST_DAY + np.array(departure)
    return BookingHistory(
        departure=departure,
        booked_on=departure - ahead,
        fare_class=np.array([class_names.index(name) for name in names]),
        fare=np.array(fare, dtype=float),
        outcome=np.array([BookingStatus[name.upper()] for name in outcome]),
        cancelled_on=departure - cancelled,
        seats=np.array(seats),
        refund=np.array(refund, dtype=float),
        class_names=class_names,
        as_of=int(departure.max()) + 1,
    )


def cabin_of(flight):
    horizon_days = int(flight.horizon_days)
    return Cabin(
        flight.capacity, flight.denied_boarding_cost, flight.max_reservations, horizon_days
    )


def share_of_optimum(flight, history, closed=None):
    """What the policy fitted to a history earns on the true flight, over the most that can be."""
    fitted = Flight.model_validate(fit(history, cabin_of(flight), Method(), closed).document())
    return earnings(table_of(solve(fitted)), flight) / solve(flight).expected_revenue


def earnings(table, flight):
    """What a table earns on a flight, in expectation: the HJB equation with its choices, no max."""
    held = np.arange(table.max_reservations + 1)
    extra = np.arange(1, len(held) + 1)
    costs = np.array(flight.denied_boarding_tariff)[
        np.minimum(extra, len(flight.denied_boarding_tariff)) - 1
    ]
    value = -binom.sf(flight.capacity + extra - 1, held[:, None], flight.show_probability) @ costs
    # A step must be short against the time between events, and against the horizon.
    grid = np.linspace(0, flight.horizon_days, 20_001)
    clock = 200 * np.sqrt(grid / grid[-1]) + held[-1] * cancellation_rate(flight).integral(grid)
    clock += sum(arrival_rate(flight, each).integral(grid) for each in flight.fare_classes)
    edges = np.interp(np.linspace(0, clock[-1], int(2 * clock[-1])), clock, grid)
    middles = (edges[1:] + edges[:-1]) / 2
    cancelling = np.diff(cancellation_rate(flight).integral(edges))
    survival = np.exp(-cancellation_rate(flight).integral(middles))
    requests = [np.diff(arrival_rate(flight, each).integral(edges)) for each in flight.fare_classes]

    def change(value, step, sales):
        total = np.append(0, -cancelling[step] * held[1:] * np.diff(value))
        for seats, rate, net in sales:
            total[:-seats] += rate * (seats * net + value[seats:] - value[:-seats])
        return total

    for step, days in enumerate(middles):
        sales = []
        for fare_class, rate in zip(flight.fare_classes, requests, strict=True):
            if fare_class.name not in table.terms:
                continue
            net = fare_class.fare - flight.refund_of(fare_class) * (1 - survival[step])
            net -= fare_class.no_show_refund * survival[step] * (1 - flight.show_probability)
            for seats, share in fare_class.party_sizes.items():
                if seats < len(held):
                    sold = fare_class.fare >= table.bid_prices(fare_class.name, days, seats)
                    sales.append((seats, rate[step] * share * sold, net))
        value = value + change(value + change(value, step, sales) / 2, step, sales)
    return value[0]
