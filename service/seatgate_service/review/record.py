"""Derives the figures of a departure's record from its flight and its observations."""

import math
from collections.abc import Sequence

from seatgate_service.review.repository import Json
from seatgate_solver.learning.level import Observation, at_level, evidence_of
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import Streams
from seatgate_solver.table.table import Table

Z_95 = 1.96
_WEAK_PRIOR_CV = 1.0
"""This prior weighs as much as one request, so the level is what the sales alone show."""


def sales_figures(
    flight: Flight, streams: Streams | None, observations: Sequence[Observation]
) -> Json:
    """Estimate a departure's demand level and attainable revenue, and tell whether it filled."""
    from seatgate_solver.network.policy import solve_leg  # Only a worker loads Numba.
    from seatgate_solver.policy import table_of

    evidence = evidence_of(flight, observations, _WEAK_PRIOR_CV, streams)
    level = evidence.level(_WEAK_PRIOR_CV)
    policy = solve_leg(*at_level(flight, streams, level))
    figures = _fullness(table_of(policy), observations)
    if evidence.expected:
        variance = evidence.dispersion * level * evidence.expected + evidence.cancellation_variance
        margin = Z_95 * math.sqrt(variance) / (evidence.expected + evidence.dispersion)
        upper = solve_leg(*at_level(flight, streams, level + margin)).expected_revenue
        figures |= {
            "demand_level": round(level, 3),
            "demand_level_margin": round(margin, 3),
            "attainable_revenue": round(policy.expected_revenue, 2),
            "attainable_revenue_margin": round(upper - policy.expected_revenue, 2),
        }
    return figures


def _fullness(table: Table, observations: Sequence[Observation]) -> Json:
    """Tell whether the dearest class on sale was ever closed, and when the flight sold out."""
    ever_open = {name for each in observations for name in each.open_classes}
    # A class that was never open may have been added after the reports.
    classes = [name for name in table.dearest_first() if name in ever_open or not ever_open]
    was_full, sold_out_days, previous = False, None, observations[0]
    for each in observations:
        on_sale = (name for name in classes if table.why_shut(name, each.days, 0) != "off_sale")
        if (dearest := next(on_sale, None)) is not None:
            was_full |= dearest not in each.open_classes
            if each.open_classes:
                sold_out_days = None
            elif sold_out_days is None:
                sold_out_days = round((previous.days + each.days) / 2, 2)
        previous = each
    return {"was_full": was_full, "sold_out_days": sold_out_days}
