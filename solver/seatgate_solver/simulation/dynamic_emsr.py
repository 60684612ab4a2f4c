"""The EMSR policies that are recomputed at every request. Their kernel module has the formulas."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seatgate_solver.errors import UnknownFareClassError
from seatgate_solver.model import rates
from seatgate_solver.model.curves import Floats, Ints, middles
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.inputs import FareClass, periods_of
from seatgate_solver.outlook.forward import pooled_flight
from seatgate_solver.policy import solve_table
from seatgate_solver.simulation import dynamic_emsr_kernel
from seatgate_solver.simulation.demand import as_independent, buyers_by_class, requests_in, timeline
from seatgate_solver.simulation.dynamic_emsr_kernel import MEAN, WORTH, RemainingDemand
from seatgate_solver.table.prices import ANY_SIZE
from seatgate_solver.table.table import Table

NO_CAP = 2**53
_MOST_ROWS = 2048
_CHECKPOINTS = 8
_LEAST_SURVIVAL = 1e-100  # Worth is divided by survival.
_BANDS = 12
"""Band edges split the seats into this many equal parts, and likewise the range of worths."""


class ReoptimisedEmsr:
    """Decides single requests by `emsr_reoptimised`, or by `emsr_rolling` if `rolling` is set."""

    def __init__(self, flight: Flight, *, rolling: bool = False) -> None:
        if rates.has_class_rates(flight):
            flight = pooled_flight(flight, solve_table(flight))
        days = timeline(flight)
        self._forecast = forecast_of(as_independent(flight, days), days)
        self._periods = {
            c.name: periods_of(c.on_sale, flight.horizon_days) for c in flight.fare_classes
        }
        self._horizon_days = flight.horizon_days
        self._rolling = rolling
        self._terms = rates.terms_by_class(flight)

    def accepts(
        self,
        fare_class: str,
        days: float,
        reservations: int,
        seats: int = 1,
        fare: float | None = None,
        refund: float | None = None,
        no_show_refund: float | None = None,
    ) -> bool:
        """Whether to sell. The arguments are those of `Table.decide`."""
        if fare_class not in self._terms:
            raise UnknownFareClassError(f"There is no fare class {fare_class!r}")
        days = min(days, self._horizon_days)
        if not any(end <= days <= start for start, end in self._periods[fare_class]):
            return False
        pairs = zip((fare, refund, no_show_refund), self._terms[fare_class], strict=True)
        fare, refund, no_show_refund = (
            float(own if given is None else given) for given, own in pairs
        )
        request = float(days), int(reservations), int(seats), fare, refund, no_show_refund
        return dynamic_emsr_kernel.emsr_accepts(self._forecast, self._rolling, *request)


def cap_of(flight: Flight) -> int:
    """The flight's own cap. The automatic cap is a numerical device, and binds no other policy."""
    return min(flight.max_reservations or NO_CAP, NO_CAP)


class _Segments(NamedTuple):
    """Demand in the segments that EMSR ranks, which are classes or bands of worth."""

    revenue: Floats
    """(cells, segments): the net revenue of all the requests."""
    moments: Floats
    """(3, cells, segments): the factorial moments of the party size, summed over the requests."""
    default_worth: Floats
    """(cells + 1, segments): the net fare per surviving seat, used where no demand remains."""


def forecast_of(flight: Flight, days: Floats) -> RemainingDemand:
    """The remaining demand of a flight without families, at each time of a timeline."""
    rows = np.unique(np.linspace(0, len(days) - 1, _MOST_ROWS).round().astype(int))
    checkpoints = np.concatenate([[0.0], _cap_checkpoints(flight, days)])
    survival, in_cell = _survival_at(flight, days), _survival_at(flight, middles(days))
    by_class = []
    for fare_class in flight.fare_classes:
        sizes, shares = np.array(list(fare_class.party_sizes.items())).T
        party = _factorial_moments(sizes) @ (shares * (sizes <= cap_of(flight)))
        moments = np.outer(party, requests_in(flight, fare_class, days))
        revenue = moments[0] * _net_fare(flight, fare_class, in_cell)
        by_class.append((revenue, moments, _net_fare(flight, fare_class, survival) / survival))
    segments = _Segments(*(np.stack(arrays, axis=-1) for arrays in zip(*by_class, strict=True)))
    forecast = RemainingDemand(
        days=days[rows],
        survival=survival[rows],
        pools=np.empty(0),
        checkpoints=checkpoints,
        counted=np.append(flight.show_probability, 1 / _survival_at(flight, checkpoints[1:])),
        denied_boarding_tariff=np.array(flight.denied_boarding_tariff, dtype=np.float64),
        show_probability=float(flight.show_probability),
        capacity=flight.capacity,
        cap=cap_of(flight),
    )
    return _with_pools(forecast, flight, days, segments)


