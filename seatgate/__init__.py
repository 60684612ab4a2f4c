"""Optimal seat inventory decisions, with overbooking, cancellations and no-shows.

The names listed here are the whole public interface. Each is loaded when it is first used, so that
a program which only calls the service never waits for Numba.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

_NAMES_BY_MODULE = {
    "seatgate._async_client": ("AsyncClient",),
    "seatgate._client": ("Client",),
    "seatgate._errors": ("ServiceError", "UnreachableError"),
    "seatgate._messages": (
        "Availability",
        "BookingLimits",
        "DecisionAnswer",
        "DecisionRequest",
        "FlightOutlook",
        "FlightRecord",
        "FlightVersion",
        "Problem",
    ),
    "seatgate_solver.errors": (
        "InputError",
        "SeatgateError",
        "SolveError",
        "UnknownFareClassError",
    ),
    "seatgate_solver.model.flight": ("FareClass", "Flight"),
    "seatgate_solver.equation.iteration": (
        "Approximation",
        "cap_loss_bound",
        "successive_approximations",
    ),
    "seatgate_solver.answers.outlook": ("Outlook",),
    "seatgate_solver.policy": ("Decision", "Policy", "solve"),
    "seatgate_solver.simulation.compare": ("simulate",),
    "seatgate_solver.simulation.crossing": (
        "Crossing",
        "crossing_time",
        "earliest_crossing",
        "latest_crossing",
    ),
    "seatgate_solver.simulation.emsr": ("SeatProtection", "emsr_a", "emsr_b"),
    "seatgate_solver.simulation.results": ("PolicyResult", "Simulation"),
}

__all__ = [
    "Approximation",
    "AsyncClient",
    "Availability",
    "BookingLimits",
    "Client",
    "Crossing",
    "Decision",
    "DecisionAnswer",
    "DecisionRequest",
    "FareClass",
    "Flight",
    "FlightOutlook",
    "FlightRecord",
    "FlightVersion",
    "InputError",
    "Outlook",
    "Policy",
    "PolicyResult",
    "Problem",
    "SeatProtection",
    "SeatgateError",
    "ServiceError",
    "Simulation",
    "SolveError",
    "UnknownFareClassError",
    "UnreachableError",
    "cap_loss_bound",
    "crossing_time",
    "earliest_crossing",
    "emsr_a",
    "emsr_b",
    "latest_crossing",
    "simulate",
    "solve",
    "successive_approximations",
]

if _TYPE_CHECKING:
    from seatgate._async_client import AsyncClient
    from seatgate._client import Client
    from seatgate._errors import ServiceError, UnreachableError
    from seatgate._messages import (
        Availability,
        BookingLimits,
        DecisionAnswer,
        DecisionRequest,
        FlightOutlook,
        FlightRecord,
        FlightVersion,
        Problem,
    )
    from seatgate_solver.answers.outlook import Outlook
    from seatgate_solver.equation.iteration import (
        Approximation,
        cap_loss_bound,
        successive_approximations,
    )
    from seatgate_solver.errors import InputError, SeatgateError, SolveError, UnknownFareClassError
    from seatgate_solver.model.flight import Flight
    from seatgate_solver.model.inputs import FareClass
    from seatgate_solver.policy import Decision, Policy, solve
    from seatgate_solver.simulation.compare import simulate
    from seatgate_solver.simulation.crossing import (
        Crossing,
        crossing_time,
        earliest_crossing,
        latest_crossing,
    )
    from seatgate_solver.simulation.emsr import SeatProtection, emsr_a, emsr_b
    from seatgate_solver.simulation.results import PolicyResult, Simulation
else:

    def __getattr__(name: str) -> object:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                globals()[name] = getattr(_import_module(module), name)
                return globals()[name]
        raise AttributeError(f"module 'seatgate' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
