"""The one shape of every error: RFC 9457 problem details, with a stable code."""

from collections.abc import Iterable, Sequence
from http import HTTPStatus
from typing import Any, Literal, Self

from seatgate_solver.errors import SeatgateError

Code = Literal[
    "unauthenticated",
    "forbidden",
    "unknown-flight",
    "unknown-version",
    "unknown-network",
    "unknown-edit",
    "no-bookings",
    "no-result",
    "not-found",
    "method-not-allowed",
    "solve-failed",
    "version-conflict",
    "too-large",
    "invalid-request",
    "unknown-fare-class",
    "flight-departed",
    "internal-error",
    "not-ready",
    "store-unavailable",
    "busy",
]

STATUSES: dict[Code, int] = {
    "unauthenticated": 401,
    "forbidden": 403,
    "unknown-flight": 404,
    "unknown-version": 404,
    "unknown-network": 404,
    "unknown-edit": 404,
    "no-bookings": 404,
    "no-result": 404,
    "not-found": 404,
    "method-not-allowed": 405,
    "solve-failed": 409,
    "version-conflict": 412,
    "too-large": 413,
    "invalid-request": 422,
    "unknown-fare-class": 422,
    "flight-departed": 422,
    "internal-error": 500,
    "not-ready": 503,
    "store-unavailable": 503,
    "busy": 503,
}

DECISION_CODES: tuple[Code, ...] = (
    "unknown-flight",
    "solve-failed",
    "invalid-request",
    "unknown-fare-class",
    "flight-departed",
    "not-ready",
    "store-unavailable",
)
"""Why a request that was let in may still get no decision."""

_FAULTS_IN_DETAIL = 5
_FAULTS_LISTED = 1_000


class ProblemError(SeatgateError):
    """Raise it anywhere under a route, or in a task, and the caller receives it."""

    def __init__(self, code: Code, detail: str, errors: Sequence[tuple[str, str]] = ()) -> None:
        """`errors` holds the path and the message of each field at fault."""
        super().__init__(detail)
        self.code = code
        self.status = STATUSES[code]
        self.errors = errors

    @classmethod
    def at(cls, field: str, message: str, code: Code = "invalid-request") -> Self:
        """The problem with one field."""
        return cls.of_fields([(field, message)], code)

    @classmethod
    def of_fields(cls, faults: Iterable[tuple[str, str]], code: Code = "invalid-request") -> Self:
        """The problem with several fields. Its detail names the first few."""
        errors = list(faults)
        lines = [f"{field}: {text}" if field else text for field, text in errors]
        if len(lines) > _FAULTS_IN_DETAIL:
            lines[_FAULTS_IN_DETAIL:] = [f"and {len(lines) - _FAULTS_IN_DETAIL} more"]
        return cls(code, "; ".join(lines), errors[:_FAULTS_LISTED])

    @classmethod
    def from_body(cls, body: dict[str, Any]) -> Self:
        """The reverse of `body`."""
        errors = [(error["field"], error["message"]) for error in body["errors"]]
        return cls(body["code"], body["detail"], errors)

    def body(self) -> dict[str, Any]:
        """The `Problem` message, ready for JSON."""
        return {
            "title": HTTPStatus(self.status).phrase,
            "status": self.status,
            "code": self.code,
            "detail": _encodable(str(self)),
            "errors": [
                {"field": _encodable(field), "message": _encodable(message)}
                for field, message in self.errors
            ],
        }


def unknown_flight(flight_id: str) -> ProblemError:
    """No such flight is stored."""
    message = f"There is no flight {flight_id!r}. Ids are case-sensitive; GET /flights lists them"
    return ProblemError.at("flight_id", message, "unknown-flight")


def no_bookings(flight_id: str) -> ProblemError:
    """Nobody has reported the flight's bookings."""
    advice = f"PUT /flights/{flight_id}/bookings reports them"
    return ProblemError("no-bookings", f"No bookings of {flight_id!r} have been reported. {advice}")


def solve_failed(flight_id: str, reason: str | None) -> ProblemError:
    """The flight's newest document has no table, and will not get one."""
    detail = f"The flight {flight_id!r} could not be solved: {reason}. Correct it, or recompute it"
    return ProblemError("solve-failed", detail)


def _encodable(text: str) -> str:
    """A message may quote users' text, and that may hold half of a surrogate pair."""
    return text.encode(errors="backslashreplace").decode()
