"""This module interprets rows that share a booking's id: as its changes, or as its passengers."""

from dataclasses import replace

import numpy as np

from seatgate_service.forecasts.columns import group_numbers, rows_are
from seatgate_service.forecasts.unmapped_columns import (
    BOOKING_ID,
    PASSENGER,
    PLACE,
    TICKET,
    watched,
)
from seatgate_service.forecasts.validation import RowValidator
from seatgate_service.sheets.header import describe_unused
from seatgate_service.sheets.options import mention
from seatgate_service.sheets.problems import FileError, quote, quote_list
from seatgate_solver.forecasting.records import BookingHistory, BookingStatus, Mask
from seatgate_solver.model.curves import Ints
from seatgate_solver.model.fields import MAX_PARTY_SIZE


class BookingIds:
    """Groups the rows of each booking. The same id on another flight or day is another booking."""

    def __init__(self, validator: RowValidator, flight: Ints, departure: Ints) -> None:
        self._validator, sheet = validator, validator.sheet
        self._meaning = rows_are(sheet)
        ids = [sheet.raw("booking_id")] if "booking_id" in sheet else []
        if "booking_id" not in sheet.options.columns:
            ids += watched(sheet, BOOKING_ID, TICKET)
        if not ids and self._meaning in ("changes", "passengers"):
            message = f"no column is the booking_id; name one with {mention('columns')}"
            raise FileError.of(sheet.name, message, option="columns")
        self._ids = ids[0] if ids and self._meaning != "requests" else None
        self._booking = self._passenger = np.arange(len(sheet))
        if self._ids:
            own = np.where(self._ids.holds(""), self._booking, -1)  # A blank id joins no rows.
            places = (each.value_numbers() for each in watched(sheet, PLACE))
            keys = self._ids.value_numbers(), own, flight, departure
            self._booking = group_numbers(*keys, *places)
            people = (each.value_numbers() for each in watched(sheet, TICKET, PASSENGER))
            self._passenger = group_numbers(self._booking, *people)
            used = {each.heading for each in (self._ids, *watched(sheet, TICKET, PASSENGER))}
            if sheet.unused:  # The first note lists them.
                unused = [heading for heading in sheet.unused if heading not in used]
                validator.summary.notes[:1] = describe_unused(unused)
            validator.summary.columns["booking_id"] = quote(self._ids.heading)

    def keep_last_rows(self, booked_on: Ints) -> None:
        """Exclude the rows that a later row supersedes, and give that row the first booking day."""
        validator, sheet, outcome = self._validator, self._validator.sheet, self._validator.outcome
        if self._ids is None or self._meaning == "passengers":
            return
        rows = np.flatnonzero(validator.wanted)
        rows = rows[np.argsort(self._passenger[rows], kind="stable")]
        repeats = np.diff(self._passenger[rows]) == 0
        earlier, later = rows[:-1][repeats], rows[1:][repeats]
        if not len(earlier):
            return
        was_held = np.isin(outcome[earlier], [BookingStatus.FLOWN, BookingStatus.BOOKED])
        has_ended = np.isin(outcome[later], [BookingStatus.CANCELLED, BookingStatus.NO_SHOW])
        was_booked = outcome[earlier] == BookingStatus.BOOKED
        is_change = was_held & has_ended | was_booked & (outcome[later] == BookingStatus.FLOWN)
        if not self._meaning and len(unclear := np.sort(later[~is_change])):
            message = (
                f"{quote(self._ids.heading)} repeats {quote_list(self._ids.texts(unclear), 3)} on"
                f" one departure; set {mention('set')} to rows_are=passengers if a booking has a"
                " row for each passenger, to rows_are=changes if its last row replaces the others,"
                " or to rows_are=requests if each row is a booking of its own"
            )
            raise FileError.of(sheet.name, message, row=int(sheet.rows[unclear[0]]), option="set")
        first_day = np.full(len(sheet), booked_on.max())
        np.minimum.at(first_day, self._passenger[validator.kept], booked_on[validator.kept])
        booked_on[later] = first_day[self._passenger[later]]
        self._exclude(earlier, "were replaced by a later row")
        if reinstated := np.count_nonzero(~was_held & ~has_ended):
            validator.summary.warnings.append(
                f"{reinstated:,} booking(s) are held again after a row that ended them. If the"
                " file has its newest rows first, sort it the other way."
            )

    def join_parties(self, history: BookingHistory, is_dated: Mask) -> BookingHistory:
        """Join the passengers who booked together, in one class, and had the same outcome."""
        rows = np.flatnonzero(self._validator.kept)
        if (size := np.bincount(self._booking[rows])[self._booking[rows]]).max(initial=1) == 1:
            return history
        alike = history.fare_class, history.booked_on, history.outcome
        party = group_numbers(self._booking, *alike, history.cancelled_on * is_dated)[rows]
        # Some exports repeat the size of the party on the row of each passenger.
        is_repeated = (history.seats[rows] == size).all()
        counts = np.ones_like(rows) if is_repeated else history.seats[rows]
        total = np.bincount(party, counts)[party]
        fits = total <= MAX_PARTY_SIZE
        seats, fare, refund = history.seats.copy(), history.fare.copy(), history.refund.copy()
        seats[rows] = np.where(fits, total, counts)
        for amounts in (fare, refund):
            mean = np.bincount(party, counts * amounts[rows])[party] / total
            amounts[rows[fits]] = mean[fits]
        firsts = rows[np.unique(party, return_index=True)[1]]
        self._exclude(np.setdiff1d(rows[fits], firsts), "were joined into parties with another row")
        return replace(history, seats=seats, fare=fare, refund=refund)

    def _exclude(self, rows: Ints, reason: str) -> None:
        if self._ids and len(rows):
            validator, heading = self._validator, quote(self._ids.heading)
            validator.exclude(np.bincount(rows, minlength=len(validator.sheet)) > 0)
            validator.summary.notes.append(f"{len(rows):,} row(s) {reason} of the same {heading}.")
