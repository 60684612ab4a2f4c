"""What every kind of question shares: finding its tables, and being asked in a batch."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from time import perf_counter
from typing import Any, ClassVar

import msgspec

from seatgate._messages import MAX_BATCH_REQUESTS
from seatgate_service.deciding.cache import CacheEntry, TableCache
from seatgate_service.deciding.counters import LATENCY_BUCKETS_SECONDS, Counters, Slot
from seatgate_service.deciding.decision_log import DecisionLog
from seatgate_service.deciding.decoder import (
    UNREADABLE,
    DecodedRequest,
    RequestDecoder,
    batch_decoder,
)
from seatgate_service.http.json_bodies import parse_json
from seatgate_service.http.lists import read_list
from seatgate_service.http.pacing import Pacer
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.store.connection import StoreError

Entries = Mapping[str, CacheEntry | None]
"""By flight. None stands for a flight that does not exist."""

encode = msgspec.json.Encoder().encode
_split_batch = batch_decoder(msgspec.Raw).decode


class Handler(ABC):
    """Answers one kind of question. A new kind needs a form, an `answer`, and its routes."""

    form: ClassVar[RequestDecoder]
    batch_field: ClassVar[str] = "decisions"
    """What the list in a batch's answer is called."""
    per_turn: ClassVar[int]
    """How many questions may be answered before other callers get a turn."""
    makes_decisions: ClassVar[bool] = True
    """Whether its errors and its time count among the metrics of decisions."""

    def __init__(self, replica: TableCache, counters: Counters, log: DecisionLog | None) -> None:
        self._replica = replica
        self.held = replica.held
        self._row = counters.row
        self._log = log

    @abstractmethod
    def answer(self, asked: DecodedRequest, entries: Entries, now: float) -> object:
        """Answer, count and log, or raise a problem. `now` is a recent `time.perf_counter`."""

    def flight_ids(self, asked: DecodedRequest) -> Sequence[str]:
        """The flights whose entries the answer needs."""
        return [asked.flight_id]

    def claim(self, asked: DecodedRequest) -> None:
        """Mark those flights as in use. Raises KeyError if one is not in memory."""
        self.held.move_to_end(asked.flight_id)

    def count(self, problem: ProblemError) -> None:
        """Note a question that got no answer."""
        if self.makes_decisions:
            self._row[Slot.ERRORS[problem.code]] += 1

    def time(self, started: float) -> None:
        """Note how long a single request took."""
        if self.makes_decisions:
            seconds = perf_counter() - started
            self._row[Slot.LATENCY + bisect_left(LATENCY_BUCKETS_SECONDS, seconds)] += 1.0
            self._row[Slot.LATENCY_SUM] += seconds

    async def answer_fetching(self, asked: DecodedRequest) -> object:
        """Answer, after reading from the store any flight that is not in memory."""
        found = await self._replica.get_many(self.flight_ids(asked))
        return self._answer_from(asked, found)

    def answer_small_batch(self, body: bytes, now: float) -> bytes | None:
        """Answer a batch that fits in one turn. Whatever is raised, nothing has been counted."""
        questions = self.form.decode_batch(body).requests
        if len(questions) > self.per_turn:
            return None
        for asked in questions:
            self.claim(asked)
        answers = []
        for asked in questions:
            try:
                answers.append(self.answer(asked, self.held, now))
            except ProblemError as problem:
                answers.append(self._failure(problem))
        return encode({self.batch_field: answers})

    async def answer_batch(self, body: bytes) -> bytes:
        """Answer each request, or give its problem, letting other callers pass in between."""
        try:
            items = _split_batch(body).requests
        except UNREADABLE:
            items = None
        if items is None or len(items) > MAX_BATCH_REQUESTS:
            items = await read_list(body, "requests", MAX_BATCH_REQUESTS)
        pieces, pacer = [], Pacer()
        for start in range(0, len(items), self.per_turn):
            await pacer.pause()
            answers, left = self._answer_quickly(items[start : start + self.per_turn])
            if left:
                await self._answer_carefully(answers, left, pacer)
            pieces.append(encode(answers)[1:-1])
        return b'{"%b":[%b]}' % (self.batch_field.encode(), b",".join(pieces))

    def _answer_quickly(self, items: list[Any]) -> tuple[list[object], dict[int, Any]]:
        """The answers, with gaps, and by place the items that need more care or a fetch."""
        decode, claim, answer, held = self.form.decode, self.claim, self.answer, self.held
        answers: list[object] = []
        left, now = {}, perf_counter()
        if not isinstance(items[0], msgspec.Raw):
            return [None] * len(items), dict(enumerate(items))
        for item in items:
            try:
                claim(asked := decode(item))
                answers.append(answer(asked, held, now))
            except (*UNREADABLE, KeyError, ProblemError):
                left[len(answers)] = item
                answers.append(None)
        return answers, left

    async def _answer_carefully(
        self, answers: list[object], left: dict[int, Any], pacer: Pacer
    ) -> None:
        questions = {}
        for place, item in left.items():
            try:
                is_raw = isinstance(item, msgspec.Raw)
                questions[place] = self.form.read(parse_json(bytes(item)) if is_raw else item)
            except ProblemError as problem:
                answers[place] = self._failure(problem)
            await pacer.pause()
        wanted = [i for asked in questions.values() for i in self.flight_ids(asked)]
        found = await self._replica.get_many(wanted)
        for place, asked in questions.items():
            try:
                answers[place] = self._answer_from(asked, found)
            except ProblemError as problem:
                answers[place] = self._failure(problem)

    def _answer_from(
        self, asked: DecodedRequest, found: dict[str, CacheEntry | StoreError | None]
    ) -> object:
        entries = {}
        for flight_id in self.flight_ids(asked):
            if isinstance(entry := found[flight_id], StoreError):
                raise StoreError(entry.cause)
            entries[flight_id] = entry
        return self.answer(asked, entries, perf_counter())

    def _failure(self, problem: ProblemError) -> object:
        self.count(problem)
        return {"error": problem.body()}
