"""Turns the totals of many runs into the statistics that a simulation reports."""

import math

import numpy as np

from seatgate_solver.model.curves import Floats
from seatgate_solver.model.flight import Flight
from seatgate_solver.simulation.harness import revenue_statistics
from seatgate_solver.simulation.results import PolicyResult, SimulatedSales, SimulatedShoppers
from seatgate_solver.simulation.runs_kernel import RunTotals
from seatgate_solver.simulation.sales_kernel import SalesTerms
from seatgate_solver.simulation.sampling_kernel import CANCELLED, NO_SHOW
from seatgate_solver.simulation.shoppers import places_of

_REVENUE_BINS = 60


def summarise(
    flight: Flight, terms: SalesTerms, totals: RunTotals, policy: int, bin_edges: Floats
) -> PolicyResult:
    """The result of the policy in one row of `totals`. Row 0 is the optimal policy."""
    revenue, denied = totals.revenue[policy], totals.denied_boardings[policy]
    runs = len(revenue)

    by_outcome = totals.sold[policy].sum(axis=0) / runs
    cancellations, no_shows, show_ups = by_outcome.sum(axis=0) + totals.held_at_start / runs
    own, shopped = totals.sold[policy].sum(axis=2)
    sold = own + shopped
    families = {}
    for family, requested in zip(flight.families, totals.requested[len(sold) :], strict=True):
        places = places_of(flight, family)
        families[family.name] = SimulatedShoppers(
            seats_sold=shopped[places].sum() / runs,
            seats_refused=(requested - shopped[places].sum()) / runs,
            lost_to_buy_down=totals.bought_down[policy, places].sum() / runs,
        )
    refunds = (
        by_outcome[:, CANCELLED] @ terms.refunds + by_outcome[:, NO_SHOW] @ terms.no_show_refunds
    )
    runs_by_denied = np.bincount(denied)
    runs_with_more = (runs - np.cumsum(runs_by_denied))[:-1]
    costs = terms.denied_boarding_tariff.take(np.arange(len(runs_with_more)), mode="clip")
    return PolicyResult(
        **revenue_statistics(revenue, totals.revenue[0]),
        fares=sold @ terms.fares / runs,
        refunds=refunds,
        denied_boarding_costs=runs_with_more @ costs / runs,
        cancellations=cancellations,
        no_shows=no_shows,
        show_ups=show_ups,
        load_factor=(show_ups - denied.mean()) / flight.capacity,
        denied_boardings=denied.mean(),
        sd_denied_boardings=denied.std(ddof=1),
        denied_boarding_probability=(runs - runs_by_denied[0]) / runs,
        fare_classes={
            fare_class.name: SimulatedSales(
                seats_sold=sold[place] / runs,
                seats_refused=(totals.requested[place] - own[place]) / runs,
            )
            for place, fare_class in enumerate(flight.fare_classes)
        },
        revenue_histogram=np.histogram(revenue, bin_edges)[0].tolist(),
        denied_boardings_histogram=runs_by_denied.tolist(),
        families=families,
        lost_to_buy_down=totals.bought_down[policy].sum() / runs,
    )


def revenue_bin_edges(revenue: Floats) -> Floats:
    """Histogram edges that cover every run. They are round, to avoid aliasing with round fares."""
    low, high = float(revenue.min()), float(revenue.max())
    least_width = max((high - low) / _REVENUE_BINS, abs(high) * 1e-9, 0.01)
    power = 10.0 ** math.floor(math.log10(least_width))
    width = next(step * power for step in (1, 2, 2.5, 5, 10) if step * power >= least_width)
    steps = np.arange(math.floor(low / width), math.floor(high / width) + 2)
    edges: Floats = width * steps.astype(np.float64)
    edges[0], edges[-1] = min(edges[0], low), max(edges[-1], high)
    return edges
