"""The liveness and readiness probes, and the Prometheus metrics. None is labelled by flight."""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import accumulate
from typing import Annotated, Literal

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.metrics_core import Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from seatgate._messages import Message
from seatgate_service.deciding.cache import TableCache
from seatgate_service.deciding.counters import LATENCY_BUCKETS_SECONDS, Counters, Slot
from seatgate_service.deciding.follower import ChangeFollower
from seatgate_service.flights.routes import StoreDep
from seatgate_service.flights.store import FlightStore
from seatgate_service.http.parameters import service
from seatgate_service.http.schema import problems
from seatgate_service.jobs.workers import SOLVE_BUCKETS_SECONDS
from seatgate_service.runtime.problems import DECISION_CODES, Code, ProblemError
from seatgate_service.store.connection import StoreError

router = APIRouter(tags=["Operations"])

CacheDep = Annotated[TableCache, service(TableCache)]


_DECISION_ERRORS: tuple[Code, ...] = (*DECISION_CODES, "unauthenticated", "forbidden", "too-large")
_COUNTERS = {
    Slot.STALE: ("stale_decisions", "Decisions that were marked stale."),
    Slot.AVAILABILITIES: ("availability_answers", "Answers of the availability route."),
    Slot.FETCHES: ("table_fetches", "Flights read from the store while a caller waited."),
    Slot.EVICTIONS: ("table_evictions", "Tables dropped to keep within the memory budget."),
    Slot.GAPS: ("change_gaps", "Times that a process missed changes and checked every table."),
    Slot.LOG_DROPS: ("decision_log_dropped", "Decisions that the decision log could not take."),
}
_GAUGES = {
    Slot.TABLES: ("tables", "Tables in memory."),
    Slot.TABLES_BEHIND: ("tables_behind", "Tables in memory whose flight has a newer document."),
    Slot.TABLE_BYTES: ("table_bytes", "Memory counted against the budget."),
}


class Health(Message):
    """The process is alive."""

    status: Literal["ok"]


class Readiness(Message):
    """The process can decide."""

    status: Literal["ready"]
    stale: bool
    """True while it is out of touch with the store, and decides from the tables that it has."""
    writable: bool
    """False while the store, or any shard of it, refuses writes or does not answer."""


@router.head("/healthz", include_in_schema=False)
@router.get("/healthz")
async def get_health() -> Health:
    """200 while the process runs, whatever the state of the store."""
    return Health(status="ok")


@router.head("/readyz", include_in_schema=False)
@router.get("/readyz", responses=problems("not-ready"))
async def get_readiness(
    store: StoreDep, follower: Annotated[ChangeFollower, service(ChangeFollower)], cache: CacheDep
) -> Readiness:
    """200 once the tables are loaded, and also through a later outage, since decisions go on."""
    if not follower.is_ready:
        state = "Waiting for the store" if cache.outage.cause else "Loading tables"
        raise ProblemError("not-ready", state)
    stale = time.perf_counter() > cache.fresh_until
    return Readiness(status="ready", stale=stale, writable=store.connection.is_writable)


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(
    store: StoreDep, cache: CacheDep, counters: Annotated[Counters, service(Counters)]
) -> Response:
    """Prometheus metrics, for all API processes on this port and for all workers."""
    of_store: list[Metric] = []
    if not cache.outage.cause:
        with suppress(StoreError):  # Without a store that answers, its figures are left out.
            of_store = await _store_metrics(store)
    up = GaugeMetricFamily("seatgate_store_up", "Whether the store answers.", bool(of_store))
    is_writable = not cache.outage.cause and store.connection.is_writable
    writable = GaugeMetricFamily("seatgate_store_writable", "Whether it takes writes.", is_writable)
    text = generate_latest(_Snapshot([*_process_metrics(counters), up, writable, *of_store]))
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)


class _Snapshot(Collector):
    def __init__(self, metrics: list[Metric]) -> None:
        self._metrics = metrics

    def collect(self) -> Iterable[Metric]:
        return self._metrics


def _process_metrics(counters: Counters) -> Iterator[Metric]:
    errors = [(code, Slot.ERRORS[code]) for code in _DECISION_ERRORS]
    outcomes = [("accepted", Slot.ACCEPTED), ("refused", Slot.REFUSED), *errors]
    totals = {outcome: counters.total(slot) for outcome, slot in outcomes}
    decisions = CounterMetricFamily(
        "seatgate_decisions", "Requests for a decision, by answer or error.", labels=["outcome"]
    )
    yield _filled(decisions, totals)
    buckets = range(Slot.LATENCY, Slot.LATENCY + len(LATENCY_BUCKETS_SECONDS) + 1)
    yield _histogram(
        "seatgate_decision_seconds",
        "Time in the handler of /decide, the body's arrival and any fetch included.",
        LATENCY_BUCKETS_SECONDS,
        [counters.total(slot) for slot in buckets],
        counters.total(Slot.LATENCY_SUM),
    )
    for slot, (name, meaning) in _COUNTERS.items():
        yield CounterMetricFamily(f"seatgate_{name}", meaning, counters.total(slot))
    rows = {str(process): row for process, row in enumerate(counters.rows)}
    for slot, (name, meaning) in _GAUGES.items():
        gauge = GaugeMetricFamily(f"seatgate_{name}", meaning, labels=["process"])
        yield _filled(gauge, {process: row[slot] for process, row in rows.items()})
    silence = GaugeMetricFamily(
        "seatgate_staleness_seconds", "Time since being in step with the store.", labels=["process"]
    )
    heard = {process: row[Slot.HEARD_AT] for process, row in rows.items()}
    yield _filled(silence, {process: time.time() - at for process, at in heard.items() if at})


async def _store_metrics(store: FlightStore) -> list[Metric]:
    depth = GaugeMetricFamily("seatgate_queue_depth", "Work not yet done.", labels=["queue"])
    solves = await store.workers.solve_counts()
    return [
        _filled(depth, await store.jobs.backlog() | {"tasks": await store.tasks.backlog()}),
        GaugeMetricFamily("seatgate_flights", "Flights stored.", await store.flights.count()),
        GaugeMetricFamily("seatgate_workers", "Workers alive.", await store.workers.count_alive()),
        CounterMetricFamily("seatgate_solve_failures", "Solves that failed.", solves.failed),
        _histogram(
            "seatgate_solve_seconds",
            "Time to solve a flight, over all workers.",
            SOLVE_BUCKETS_SECONDS,
            solves.by_bucket,
            solves.seconds,
        ),
    ]


def _filled(metric: CounterMetricFamily | GaugeMetricFamily, values: Mapping[str, float]) -> Metric:
    for label, value in values.items():
        metric.add_metric([label], value)
    return metric


def _histogram(
    name: str, meaning: str, bounds: Sequence[float], counts: Sequence[float], total: float
) -> Metric:
    labels = [*map(floatToGoString, bounds), "+Inf"]
    buckets = list(zip(labels, accumulate(counts), strict=True))
    return HistogramMetricFamily(name, meaning, buckets=buckets, sum_value=total)
