"""Computes a table's outlook by integrating the Kolmogorov forward equation.

With rates by class, the equation counts real seats, which cancel and show up at the rates averaged
over their mix. The mix depends on what is sold, so the two are found by fixed-point iteration.
"""

import math
from typing import NamedTuple

import numpy as np

from seatgate_solver.equation.arrays import ArrayBuilder
from seatgate_solver.equation.arrays_kernel import END, values_at_departure
from seatgate_solver.equation.table_kernel import table_arrays
from seatgate_solver.equation.tolerances import tolerances_for
from seatgate_solver.errors import InputError
from seatgate_solver.model.class_rates import SeatMix, hazards, show_probabilities, simplified
from seatgate_solver.model.curves import Floats, middles
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import Streams, choice_set, has_class_rates, mean_party
from seatgate_solver.outlook import forward_kernel
from seatgate_solver.outlook.forward_kernel import StepLimits
from seatgate_solver.outlook.results import BookingCurve, FamilyOutlook, FareClassOutlook, Outlook
from seatgate_solver.table.prices import refund_charge
from seatgate_solver.table.table import Table

MOST_ABOVE_CAP = 10_000
"""How far above the cap an outlook may start."""
_LEAST_STEPS = 200
_MIX_UPDATES = 2
_LONG_STEPS = StepLimits(days=1e100, requests=1e100, events=1.0)


class Start(NamedTuple):
    """The days to departure and the seats held when a forward integration starts."""

    days: float = math.inf
    reservations: int = 0


_OPENING = Start()


class Progress(NamedTuple):
    """A flight's outlook and booking pace, given the seats held on some day."""

    outlook: Outlook
    revenue_to_come: float
    """The revenue of future sales, less their refunds and the cost of all denied boardings."""
    pace: float
    """The probability under the forecast of holding fewer seats by now. Ties count half."""


def outlook_of(
    flight: Flight,
    table: Table,
    streams: Streams | None = None,
    days: float = math.inf,
    reservations: int = 0,
) -> Outlook:
    """The expected results of a table's decisions, by default starting from an empty flight."""
    most = flight.max_reservations or table.max_reservations
    if reservations > most + MOST_ABOVE_CAP:
        raise InputError(
            f"reservations must be at most {MOST_ABOVE_CAP:,} above the flight's cap of"
            f" {most:,}, not {reservations:,}"
        )
    flight, start = simplified(flight, streams), Start(days, reservations)
    pooled = pooled_flight(flight, table, streams, start)
    return _ForwardEquation(pooled, table, streams, start).outlook(flight)


def progress_of(
    flight: Flight,
    table: Table,
    days: float,
    reservations: int,
    streams: Streams | None = None,
    pace: float | None = None,
) -> Progress:
    """The outlook from a report of bookings, and its pace unless that is given."""
    outlook = outlook_of(flight, table, streams, days, reservations)
    if pace is None:
        [held] = held_at(flight, table, streams, np.array([days], np.float64))
        fewer, at_most = held[:reservations].sum(), held[: reservations + 1].sum()
        pace = float((fewer + at_most) / 2 / held.sum())
    return Progress(outlook, outlook.expected_revenue, min(pace, 1.0))


def held_at(flight: Flight, table: Table, streams: Streams | None, days: Floats) -> Floats:
    """(days, cap + 1): the distribution of seats held at each of `days`, which rise.

    It is accurate to about 1e-3.
    """
    equation = _ForwardEquation(pooled_flight(flight, table, streams), table, streams, _OPENING)
    days = np.minimum(days, flight.horizon_days)
    return equation.integrate(days, keep=days).held


def pooled_flight(
    flight: Flight, table: Table, streams: Streams | None = None, start: Start = _OPENING
) -> Flight:
    """The flight with one set of rates for all classes: their averages over the seats held."""
    if not has_class_rates(flight := simplified(flight, streams)):
        return flight
    return mix_of(flight, table, streams, start).pooled_flight()


def mix_of(
    flight: Flight, table: Table, streams: Streams | None = None, start: Start = _OPENING
) -> SeatMix:
    """The mix that a table sells. Seats held at the start have the mix forecast for that day."""
    mix = SeatMix(flight, streams, start.days)
    if start.reservations:
        shares = mix_of(flight, table, streams).shares_at(start.days)
        mix.held_at_start = start.reservations * shares
    days = np.minimum(mix.days, start.days)
    for _ in range(_MIX_UPDATES):
        equation = _ForwardEquation(mix.pooled_flight(), table, streams, start)
        stops, _, curve, _ = equation.integrate(days, keep=days[:0])
        mix.sold = np.maximum(-np.diff(curve[3:, np.searchsorted(stops, days)]), 0)
    return mix


class _Integration(NamedTuple):
    """The results of `forward_kernel.integrate`, reversed so that days to departure rise."""

    stops: Floats
    held: Floats
    curve: Floats
    sales: Floats


