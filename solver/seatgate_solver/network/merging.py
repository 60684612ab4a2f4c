"""A leg's many connecting fares as a few streams, since a solve's work grows with their number.

Within a period, requests for one party size whose net fares lie in one band become one stream at
their mean. That is exact unless the bid price falls inside the band. So bands are narrow where the
leg's seat cost was likely to lie when it was last solved. The rest are equal steps of
fare / (fare + the mean fare), which serve a leg that sells far from its forecast.
"""

import math

import numpy as np

from seatgate_solver.model.streams import Streams
from seatgate_solver.network.connections import Connections
from seatgate_solver.network.fares_kernel import Singles, into_bands

_BANDS = 24
"""For a party size that has all the seats. Rarer sizes get fewer."""


def merged(connections: Connections, net_fares: Singles, own_costs: Singles) -> Streams | None:
    """`net_fares` is (offers, periods, cases), the cases being equally likely.

    `own_costs` is (party sizes, periods, cases), for the leg's own sizes in rising order.
    """
    requests = connections.requests
    sizes, size_of = np.unique(connections.sizes[connections.paths], return_inverse=True)
    seats = sizes * np.bincount(size_of, requests.sum(axis=1))
    bands = np.array([math.ceil(_BANDS * math.sqrt(n / (seats.sum() or 1))) or 1 for n in seats])
    mean_fare = (requests * connections.net_fares).sum() / (requests.sum() or 1) or 1.0

    # As far as another leg has this one's passengers, its cost moves with this one's, and so is no
    # surprise here.
    spreads = np.sqrt(1 - connections.overlaps[connections.paths] ** 2)
    counts, takings = into_bands(net_fares, spreads, requests, size_of, bands, own_costs, mean_fare)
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
