"""Probes and metrics."""

from time import perf_counter
from typing import Literal

from fastapi import APIRouter, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from seatgate._messages import Message
from seatgate_service.app.metrics import render_metrics
from seatgate_service.app.services import ServicesDep
from seatgate_service.http.schema import problems
from seatgate_service.runtime.problems import ProblemError

router = APIRouter(tags=["Operations"])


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
async def get_readiness(services: ServicesDep) -> Readiness:
    """200 once the tables are loaded, and also through a later outage, since decisions go on."""
    if not services.follower.is_ready:
        state = "Waiting for the store" if services.replica.outage.cause else "Loading tables"
        raise ProblemError("not-ready", state)
    stale = perf_counter() > services.replica.fresh_until
    return Readiness(status="ready", stale=stale, writable=services.store.connection.is_writable)


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics(services: ServicesDep) -> Response:
    """Prometheus metrics, for all API processes on this port and for all workers."""
    store = None if services.replica.outage.cause else services.store
    text = await render_metrics(services.counters, store)
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)