class _ForwardEquation:
    """The forward equation of one flight, without rates by class, under one table."""

    def __init__(self, flight: Flight, table: Table, streams: Streams | None, start: Start) -> None:
        self._start, self._held = float(min(start.days, flight.horizon_days)), start.reservations
        self._flight, self._streams, self._table = flight, streams, table_arrays(table)
        self._builder = ArrayBuilder(flight, streams)
        self._arrays = self._builder.arrays(max(table.max_reservations, start.reservations))

    def integrate(self, days: Floats, keep: Floats, most: StepLimits = _LONG_STEPS) -> _Integration:
        """Integrate from the start to `days[0]`, and keep the distribution at the days `keep`."""
        table, start = self._table, self._start
        knots = np.concatenate([table.days, table.knots, self._arrays.pieces[:, END]])
        knots = knots[(knots > days[0]) & (knots < start)]
        stops = np.unique(np.concatenate([days, knots, [start]]))
        keep_at = len(stops) - 1 - np.searchsorted(stops, keep[::-1])
        held, curve, sales = forward_kernel.integrate(
            self._arrays, table, self._held, stops[::-1].copy(), most, keep_at
        )
        return _Integration(stops, held[::-1], curve[:, ::-1], sales)

    def outlook(self, unpooled: Flight) -> Outlook:
        """The outlook, with refunds at the classes' own rates if `unpooled` has any."""
        flight, start = self._flight, self._start
        days = np.append(np.arange(math.ceil(start), dtype=np.float64), start)
        to_come = forward_kernel.requests_to_come(self._arrays, start).tolist()
        to_come[0] = 0.0  # Curve 0 is the cancellation rate, and stands for no demand.
        by_class = [to_come[curve] for curve in self._builder.class_curves]
        by_family = [to_come[curve] for curve in self._builder.family_curves]
        by_stream = np.array([to_come[curve] for curve in self._builder.stream_curves])
        # The order of arrivals matters within a step too, so no step may hold much of the demand.
        requests = sum(by_class) + sum(by_family) + float(by_stream.sum())
        most = StepLimits(
            days=start / _LEAST_STEPS + 1e-9,
            requests=requests / _LEAST_STEPS + 1e-9,
            events=tolerances_for(flight, self._streams).max_events / 2,  # Of second order only.
        )
        stops, [held], curve, sales = self.integrate(days, keep=days[:1], most=most)
        mean, low, high = curve[:3, np.searchsorted(stops, days)]
        own, shopped, fares, refunds, bought_down = np.maximum(sales, 0.0).tolist()
        if has_class_rates(unpooled):
            refunds = _refunds(unpooled, middles(stops), -np.diff(curve[3:-1]))

        fare_classes, families = {}, {}
        for place, fare_class in enumerate(flight.fare_classes):
            fare_classes[fare_class.name] = FareClassOutlook(
                seats_sold=own[place] + shopped[place],
                seats_refused=max(by_class[place] * mean_party(fare_class) - own[place], 0.0),
            )
        for family, requested in zip(flight.families, by_family, strict=True):
            places = choice_set(flight, family)
            sold = sum(shopped[place] for place in places)
            families[family.name] = FamilyOutlook(
                seats_sold=sold,
                seats_refused=max(requested * mean_party(family) - sold, 0.0),
                lost_to_buy_down=sum(bought_down[place] for place in places),
            )
        connecting = None
        if self._streams:
            refused = max(float(by_stream @ self._streams.sizes) - own[-1], 0.0)
            connecting = FareClassOutlook(seats_sold=own[-1], seats_refused=refused)

        penalties = self._expected_cost(held, flight.denied_boarding_tariff)
        denied = self._expected_cost(held, (1.0,))
        flown = min(max(flight.show_probability * float(mean[0]) - denied, 0.0), flight.capacity)
        return Outlook(
            expected_revenue=sum(fares) - sum(refunds) - penalties,
            fares=sum(fares),
            refunds=sum(refunds),
            denied_boarding_costs=penalties,
            load_factor=flown / flight.capacity,
            empty_seats=flight.capacity - flown,
            denied_boarding_probability=min(self._expected_cost(held, (1.0, 0.0)), 1.0),
            denied_boardings=denied,
            fare_classes=fare_classes,
            booking_curve=BookingCurve(
                days_to_departure=days.tolist(),
                mean=mean.round(3).tolist(),
                low=low.astype(int).tolist(),
                high=high.astype(int).tolist(),
            ),
            families=families,
            lost_to_buy_down=sum(bought_down),
            connecting=connecting,
        )

    def _expected_cost(self, held: Floats, costs: tuple[float, ...]) -> float:
        """The expected total if denied boardings cost `costs` in turn, the last one repeating."""
        values = values_at_departure(self._arrays._replace(denied_boarding_tariff=np.array(costs)))
        return abs(float(held @ values))


def _refunds(flight: Flight, days: Floats, sold: Floats) -> list[float]:
    """Each class's expected refunds at its own rates, for the seats sold (classes, days)."""
    survival, showing = np.exp(-hazards(flight, days)), show_probabilities(flight)
    return [
        max(float(seats @ refund_charge(surviving, show, flight.refund_of(c), c.no_show_refund)), 0)
        for c, seats, surviving, show in zip(
            flight.fare_classes, sold, survival, showing, strict=False
        )
    ]
