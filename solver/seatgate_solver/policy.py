"""`solve`, and the `Policy` that it returns."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from seatgate_solver.equation import hjb
from seatgate_solver.errors import InputError
from seatgate_solver.model.class_rates import SeatMix, hazards, simplified
from seatgate_solver.model.curves import Floats
from seatgate_solver.model.fields import MAX_MONEY, MAX_PARTY_SIZE
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import Streams, cancellation_rate, has_class_rates
from seatgate_solver.outlook.results import Outlook
from seatgate_solver.table.decision_kernel import compile_decisions
from seatgate_solver.table.group import decide_group
from seatgate_solver.table.table import Table


def solve(flight: Flight, method: Literal["hjb", "iteration"] = "hjb") -> Policy:
    """Find the optimal policy for a flight.

    "hjb" integrates the Hamilton-Jacobi-Bellman equation in one pass. "iteration" is the successive
    approximation: hundreds of times slower, and there to check the first.
    """
    if not isinstance(flight, Flight):
        raise InputError("solve takes a Flight: make one with Flight.model_validate(document)")
    if method == "hjb":
        return Policy(flight, solve_table(flight), hjb.values_at)
    if method == "iteration":
        from seatgate_solver.equation import iteration

        return Policy(flight, solve_table(flight, None, iteration.solve_table), iteration.values_at)
    raise InputError(f"method must be 'hjb' or 'iteration', not {method!r}")


def solve_table(
    flight: Flight,
    streams: Streams | None = None,
    method: Callable[[Flight, Flight | None], Table] | None = None,
) -> Table:
    """Solve a flight with its connecting demand, by the HJB equation unless a `method` is given.

    With rates by class, a first solve finds the mix of seats held, and a second one uses that mix.
    """
    if not has_class_rates(flight := simplified(flight, streams)):
        return method(flight, None) if method else hjb.solve_table(flight, streams)
    from seatgate_solver.outlook.forward import mix_of, outlook_of

    mix = SeatMix(flight, streams, flight.horizon_days)
    table = hjb.solve_table(flight, streams, mix.pooled_flight(bound_weights=True))
    pooled = mix_of(flight, table, streams).pooled_flight(bound_weights=True)
    table = method(flight, pooled) if method else hjb.solve_table(flight, streams, pooled)
    # The equation's own value counts weighted seats. The outlook counts real ones.
    table.expected_revenue = outlook_of(flight, table, streams).expected_revenue
    return table


class Decision(NamedTuple):
    """The answer to one booking request."""

    accept: bool
    """True exactly when `fare >= bid_price`, and exactly when `reservations < booking_limit`."""
    bid_price: float | None
    """The fare per seat at which the request breaks even. None past the cap, or if shut."""
    booking_limit: int
    """The count of all seats held, in every class, from which this request is refused."""


class GroupDecision(NamedTuple):
    """The answer to a group's request."""

    accept: bool | None
    """True exactly when `fare >= bid_price`. None if no fare was given."""
    bid_price: float | None
    """The fare per seat booked at which the group breaks even. None if it would pass the cap."""


_new_decision = tuple.__new__  # Twice as fast as calling the class.
_MOST_MONEY = float(MAX_MONEY)  # A float compares faster with a float.


