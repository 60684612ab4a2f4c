"""The marginal revenue transformation of Fiig, Isler, Hopperstad and Belobaba (2010).

A family's classes open in order of fare. With m the cheapest one open, and for one party size,

    Q_m = Σ_{j ≤ m} λ_j + Λ u_m            requests sold per day
    R_m = Σ_{j ≤ m} λ_j g_j + Λ u_m g_m    what they gain

Only points (Q_m, R_m) on the upper concave hull from (0, 0) can be best. So give each class the
rate Q_j - Q_{j-1}, and as its gain the slope of the hull above it: the family then acts as if each
class had customers of its own. The hull is found by pooling neighbours whose slopes rise.

With rates by class, each term of Q_m is weighted, so Q can fall when a class opens. If R falls too,
that class opens only together with a cheaper one, which keeps the classes nested by fare.
"""

from seatgate_solver.jit import kernel
from seatgate_solver.model.curves import Floats, Records

RATE, GAIN, OWN, WILLING, _POOL_START, _POOL_RATE, _POOL_REVENUE, TERMS = range(8)
"""The rows of the equation's terms at one time. There is a column for each offer.

An offer arrives at its `RATE`, and selling it earns its `GAIN`. `OWN` is the rate of the class's
own requests. `WILLING` is the rate of shoppers who would buy it if it were the cheapest open class.
The other rows are scratch space, and `TERMS` is the number of rows.
"""
CLOSED = -1e30
"""The gain of an offer that is not on sale."""
_STEEPEST = 1e25


@kernel(_nrt=False)
def transform(terms: Floats, offers: Records, first: int, end: int, weighted: bool) -> None:
    """Adjust the rates and gains of one family's offers, which are in descending order of fare."""
    pools = offer = first
    willing = revenue = 0.0
    while offer < end:
        if terms[GAIN, offer] == CLOSED:
            offer += 1
            continue
        # Classes of one fare open together, and the shoppers take the first.
        start, gain = offer, terms[GAIN, offer]
        shoppers = terms[WILLING, start] if weighted else max(terms[WILLING, start], willing)
        rate, more = shoppers - willing, shoppers * gain - revenue
        terms[RATE, start] += rate
        willing, revenue = shoppers, shoppers * gain
        while offer < end and offers[offer].fare == offers[start].fare:
            rate += terms[OWN, offer]
            more += terms[OWN, offer] * terms[GAIN, offer]
            terms[WILLING, offer] = shoppers if offer == start else 0.0
            offer += 1

        slope = _slope(rate, more, gain)
        while pools > first and slope > terms[GAIN, int(terms[_POOL_START, pools - 1])]:
            pools -= 1
            start = int(terms[_POOL_START, pools])
            rate, more = rate + terms[_POOL_RATE, pools], more + terms[_POOL_REVENUE, pools]
            slope = _slope(rate, more, terms[GAIN, start])
        terms[_POOL_START, pools], terms[_POOL_RATE, pools] = start, rate
        terms[_POOL_REVENUE, pools] = more
        pools += 1
        for pooled in range(start, offer):
            if terms[GAIN, pooled] != CLOSED:
                terms[GAIN, pooled] = slope


@kernel
def _slope(rate: float, revenue: float, otherwise: float) -> float:
    """The marginal revenue per request, or `otherwise` if opening the class changes nothing."""
    if rate <= 0:
        return otherwise if revenue == 0 else _STEEPEST if revenue > 0 else -_STEEPEST
    return min(max(revenue / rate, -_STEEPEST), _STEEPEST)
