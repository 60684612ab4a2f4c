"""This module reads each request's seats, fare and refund, and imputes missing values."""

import re

import numpy as np

from seatgate_service.forecasts.columns import low_discrepancy
from seatgate_service.forecasts.messages import HistoryOptions
from seatgate_service.forecasts.unmapped_columns import has_several_currencies, suggest_column
from seatgate_service.forecasts.validation import RowValidator
from seatgate_service.sheets.cells import Cell, Percentage
from seatgate_service.sheets.header import fold
from seatgate_service.sheets.numbers import currencies_shown
from seatgate_service.sheets.options import mention
from seatgate_service.sheets.problems import FileError, quote, quote_list
from seatgate_service.sheets.sheet import Sheet
from seatgate_solver.forecasting.records import BookingStatus, Mask
from seatgate_solver.model.curves import Floats, Ints
from seatgate_solver.model.fields import MAX_MONEY, MAX_PARTY_SIZE

_FULL_REFUND = ("yes", "y", "true", "t", "x", "full", "refunded", "refundable")
_NO_REFUND = ("no", "n", "false", "f", "notrefunded", "nonrefundable", "notrefundable", "norefund")
_SHARE_OF_WORD = dict.fromkeys(_FULL_REFUND, 1.0) | dict.fromkeys(_NO_REFUND, 0.0)
_NOT_FLOWN = (BookingStatus.CANCELLED, BookingStatus.NO_SHOW)
_MIN_FARE_FOR_SHARES = 5
_LARGE_PARTY = 8
_OUTLIER_MULTIPLE = 100
_MIN_NET_FARES = 5


def read_amounts(
    validator: RowValidator, options: HistoryOptions, product: Ints, booked_on: Ints
) -> tuple[Ints, Floats, Floats]:
    """Return seats, and fares and refunds per seat. `product` identifies a flight and class."""
    sheet = validator.sheet
    _require_one_currency(sheet)
    seats, fare = sheet.numbers("seats"), sheet.numbers("fare")
    validator.check_readable("seats", np.isnan(seats))
    validator.check_readable("fare", np.isnan(fare))
    seats = np.nan_to_num(seats, nan=1.0)
    if (negated := validator.kept_with(*_NOT_FLOWN) & ((fare < 0) | (seats < 0))).any():
        fare[negated], seats[negated] = np.abs(fare[negated]), np.abs(seats[negated])
        validator.summary.notes.append(
            f"{negated.sum():,} booking(s) that did not fly have a negative fare or seats, which"
            " were read as positive. If each also has a row for its sale, name their booking_id"
            f" with {mention('columns')}."
        )
    if options.amounts != "per-booking":  # A total cannot be divided by a guess.
        _impute_seats(validator, seats)
    invalid = (seats < 1) | (seats > MAX_PARTY_SIZE) | (seats % 1 > 0)
    validator.set_aside(invalid, f"seats is not a whole number from 1 to {MAX_PARTY_SIZE}")
    seats = np.clip(seats, 1, MAX_PARTY_SIZE)
    if validator.kept.any() and (usual := np.median(seats[validator.kept])) > _LARGE_PARTY:
        validator.summary.warnings.append(
            f"The usual booking is for {usual:g} seats. If {quote(sheet.raw('seats').heading)} is"
            f" the size of the cabin, not of the party, set {mention('columns')} to 'seats='."
        )
    divisor = seats if options.amounts == "per-booking" else 1
    fare /= divisor
    validator.set_aside(fare < 0, "the fare is negative")
    validator.set_aside(fare > MAX_MONEY, f"the fare is above {MAX_MONEY:g}")
    if not has_several_currencies(sheet):  # Those are named once the rows of a flight are known.
        median = _class_quantile(fare, product, validator.kept & (fare > 0), 0.5)
        reason = f"the fare is over {_OUTLIER_MULTIPLE} times the usual one of its class"
        hint = "a placeholder, or another currency?"
        validator.set_aside(fare > _OUTLIER_MULTIPLE * median, reason, hint)
    priced = validator.kept & (fare > 0)
    if options.amounts is None and _rises_with_seats(fare, seats, product, priced):
        validator.summary.warnings.append(
            "The fare rises in step with the seats, as a booking's total would, but it was read"
            " as the fare of one seat. Set the amounts (--amounts) to per-booking, or to per-seat"
            " if that is right."
        )
    if options.amounts == "per-booking" and "seats" not in sheet:
        message = (
            "amounts are per booking, but no column gives the seats to divide them by; name it"
            f" with {mention('columns')}, as in 'seats=Heading'"
        )
        raise FileError.of(sheet.name, message, option="columns")
    _impute_fares(validator, fare, product, booked_on)
    validator.set_aside(np.isnan(fare), "fare is empty")
    return seats.astype(np.int64), fare, _refunds(validator, fare, divisor)


