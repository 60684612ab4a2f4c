"""Assembles the API from the features' routes, and answers every error as a problem."""

from collections.abc import Iterable
from importlib.metadata import version

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException

from seatgate_service.app import console, health
from seatgate_service.app.services import Services
from seatgate_service.bookings import routes as booking_routes
from seatgate_service.bookings import upload as booking_upload
from seatgate_service.deciding import policy_routes
from seatgate_service.deciding import routes as decision_routes
from seatgate_service.deciding.counters import Counters
from seatgate_service.deciding.fast_path import FastPath, fast_routes
from seatgate_service.edits import flight_routes as flight_write_routes
from seatgate_service.edits import routes as edit_routes
from seatgate_service.edits import version_routes
from seatgate_service.flights import draft_routes
from seatgate_service.flights import routes as flight_routes
from seatgate_service.forecasts import upload as forecast_upload
from seatgate_service.http.middleware import AccessMiddleware
from seatgate_service.http.responses import problem_response
from seatgate_service.http.schema import DESCRIPTION, complete_schema
from seatgate_service.networks import routes as network_routes
from seatgate_service.review import routes as review_routes
from seatgate_service.review import upload as review_upload
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.runtime.settings import Settings
from seatgate_service.schedules import routes as schedule_routes
from seatgate_solver.errors import field_path

_ROUTE_MODULES = (
    decision_routes,
    flight_write_routes,
    flight_routes,
    policy_routes,
    booking_routes,
    review_routes,
    version_routes,
    edit_routes,
    network_routes,
    draft_routes,
    schedule_routes,
    booking_upload,
    review_upload,
    forecast_upload,
    health,
    console,
)
"""In the order of `/docs`. Each has a `router`, and `BODY_LIMITS` if it takes large bodies."""

_METHODS = ("GET", "HEAD", "PUT", "POST", "PATCH", "DELETE")


def create_app(settings: Settings, counters: Counters) -> FastPath:
    """The whole API, as one ASGI application."""
    services = Services(settings, counters)
    app = FastAPIOffline(
        title="Seatgate",
        version=version("seatgate"),
        description=DESCRIPTION,
        lifespan=services.running,
        docs_url=None,
        redoc_url=None,
        static_url="/docs/static",
        separate_input_output_schemas=False,
        generate_unique_id_function=lambda route: route.name,
        exception_handlers=dict.fromkeys(
            (ProblemError, RequestValidationError, HTTPException, Exception), _answer_error
        ),
    )
    app.state.services = services.by_class
    body_limits: dict[str, int] = {}
    for module in _ROUTE_MODULES:
        app.include_router(module.router)
        body_limits |= getattr(module, "BODY_LIMITS", {})
    complete_schema(app)
    guarded = AccessMiddleware(app, services.access, body_limits)
    fast = fast_routes(services.decider, services.itineraries, services.availability)
    return FastPath(guarded, services.access, fast)


async def _answer_error(request: Request, error: Exception) -> Response:
    if isinstance(error, ProblemError):
        return problem_response(error)
    if isinstance(error, RequestValidationError):
        # FastAPI's own answer echoes the input, and so fails on a NaN.
        faults = [
            (
                "body" if fault["type"] == "json_invalid" else field_path(fault["loc"][1:]),
                fault["msg"].removeprefix("Value error, "),
            )
            for fault in error.errors()
        ]
        return problem_response(ProblemError.of_fields(faults))
    if not isinstance(error, HTTPException):
        return problem_response(ProblemError("internal-error", "A fault in Seatgate; see its log"))
    if error.status_code == 404:
        return problem_response(ProblemError("not-found", "No such route; /docs lists them all"))
    if error.status_code == 405:
        allowed = ", ".join(_methods_at(request.app, request.url.path)) or "GET"
        problem = ProblemError("method-not-allowed", f"This route takes {allowed}")
        return problem_response(problem, {"Allow": allowed})
    return problem_response(ProblemError.at("body", error.detail))


def _methods_at(app: FastAPI, path: str) -> Iterable[str]:
    """Starlette would name the methods of only the first route with this path."""
    for method in _METHODS:
        scope = {"type": "http", "path": path, "method": method, "headers": []}
        if any(route.matches(scope)[0].name == "FULL" for route in app.routes):
            yield method
