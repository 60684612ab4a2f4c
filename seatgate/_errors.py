"""The exceptions that the client raises."""

from seatgate._messages import Problem
from seatgate_solver.errors import SeatgateError


class ServiceError(SeatgateError):
    """The service answered with an error."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.problem = problem
        """The problem details that the service sent."""
        self.code = problem.code
        """The stable name of the error, such as `unknown-flight`."""

    def __str__(self) -> str:
        return self.problem.detail


class UnreachableError(SeatgateError):
    """No answer came from the service. A write may or may not have been stored, so retry it."""
