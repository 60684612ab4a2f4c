"""This module writes the example schedule: a simple flight, a detailed one, and a low-cost one."""

from datetime import date, timedelta
from typing import Any

from seatgate_service.schedules.exports import Format, write_schedule
from seatgate_service.schedules.layout import arrival_line
from seatgate_solver.model.flight import Flight

_HORIZON_DAYS = 200


def write_template(format: Format) -> bytes:
    """Write flights that leave in 90 days, so that they are on sale once imported."""
    day = date.today() + timedelta(days=90)
    early, even, late = (arrival_line(word, _HORIZON_DAYS) for word in ("early", "even", "late"))
    plain: dict[str, Any] = {
        "capacity": 150,
        "horizon_days": _HORIZON_DAYS,
        "departure": f"{day}T09:30:00+02:00",
        "show_probability": 0.95,
        "cancellation_rate_per_day": 0.0015,
        "refund": 25,
        "denied_boarding_cost": 400,
        "fare_classes": [
            {"name": "Q", "fare": 60, "demand": 120, "arrivals": early},
            {"name": "M", "fare": 120, "demand": 60, "arrivals": even},
            {"name": "Y", "fare": 240, "demand": 35, "arrivals": late},
        ],
    }
    detailed = plain | {
        "departure": f"{day}T18:05:00+02:00",
        "cancellation_rate_per_day": {"steps": [[200, 0.001], [14, 0.004]]},
        "denied_boarding_cost": [400, 500, 650],
        "max_reservations": 170,
        "fare_classes": [
            {"name": "Q", "fare": 70, "demand": 90, "arrivals": early, "refund": 0}
            | {"party_sizes": {"1": 0.7, "2": 0.3}},
            {"name": "Y", "fare": 260, "demand": 65, "refund": 260, "no_show_refund": 130}
            | {"arrivals": {"linear": [[60, 0], [7, 3], [0, 2]]}},
        ],
    }
    low_cost = plain | {
        "departure": f"{day}T06:15:00+02:00",
        "refund": 0,
        "demand_factor": 1.05,
        "fare_classes": [
            {"name": "Q", "fare": 60, "on_sale": [[200, 21]]},
            {"name": "M", "fare": 95},
            {"name": "Y", "fare": 320, "demand": 25, "arrivals": late, "demand_factor": 1.2},
        ],
        "families": [{"name": "Light", "classes": ["Q", "M"], "demand": 210, "frat5": 1.6}],
    }
    flights = {f"SG101-{day}": plain, f"SG102-{day}": detailed, f"SG103-{day}": low_cost}
    return write_schedule({key: Flight(**fields) for key, fields in flights.items()}, format)
