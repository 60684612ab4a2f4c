"""The kinds of task that workers run. Only a worker's task process imports this."""

from collections.abc import Callable, Mapping
from typing import Any

from seatgate_service.edits import revenue as edits
from seatgate_service.flights import draft_tasks as drafts
from seatgate_service.schedules import tasks as files

TaskFunction = Callable[[Any, bytes], object]
"""Takes the task's parsed arguments and its attachment, and returns a model or JSON-ready data.

A `ProblemError` reaches the caller as it is; a `SeatgateError` or a `ValidationError` as a 422.
"""

TASK_KINDS: Mapping[str, TaskFunction] = {
    "charts": drafts.draw_flight,
    "preview": drafts.preview,
    "simulate": drafts.compare,
    "edit-revenue": edits.revenue_effect,
    "read-schedule": files.read,
    "read-bookings": files.read_reports,
    "plan-import": files.plan,
    "plan-schedule": files.plan_for_release_1,
    "export-schedule": files.export,
    "write-schedule": files.export,
    "write-template": files.template,
    "fit-history": files.fit,
}