def _require_one_currency(sheet: Sheet) -> None:
    columns = (sheet.raw(name) for name in ("fare", "refund") if name in sheet)
    currencies = sorted(currencies_shown(cell for each in columns for cell in each.distinct))
    if len(currencies) > 1:
        fares = (str(cell) for cell in sheet.raw("fare").distinct if currencies_shown([cell]))
        sign = re.sub(r"[\d\s.,'’()+-]", "", next(fares, currencies[0]))
        message = (
            f"the amounts mix the currencies {quote_list(currencies)}; convert them, or choose"
            f" one with {mention('where')}, as in 'fare=*{sign}*'"
        )
        raise FileError.of(sheet.name, message, option="where")


def _rises_with_seats(fare: Floats, seats: Floats, product: Ints, rows: Mask) -> bool:
    """Within a class, the slope of log fare on log seats is 1 for totals, and near 0 otherwise."""
    _, group, counts = np.unique(product[rows], return_inverse=True, return_counts=True)
    logs = np.log(seats[rows]), np.log(fare[rows])
    x, y = (each - (np.bincount(group, each) / counts)[group] for each in logs)
    if (spread := x @ x) < 1e-6:
        return False
    slope = x @ y / spread
    error = np.sqrt(np.sum((y - slope * x) ** 2) / max(len(x) - len(counts) - 1, 1) / spread)
    return bool(slope > 0.5 and slope > 2 * error)


def _class_quantile(fare: Floats, product: Ints, rows: Mask, quantile: float) -> Floats:
    """For every row, return a quantile of its class's fares among `rows`, or NaN if it has none."""
    if not rows.any():
        return np.full(len(fare), np.nan)
    products, counts = np.unique(product[rows], return_counts=True)
    ranked = fare[rows][np.lexsort((fare[rows], product[rows]))]
    picked = ranked[np.cumsum(counts) - counts + (quantile * (counts - 1)).astype(np.int64)]
    place = np.searchsorted(products, product).clip(max=len(products) - 1)
    return np.where(products[place] == product, picked[place], np.nan)


def _impute_seats(validator: RowValidator, seats: Floats) -> None:
    """If the export zeroes the seats of cancelled bookings, impute them from the other parties."""
    missing = validator.kept_with(*_NOT_FLOWN) & (seats == 0)
    known = np.sort(seats[validator.kept & (seats > 0)])
    if not len(known) or 2 * missing.sum() <= validator.kept_with(BookingStatus.CANCELLED).sum():
        return
    seats[missing] = known[(low_discrepancy(missing.sum()) * len(known)).astype(np.int64)]
    validator.summary.warnings.append(
        f"{missing.sum():,} booking(s) that did not fly have 0 seats, and are assumed to be parties"
        " like the others."
    )


def _discard_net_fares(validator: RowValidator, fare: Floats, held: Mask, product: Ints) -> None:
    """Discard the fares of cancelled bookings if they appear to be net of the refund."""
    cancelled, priced = validator.kept_with(BookingStatus.CANCELLED), fare > 0
    net = cancelled & priced & (fare < 0.9 * _class_quantile(fare, product, held & priced, 0))
    if net.sum() >= _MIN_NET_FARES and 2 * net.sum() > (cancelled & priced).sum():
        fare[net] = np.nan
        validator.summary.warnings.append(
            f"{net.sum():,} cancelled booking(s) have a fare below any flown in their class. It is"
            " taken to be what was left after a refund, and is not used."
        )


