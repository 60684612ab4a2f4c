"""Estimates a smooth curve of rates from noisy counts, by penalised Poisson likelihood.

The counts are Poisson with mean `exposure × exp(θ)`, and θ follows a random walk from step to step.
The walk's precision maximises the marginal likelihood (by Laplace's approximation), so ample data
is followed closely. The curve is constant unless a likelihood ratio test rejects that. A step
without exposure takes its rate from its neighbours.
"""

import numpy as np
from scipy import special

from seatgate_solver.model.curves import Floats

SIGNIFICANCE = 0.01
"""The significance level at which a pattern must be detected before a fit follows it."""

# From a constant curve to an almost unpenalised one.
_PRECISIONS = np.logspace(5, -1, 13)
_NEWTON_STEPS = 50


def smooth_rates(events: Floats, exposure: Floats) -> Floats:
    """Estimate the rate in each step. The expected number of events equals the number observed."""
    if events.sum() <= 0 or exposure.sum() <= 0:
        return np.zeros(len(events))
    differences = np.diff(np.eye(len(events)), axis=0)
    roughness = differences.T @ differences
    log_rates = np.full(len(events), np.log(events.sum() / exposure.sum()))
    level, evidences, curves = log_rates, [], []
    for precision in _PRECISIONS:
        penalty = precision * roughness
        log_rates = _maximise_likelihood(events, exposure, penalty, start=log_rates)
        expected = exposure * np.exp(log_rates)
        curves.append(log_rates)
        evidences.append(
            events @ log_rates
            - expected.sum()
            - log_rates @ penalty @ log_rates / 2
            + (len(events) - 1) * np.log(precision) / 2
            - np.linalg.slogdet(penalty + np.diag(expected)).logabsdet / 2
        )
    varies = 2 * (max(evidences) - evidences[0]) > special.chdtri(1, SIGNIFICANCE)
    rates: Floats = np.exp(curves[np.argmax(evidences)] if varies else level)
    return rates


def _maximise_likelihood(
    events: Floats, exposure: Floats, penalty: Floats, start: Floats
) -> Floats:
    """Maximise the penalised likelihood by Newton's method, with damped steps for stability."""
    log_rates = start
    for _ in range(_NEWTON_STEPS):
        expected = exposure * np.exp(log_rates)
        slope = events - expected - penalty @ log_rates
        step = np.linalg.solve(penalty + np.diag(expected), slope)
        size = np.abs(step).max()
        log_rates = log_rates + step / max(1.0, size)
        if size < 1e-8:
            break
    return log_rates
