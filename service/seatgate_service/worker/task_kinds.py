"""The kinds of task that workers run. Only a worker's task process imports this."""

from collections.abc import Callable, Mapping
from typing import Any

from seatgate_service.console import draft_tasks, file_tasks

TaskFunction = Callable[[Any, bytes], object]
"""Takes the task's parsed arguments and its attachment, and returns a model or JSON-ready data.

A `ProblemError` reaches the caller as it is; a `SeatgateError` or a `ValidationError` as a 422.
"""

TASK_KINDS: Mapping[str, TaskFunction] = {
    "charts": draft_tasks.draw_flight,
    "preview": draft_tasks.preview,
    "simulate": draft_tasks.compare,
    "read-schedule": file_tasks.read,
    "plan-schedule": file_tasks.plan,
    "write-schedule": file_tasks.export,
    "write-template": file_tasks.template,
    "fit-history": file_tasks.fit,
}
