"""A leg's many connecting fares as a few streams, since a solve's work grows with their number.

Within a period, requests for one party size whose net fares lie in one band become one stream at
their mean. That is exact unless the bid price falls inside the band. Bands are equal steps of
fare / (fare + the mean fare): narrow where bid prices lie, and wide among the rare dear fares.
"""

import math

import numpy as np

from seatgate_solver.answers.table import Floats
from seatgate_solver.model.streams import Streams
from seatgate_solver.network.connections import PERIODS, Connections

_BANDS = 24
"""For a party size that has all the seats. Rarer sizes get fewer."""


def merged(connections: Connections, net_fares: Floats) -> Streams | None:
    """`net_fares` is (offers, periods, cases), the cases being equally likely."""
    requests = connections.requests
    sizes, size_of = np.unique(connections.sizes[connections.paths], return_inverse=True)
    seats = sizes * np.bincount(size_of, requests.sum(axis=1))
    bands = np.array([math.ceil(_BANDS * math.sqrt(n / (seats.sum() or 1))) or 1 for n in seats])
    mean_fare = (requests * connections.net_fares).sum() / (requests.sum() or 1) or 1.0

    weights = (net_fares > 0) * (requests / net_fares.shape[2])[:, :, None]
    height = np.minimum(net_fares / (net_fares + mean_fare), 1 - 1e-9)
    band = (height * bands[size_of, None, None]).astype(np.int64)
    stream = band + (np.cumsum(bands) - bands)[size_of, None, None]
    cell = (stream * PERIODS + np.arange(PERIODS)[:, None]).ravel()
    counts, takings = (
        np.bincount(cell, amounts.ravel(), bands.sum() * PERIODS).reshape(-1, PERIODS)
        for amounts in (weights, weights * net_fares)
    )
    used = counts.any(axis=1)
    if not used.any():
        return None
    counts, takings = counts[used], takings[used]
    return Streams(
        days=connections.days,
        sizes=np.repeat(sizes, bands)[used],
        rates=counts / np.diff(connections.days),
        net_fares=np.divide(takings, counts, out=np.zeros_like(counts), where=counts > 0),
    )
