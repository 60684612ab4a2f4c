"""Estimates `demand_cv` from how well a departure's early requests predicted its later ones.

If all of a departure's demand is its forecast times a level, then the ratios of observed to
forecast requests before and after any day have the covariance cv². Noise that predicts nothing adds
to the total variance, but not to this covariance.

The covariance is validated like any other adjustment, at several points of the sales period, and
the least is taken. So a history in which busy departures sell less toward the end gives 0.
"""

import math

import numpy as np

from seatgate_solver.forecasting.demand import Demand
from seatgate_solver.forecasting.exposure import ExposureCounts
from seatgate_solver.forecasting.smoothing import SIGNIFICANCE
from seatgate_solver.forecasting.validation import LEADS, validated_weight, validation_rows
from seatgate_solver.model.fields import MAX_DEMAND_CV

_EARLY_SHARES = (0.25, 0.5, 0.75)
"""The sales period is split where these shares of the demand have arrived."""


def fit_demand_cv(demand: Demand, counts: ExposureCounts) -> float:
    """The variation of the demand level around the forecast, or 0 if none could be learnt."""
    rows = validation_rows(counts.departures, LEADS[0])
    days, seen = counts.departures[rows], counts.requests[rows].sum(axis=1)
    expected = (counts.open_days[rows] * demand.rates_for(days, LEADS[0])).sum(axis=1)
    if expected.shape[1] < 2 or not expected.any():
        return 0.0
    to_come = np.cumsum(expected.sum(axis=0))[:-1] / expected.sum()
    covariances = []
    for share in _EARLY_SHARES:
        split = 1 + int(np.abs(1 - to_come - share).argmin())
        (late, early), (late_due, early_due) = (
            [part.sum(axis=1, keepdims=True) for part in np.hsplit(each, [split])]
            for each in (seen, expected)
        )
        if not (exposure := float((early_due * late_due).sum())):
            return 0.0
        change = (early - early_due) / early_due.mean()
        weight = validated_weight(
            days, late, late_due, change, block_days=7, significance=SIGNIFICANCE
        )
        covariances.append(weight * (change**2 * late_due).sum() * early_due.mean() / exposure)
    return round(min(math.sqrt(min(covariances)), MAX_DEMAND_CV), 2)
