"""Answers the items of a batch a few at a time, so that decisions are served in between."""

from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from typing import TypeVar

from seatgate_service.http.lists import ErrorBudget, M, check_item
from seatgate_service.http.pacing import Pacer
from seatgate_service.runtime.problems import ProblemError

ITEMS_PER_STEP = 25

R = TypeVar("R")


async def answer_in_steps(
    model: type[M],
    items: Sequence[bytes],
    answer: Callable[[list[M]], Awaitable[Sequence[R | ProblemError]]],
) -> AsyncIterator[list[R | ProblemError]]:
    """Validate each step's items, pass the valid ones to `answer`, and yield all their outcomes."""
    pacer, budget = Pacer(), ErrorBudget()
    for start in range(0, len(items), ITEMS_PER_STEP):
        checked: list[M | ProblemError] = []
        for item in items[start : start + ITEMS_PER_STEP]:
            try:
                checked.append(check_item(model, item))
            except ProblemError as problem:
                checked.append(problem)
            await pacer.pause()
        answers = iter(await answer([it for it in checked if not isinstance(it, ProblemError)]))
        outcomes = (it if isinstance(it, ProblemError) else next(answers) for it in checked)
        yield [budget.fit(it) if isinstance(it, ProblemError) else it for it in outcomes]
