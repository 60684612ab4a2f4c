"""The charges that turn a seat's cost into a bid price. Python and the kernels share this code."""

from collections.abc import Mapping

ANY_SIZE = 0
Columns = Mapping[int, int]
"""A class's column of adjusted fares for each party size that has its own, and for `ANY_SIZE`."""

TIE = 1e-6
"""A price within this share above a fare is a tie, and a tie sells.

Whenever a class and the dearer ones would fill the seats left, its bid price settles on its fare.
Refusing there gains nothing if the forecast is right, and loses whole fares if it is not. Single
precision moves a price by up to 6e-8 of itself.
"""
NEVER = -1000.0
"""An adjusted fare this many top fares below 0 counts as one that no fare would open."""
OFF_SALE = -1e30
"""What stands for the adjusted fare of a class that is not on sale."""
SHUT = 1e30
"""The buy-down cost of a class that no fare opens. It is finite because fastmath requires it."""


def tie_ceiling(fare: float) -> float:
    """The highest price that counts as this fare."""
    return fare * (1.0 + TIE)


def refund_charge(
    survival: float, show_probability: float, refund: float, no_show_refund: float
) -> float:
    """ρ: the refund that a seat sold now is expected to cost."""
    return refund * (1.0 - survival) + no_show_refund * survival * (1.0 - show_probability)


def seat_weight(flying: float, reference: float) -> float:
    """w: a seat's probability of flying over that of a reference seat, within safe bounds."""
    return min(max(max(flying, 1e-30) / max(reference, 1e-30), 1e-3), 1e6)


def buy_down_cost(fare: float, charge: float, adjusted_fare: float, top_fare: float) -> float:
    """The revenue lost to buy-down by opening a class. It is at most `SHUT`."""
    if adjusted_fare < 0.999 * NEVER * top_fare:
        return SHUT
    cost = fare - charge - adjusted_fare
    return cost if abs(cost) > 0.2 * TIE * fare else 0.0
