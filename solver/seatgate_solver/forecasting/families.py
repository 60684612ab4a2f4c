"""Estimates the demand of a fare family's shoppers from its sales.

Once `sell_up` has estimated the share who would pay each fare, shoppers are counted like one more
class. A day whose lowest open fare a quarter of them would pay counts as a quarter of a day of
exposure. Their arrival curve, weekday and season are then fitted as a class's are.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from seatgate_solver.errors import InputError
from seatgate_solver.forecasting.exposure import ExposureCounts
from seatgate_solver.forecasting.offers import inferred_offers, offers_of
from seatgate_solver.forecasting.records import BookingHistory, ClosedPeriods, Mask, step_of
from seatgate_solver.forecasting.sell_up import Likelihood
from seatgate_solver.model.curves import Floats, Ints, Piecewise, Shape


class FamilyDefinition(NamedTuple):
    """A fare family as the user declares it: classes that differ only in price."""

    name: str
    classes: tuple[str, ...]


@dataclass(frozen=True)
class Shoppers:
    """The fitted FRAT5, sales and exposure of one family's shoppers."""

    family: FamilyDefinition  # with only the classes that sold
    unsold: tuple[str, ...]
    classes: Ints  # in the history's classes, from the cheapest
    reference_fare: float  # the mean fare of the cheapest
    closures_inferred: bool
    frat5: Floats  # (steps,)
    given_frat5: float | Shape | None  # if prices never varied enough, and this took their place
    interpolated: Mask  # (steps,) where FRAT5 rests on the other steps
    party_sizes: dict[str, float]
    sales: Floats  # (departures, classes, steps) to shoppers
    days_on_sale: Floats  # (departures, steps), each weighed by the share who would pay


def fit_shoppers(
    history: BookingHistory,
    family: FamilyDefinition,
    edges: Ints,
    closed: ClosedPeriods | None,
    frat5: float | Shape | None,
    *,
    infer_closures: bool,
) -> Shoppers:
    """Fit one family. `frat5` is used only if the history does not identify it."""
    classes, fares = _fare_ladder(history, family)
    markups = fares / fares[0] - 1
    departures, closed = np.unique(history.departure), closed or ClosedPeriods.none()
    if infer_closures := infer_closures and len(classes) > 1:
        offers = inferred_offers(history, classes, markups, edges, closed)
    else:
        offers = offers_of(history, classes, edges, closed)
    if not offers.sales.any():
        raise InputError(
            f"Family {family.name!r} never sold its lowest open class. Check the closed periods."
        )
    likelihood = Likelihood(offers, markups, departures, edges)
    if sell_up := likelihood.estimate_sell_up():
        frat5 = None
    elif frat5 is None:
        cause = "never varied enough"
        if not infer_closures and not len(closed.departure):
            cause = "are unknown, because no closed period (--closed) applies to this flight"
        raise InputError(
            f"The prices of family {family.name!r} {cause}, so the history cannot tell how much"
            " its shoppers would pay. Give their FRAT5 (--frat5): the multiple of the lowest fare"
            " that half of them would pay, such as 2."
        )
    else:
        means = np.diff(Piecewise.of(frat5, float(edges[-1])).integral(edges)) / np.diff(edges)
        sell_up = likelihood.given(np.log(2) / (means - 1))

    step = step_of(offers.ahead, edges)
    willing = np.exp(-sell_up.sensitivity[step] * markups[offers.fare_rank])
    sales = np.zeros((len(departures), len(classes), len(edges) - 1))
    days_on_sale = np.zeros((len(departures), len(edges) - 1))
    np.add.at(sales, (offers.flight, offers.fare_rank, step), sell_up.shoppers)
    np.add.at(days_on_sale, (offers.flight, step), offers.days_lowest_open * willing)
    # Low fares stay open on the weak departures, so raw exposure would understate the demand.
    weighted = sell_up.levels @ days_on_sale / sell_up.levels.mean()
    days_on_sale *= weighted / np.maximum(days_on_sale.sum(axis=0), 1e-9)
    sold = {history.class_names[index] for index in classes}
    return Shoppers(
        family=family._replace(classes=tuple(name for name in family.classes if name in sold)),
        unsold=tuple(name for name in family.classes if name not in sold),
        classes=classes,
        reference_fare=float(fares[0]),
        closures_inferred=infer_closures,
        frat5=1 + np.log(2) / sell_up.sensitivity,
        given_frat5=frat5,
        interpolated=sell_up.interpolated,
        party_sizes=history.take(np.isin(history.fare_class, classes)).party_sizes(),
        sales=sales,
        days_on_sale=days_on_sale,
    )


def with_shoppers(counts: ExposureCounts, families: Sequence[Shoppers]) -> ExposureCounts:
    """Move the sales to each family's shoppers out of its classes, into a row after them all."""
    for family in families:
        requests = np.append(counts.requests, family.sales.sum(axis=1)[:, None], axis=1)
        own = requests[:, family.classes] - family.sales
        requests[:, family.classes] = np.where(own > 1e-9, own, 0.0)
        open_days = np.append(counts.open_days, family.days_on_sale[:, None], axis=1)
        counts = replace(counts, requests=requests, open_days=open_days)
    return counts


def _fare_ladder(history: BookingHistory, family: FamilyDefinition) -> tuple[Ints, Floats]:
    """Return the family's classes that sold, from the cheapest, and their mean fares."""
    sold = {history.class_names[index]: index for index in np.unique(history.fare_class)}
    classes = np.array([sold[name] for name in family.classes if name in sold])
    if not len(classes):
        raise InputError(
            f"No class of family {family.name!r} has a sale in the history. The classes sold are"
            f" {', '.join(sold)}."
        )
    fares = np.array([round(history.of_class(each).mean_fare(), 2) for each in classes])
    if not fares.min():
        raise InputError(f"The lowest fare of family {family.name!r} is 0, and has no multiples.")
    order = np.argsort(fares, kind="stable")
    return classes[order], fares[order]
