"""`learn_demand`, which does for one flight what the service does with its reports of bookings."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from pydantic import ValidationError

from seatgate._booking_messages import BookingReport
from seatgate_solver.errors import InputError, describe
from seatgate_solver.learning import level as learning
from seatgate_solver.model.fields import SECONDS_PER_DAY
from seatgate_solver.model.flight import Flight
from seatgate_solver.policy import Policy, solve, table_of


class LearntDemand(NamedTuple):
    """What a flight's reports of bookings say about its demand."""

    demand_level: float
    """The estimate of this departure's demand over its forecast. It is 1 without evidence."""
    policy: Policy
    """The policy that the service would decide by. Its flight's `demand_factor` has the level."""


def learn_demand(flight: Flight, reports: Iterable[Mapping[str, Any]]) -> LearntDemand:
    """Estimate a flight's demand level from its reports, and solve it for that level.

    Each report has `held` or `reservations`, and `days_to_departure` or `as_of`, as for
    `PUT /flights/{id}/bookings`. They may be in any order. The flight is taken to have sold by the
    policy that it had learnt at each report. A flight without `demand_cv` learns nothing.
    """
    if not isinstance(flight, Flight):
        raise InputError("learn_demand takes a Flight: make one with Flight.model_validate")
    timed = []
    for index, given in enumerate(reports):
        try:
            timed.append(_with_days(flight, BookingReport.model_validate(given)))
        except (ValidationError, InputError) as error:
            cause = describe(error) if isinstance(error, ValidationError) else error
            raise InputError(f"reports[{index}]: {cause}") from None
    timed.sort(key=lambda each: -each[0])
    last_of_each_day = {int(days): (days, report) for days, report in timed}
    policy, level, solved_level = solve(flight), 1.0, 1.0
    classes, observations = learning.unforecast_classes(flight), []
    for days, report in last_of_each_day.values():
        unforecast = learning.unforecast_seats(classes, report.held)
        observations.append(learning.observe(table_of(policy), days, report.total or 0, unforecast))
        level = learning.demand_level(flight, observations)
        if learning.is_material(level, solved_level):
            policy, solved_level = solve(learning.at_level(flight, None, level)[0]), level
    return LearntDemand(level, policy)


def _with_days(flight: Flight, report: BookingReport) -> tuple[float, BookingReport]:
    names = {fare_class.name for fare_class in flight.fare_classes}
    if unknown := [
        name for name, seats in (report.held or {}).items() if seats and name not in names
    ]:
        raise InputError(f"held: There is no fare class {unknown[0]!r}")
    if report.days_to_departure is not None:
        return report.days_to_departure, report
    if report.as_of is None or flight.departure is None:
        raise InputError("Give days_to_departure, or as_of for a flight that has a departure")
    if report.as_of > flight.departure:
        raise InputError("as_of: The flight had departed by then")
    return (flight.departure - report.as_of).total_seconds() / SECONDS_PER_DAY, report
