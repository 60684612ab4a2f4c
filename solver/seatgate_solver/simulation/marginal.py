"""The forecast of the EMSR rivals that know of buy-down: adjusted fares, at adjusted rates.

This is the marginal revenue (MR) transformation, as in EMSRb-MR. A class's adjusted fare moves over
time and differs by party, so its mean would rank the demand badly. The demand still to come
is pooled in narrow bands of worth instead, which take the place of classes in the EMSR kernel.
"""

from collections.abc import Iterator

import numpy as np

from seatgate_solver.model.curves import Floats, Ints, middles
from seatgate_solver.model.flight import Flight
from seatgate_solver.simulation.dynamic_emsr import (
    accumulate,
    cap_of,
    cumulants,
    net_fare,
    survival_at,
)
from seatgate_solver.simulation.dynamic_emsr_kernel import MEAN, WORTH, RemainingDemand
from seatgate_solver.simulation.shoppers import buyers_by_class
from seatgate_solver.table.prices import ANY_SIZE
from seatgate_solver.table.table import Table

_BANDS = 12
"""Edges split the seats into this many equal parts, and further ones the range of worths."""


def adjusted_forecast(
    flight: Flight, table: Table, timeline: Floats, plain: RemainingDemand
) -> RemainingDemand:
    """`plain`, with adjusted demand in its pools. Of the table, only adjusted fares are read."""
    days = middles(timeline)
    offers = list(_offers(flight, table, timeline))
    if not offers:
        return plain._replace(pools=np.zeros_like(plain.pools))
    cell, size, requests, gain = np.concatenate(offers, axis=1)
    cell = cell.astype(np.int64)
    survival = survival_at(flight, days)[cell]
    band = _bands(gain / survival, requests * size)
    bands = int(band.max()) + 1
    # With nothing to come, a band keeps its rank by the worth that it has over the whole horizon.
    usual = np.bincount(band, requests * size * gain / survival) / np.bincount(
        band, requests * size
    )
    rows = np.searchsorted(timeline, plain.days)

    def to_come(amounts: Floats) -> Floats:
        by_cell = np.bincount((cell + 1) * bands + band, amounts, len(timeline) * bands)
        return np.cumsum(by_cell.reshape(-1, bands), axis=0, dtype=np.float64)[rows]

    pools = np.empty((len(plain.checkpoints), len(rows), bands, 4))
    for pool, checkpoint, counted in zip(pools, plain.checkpoints, plain.counted, strict=True):
        before = requests * (days[cell] > checkpoint)
        staying = np.minimum(counted * survival, 1.0)
        moments = cumulants(size, size * (size - 1), size * (size - 1) * (size - 2), staying)
        pool[..., MEAN:] = np.stack([to_come(before * moment) for moment in moments], axis=-1)
        pool[..., WORTH] = usual / counted
        mean = pool[..., MEAN]
        np.divide(to_come(before * size * gain), mean, out=pool[..., WORTH], where=mean > 0)
    accumulate(pools, flight.demand_cv)
    return plain._replace(pools=pools)


def _offers(flight: Flight, table: Table, timeline: Floats) -> Iterator[Floats]:
    """(4, n): the cell, party size, requests and adjusted fare of all that is worth selling."""
    days, adjusted = middles(timeline), table.adjusted
    survival = survival_at(flight, days)
    for fare_class, buyers in zip(
        flight.fare_classes, buyers_by_class(flight, timeline), strict=True
    ):
        for size in {k for source, _ in buyers for k in source.party_sizes if k <= cap_of(flight)}:
            requests = np.sum([n * source.party_sizes.get(size, 0.0) for source, n in buyers], 0)
            if adjusted and (columns := adjusted.columns.get(fare_class.name)):
                fares = adjusted.fares[:, columns.get(size, columns[ANY_SIZE])]
                gain = np.interp(days, adjusted.days, fares)
            else:
                gain = net_fare(flight, fare_class, survival)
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
