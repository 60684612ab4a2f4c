"""Checks how well a fit describes its history, and warns where it is unreliable."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import special

from seatgate_solver.forecasting.calendars import YEAR_DAYS, fit_calendar, weekday_of
from seatgate_solver.forecasting.exposure import ExposureCounts, count_exposure
from seatgate_solver.forecasting.families import FamilyDefinition, with_shoppers
from seatgate_solver.forecasting.fit import Fit, Method, prepare
from seatgate_solver.forecasting.forecast import Forecast
from seatgate_solver.forecasting.records import BookingHistory, ClosedPeriods, date_of
from seatgate_solver.forecasting.smoothing import SIGNIFICANCE
from seatgate_solver.model.curves import Floats, Ints

_MIN_COUNT = 30  # a count this small is uncertain by over a third, at 95%
_MIN_MEAN_REQUESTS = 5  # with this mean, under 1% of departures have no request
_MAX_DISPERSION = 1.5  # times the variance that the model expects
_NEARLY_FULL = 0.95  # of the seats
_FULL_SHARE_THRESHOLD = 0.05  # of the departures
_NET_DEMAND_THRESHOLD = 0.95  # of the requests
_SEASON_RATIO = 1.15  # between last year's demand and the forecast
_DATES_NAMED = 10
_CO_OCCURRENCE_THRESHOLD = 0.75  # as a share of the co-occurrences expected under independence
_INTERPOLATED_SHARE = 0.2  # of a family's sales


@dataclass(frozen=True)
class FitDiagnostics:
    """The diagnostics of a fit, measured on the history that it was fitted to."""

    counts: ExposureCounts
    expected: Floats  # (departures, classes, steps) requests, under the fit
    dispersion: float | None  # variance of a departure's requests over Poisson's; None if unknown
    warnings: tuple[str, ...]


def check(
    history: BookingHistory,
    fitted: Forecast,
    method: Method,
    closed: ClosedPeriods | None = None,
    departures: Ints | None = None,
) -> FitDiagnostics:
    """Diagnose a fit, given the arguments that made it and any departures that it is for."""
    history, cancelled = prepare(history, method)
    history = history.with_fare_bands(fitted.band_floors)
    counts = count_exposure(history, fitted.edges, closed or fitted.sold_out)
    counts = with_shoppers(counts, fitted.families)
    expected = counts.open_days * fitted.demand.rates_for(counts.departures)
    totals, means = counts.requests.sum(axis=(1, 2)), expected.sum(axis=(1, 2))
    warnings = [
        *_sparse_data_warnings(history, fitted, counts),
        *_censoring_warnings(history, fitted, counts),
        *_family_warnings(history, fitted, closed),
    ]
    if len(cancelled):
        dates = ", ".join(str(date_of(day)) for day in cancelled[:_DATES_NAMED])
        warnings.append(
            f"{len(cancelled):,} departure(s) were left out as cancelled flights, because nearly"
            f" all of their bookings were cancelled at once: {dates}"
            f"{', ...' if len(cancelled) > _DATES_NAMED else '.'}"
        )

    dispersion = None
    if (freedom := np.count_nonzero(means) - 1) > 0:
        chi_square = float(np.sum((totals - means)[means > 0] ** 2 / means[means > 0]))
        dispersion = chi_square / freedom
        if dispersion > _MAX_DISPERSION and special.chdtrc(freedom, chi_square) < SIGNIFICANCE:
            learning = f" With its demand_cv of {fitted.demand_cv:g}, it will learn from bookings."
            warnings.append(
                f"Demand varies between departures {dispersion:.1f} times as much as the model"
                " assumes (in variance, against Poisson). Expect more very full and very empty"
                f" flights than its outlook shows.{learning if fitted.demand_cv else ''}"
            )

    net_share = np.sum(expected * fitted.net_demand_shares) / max(means.sum(), 1e-9)
    if means.any() and net_share < _NET_DEMAND_THRESHOLD:
        warnings.append(
            "New bookings cancel more often than older ones, as when holds lapse. The cancellation"
            " rate is that of the seats held, and demand leaves out the"
            f" {1 - net_share:.0%} of requests that are cancelled in excess of it."
        )

    if departures is not None:
        warnings.extend(_extrapolation_warnings(counts, departures))
        warnings.extend(_season_warnings(counts, fitted, departures))
    else:
        calendar = fit_calendar(
            counts.departures, totals[:, None], means[:, None], by_weekday=True, by_season=True
        )
        shown = {"weekday": calendar.weekdays, "season": calendar.season}
        if causes := [name for name, effect in shown.items() if effect is not None]:
            warnings.append(
                f"Demand follows the {' and the '.join(causes)}, and this flight is the average of"
                " all departures. Fit for one date (--for) to allow for that."
            )
    return FitDiagnostics(counts, expected, dispersion, tuple(warnings))


def _sparse_data_warnings(
    history: BookingHistory, fitted: Forecast, counts: ExposureCounts
) -> Iterator[str]:
    if len(counts.departures) < _MIN_COUNT:
        yield (
            f"Too little data: the history has only {len(counts.departures)} departure(s). The"
            f" curves are smoothed hard, and every figure is rough; {_MIN_COUNT} or more are"
            " better."
        )
    requests = counts.requests.sum(axis=(0, 2))
    for row, shoppers in fitted.family_rows.items():
        requests[shoppers.classes] += requests[row]
    if rare := [terms.name for terms in fitted.terms if requests[terms.index] < _MIN_COUNT]:
        yield (
            f"Too little data for class {', '.join(rare)}: with under {_MIN_COUNT} requests,"
            " demand may be out by a third or more."
        )
    if len(history) < _MIN_MEAN_REQUESTS * len(counts.departures):
        yield (
            f"Departures have under {_MIN_MEAN_REQUESTS} requests on average. Any that had none"
            " are missing from the history, so demand may be overstated."
        )
    cancelled = np.count_nonzero(history.is_cancelled)
    if not cancelled:
        yield (
            "No booking was cancelled, so the cancellation rate is 0. If the export leaves"
            " cancellations out, add them."
        )
    elif cancelled < _MIN_COUNT:
        yield f"Too little data on cancellations: the rate rests on only {cancelled}."
    if not history.is_flown.any():
        yield "Nobody flew, so the show probability is unknown and is set to 1. Check the outcomes."


def _censoring_warnings(
    history: BookingHistory, fitted: Forecast, counts: ExposureCounts
) -> Iterator[str]:
    if early := np.count_nonzero(history.days_ahead >= fitted.edges[-1]):
        yield (
            f"{early:,} request(s) came before the horizon of {fitted.edges[-1]} days. They count"
            " as made when sales open."
        )
    if counts.sold_while_closed:
        yield (
            f"{counts.sold_while_closed:,} booking(s) were made on a day when their class was"
            " closed throughout. They do not count as demand; check the closed periods."
        )
    open_days = counts.open_days.sum(axis=0)
    for row, shoppers in fitted.family_rows.items():
        open_days[shoppers.classes] = open_days[row]
    if unseen := [terms.name for terms in fitted.terms if not open_days[terms.index].all()]:
        yield (
            f"Class {', '.join(unseen)} was closed on every departure for part of the sales"
            " period. Its demand there is a guess from the other days and classes."
        )
    always_open = (counts.open_days == np.diff(counts.edges)).all()
    if fitted.sold_out:
        yield (
            f"{len(np.unique(fitted.sold_out.departure)):,} of {len(counts.departures):,}"
            " departures seem to have sold out, so closed periods were inferred for the time that"
            " they were full. If a class outside a family closed earlier, its demand is still"
            " understated. Give recorded periods with --closed, or give --no-infer-closures."
        )
    elif isinstance(fitted, Fit) and always_open and not history.is_refused.any():
        at_gate = history.seats * ~history.is_cancelled
        held = np.bincount(np.searchsorted(counts.departures, history.departure), at_gate)
        full = np.count_nonzero(held >= _NEARLY_FULL * fitted.cabin.capacity)
        if full > _FULL_SHARE_THRESHOLD * len(held):
            yield (
                f"{full:,} of {len(held):,} departures were full or nearly so, yet the history has"
                " no refused requests or closed periods. If classes were closed, demand is"
                " understated and the policy will sell too cheaply."
            )


def _extrapolation_warnings(counts: ExposureCounts, departures: Ints) -> Iterator[str]:
    unseen = departures[~np.isin(weekday_of(departures), weekday_of(counts.departures))]
    if names := " or ".join(dict.fromkeys(f"{date_of(day):%A}" for day in unseen)):
        yield f"The history has no departure on a {names}, so that weekday counts as average."
    in_year = (departures[:, None] - counts.departures + YEAR_DAYS / 2) % YEAR_DAYS - YEAR_DAYS / 2
    if len(unseen := departures[np.abs(in_year).min(axis=1) > 31]):
        when = date_of(unseen[0])
        others = f" (or of {len(unseen) - 1:,} later dates)" if len(unseen) > 1 else ""
        yield (
            f"The history has no departure within a month of {when.day} {when:%B}{others} in any"
            " year, so it cannot show that season."
        )


def _season_warnings(counts: ExposureCounts, fitted: Forecast, departures: Ints) -> Iterator[str]:
    """Warn if a history is too short to validate a season that the forecast therefore ignores."""
    season, future = fitted.demand.season, departures[departures > counts.departures[-1]]
    if season is None or not len(future) or np.ptp(counts.departures) >= 2 * YEAR_DAYS:
        return
    ratios = np.nan_to_num(season.last_year(future) / season.at(future), nan=1.0)[:, 0]
    worst = np.abs(np.log(ratios)).argmax()
    if max(ratios[worst], 1 / ratios[worst]) > _SEASON_RATIO:
        yield (
            f"A year before {date_of(future[worst])}, demand was {ratios[worst]:.1f} times this"
            " forecast. The history is too short to confirm that this is a season. If it is, give"
            " --trust-last-year."
        )


def _family_warnings(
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
        elif (share := sales[shoppers.interpolated].sum() / sales.sum()) > _INTERPOLATED_SHARE:
            yield (
                f"Family {name!r} made {share:.0%} of its sales at times when its price hardly"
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
    """Yield a warning if classes that are not in one family show signs of buy-down.

    If each class has its own customers, sales in adjacent classes on one day for one departure are
    independent. With buy-down, the higher class sells only while the lower is closed, so they
    seldom sell on the same day. This test needs no closed periods.
    """
    sold = history.take(~history.is_refused)
    if not len(sold) or not sold.class_names:
        return
    departures, flight = np.unique(sold.departure, return_inverse=True)
    ahead = sold.days_ahead
    horizon_days = int(ahead.max()) + 1
    day = flight * horizon_days + ahead
    classes = sorted(np.unique(sold.fare_class), key=lambda c: sold.of_class(c).mean_fare())
    days = {sold.class_names[each]: np.unique(day[sold.fare_class == each]) for each in classes}

    suspects: dict[str, None] = {}
    for pair in pairwise(days):
        lower, upper = (np.bincount(days[c] % horizon_days, minlength=horizon_days) for c in pair)
        expected = lower @ upper / len(departures)
        together = np.isin(days[pair[0]], days[pair[1]], assume_unique=True).sum()
        is_significant = special.pdtr(together, expected) < SIGNIFICANCE / len(days)
        in_family = any(set(pair) <= set(family.classes) for family in families)
        if together < _CO_OCCURRENCE_THRESHOLD * expected and is_significant and not in_family:
            suspects |= dict.fromkeys(pair)
    if suspects:
        yield (
            f"This looks like buy-down: among classes {', '.join(suspects)}, a dearer one seldom"
            " sells on a day when the next cheaper one does. Taken as separate customers, they make"
            " the policy sell more cheaply with each new fit. If they differ only in price, fit"
            f" them as a family (--family Name={','.join(suspects)})."
        )
