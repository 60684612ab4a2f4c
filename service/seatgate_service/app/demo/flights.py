"""This module defines the demo's sample flights and its network."""

from datetime import UTC, date, datetime, time, timedelta
from typing import Any, NamedTuple

from seatgate_service.app.demo.hub import sample_hub
from seatgate_service.sheets.options import zone_named
from seatgate_solver.model.flight import Flight
from seatgate_solver.network.document import Network

_HORIZON_DAYS = 330
_DAYS_AHEAD = (1, 7, 30, 90)
_HUB_AHEAD = timedelta(days=21)
_DEMAND_BY_WEEKDAY = (1.05, 0.85, 0.9, 1.0, 1.2, 0.95, 1.15)

_EARLY = {"linear": [[330, 0.2], [120, 1], [45, 3], [14, 1], [0, 0.2]]}
_MIDDLE = {"linear": [[330, 0.05], [90, 0.5], [21, 3], [0, 1.5]]}
_LATE = {"linear": [[330, 0], [60, 0.1], [14, 2], [2, 6], [0, 4]]}
_PARTIES = {"1": 0.45, "2": 0.35, "3": 0.1, "4": 0.1}


class _Route(NamedTuple):
    name: str
    zone: str
    leaves: time
    capacity: int
    full_fare: int
    load: float
    """The ratio of demand, in seats, to capacity."""
    business_share: float
    show_probability: float


_ROUTES = (
    _Route("SG201-LHR-FRA", "Europe/London", time(7, 10), 168, 340, 1.35, 0.3, 0.92),
    _Route("SG315-AMS-BCN", "Europe/Amsterdam", time(10, 45), 186, 260, 1.5, 0.1, 0.96),
    _Route("SG440-IST-JFK", "Europe/Istanbul", time(13, 20), 300, 1400, 1.4, 0.15, 0.95),
    _Route("SG522-SFO-SEA", "America/Los_Angeles", time(18, 5), 150, 290, 1.25, 0.25, 0.9),
    _Route("SG608-OSL-TOS", "Europe/Oslo", time(21, 30), 76, 220, 0.9, 0.2, 0.94),
)
_INBOUND = (
    _Route("SG811-OSL-CPH", "Europe/Oslo", time(6, 30), 120, 240, 0.8, 0.25, 0.94),
    _Route("SG813-BGO-CPH", "Europe/Oslo", time(6, 15), 90, 260, 1.2, 0.2, 0.94),
)
_OUTBOUND = (
    _Route("SG821-CPH-FCO", "Europe/Copenhagen", time(8, 50), 150, 320, 1.25, 0.15, 0.94),
    _Route("SG823-CPH-MUC", "Europe/Copenhagen", time(9, 5), 120, 280, 0.75, 0.3, 0.94),
)


def demo_flights(today: date) -> dict[str, Flight]:
    """Return `SG101`, whose answers never change, six routes on four dates, and a hub's legs."""
    leaves = datetime.combine(today + timedelta(days=30), time(9, 30), UTC)
    flights = {"SG101": _two_class_flight(leaves)}
    for route in _ROUTES:
        for days in _DAYS_AHEAD:
            day = today + timedelta(days=days)
            flights[f"{route.name}-{day}"] = _dated_flight(route, day)
    for days in _DAYS_AHEAD:
        day = today + timedelta(days=days)
        flights[f"SG730-STN-FAO-{day}"] = _low_cost_flight(day)
    checked = {flight_id: Flight.model_validate(terms) for flight_id, terms in flights.items()}
    return checked | _hub_legs(_INBOUND + _OUTBOUND, today)


def event_flight_id(today: date) -> str:
    """The flight that learns of an event, which its forecast does not know about."""
    return f"SG730-STN-FAO-{today + timedelta(days=_DAYS_AHEAD[-1])}"


def demo_network(today: date) -> tuple[str, Network]:
    """A morning's connections at a small hub, with its id."""
    network = sample_hub(_hub_legs(_INBOUND, today), _hub_legs(_OUTBOUND, today))
    return f"CPH-{today + _HUB_AHEAD}", network