class Policy:
    """The optimal decisions for one flight. `solve` makes it; the constructor is not public."""

    __slots__ = ("_flight", "_last_values", "_streams", "_table", "_values_at")

    def __init__(
        self,
        flight: Flight,
        table: Table,
        values_at: Callable[[Flight, float], Floats],
        streams: Streams | None = None,
    ) -> None:
        compile_decisions()
        self._flight = flight
        self._table = table
        self._streams = streams
        self._values_at = partial(hjb.values_at, streams=streams) if streams else values_at
        self._last_values: tuple[float, Floats] | None = None

    @property
    def flight(self) -> Flight:
        """The flight that was solved."""
        return self._flight

    @property
    def expected_revenue(self) -> float:
        """The expected net revenue of the empty flight at the opening of sales."""
        return self._table.expected_revenue

    @property
    def max_reservations(self) -> int:
        """The cap on seats held: the flight's own, or the automatic one."""
        return self._flight.max_reservations or self._table.max_reservations

    def decide(
        self,
        *,
        fare_class: str,
        days_to_departure: float,
        reservations: int,
        seats: int = 1,
        fare: float | None = None,
        refund: float | None = None,
        no_show_refund: float | None = None,
    ) -> Decision:
        """Whether to sell `seats` in a class, with `reservations` seats held in all classes.

        `fare`, `refund` and `no_show_refund` are the terms per seat really on offer, each in place
        of the class's. A time beyond the horizon gets the answer for the horizon.
        """
        if not (type(days_to_departure) is float and 0.0 <= days_to_departure < 1e300):
            days_to_departure = checked_amount("days_to_departure", days_to_departure)
        if not (type(reservations) is int and reservations >= 0):
            reservations = checked_count("reservations", reservations)
        if not (type(seats) is int and 1 <= seats <= MAX_PARTY_SIZE):
            seats = checked_count("seats", seats, 1, MAX_PARTY_SIZE)
        if fare is not None and not (type(fare) is float and 0.0 <= fare <= _MOST_MONEY):
            fare = checked_amount("fare", fare, MAX_MONEY)
        if refund is not None:
            refund = checked_amount("refund", refund, MAX_MONEY)
        if no_show_refund is not None:
            no_show_refund = checked_amount("no_show_refund", no_show_refund, MAX_MONEY)
        answer = self._table.decide(
            fare_class, days_to_departure, reservations, seats, fare, refund, no_show_refund
        )
        return _new_decision(Decision, answer)

    def decide_group(
        self,
        *,
        days_to_departure: float,
        reservations: int,
        seats: int,
        fare: float | None = None,
        travel_share: float | None = None,
    ) -> GroupDecision:
        """Price a group of any size, in no class, by the revenue that it displaces.

        `travel_share` is the share of its seats that will be flown. By default they cancel and
        show up as the flight's other seats do. The fare is kept for every seat booked.
        """
        answer = decide_group(
            self._table,
            checked_amount("days_to_departure", days_to_departure),
            checked_count("reservations", reservations),
            checked_count("seats", seats, 1),
            None if fare is None else checked_amount("fare", fare, MAX_MONEY),
            None if travel_share is None else checked_amount("travel_share", travel_share, 1),
        )
        return GroupDecision(*answer)

    def booking_limits(self, *, days_to_departure: Sequence[float]) -> dict[str, list[int]]:
        """For each class, at each time, the first count of all seats held that refuses one seat."""
        return self._table.booking_limits(
            [checked_amount("days_to_departure", days) for days in days_to_departure]
        )

    def availability(
        self, *, days_to_departure: float, reservations: int, max_seats: int = 9
    ) -> dict[str, int]:
        """For each class, the largest n up to `max_seats` such that parties of 1 to n are sold."""
        return self._table.available_seats(
            checked_amount("days_to_departure", days_to_departure),
            checked_count("reservations", reservations),
            checked_count("max_seats", max_seats, 1, MAX_PARTY_SIZE),
        )

    def value(self, *, days_to_departure: float, reservations: int) -> float:
        """V(t, s): the best expected net revenue still to come.

        Seats already held are refunded at the flight's `refund`. The value is integrated afresh
        rather than read from the table, so each new time costs about one solve. With rates by
        class, it is the expected revenue of this policy, with the forecast mix of seats held.
        """
        days = min(
            checked_amount("days_to_departure", days_to_departure), self._flight.horizon_days
        )
        held = checked_count("reservations", reservations, 0, self.max_reservations)
        if has_class_rates(flight := simplified(self._flight, self._streams)):
            from seatgate_solver.outlook.forward import mix_of

            shares = mix_of(flight, self._table, self._streams).shares_at(days)
            cancelling = float(shares @ -np.expm1(-hazards(flight, np.array([days]))[:, 0]))
            to_come = self.outlook(days_to_departure=days, reservations=held).expected_revenue
            return to_come - held * flight.refund * cancelling
        last = self._last_values
        if last is None or last[0] != days:
            last = self._last_values = days, self._values_at(flight, days)
        cancelling = -math.expm1(-cancellation_rate(flight).integral(days))
        return float(last[1][held]) - held * self._flight.refund * cancelling

    def outlook(self, *, days_to_departure: float | None = None, reservations: int = 0) -> Outlook:
        """What this policy is expected to do from a day on, computed without sampling.

        By default it starts with the empty flight at the opening of sales. The revenue leaves out
        the fares and refunds of the seats already held, but not the denied boardings they cause.
        """
        from seatgate_solver.outlook.forward import outlook_of

        days = math.inf
        if days_to_departure is not None:
            days = checked_amount("days_to_departure", days_to_departure)
        held = checked_count("reservations", reservations)
        return outlook_of(self._flight, self._table, self._streams, days, held)

    def __repr__(self) -> str:
        revenue, cap = self.expected_revenue, self.max_reservations
        return f"<Policy expected_revenue={revenue:.2f} max_reservations={cap}>"


def table_of(policy: Policy) -> Table:
    """The table behind a policy, for the rest of Seatgate."""
    return policy._table


def checked_amount(name: str, value: float, most: float = math.inf) -> float:
    try:
        if 0 <= value <= most and value != math.inf and not isinstance(value, bool):
            return float(value)
    except TypeError:
        pass
    bounds = "0 or more" if most == math.inf else f"from 0 to {most:g}"
    raise InputError(f"{name} must be a finite number, {bounds}, not {value!r}")


def checked_count(name: str, value: int, least: int = 0, most: float = math.inf) -> int:
    try:
        if least <= (count := operator.index(value)) <= most and not isinstance(value, bool):
            return count
    except TypeError:
        pass
    bounds = f"{least} or more" if most == math.inf else f"from {least} to {most}"
    raise InputError(f"{name} must be a whole number, {bounds}, not {value!r}")
