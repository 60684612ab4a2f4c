"""Each request's seats, and its fare and refund per seat, however a system writes them."""

import re

import numpy as np

from seatgate_service.forecasts.account import Sieve
from seatgate_service.forecasts.columns import spread_evenly
from seatgate_service.forecasts.messages import HistoryOptions
from seatgate_service.forecasts.unused import has_several_currencies, point_to_unused
from seatgate_service.sheets.cells import Cell, Percentage
from seatgate_service.sheets.header import fold
from seatgate_service.sheets.numbers import currencies_shown
from seatgate_service.sheets.options import mention
from seatgate_service.sheets.problems import FileError, quote, some
from seatgate_service.sheets.sheet import Sheet
from seatgate_solver.forecasting.records import BookingStatus, Floats, Ints, Mask
from seatgate_solver.model.fields import MAX_MONEY, MAX_PARTY_SIZE

_ALL = ("yes", "y", "true", "t", "x", "full", "refunded", "refundable")
_NOTHING = ("no", "n", "false", "f", "notrefunded", "nonrefundable", "notrefundable", "norefund")
_SHARE_OF_WORD = dict.fromkeys(_ALL, 1.0) | dict.fromkeys(_NOTHING, 0.0)
_FARE_THAT_DWARFS_ONE = 5
_LARGE_PARTY = 8
_STRAY_MULTIPLE = 100
_FEWEST_NET_FARES = 5