def _hub_legs(routes: tuple[_Route, ...], today: date) -> dict[str, Flight]:
    day = today + _HUB_AHEAD
    overrides = {"denied_boarding_cost": 900}  # A missed connection costs more.
    return {
        f"{r.name}-{day}": Flight.model_validate(_dated_flight(r, day) | overrides) for r in routes
    }


def _two_class_flight(departure: datetime) -> dict[str, Any]:
    return {
        "capacity": 150,
        "horizon_days": 200,
        "departure": departure,
        "show_probability": 0.95,
        "cancellation_rate_per_day": 0.0015,
        "refund": 25,
        "denied_boarding_cost": 300,
        "fare_classes": [
            {"name": "Q", "fare": 50, "demand": 140, "arrivals": {"linear": [[200, 2], [0, 0]]}},
            {"name": "Y", "fare": 200, "demand": 70, "arrivals": {"linear": [[200, 0], [0, 2]]}},
        ],
    }


def _dated_flight(route: _Route, day: date) -> dict[str, Any]:
    seats = route.capacity * route.load * _DEMAND_BY_WEEKDAY[day.weekday()]
    business, leisure = seats * route.business_share, seats * (1 - route.business_share)
    party = sum(int(size) * share for size, share in _PARTIES.items())
    full = route.full_fare

    def fare_class(name: str, fare_share: float, demand: float, **terms: object) -> dict[str, Any]:
        return {"name": name, "fare": round(full * fare_share), "demand": round(demand, 1), **terms}

    return {
        "capacity": route.capacity,
        "horizon_days": _HORIZON_DAYS,
        "departure": datetime.combine(day, route.leaves, zone_named(route.zone)).isoformat(),
        "show_probability": route.show_probability,
        "cancellation_rate_per_day": {"steps": [[330, 0.0008], [30, 0.002], [3, 0.008]]},
        "denied_boarding_cost": [round(full * factor) for factor in (1.2, 1.2, 1.6, 2.5)],
        "fare_classes": [
            fare_class("Y", 1.0, 0.4 * business, arrivals=_LATE, refund=full),
            fare_class("B", 0.75, 0.6 * business, arrivals=_LATE, refund=round(0.5 * full)),
            fare_class("M", 0.5, 0.25 * leisure, arrivals=_MIDDLE, refund=round(0.2 * full)),
            fare_class("K", 0.35, 0.3 * leisure / party, arrivals=_MIDDLE, party_sizes=_PARTIES),
            fare_class("Q", 0.22, 0.45 * leisure / party, arrivals=_EARLY, party_sizes=_PARTIES),
        ],
    }


def _low_cost_flight(day: date) -> dict[str, Any]:
    """Fares that differ only in price, so that shoppers take the cheapest one open.

    The refundable class has rates of its own, and the flight learns its demand from bookings.
    """
    fares = {"W": 39, "T": 55, "L": 75, "V": 99, "H": 135, "S": 179}
    advance = {"W": {"on_sale": [[_HORIZON_DAYS, 21]]}}
    light = [{"name": name, "fare": fare, **advance.get(name, {})} for name, fare in fares.items()]
    flexible = {"name": "Y", "fare": 260, "demand": 12, "arrivals": _LATE, "refund": 260}
    flexible |= {"cancellation_rate_per_day": 0.008, "show_probability": 0.85}
    shoppers = {
        "name": "Light",
        "classes": list(fares),
        "demand": round(210 * _DEMAND_BY_WEEKDAY[day.weekday()]),
        "reference_fare": min(fares.values()),
        "arrivals": _MIDDLE,
        "party_sizes": _PARTIES,
        "frat5": {"linear": [[120, 1.4], [21, 2], [0, 3.2]]},
    }
    return {
        "capacity": 189,
        "horizon_days": _HORIZON_DAYS,
        "departure": datetime.combine(day, time(16, 25), zone_named("Europe/London")).isoformat(),
        "show_probability": 0.95,
        "cancellation_rate_per_day": 0.0003,
        "denied_boarding_cost": 450,
        "demand_cv": 0.2,
        "fare_classes": [flexible, *light[::-1]],
        "families": [shoppers],
    }
