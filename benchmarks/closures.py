"""Forecasts from Seatgate's own record of closures, against forecasts from the true closures.

    python benchmarks/closures.py [--seeds 5]

Flights sell by a table and report once a night. The record's own code turns those reports into
closed periods, in this process. Each fitted policy is valued exactly, under the true demand.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from seatgate_service.bookings.closures import closures_until, updated_closures
from seatgate_solver.forecasting.fit import Method
from seatgate_solver.forecasting.records import ClosedPeriods
from seatgate_solver.learning.level import observe
from tests.support import markets
from tests.support.markets import HORIZON, LIGHT, NAMES, Market, sell, share_earned, table_fitted_to

FAMILY = replace(LIGHT, frat5=2.0)
"""The guess of FRAT5 is used only where there are no closures to fit it from."""
MARKETS = {
    "a family, 150 shoppers": (Market(), FAMILY),
    "a family, 260 shoppers": (Market(260), FAMILY),
    "independent classes": (Market(0, (50, 30, 20, 12, 8)), Method()),
}


def recorded(history, table):
    """Return the closed periods that nightly reports of these sales give."""
    rows = []
    for day in np.unique(history.departure):
        ahead = history.days_ahead[history.departure == day]
        reports = [observe(table, d, int((ahead >= d).sum())) for d in range(HORIZON, 0, -1)]
        closures = closures_until(updated_closures(b"", reports, table), 0.0)
        for name, start, end in closures["periods"]:
            rows.append((day, NAMES.index(name), day + 1 - start, day + 1 - end))
    return ClosedPeriods(*map(np.array, zip(*rows, strict=True))) if rows else ClosedPeriods.none()


def first_policy(market, method, seed):
    """Sell a quarter of a year at varied prices, as before Seatgate, and fit a policy to it."""
    history, closed = sell(market, markets.varied_prices(90, seed), seed)
    return history, closed, table_fitted_to(history, closed, method)


def one_year(market, method, seed):
    """Fit to a year that Seatgate sold, by the true closures, by its record, and by none."""
    table = first_policy(market, method, seed)[2]
    history, true = sell(market, (365, table), 100 + seed)
    closures = true, recorded(history, table), ClosedPeriods.none()
    return [share_earned(market, table_fitted_to(history, each, method)) for each in closures]


def in_turn(market, method, seed, source):
    """Forecast every month from the last 90 days, so that only Seatgate's sales are soon left."""
    history, closed, table = first_policy(market, method, seed)
    shares = []
    for month in range(12):
        sales, true = sell(market, (30, table), 100 * seed + month + 1, first=history.as_of)
        history = replace(markets._joined(history, sales), as_of=sales.as_of).latest(90)
        closed = closed.joined(source(sales, table, true))
        closed = closed.take(closed.departure >= history.departure.min())
        table = table_fitted_to(history, closed, method)
        shares.append(share_earned(market, table))
    return shares


def main(seeds):
    sources = {
        "true closures": lambda sales, table, true: true,
        "the record": lambda sales, table, true: recorded(sales, table),
        "no closures": lambda *_: ClosedPeriods.none(),
    }
    for name, (market, method) in MARKETS.items():
        print(f"{name}: the share of the optimum, as a mean of {seeds} seeds")
        year = np.mean([one_year(market, method, seed) for seed in range(seeds)], axis=0)
        for (label, source), share in zip(sources.items(), year, strict=True):
            months = np.mean([in_turn(market, method, s, source) for s in range(seeds)], 0)
            quarters = " ".join(f"{each:.1%}" for each in months.reshape(4, 3).mean(axis=1))
            print(f"  {label:<14} from a year: {share:.1%}   in turn, by quarter: {quarters}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=5)
    main(parser.parse_args().seeds)
