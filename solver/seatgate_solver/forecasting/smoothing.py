"""A steady curve of rates from noisy counts.

The counts are Poisson with mean `exposure × exp(θ)`, and θ takes a random walk from step to step.
The walk's stiffness is the one under which the counts are likeliest (by Laplace's approximation),
so ample data is followed closely. The curve is level unless the counts plainly say otherwise. A
step without exposure takes its rate from its neighbours.
"""

import numpy as np
from scipy import special

from seatgate_solver.forecasting.records import Floats

SIGNIFICANCE = 0.01
"""How rarely chance alone must give a pattern, for a fit to follow it."""

# From a level line to a curve that is as good as free.
_STIFFNESSES = np.logspace(5, -1, 13)
_NEWTON_STEPS = 50


def smooth_rates(events: Floats, exposure: Floats) -> Floats:
    """Rates by step, under which the expected number of events is the number seen."""
    if events.sum() <= 0 or exposure.sum() <= 0:
        return np.zeros(len(events))
    differences = np.diff(np.eye(len(events)), axis=0)
    roughness = differences.T @ differences
    log_rates = np.full(len(events), np.log(events.sum() / exposure.sum()))
    level, evidences, curves = log_rates, [], []
    for stiffness in _STIFFNESSES:
        penalty = stiffness * roughness
        log_rates = _likeliest(events, exposure, penalty, start=log_rates)
        expected = exposure * np.exp(log_rates)
        curves.append(log_rates)
        evidences.append(
            events @ log_rates
            - expected.sum()
            - log_rates @ penalty @ log_rates / 2
            + (len(events) - 1) * np.log(stiffness) / 2
            - np.linalg.slogdet(penalty + np.diag(expected)).logabsdet / 2
        )
    bends = 2 * (max(evidences) - evidences[0]) > special.chdtri(1, SIGNIFICANCE)
    rates: Floats = np.exp(curves[np.argmax(evidences)] if bends else level)
    return rates


def _likeliest(events: Floats, exposure: Floats, penalty: Floats, start: Floats) -> Floats:
    """Newton's method on the penalised likelihood, with steps cut short to keep it stable."""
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
