"""The routes for liveness and readiness probes, and for Prometheus."""

from time import perf_counter
from typing import Annotated, Literal

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from seatgate._messages import Message
from seatgate_service.app.metrics import render_metrics
from seatgate_service.deciding.cache import TableCache
from seatgate_service.deciding.counters import Counters
from seatgate_service.deciding.follower import ChangeFollower
from seatgate_service.flights.routes import StoreDep
from seatgate_service.http.parameters import service
from seatgate_service.http.schema import problems
from seatgate_service.runtime.problems import ProblemError

router = APIRouter(tags=["Operations"])

CacheDep = Annotated[TableCache, service(TableCache)]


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
    stale = perf_counter() > cache.fresh_until
    return Readiness(status="ready", stale=stale, writable=store.connection.is_writable)


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(
    store: StoreDep, cache: CacheDep, counters: Annotated[Counters, service(Counters)]
) -> Response:
    """Prometheus metrics, for all API processes on this port and for all workers."""
    text = await render_metrics(counters, None if cache.outage.cause else store)
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)
