"""The booking pace of a flight whose demand level varies: its sales against its forecast.

The pace is a mid-p value under the forecast, with the level drawn from its prior. So it is close to
uniform on flights whose forecast is right. It combines two tests.

- The seats sold between reports are negative binomial, given the classes that were open.
- The seats held at a first report in mid-sale follow the forward equation under the forecast's own
  table, mixed over the level.

Each gives a normal score z. If the level explains a share a² of its variance, the two scores have
the correlation a₁a₂, and the most powerful combination weights each by a / (1 - a²).
"""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import betainc, gammaincinv, ndtr, ndtri

from seatgate_solver.learning.level import (
    MAX_LEVEL,
    MIN_LEVEL,
    Evidence,
    Observation,
    at_level,
    evidence_of,
)
from seatgate_solver.model.curves import Floats
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import Streams, requests_to_come
from seatgate_solver.outlook.forward import held_at, pooled_flight
from seatgate_solver.table.table import Table

_NODES = ndtr(np.array([-2.3, 0.2, 2.3]))
"""The quantiles of the level at which the forward equation is integrated."""
_QUANTILES = (np.arange(100) + 0.5) / 100
_DOMINANT_EVIDENCE = 2.0
"""The first report is ignored once later ones cover this many times the demand before it."""
_TINY = 1e-9
_CACHED_FLIGHTS = 50_000


@dataclass(slots=True)
class _FirstReport:
    """Costly figures that stay the same from night to night. Each is computed when first needed."""

    requests_before: float | None = None
    test: tuple[float, float] | None = None


def pace_of(
    flight: Flight,
    forecast_table: Table,
    observations: Sequence[Observation],
    streams: Streams | None = None,
    evidence: Evidence | None = None,
) -> float:
    """Return the chance of having sold fewer seats. The flight and table must be those at level 1.

    A caller that already has the observations' `evidence` may pass it.
    """
    evidence = evidence or evidence_of(flight, observations, flight.demand_cv, streams)
    first, tests = observations[0], [_test_sales(evidence, flight.demand_cv)]
    cached = _cache_entry(_digest(flight, streams, first))
    if cached.requests_before is None:
        days = np.array([min(first.days, flight.horizon_days), flight.horizon_days])
        cached.requests_before = float(np.diff(requests_to_come(flight, days))[0])
    if evidence.expected < _DOMINANT_EVIDENCE * cached.requests_before:
        cached.test = cached.test or _test_seats_held(flight, forecast_table, first, streams)
        tests.append(cached.test)
    chances, explained = np.clip(np.transpose(tests), _TINY, 1 - _TINY)
    weights = np.sqrt(explained) / (1 - explained)
    variance = (weights @ np.sqrt(explained)) ** 2 + weights**2 @ (1 - explained)
    return float(ndtr(weights @ ndtri(chances) / math.sqrt(variance)))


def level_quantiles(demand_cv: float, shares: Floats) -> Floats:
    """Return quantiles of the level's prior, within the range that a level may have."""
    shape = 1 / max(demand_cv**2, _TINY)
    return np.asarray(np.clip(gammaincinv(shape, shares) / shape, MIN_LEVEL, MAX_LEVEL))


@lru_cache(_CACHED_FLIGHTS)
def _cache_entry(digest: bytes) -> _FirstReport:
    return _FirstReport()


def _digest(flight: Flight, streams: Streams | None, first: Observation) -> bytes:
    """Identify all that a `_FirstReport` depends on, without keeping the flight in memory."""
    parts = [f"{flight.model_dump_json()}{first}".encode(), *map(np.ndarray.tobytes, streams or ())]
    return hashlib.blake2b(b"".join(parts), digest_size=16).digest()


def _test_sales(evidence: Evidence, demand_cv: float) -> tuple[float, float]:
    """Return the mid-p value of the seats sold, and the share of variance due to the level."""
    sold, expected, dispersion, noise = evidence
    if expected < _TINY:
        return 0.5, 0.0
    # Seats are counted in units of φ, and the noise of cancellations as further Poisson events.
    count, mean = (max(seats + noise / dispersion, 0) / dispersion for seats in (sold, expected))
    excess = max((demand_cv * expected / dispersion) ** 2, _TINY * mean)
    fewer, at_most = betainc(mean**2 / excess, [count + _TINY, count + 1], mean / (mean + excess))
    return (fewer + at_most) / 2, excess / (mean + excess)


def _test_seats_held(
    flight: Flight, table: Table, report: Observation, streams: Streams | None
) -> tuple[float, float]:
    """Return the same two figures for the seats held, taken to be normal at each level."""
    pooled, nodes = pooled_flight(flight, table, streams), level_quantiles(flight.demand_cv, _NODES)
    scaled = (at_level(pooled, streams, level) for level in nodes.tolist())
    held = np.concatenate([held_at(f, table, s, np.array([float(report.days)])) for f, s in scaled])
    seats, levels = np.arange(held.shape[1]), level_quantiles(flight.demand_cv, _QUANTILES)
    means, variances = (
        np.interp(levels, nodes, each)
        for each in (held @ seats, held @ seats**2 - (held @ seats) ** 2)
    )
    variances = np.maximum(variances, 0) + 1 / 12  # This is the variance of rounding to a seat.
    chance = ndtr((report.reservations - (report.unforecast or 0) - means) / np.sqrt(variances))
    return chance.mean(), means.var() / (means.var() + variances.mean())