def _impute_fares(validator: RowValidator, fare: Floats, product: Ints, booked_on: Ints) -> None:
    """Impute the missing fare of a request that did not fly from the last fare in its class."""
    held = validator.kept_with(BookingStatus.FLOWN, BookingStatus.BOOKED)
    # Some tickets are free, so zeros count as missing only if far commoner than in held bookings.
    free = np.mean(fare[held] == 0) if held.any() else 1
    if "fare_class" in validator.sheet:
        _discard_net_fares(validator, fare, held, product)
    missing = np.zeros(len(fare), dtype=np.bool_)
    for each in (*_NOT_FLOWN, BookingStatus.REFUSED):
        rows = validator.kept_with(each)
        if np.sum(fare[rows] == 0) > 2 * free * rows.sum():
            fare[rows & (fare == 0)] = np.nan
        # Refused requests are mostly cheap ones, so they are imputed only within a class.
        if each != BookingStatus.REFUSED or "fare_class" in validator.sheet:
            missing |= rows & np.isnan(fare)
    if not missing.any():
        return
    priced = validator.kept & ~np.isnan(fare)
    order = np.lexsort((booked_on, product))
    for scan in (order, order[::-1]):  # Fill forwards, and then backwards.
        last = scan[np.maximum.accumulate(np.where(priced[scan], np.arange(len(scan)), 0))]
        fill = (missing & np.isnan(fare))[scan] & priced[last] & (product[last] == product[scan])
        fare[scan[fill]] = fare[last[fill]]
    if count := np.count_nonzero(missing & ~np.isnan(fare) & validator.kept_with(*_NOT_FLOWN)):
        validator.summary.notes.append(
            f"{count:,} booking(s) that did not fly have a fare of 0 or none, and take the last"
            " fare seen in their class."
        )


def _refunds(validator: RowValidator, fare: Floats, divisor: Floats | int) -> Floats:
    sheet, summary = validator.sheet, validator.summary
    if "refund" not in sheet:
        if validator.kept_with(BookingStatus.CANCELLED).any():
            summary.warnings.append(
                "The history has no refund column, so every fare is taken to be non-refundable."
                f" If all are paid back, set {mention('set')} to 'refund=100%'."
                + suggest_column(sheet, "refund", r".*(refund|rfnd).*")
            )
        return np.zeros(len(fare))
    number, heading = sheet.number_parser("refund", percent=True), sheet.raw("refund").heading

    def read(cell: Cell) -> tuple[float, bool]:
        if isinstance(cell, str) and (share := _SHARE_OF_WORD.get(fold(cell))) is not None:
            return share, True
        return number(cell), isinstance(cell, Percentage) or "%" in f"{heading}{cell}"

    pairs = sheet.parse("refund", read).array(np.float64, missing=(np.nan, False)).reshape(-1, 2)
    validator.check_readable("refund", validator.kept_with(*_NOT_FLOWN) & np.isnan(pairs[:, 0]))
    written = np.nan_to_num(pairs[:, 0]) * validator.kept_with(*_NOT_FLOWN)
    is_share = pairs[:, 1] > 0
    if (written < 0).any() and (written > 0).any():
        summary.warnings.append(
            "Some refunds are negative and some positive. All were read as money paid back."
        )
    size, paid = np.abs(written), (written != 0) & ~is_share
    if paid.any() and size[paid].max() <= 1 and np.median(fare[paid]) > _MIN_FARE_FOR_SHARES:
        is_share[:] = True
        summary.notes.append("No refund is above 1, so each is a share of the fare: 1 is all.")
    refund: Floats = np.where(is_share, size * fare, size / divisor)
    if excess := np.count_nonzero(refund > fare):
        summary.warnings.append(
            f"{excess:,} refund(s) are above the fare, and were cut to it. Both are per seat."
        )
    return np.minimum(refund, fare)
