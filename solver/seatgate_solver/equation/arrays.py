"""Converts a flight into the `FlightArrays` that `arrays_kernel` describes."""

import math
from itertools import pairwise

import numpy as np

from seatgate_solver.equation import cap_kernel
from seatgate_solver.equation.arrays_kernel import (
    COEFFICIENTS,
    END,
    GROUP,
    OFFER_RECORD,
    START,
    FlightArrays,
    Offer,
    normalise,
)
from seatgate_solver.errors import InputError
from seatgate_solver.model.curves import Floats, Ints, Piecewise, Records, Shape
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.inputs import Family, FareClass, periods_of
from seatgate_solver.model.rates import (
    Streams,
    cancellation_rate,
    choice_set,
    demand_of,
    has_class_rates,
    rates_of,
    reference_fare,
    terms_by_class,
)
from seatgate_solver.model.work import least_automatic_cap
from seatgate_solver.table.prices import ANY_SIZE, Columns

_Ladder = tuple[int, dict[int, float], dict[int, tuple[int, int, float]]]
"""A family's arrival curve and party sizes, and each class's on-sale, sell-up and mark-up."""

_LEAST_SHARE = 1e-20
"""A floor on each share, so that a party size with no demand still has an adjusted fare."""


class ArrayBuilder:
    """Numbers the curves and lists the offers of a flight and its connecting streams."""

    def __init__(
        self, flight: Flight, streams: Streams | None = None, pooled: Flight | None = None
    ) -> None:
        """Rates by class are weighted against those of `pooled`, or else the flight's own."""
        for part in (flight, *flight.fare_classes, *flight.families):
            if unknown := part.__pydantic_extra__:
                raise InputError(f"This release does not know the field {min(unknown)!r}")
        self._flight, self._streams = flight, streams
        self.pooled = pooled or flight
        self._curves, self._demands = [cancellation_rate(self.pooled)], [0.0]
        self._class_rates = (
            [(self._curve(curve), p) for curve, p in rates_of(flight)]
            if has_class_rates(flight)
            else []
        )
        classes = flight.fare_classes
        self.class_curves = [self._arrivals(fare_class) for fare_class in classes]
        """The number of each class's arrival curve, or 0 if it has no demand."""
        self.family_curves = [self._arrivals(family) for family in flight.families]
        self._terms = list(terms_by_class(flight).values())
        self._ladders = list(map(self._family_ladder, flight.families, self.family_curves))
        in_families = {place for _, _, members in self._ladders for place in members}
        self._plain = []
        for place, fare_class in enumerate(classes):
            if place in in_families:
                continue
            if fare_class.on_sale is True and not self._class_rates:
                self._plain.append(place)
            else:
                self._ladders.append((0, {}, {place: (self._on_sale(fare_class), 0, 0.0)}))
        first = len(self._curves)
        self.stream_curves = range(first, first + len(streams.sizes) if streams else first)

    def arrays(self, cap: int | None = None) -> FlightArrays:
        """Build the flight's arrays, with the given cap, the flight's own, or the automatic one."""
        flight = self._flight
        cap = cap or flight.max_reservations or 0
        arrays = FlightArrays(
            *self.pieces(),
            offers=self._offers(),
            has_ladders_or_streams=bool(self._ladders or self._streams),
            has_class_rates=bool(self._class_rates),
            denied_boarding_tariff=np.array(flight.denied_boarding_tariff),
            capacity=flight.capacity,
            show_probability=self.pooled.show_probability,
            cap=cap,
            counts=cap,
        )
        if cap:
            return arrays
        cap, counts = cap_kernel.automatic_cap(arrays, math.ceil(least_automatic_cap(self.pooled)))
        return arrays._replace(cap=cap, counts=counts)

    def pieces(self) -> tuple[Floats, Ints]:
        """Every curve's pieces, and the row at which each curve starts."""
        degrees = max([len(curve.coefficients[0]) for curve in self._curves])
        cells: list[float] = []
        for curve in self._curves:
            padding = (0.0,) * (degrees - len(curve.coefficients[0]))
            for span, coefficients in zip(pairwise(curve.edges), curve.coefficients, strict=True):
                cells += (*span, 0.0, *coefficients, *padding)
        pieces, demands = np.array(cells).reshape(-1, COEFFICIENTS + degrees), self._demands
        if streams := self._streams:
            levels = np.concatenate([streams.rates, streams.net_fares])
            more = np.zeros((*levels.shape, pieces.shape[1]))
            more[..., START], more[..., END] = streams.days[:-1], streams.days[1:]
            more[..., COEFFICIENTS], more[:, -1, END] = levels, self._flight.horizon_days
            pieces = np.concatenate([pieces, more.reshape(-1, pieces.shape[1])])
            demands = demands + [0.0] * len(levels)
        return pieces, normalise(pieces, np.array(demands))

    def _offers(self) -> Records:
        """One offer for each class and party size, in full groups of one size, singles first."""
        by_size: dict[int, list[Offer]] = {1: []}
        for place in self._plain:
            if curve := self.class_curves[place]:
                for size, share in self._flight.fare_classes[place].party_sizes.items():
                    if share:
                        offer = Offer(curve, size, share, *self._terms[place], place)
                        by_size.setdefault(size, []).append(offer)
        for ladder, mixes in enumerate(self._mixes()):
            for size in {size for mix in mixes for size in mix if mix[size]}:
                by_size.setdefault(size, []).extend(self._ladder_offers(ladder, size, seats=size))
        if streams := self._streams:
            best = np.where(streams.rates > 0, streams.net_fares, 0.0).max(axis=1).tolist()
            sizes = streams.sizes.tolist()
            for curve, size, fare in zip(self.stream_curves, sizes, best, strict=True):
                offer = Offer(curve, size, 1.0, fare, fare_curve=curve + len(best))
                by_size.setdefault(size, []).append(offer)
        rows = []
        for size, offers in sorted(by_size.items()):
            missing = -len(offers) % GROUP if offers else GROUP
            rows += offers + [Offer(0, size, 0.0)] * missing
        return self._as_records(rows)

    def _as_records(self, offers: list[Offer]) -> Records:
        """Convert offers to an array, and fill in the rates by class if there are any."""
        records = np.fromiter(offers, OFFER_RECORD, len(offers))
        if self._class_rates:
            rates = np.array(self._class_rates)[records["fare_class"]]
            records["cancellation"], records["show_probability"] = rates.T
        return records

    def adjusted_columns(self) -> tuple[Records, dict[str, Columns]] | None:
        """Single-seat offers whose gains are the adjusted fares, and each class's columns."""
        rows: list[Offer] = []
        columns: dict[str, dict[int, int]] = {}
        for ladder, mixes in enumerate(self._mixes()):
            are_alike = all(mix == mixes[0] for mix in mixes)
            sizes = [] if are_alike else sorted({size for mix in mixes for size in mix})
            for size in (ANY_SIZE, *sizes):
                for column, place in enumerate(self._ladders[ladder][2], len(rows)):
                    columns.setdefault(self._flight.fare_classes[place].name, {})[size] = column
                rows += self._ladder_offers(ladder, size, seats=1)
        return (self._as_records(rows), dict(columns)) if rows else None

    def _mixes(self) -> list[list[dict[int, float]]]:
        """For each ladder, the party sizes of each of its sources that has demand."""
        classes = self._flight.fare_classes
        return [
            [classes[place].party_sizes for place in members if self.class_curves[place]]
            + ([parties] if shoppers else [])
            for shoppers, parties, members in self._ladders
        ]

    def _ladder_offers(self, ladder: int, size: int, seats: int) -> list[Offer]:
        shoppers, parties, members = self._ladders[ladder]
        shopper_share = max(parties.get(size, 0.0), _LEAST_SHARE) if shoppers else 0.0
        rows: list[Offer] = []
        for place, (on_sale, sell_up, mark_up) in members.items():
            curve, mix = self.class_curves[place], self._flight.fare_classes[place].party_sizes
            share = max(mix.get(size, 0.0), _LEAST_SHARE) if curve else 0.0
            own = curve, seats, share, *self._terms[place], place, 0
            count = 0 if rows else len(members)
            rows.append(Offer(*own, count, on_sale, shoppers, shopper_share, sell_up, mark_up))
        return rows

    def _family_ladder(self, family: Family, shoppers: int) -> _Ladder:
        classes = self._flight.fare_classes
        reference = reference_fare(self._flight, family)
        frat5 = self._curve(family.frat5) if family.frat5 else 0
        members = {}
        for place in sorted(choice_set(self._flight, family), key=lambda p: -classes[p].fare):
            fare_class, sell_up = classes[place], (0, 0.0)
            if family.sell_up and fare_class.name in family.sell_up:
                sell_up = self._curve(family.sell_up[fare_class.name]), 0.0
            elif frat5 and fare_class.fare > reference:
                sell_up = frat5, (fare_class.fare - reference) / reference
            members[place] = self._on_sale(fare_class), *sell_up
        return shoppers, family.party_sizes, members

    def _arrivals(self, source: FareClass | Family) -> int:
        demand = demand_of(self._flight, source)
        return self._curve(source.arrivals, demand) if demand else 0

    def _on_sale(self, fare_class: FareClass) -> int:
        """A piece excludes its near end, so a period's piece starts just short of its last day."""
        if fare_class.on_sale is True:
            return 0
        horizon = self._flight.horizon_days
        edges: list[float] = [0.0]
        levels: list[tuple[float, ...]] = []
        for start, end in periods_of(fare_class.on_sale, horizon):
            if end:
                edges.append(math.nextafter(end, 0.0))
                levels.append((0.0,))
            edges.append(start)
            levels.append((1.0,))
        if edges[-1] < horizon:
            edges.append(horizon)
            levels.append((0.0,))
        return self._add(Piecewise(edges, levels), 0.0)

    def _curve(self, curve: float | Shape, demand: float = 0.0) -> int:
        return self._add(Piecewise.of(curve, self._flight.horizon_days), demand)

    def _add(self, curve: Piecewise, demand: float) -> int:
        self._curves.append(curve)
        self._demands.append(demand)
        return len(self._curves) - 1