def adjusted_forecast(
    flight: Flight, table: Table, days: Floats, plain: RemainingDemand
) -> RemainingDemand:
    """`plain` after the marginal revenue (MR) transformation, as in EMSRb-MR.

    A class's adjusted fare moves over time and differs by party size, so its mean would rank the
    demand badly. The demand is pooled in narrow bands of worth instead, which take the place of
    classes. Of the table, only the adjusted fares are read.
    """
    if not (offers := list(_adjusted_offers(flight, table, days))):
        return plain._replace(pools=np.zeros_like(plain.pools))
    cell, size, requests, gain = np.concatenate(offers, axis=1)
    cell, seats = cell.astype(np.int64), requests * size
    worth = gain / _survival_at(flight, middles(days))[cell]
    band = _bands(worth, seats)
    totals = np.zeros((4, len(days) - 1, band.max() + 1))
    amounts = seats * gain, *requests * _factorial_moments(size)
    for total, amount in zip(totals, amounts, strict=True):
        np.add.at(total, (cell, band), amount)
    mean_worth = np.bincount(band, seats * worth) / np.bincount(band, seats)
    segments = _Segments(totals[0], totals[1:], np.tile(mean_worth, (len(days), 1)))
    return _with_pools(plain, flight, days, segments)


def _with_pools(
    forecast: RemainingDemand, flight: Flight, days: Floats, segments: _Segments
) -> RemainingDemand:
    """Fill in a forecast's pools from the demand in each cell of the timeline `days`."""
    rows, survival = np.searchsorted(days, forecast.days), _survival_at(flight, middles(days))
    pools = []
    for checkpoint, counted in zip(forecast.checkpoints, forecast.counted, strict=True):
        # Each seat counts with the probability `staying`. The moments of one request's counted
        # seats, summed over Poisson requests, are the cumulants of the total.
        staying = np.minimum(counted * survival, 1.0)[:, None]
        one, two, three = (moment * staying**n for n, moment in enumerate(segments.moments, 1))
        by_cell = np.stack([segments.revenue, one, one + two, one + 3 * two + three], axis=-1)
        by_cell[days[1:] <= checkpoint] = 0.0
        pool = np.insert(np.cumsum(by_cell, axis=0), 0, 0.0, axis=0)[rows]
        worth, mean = segments.default_worth[rows] / counted, pool[..., MEAN]
        pool[..., WORTH] = np.divide(pool[..., WORTH], mean, out=worth, where=mean > 0).clip(0.0)

        # Pool each rank with those above it, and add the cumulants of their shared gamma level.
        ranking = np.argsort(pool[..., WORTH], axis=1, kind="stable")
        pool = np.take_along_axis(pool, ranking[..., None], axis=1)
        pool[:, ::-1, MEAN:] = np.cumsum(pool[:, ::-1, MEAN:], axis=1)
        mean, variance, third = np.moveaxis(pool[..., MEAN:], -1, 0)
        spread = flight.demand_cv**2 * mean
        third += spread * (3 * variance + 2 * spread * mean)
        variance += spread * mean
        pools.append(pool)
    return forecast._replace(pools=np.array(pools))


def _cap_checkpoints(flight: Flight, days: Floats) -> Floats:
    """The times at which the cap is checked. Without cancellations, departure is enough."""
    if not flight.max_reservations:
        return np.empty(0)
    requests = rates.requests_to_come(flight, days)
    count = _CHECKPOINTS if rates.cancellation_rate(flight).area else 1
    return np.unique(days[np.searchsorted(requests, requests[-1] * np.arange(count) / count)])


def _factorial_moments(sizes: Floats) -> Floats:
    """(3, sizes): k, k (k - 1) and k (k - 1) (k - 2) for each party size k."""
    return np.cumprod([sizes, sizes - 1, sizes - 2], axis=0)


def _net_fare(flight: Flight, fare_class: FareClass, survival: Floats) -> Floats:
    """A class's fare less its expected refunds."""
    no_show_refund = fare_class.no_show_refund * (1 - flight.show_probability)
    refund = flight.refund_of(fare_class)
    return fare_class.fare - refund + survival * (refund - no_show_refund)


def _survival_at(flight: Flight, days: Floats) -> Floats:
    """S: the probability that a seat held at each of `days` is never cancelled."""
    return np.maximum(np.exp(-rates.cancellation_rate(flight).integral(days)), _LEAST_SURVIVAL)


def _adjusted_offers(flight: Flight, table: Table, edges: Floats) -> Iterator[Floats]:
    """(4, n): the cell, party size, requests and adjusted fare of each profitable offer."""
    days, adjusted = middles(edges), table.adjusted
    survival = _survival_at(flight, days)
    for fare_class, buyers in zip(flight.fare_classes, buyers_by_class(flight, edges), strict=True):
        for size in {k for source, _ in buyers for k in source.party_sizes if k <= cap_of(flight)}:
            requests = np.sum([n * source.party_sizes.get(size, 0.0) for source, n in buyers], 0)
            if adjusted and (columns := adjusted.columns.get(fare_class.name)):
                fares = adjusted.fares[:, columns.get(size, columns[ANY_SIZE])]
                gain = np.interp(days, adjusted.days, fares)
            else:
                gain = _net_fare(flight, fare_class, survival)
            cells = np.flatnonzero((requests > 0) & (gain > 0))
            if len(cells):
                yield np.array([cells, np.full(len(cells), size), requests[cells], gain[cells]])


def _bands(worth: Floats, seats: Floats) -> Ints:
    """Each offer's band, numbered from the least worth. No band is empty."""
    order = np.argsort(worth)
    running = np.cumsum(seats[order])
    parts = np.arange(1, _BANDS) / _BANDS
    by_seats = worth[order[np.searchsorted(running, parts * running[-1])]]
    edges = np.union1d(by_seats, parts * worth.max())
    return np.unique(np.searchsorted(edges, worth), return_inverse=True)[1]
