"""What each class of a history sold for, and paid back."""

from dataclasses import dataclass

import numpy as np

from seatgate_solver.forecasting.records import BookingHistory, BookingStatus, Floats


@dataclass(frozen=True)
class Terms:
    """Refunds are shares of the fare."""

    name: str
    index: int  # in the history's classes
    fare: float
    refund_share: float
    no_show_refund_share: float
    party_sizes: dict[str, float]


def terms_of(history: BookingHistory) -> tuple[Terms, ...]:
    """Of each class that had requests, the dearest first."""
    refund_shares = _refund_shares(history, BookingStatus.CANCELLED)
    no_show_refund_shares = _refund_shares(history, BookingStatus.NO_SHOW)
    terms = []
    for index in np.unique(history.fare_class):
        rows = history.fare_class == index
        terms.append(
            Terms(
                name=history.class_names[index],
                index=int(index),
                fare=history.mean_fare(rows),
                refund_share=float(refund_shares[index]),
                no_show_refund_share=float(no_show_refund_shares[index]),
                party_sizes=history.party_sizes(rows),
            )
        )
    return tuple(sorted(terms, key=lambda each: (-each.fare, each.name)))


def _refund_shares(history: BookingHistory, outcome: BookingStatus) -> Floats:
    """The share of fares paid back, by class; for a class with no such case, that of all."""
    seats = history.seats * history.ended(outcome)
    back, paid = (
        np.bincount(history.fare_class, seats * money, len(history.class_names))
        for money in (history.refund, history.fare)
    )
    overall = back.sum() / paid.sum() if paid.any() else 0.0
    shares: Floats = np.divide(back, paid, out=np.full(len(paid), overall), where=paid > 0)
    return np.minimum(shares, 1.0)
