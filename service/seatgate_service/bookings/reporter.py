"""Validates and stores reports of bookings, and waits for the workers to process them."""

import time
from collections.abc import Collection, Sequence
from itertools import islice

from seatgate._booking_messages import BookingReceipt, NamedBookingReport
from seatgate_service.bookings.batches import ITEMS_PER_STEP
from seatgate_service.bookings.job import PROGRESS
from seatgate_service.bookings.repository import ReportRepository
from seatgate_service.deciding.follower import ChangeFollower
from seatgate_service.flights.state import FlightState, Report
from seatgate_service.flights.store import FlightStore
from seatgate_service.http.pacing import Pacer
from seatgate_service.runtime.problems import ProblemError, unknown_flight
from seatgate_service.store.connection import wait_until
from seatgate_solver.model.fields import SECONDS_PER_DAY

Outcome = BookingReceipt | ProblemError

_MAX_OVER_CAPACITY = 10_000
_MAX_DAYS = 36_500
_MAX_PLAUSIBLE_TIMES_CAPACITY = 2


class Reporter:
    """Stores reports. A report is not an edit, and does not make answers stale."""

    def __init__(self, store: FlightStore, follower: ChangeFollower, wait_seconds: float) -> None:
        self._store = store
        self._reports = ReportRepository(store.connection)
        self._follower = follower
        self._wait_seconds = wait_seconds

    async def take(self, reports: Sequence[NamedBookingReport]) -> list[Outcome]:
        """Store a few reports, and return a receipt or a problem for each."""
        states = await self._store.flights.states([report.flight_id for report in reports])
        outcomes: dict[int, Outcome] = {}
        checked, pacer = {}, Pacer()
        for at, report in enumerate(reports):
            try:
                checked[at] = report.flight_id, _check(report, states[report.flight_id])
            except ProblemError as problem:
                outcomes[at] = problem
            await pacer.pause()
        flight_ids = [flight_id for flight_id, _ in checked.values()]
        unforecast = {i: it.facts.get("unforecast", ()) for i, it in states.items() if it}
        async with self._store.intents.writing(flight_ids):
            written = await self._reports.write(list(checked.values()), unforecast)
            await self._store.jobs.add(flight_ids, PROGRESS.queue)
        for (at, (flight_id, stored)), outcome in zip(checked.items(), written, strict=True):
            if outcome == "absent" or (state := states[flight_id]) is None:
                outcomes[at] = unknown_flight(flight_id)
                continue
            is_newest, warnings = outcome == "newest", _warnings(stored, state)
            outcomes[at] = BookingReceipt(
                flight_id=flight_id, is_newest=is_newest, current=None, warnings=warnings
            )
        return [outcomes[at] for at in range(len(reports))]

    async def wait_for(self, outcomes: list[Outcome]) -> bool:
        """Fill in each receipt's `current`, and tell whether all were processed in time."""
        stored = {at: it for at, it in enumerate(outcomes) if isinstance(it, BookingReceipt)}
        currents, pending = {}, dict.fromkeys(receipt.flight_id for receipt in stored.values())

        async def are_done() -> bool:
            # Workers take the reports in about this order, so only the first few are polled.
            while step := list(islice(pending, ITEMS_PER_STEP)):
                states = await self._store.flights.states(step)
                # This process must decide by any table that a new demand level has led to.
                await self._follower.apply(
                    [i for i, it in states.items() if it and it.fresh_from < it.table_version]
                )
                for flight_id, state in states.items():
                    if not state or not (state.needs_current or state.needs_solve):
                        currents[flight_id] = state.current if state else None
                        del pending[flight_id]
                if any(flight_id in pending for flight_id in step):
                    return False
            return True

        await wait_until(are_done, self._wait_seconds)
        for at, receipt in stored.items():
            outcomes[at] = receipt.model_copy(update={"current": currents.get(receipt.flight_id)})
        return not pending and all(currents.values())


def check_classes(held: Collection[str], known: Collection[str]) -> None:
    """Refuse seats held in a class that the flight does not have."""
    if unknown := [name for name in held if name not in known]:
        there_are = f"there are {', '.join(map(repr, known))}"
        faults = [(f"held.{n}", f"There is no fare class {n!r}; {there_are}") for n in unknown]
        raise ProblemError.of_fields(faults, "unknown-fare-class")


def _warnings(report: Report, state: FlightState) -> list[str]:
    """Warn of a count that the flight's policy could not have sold."""
    facts = state.facts
    most = _MAX_PLAUSIBLE_TIMES_CAPACITY * facts["capacity"]
    if state.status == "ready":  # Otherwise the cap is that of an earlier document.
        most = min(most, facts.get("max_reservations", most))
    if report.reservations <= most:
        return []
    return [
        f"The report has {report.reservations:,} seats held on a capacity of {facts['capacity']:,},"
        " which is more than overbooking explains. Check the count."
    ]


def _check(given: NamedBookingReport, state: FlightState | None) -> Report:
    if state is None:
        raise unknown_flight(given.flight_id)
    # A class that holds no seats leaves the count whole, even if the flight lacks it.
    known = state.facts["classes"]
    held = given.held and {name: n for name, n in given.held.items() if n or name in known}
    check_classes(held or (), known)
    if (given.total or 0) > (most := state.facts["capacity"] + _MAX_OVER_CAPACITY):
        message = (
            f"The flight cannot hold over {most:,} seats. Check that these are counts of seats"
        )
        raise ProblemError.at("reservations" if given.held is None else "held", message)
    now, departure, days = time.time(), state.departure_timestamp, given.days_to_departure
    if days is not None:
        if days > _MAX_DAYS:
            raise ProblemError.at("days_to_departure", "That is over a century. Check the unit")
        as_of = now if departure is None else max(departure - days * SECONDS_PER_DAY, 0.0)
    elif departure is None:
        raise ProblemError.at("days_to_departure", "Required, since the flight has no departure")
    else:
        as_of = given.as_of.timestamp() if given.as_of else now
        if as_of > now + SECONDS_PER_DAY:
            raise ProblemError.at("as_of", "That is over a day from now. Check the date and offset")
        if as_of < 0:
            raise ProblemError.at("as_of", "That is before 1970. Check the date")
        if as_of > departure:
            message = "The flight had departed by then. For an earlier count, give its as_of"
            field = "as_of" if given.as_of else "flight_id"
            raise ProblemError.at(field, message, "flight-departed")
        days = (departure - as_of) / SECONDS_PER_DAY
    return Report(as_of, now, departure, days, given.total or 0, held)
