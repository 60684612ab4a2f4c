"""This module holds the base class of request handlers, which looks up tables and runs batches."""

from abc import ABC, abstractmethod
from bisect import bisect_left
from collections import OrderedDict
from contextlib import suppress
from time import perf_counter
from typing import Any, ClassVar, cast

import msgspec

from seatgate._messages import MAX_BATCH_REQUESTS
from seatgate_service.deciding.cache import CacheEntry, TableCache
from seatgate_service.deciding.counters import LATENCY_BUCKETS_SECONDS, Counters, Slot
from seatgate_service.deciding.decision_log import DecisionLog
from seatgate_service.deciding.decoder import (
    DECODE_ERRORS,
    DecodedRequest,
    RequestDecoder,
    batch_decoder,
)
from seatgate_service.http.bodies import parse_json
from seatgate_service.http.lists import ErrorBudget, read_list
from seatgate_service.http.pacing import Pacer
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.store.connection import StoreError

Entries = OrderedDict[str, CacheEntry | None]
"""Cache entries by flight id, least recently used first. None stands for an unknown flight."""

encode = msgspec.json.Encoder().encode
_split_batch = batch_decoder(msgspec.Raw).decode
_MAX_BYTES_DECODED_AT_ONCE = 2**18
_MAX_BYTES_SPLIT_AT_ONCE = 2**22
_MAX_COMMAS_SPLIT_AT_ONCE = 20 * MAX_BATCH_REQUESTS
_MAX_BYTES_SENT_AT_ONCE = 2**22


class Handler(ABC):
    """Answers one kind of request. A new kind needs a decoder, an `answer` method and routes."""

    decoder: ClassVar[RequestDecoder]
    batch_field: ClassVar[str] = "decisions"
    """What the list in a batch's answer is called."""
    chunk_size: ClassVar[int]
    """How many requests of a batch are answered before yielding to the event loop."""
    makes_decisions: ClassVar[bool] = True
    """Whether its errors and its time count among the metrics of decisions."""

    def __init__(self, cache: TableCache, counters: Counters, log: DecisionLog | None) -> None:
        self._cache = cache
        self.held = cast(Entries, cache.held)
        self._row = counters.row
        self._log = log

    @abstractmethod
    def answer(self, request: DecodedRequest, entries: Entries, now: float) -> object:
        """Answer, count and log, or raise a problem. `now` is a recent `time.perf_counter`.

        Each flight is moved to the end of `entries`. If one is missing, KeyError is raised before
        anything is counted.
        """

    def flight_ids(self, *requests: DecodedRequest) -> list[str]:
        """The flights whose entries the answers need."""
        return [request.flight_id for request in requests]

    def record_error(self, problem: ProblemError) -> None:
        """Count a failed request in the metrics."""
        if self.makes_decisions:
            self._row[Slot.ERRORS[problem.code]] += 1

    def record_latency(self, started: float) -> None:
        """Add a single request's duration to the latency histogram."""
        if self.makes_decisions:
            seconds = perf_counter() - started
            self._row[Slot.LATENCY + bisect_left(LATENCY_BUCKETS_SECONDS, seconds)] += 1.0
            self._row[Slot.LATENCY_SUM] += seconds

    async def answer_fetching(self, request: DecodedRequest) -> object:
        """Answer, after reading from the store any flight that is not in memory."""
        found = await self._cache.get_many(self.flight_ids(request))
        return self._answer_from(request, found)

    def answer_small_batch(self, body: bytes, now: float) -> bytes | None:
        """Answer a batch without yielding, or return None. If it raises, nothing was counted."""
        requests = self.decoder.decode_batch(body).requests
        if len(requests) > self.chunk_size or not self.held.keys() >= {*self.flight_ids(*requests)}:
            return None
        answers = []
        for request in requests:
            try:
                answers.append(self.answer(request, self.held, now))
            except ProblemError as problem:
                answers.append(self._failure(problem))
        return encode({self.batch_field: answers})

    async def answer_batch(self, body: bytes) -> list[bytes]:
        """Give an answer or an error for each request, yielding to the event loop periodically."""
        items, is_decoded = await self._items_of(body)
        pieces, pacer, budget = [b'{"%b":[' % self.batch_field.encode()], Pacer(), ErrorBudget()
        for start in range(0, len(items), self.chunk_size):
            await pacer.pause()
            chunk = items[start : start + self.chunk_size]
            answers, deferred = self._answer_cached(chunk, is_decoded)
            if deferred:
                await self._answer_deferred(answers, deferred, pacer, budget)
            pieces.append((b"," if start else b"") + encode(answers)[1:-1])
        pieces.append(b"]}")
        return pieces if sum(map(len, pieces)) > _MAX_BYTES_SENT_AT_ONCE else [b"".join(pieces)]

    async def _items_of(self, body: bytes) -> tuple[list[Any], bool]:
        """Return a batch's items, and whether they are decoded. If not, each is its own JSON."""
        if len(body) <= _MAX_BYTES_DECODED_AT_ONCE:
            with suppress(*DECODE_ERRORS):
                if len(requests := self.decoder.decode_batch(body).requests) <= MAX_BATCH_REQUESTS:
                    return requests, True
        if len(body) <= _MAX_BYTES_SPLIT_AT_ONCE and body.count(b",") <= _MAX_COMMAS_SPLIT_AT_ONCE:
            with suppress(*DECODE_ERRORS):
                if len(items := _split_batch(body).requests) <= MAX_BATCH_REQUESTS:
                    return items, False
        return await read_list(body, "requests", MAX_BATCH_REQUESTS), False

    def _answer_cached(
        self, items: list[Any], is_decoded: bool
    ) -> tuple[list[object], dict[int, Any]]:
        """Return the answers and, by index, the JSON of items deferred to validation or a fetch."""
        decode, answer, held = self.decoder.decode, self.answer, self.held
        answers: list[object] = []
        deferred, now = {}, perf_counter()
        for item in items:
            try:
                answers.append(answer(item if is_decoded else decode(item), held, now))
            except (*DECODE_ERRORS, KeyError, ProblemError):
                deferred[len(answers)] = encode(item) if is_decoded else item
                answers.append(None)
        return answers, deferred

    async def _answer_deferred(
        self, answers: list[object], deferred: dict[int, Any], pacer: Pacer, budget: ErrorBudget
    ) -> None:
        requests = {}
        for place, item in deferred.items():
            try:
                requests[place] = self.decoder.read(parse_json(bytes(item)))
            except ProblemError as problem:
                answers[place] = self._failure(budget.fit(problem))
            await pacer.pause()
        found = await self._cache.get_many(self.flight_ids(*requests.values()))
        for place, request in requests.items():
            try:
                answers[place] = self._answer_from(request, found)
            except ProblemError as problem:
                answers[place] = self._failure(budget.fit(problem))

    def _answer_from(
        self, request: DecodedRequest, found: dict[str, CacheEntry | StoreError | None]
    ) -> object:
        entries = Entries()
        for flight_id in self.flight_ids(request):
            if isinstance(entry := found[flight_id], StoreError):
                raise StoreError(entry.cause)
            entries[flight_id] = entry
        return self.answer(request, entries, perf_counter())

    def _failure(self, problem: ProblemError) -> object:
        self.record_error(problem)
        return {"error": problem.body()}
