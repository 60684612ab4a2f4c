"""Detects buy-down in a history, and warns of fitted families that are unreliable.

If each class has customers of its own, a sale in one says nothing against a sale in the next dearer
one on the same day for the same departure. With buy-down, the dearer class sells only while the
cheaper is closed, so they seldom sell on the same day. This test needs no closed periods.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy import special

from seatgate_solver.forecasting.families import FamilyDefinition
from seatgate_solver.forecasting.forecast import Forecast
from seatgate_solver.forecasting.records import BookingHistory, BookingStatus, ClosedPeriods
from seatgate_solver.forecasting.smoothing import SIGNIFICANCE

_CO_OCCURRENCE_THRESHOLD = 0.75  # as a share of the co-occurrences expected under independence
_GUESSED_SHARE_THRESHOLD = 0.2  # of a family's sales


def family_warnings(
    history: BookingHistory, forecast: Forecast, closed: ClosedPeriods | None
) -> Iterator[str]:
    """Warn of weakly supported families. `history` is what the forecast was fitted to."""
    for shoppers in forecast.families:
        name, sales = shoppers.family.name, shoppers.sales.sum(axis=(0, 1))
        if shoppers.given_frat5 is not None:
            yield (
                f"The prices of family {name!r} never varied enough to tell how much its shoppers"
                " would pay, so its FRAT5 is the one given (--frat5)."
            )
        elif (guessed := sales[shoppers.guessed].sum() / sales.sum()) > _GUESSED_SHARE_THRESHOLD:
            yield (
                f"Family {name!r} made {guessed:.0%} of its sales at times when its price hardly"
                " varied between departures. FRAT5 there is a guess from the other days."
            )
        if shoppers.unsold:
            yield (
                f"Class {', '.join(shoppers.unsold)} of family {name!r} has no sale in the history."
                " The family is fitted to its other classes."
            )
        if shoppers.closures_inferred:
            yield (
                f"The closed periods of family {name!r} were inferred from its sales, each of which"
                " is taken to be in the lowest open class. Recorded periods (--closed) give a more"
                " reliable fit."
            )
        elif closed is None and len(shoppers.classes) > 1:
            yield (
                f"With no closed periods (--closed), the lowest fare of family {name!r} is taken to"
                " have been always open. If it was not, the family has more shoppers than fitted."
            )
    if forecast.band_floors is None:
        yield from buy_down_warnings(history, [each.family for each in forecast.families])


def buy_down_warnings(
    history: BookingHistory, families: Sequence[FamilyDefinition] = ()
) -> Iterator[str]:
    """Yield a warning if classes that are not in one family show signs of buy-down."""
    sold = history.take(~history.ended(BookingStatus.REFUSED))
    if not len(sold) or not sold.class_names:
        return
    departures, flight = np.unique(sold.departure, return_inverse=True)
    ahead = sold.days_ahead
    horizon_days = int(ahead.max()) + 1
    day = flight * horizon_days + ahead
    classes = sorted(np.unique(sold.fare_class), key=lambda c: sold.mean_fare(sold.fare_class == c))
    days = {sold.class_names[each]: np.unique(day[sold.fare_class == each]) for each in classes}

    suspects: dict[str, None] = {}
    for pair in pairwise(days):
        cheap, dear = (np.bincount(days[c] % horizon_days, minlength=horizon_days) for c in pair)
        expected = cheap @ dear / len(departures)
        together = np.isin(days[pair[0]], days[pair[1]], assume_unique=True).sum()
        apart = together < _CO_OCCURRENCE_THRESHOLD * expected and special.pdtr(
            together, expected
        ) < SIGNIFICANCE / len(days)
        if apart and not any(set(pair) <= set(family.classes) for family in families):
            suspects |= dict.fromkeys(pair)
    if suspects:
        yield (
            f"This looks like buy-down: among classes {', '.join(suspects)}, a dearer one seldom"
            " sells on a day when the next cheaper one does. Taken as separate customers, they make"
            " the policy sell more cheaply with each new fit. If they differ only in price, fit"
            f" them as a family (--family Name={','.join(suspects)})."
        )
