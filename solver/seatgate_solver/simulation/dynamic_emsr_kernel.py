"""Two EMSR (expected marginal seat revenue) policies that are recomputed at every request.

Both count passengers at the gate. A seat sold at time t flies with probability q = p S(t), so each
class's future demand is thinned by q, and is worth its net revenue per passenger.

`emsr_rolling` is the textbook rule. EMSR-b protects y seats for the pooled classes that are worth
more than the request, which is accepted while (s + k) q ≤ P - y.

`emsr_reoptimised` drops that rule's two shortcuts, the mean for the seats held and the one pooled
fare. With X ~ Binomial(s, q) from the seats held and D(v) from all classes worth more than v,

    cost of a seat = q ∫ Pr(X + D(v) ≥ P + the denied boardings that cost under v) dv

which is what one more passenger would displace, were all demand known. It accepts a net fare that
covers this cost. Neither policy looks ahead to its own later decisions, as the optimal policy does.

A flight's own cap adds limits of the same kind, on the seats held at departure and at some
earlier checkpoints, since cancellations can put the peak anywhere. A request must clear them all.
"""

import math
from typing import NamedTuple

from seatgate_solver.equation.table_kernel import locate, refund_charge
from seatgate_solver.jit import inner_kernel
from seatgate_solver.model.curves import Floats

CABIN = 0
WORTH, MEAN, VARIANCE, THIRD_CUMULANT = range(4)
_HUGE_VALUE = 1e300  # Fast maths allows no infinity.
_TIE = 1e-9
"""A tolerance, so that rounding does not decide a request that ties with its own class."""


class RemainingDemand(NamedTuple):
    """The value and the distribution of the demand still to come, at each time of a grid."""

    days: Floats
    survival: Floats
    pools: Floats
    """(limits, rows, classes, 4). Each row ranks the classes, least worth first, and gives each
    one's worth, then the cumulants of the demand still to come from it and all above it."""
    checkpoints: Floats
    """(limits,) the days to departure at which each limit applies."""
    counted: Floats
    """(limits,) the probability that a seat held at t counts against each limit, over S(t)."""
    denied_boarding_tariff: Floats
    show_probability: float
    capacity: int
    cap: int


@inner_kernel
def emsr_accepts(
    forecast: RemainingDemand,
    rolling: bool,
    days: float,
    held: int,
    seats: int,
    fare: float,
    refund: float,
    no_show_refund: float,
) -> bool:
    """The decision of `emsr_rolling`, or else of `emsr_reoptimised`."""
    if held + seats > forecast.cap:
        return False
    row, far = locate(forecast.days, days)
    survival = (1 - far) * forecast.survival[row] + far * forecast.survival[row + 1]
    net_fare = fare - refund_charge(survival, forecast.show_probability, refund, no_show_refund)
    if net_fare < -_TIE * fare:
        return False
    for limit in range(len(forecast.pools)):
        if days < forecast.checkpoints[limit]:
            break
        staying = min(survival * forecast.counted[limit], 1.0)
        worth = max(net_fare, 0.0) / staying * (1 + _TIE)
        if rolling:
            if not _clears_protection(forecast, limit, row, far, (held + seats) * staying, worth):
                return False
        else:
            spare = seats * worth
            for count in range(held, held + seats):
                spare -= _displacement(forecast, limit, row, far, count, staying, spare)
                if spare < 0:
                    return False
    return True


@inner_kernel
def _clears_protection(
    forecast: RemainingDemand, limit: int, row: int, far: float, passengers: float, worth: float
) -> bool:
    """Whether the seats left by `passengers` are at least EMSR-b's protection level."""
    room = forecast.capacity if limit == CABIN else forecast.cap
    left = math.floor(room - passengers + _TIE)
    if left < 0:
        return False
    revenue = mean = variance = third = 0.0
    for rank in range(forecast.pools.shape[2] - 1, -1, -1):
        class_worth, pooled, pooled_variance, pooled_third = _pool(forecast, limit, row, far, rank)
        if class_worth <= worth:
            break
        revenue += class_worth * (pooled - mean)
        mean, variance, third = pooled, pooled_variance, pooled_third
    return revenue * at_least(left + 1, mean, variance, third) <= worth * mean


@inner_kernel
def _displacement(
    forecast: RemainingDemand,
    limit: int,
    row: int,
    far: float,
    held: int,
    staying: float,
    enough: float,
) -> float:
    """The integral in this module's formula. The sum stops early once it exceeds `enough`."""
    costs, classes = forecast.denied_boarding_tariff, forecast.pools.shape[2]
    room = forecast.capacity if limit == CABIN else forecast.cap
    held_mean = held * staying
    held_variance = held_mean * (1 - staying)
    held_third = held_variance * (1 - 2 * staying)

    # The integrand steps down wherever v passes a class's worth or a denied boarding's cost.
    total = v = 0.0
    rank = denied = 0
    while denied < len(costs) and total <= enough:
        worth, mean, variance, third = _HUGE_VALUE, 0.0, 0.0, 0.0
        if rank < classes:
            worth, mean, variance, third = _pool(forecast, limit, row, far, rank)
        if mean == 0 and held < room + denied:
            break
        full = at_least(
            room + denied, held_mean + mean, held_variance + variance, held_third + third
        )
        if full == 0:
            break
        if limit == CABIN and costs[denied] < worth:
            step = costs[denied]
            denied += 1
        else:
            step = worth
            rank += 1
        total += full * (step - v)
        v = step
    return total


@inner_kernel
def _pool(
    forecast: RemainingDemand, limit: int, row: int, far: float, rank: int
) -> tuple[float, float, float, float]:
    pools, near = forecast.pools, 1 - far
    here, there = (limit, row, rank), (limit, row + 1, rank)
    return (
        near * pools[*here, WORTH] + far * pools[*there, WORTH],
        near * pools[*here, MEAN] + far * pools[*there, MEAN],
        near * pools[*here, VARIANCE] + far * pools[*there, VARIANCE],
        near * pools[*here, THIRD_CUMULANT] + far * pools[*there, THIRD_CUMULANT],
    )


@inner_kernel
def at_least(count: int, mean: float, variance: float, third_cumulant: float) -> float:
    """Pr(N ≥ count) for an integer N, by the normal approximation with an Edgeworth correction."""
    excess = count - 0.5 - mean
    if excess * excess >= 36 * variance:
        return 1.0 if excess < 0 else 0.0
    deviation = math.sqrt(variance)
    z, skew = excess / deviation, third_cumulant / (variance * deviation)
    density = math.exp(-z * z / 2) / math.sqrt(2 * math.pi)
    return min(max(math.erfc(z / math.sqrt(2)) / 2 + skew / 6 * (z * z - 1) * density, 0.0), 1.0)