def read_amounts(
    sieve: Sieve, options: HistoryOptions, outcome: Ints, product: Ints, booked_on: Ints
) -> tuple[Ints, Floats, Floats]:
    """Seats, fares and refunds. `product` is the same for the rows of one class of one flight."""
    sheet = sieve.sheet
    _require_one_currency(sheet)
    seats, fare = sheet.numbers("seats"), sheet.numbers("fare")
    sieve.unreadable("seats", np.isnan(seats))
    sieve.unreadable("fare", np.isnan(fare))
    seats = np.nan_to_num(seats, nan=1.0)
    if options.amounts != "per-booking":  # A total cannot be divided by a guess.
        _fill_seats(sieve, seats, outcome)
    sieve.set_aside(
        (seats < 1) | (seats > MAX_PARTY_SIZE) | (seats % 1 > 0),
        f"seats is not a whole number from 1 to {MAX_PARTY_SIZE}",
    )
    seats = np.clip(seats, 1, MAX_PARTY_SIZE)
    if sieve.kept.any() and (usual := np.median(seats[sieve.kept])) > _LARGE_PARTY:
        sieve.account.warnings.append(
            f"The usual booking is for {usual:g} seats. If {quote(sheet.raw('seats').heading)} is"
            f" the size of the cabin, not of the party, set {mention('columns')} to 'seats='."
        )
    sharing = seats if options.amounts == "per-booking" else 1
    fare /= sharing
    sieve.set_aside(fare < 0, "the fare is negative")
    sieve.set_aside(fare > MAX_MONEY, f"the fare is above {MAX_MONEY:g}")
    if not has_several_currencies(sheet):  # Those are named once the rows of a flight are known.
        sieve.set_aside(
            fare > _STRAY_MULTIPLE * _of_class(fare, product, sieve.kept & (fare > 0), 0.5),
            f"the fare is over {_STRAY_MULTIPLE} times the usual one of its class",
            "a placeholder, or another currency?",
        )
    if options.amounts is None and _rises_with_seats(fare, seats, product, sieve.kept & (fare > 0)):
        sieve.account.warnings.append(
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
    _fill_fares(sieve, fare, outcome, product, booked_on)
    sieve.set_aside(np.isnan(fare), "fare is empty")
    return seats.astype(np.int64), fare, _refunds(sieve, outcome, fare, sharing)


def _require_one_currency(sheet: Sheet) -> None:
    columns = (sheet.raw(name) for name in ("fare", "refund") if name in sheet)
    currencies = sorted(currencies_shown(cell for each in columns for cell in each.distinct))
    if len(currencies) > 1:
        fares = (str(cell) for cell in sheet.raw("fare").distinct if currencies_shown([cell]))
        sign = re.sub(r"[\d\s.,'’()+-]", "", next(fares, currencies[0]))
        message = (
            f"the amounts mix the currencies {some(currencies)}; convert them, or choose one with"
            f" {mention('where')}, as in 'fare=*{sign}*'"
        )
        raise FileError.of(sheet.name, message, option="where")


def _rises_with_seats(fare: Floats, seats: Floats, product: Ints, rows: Mask) -> bool:
    """Within a class, the slope of log fare on log seats is 1 for totals, and near 0 otherwise."""
    _, group, counts = np.unique(product[rows], return_inverse=True, return_counts=True)
    x, y = (
        logs - (np.bincount(group, logs) / counts)[group]
        for logs in (np.log(seats[rows]), np.log(fare[rows]))
    )
    if (spread := x @ x) < 1e-6:
        return False
    slope = x @ y / spread
    error = np.sqrt(np.sum((y - slope * x) ** 2) / max(len(x) - len(counts) - 1, 1) / spread)
    return bool(slope > 0.5 and slope > 2 * error)


def _of_class(fare: Floats, product: Ints, rows: Mask, quantile: float) -> Floats:
    """For every row, a quantile of the fares that these rows have in its class, or else NaN."""
    if not rows.any():
        return np.full(len(fare), np.nan)
    products, counts = np.unique(product[rows], return_counts=True)
    ranked = fare[rows][np.lexsort((fare[rows], product[rows]))]
    picked = ranked[np.cumsum(counts) - counts + (quantile * (counts - 1)).astype(np.int64)]
    place = np.searchsorted(products, product).clip(max=len(products) - 1)
    return np.where(products[place] == product, picked[place], np.nan)


def _fill_seats(sieve: Sieve, seats: Floats, outcome: Ints) -> None:
    """Where a system counts only live seats, the others get the party sizes of those, evenly."""
    ended = sieve.kept & np.isin(outcome, [BookingStatus.CANCELLED, BookingStatus.NO_SHOW])
    wiped, known = ended & (seats == 0), np.sort(seats[sieve.kept & (seats > 0)])
    if not len(known) or 2 * wiped.sum() <= (ended & (outcome == BookingStatus.CANCELLED)).sum():
        return
    seats[wiped] = known[(spread_evenly(wiped.sum()) * len(known)).astype(np.int64)]
    sieve.account.warnings.append(
        f"{wiped.sum():,} booking(s) that did not fly have 0 seats, and are assumed to be parties"
        " like the others."
    )


def _wipe_net_fares(sieve: Sieve, fare: Floats, held: Mask, cancelled: Mask, product: Ints) -> None:
    """Some systems leave in a cancelled fare only what was not paid back."""
    priced = fare > 0
    net = cancelled & priced & (fare < 0.9 * _of_class(fare, product, held & priced, 0))
    if net.sum() >= _FEWEST_NET_FARES and 2 * net.sum() > (cancelled & priced).sum():
        fare[net] = np.nan
        sieve.account.warnings.append(
            f"{net.sum():,} cancelled booking(s) have a fare below any flown in their class. It is"
            " taken to be what was left after a refund, and is not used."
        )


def _fill_fares(sieve: Sieve, fare: Floats, outcome: Ints, product: Ints, booked_on: Ints) -> None:
    """A request that did not fly, and whose fare was wiped, takes the last one in its class."""
    held = sieve.kept & np.isin(outcome, [BookingStatus.FLOWN, BookingStatus.BOOKED])
    # Some tickets are free. Zeros mean "wiped" where they are far commoner than among those.
    free = np.mean(fare[held] == 0) if held.any() else 1
    if "fare_class" in sieve.sheet:
        _wipe_net_fares(
            sieve, fare, held, sieve.kept & (outcome == BookingStatus.CANCELLED), product
        )
    wiped = np.zeros(len(fare), dtype=np.bool_)
    for each in (BookingStatus.CANCELLED, BookingStatus.NO_SHOW, BookingStatus.REFUSED):
        rows = sieve.kept & (outcome == each)
        if np.sum(fare[rows] == 0) > 2 * free * rows.sum():
            fare[rows & (fare == 0)] = np.nan
        # Refused requests are mostly cheap ones, so only their own class can speak for them.
        if each != BookingStatus.REFUSED or "fare_class" in sieve.sheet:
            wiped |= rows & np.isnan(fare)
    if not wiped.any():
        return
    priced = sieve.kept & ~np.isnan(fare)
    order = np.lexsort((booked_on, product))
    for rows in (order, order[::-1]):  # Failing an earlier fare, the next.
        last = rows[np.maximum.accumulate(np.where(priced[rows], np.arange(len(rows)), 0))]
        fill = (wiped & np.isnan(fare))[rows] & priced[last] & (product[last] == product[rows])
        fare[rows[fill]] = fare[last[fill]]
    if count := np.count_nonzero(wiped & ~np.isnan(fare) & (outcome != BookingStatus.REFUSED)):
        sieve.account.notes.append(
            f"{count:,} booking(s) that did not fly have a fare of 0 or none, and take the last"
            " fare seen in their class."
        )


def _refunds(sieve: Sieve, outcome: Ints, fare: Floats, sharing: Floats | int) -> Floats:
    sheet, account = sieve.sheet, sieve.account
    if "refund" not in sheet:
        if (sieve.kept & (outcome == BookingStatus.CANCELLED)).any():
            account.warnings.append(
                "The history has no refund column, so every fare is taken to be non-refundable."
                f" If all are paid back, set {mention('set')} to 'refund=100%'."
                + point_to_unused(sheet, "refund", r".*(refund|rfnd).*")
            )
        return np.zeros(len(fare))
    number, heading = sheet.number_parser("refund", percent=True), sheet.raw("refund").heading

    def read(cell: Cell) -> tuple[float, bool]:
        if isinstance(cell, str) and (share := _SHARE_OF_WORD.get(fold(cell))) is not None:
            return share, True
        return number(cell), isinstance(cell, Percentage) or "%" in f"{heading}{cell}"

    pairs = sheet.parse("refund", read).array(np.float64, missing=(np.nan, False)).reshape(-1, 2)
    matters = np.isin(outcome, [BookingStatus.CANCELLED, BookingStatus.NO_SHOW])
    sieve.unreadable("refund", matters & np.isnan(pairs[:, 0]))
    written, is_share = np.nan_to_num(pairs[:, 0]) * (matters & sieve.kept), pairs[:, 1] > 0
    if (written < 0).any() and (written > 0).any():
        account.warnings.append(
            "Some refunds are negative and some positive. All were read as money paid back."
        )
    size, paid = np.abs(written), (written != 0) & ~is_share
    if paid.any() and size[paid].max() <= 1 and np.median(fare[paid]) > _FARE_THAT_DWARFS_ONE:
        is_share[:] = True
        account.notes.append("No refund is above 1, so each is a share of the fare: 1 is all.")
    refund: Floats = np.where(is_share, size * fare, size / sharing)
    if excess := np.count_nonzero(refund > fare):
        account.warnings.append(
            f"{excess:,} refund(s) are above the fare, and were cut to it. Both are per seat."
        )
    return np.minimum(refund, fare)
