"""Writes flights, and takes the steps that must follow every write.

No script spans two flights, or a flight and a stream, so that Redis Cluster can spread the flights
over its nodes. A write is therefore several steps: store the flight, then `propagate`. Each step
is idempotent and the acknowledgement comes last. If a process dies in between, its write intent
or the workers' sweep has the remaining steps taken.
"""

from collections.abc import Awaitable, Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from seatgate._messages import Action
from seatgate_service.flights.departure_index import DepartureIndex
from seatgate_service.flights.repository import FlightRepository
from seatgate_service.flights.state import FLIGHTS_PER_STEP, EditMark, EncodedFlight, FlightState
from seatgate_service.jobs.queues import Job, JobQueues
from seatgate_service.jobs.tasks import TaskQueue
from seatgate_service.jobs.workers import WorkerRegistry
from seatgate_service.runtime.settings import Settings
from seatgate_service.store.changes import ChangeStream
from seatgate_service.store.conditions import Condition
from seatgate_service.store.connection import Connection, Outage
from seatgate_service.store.intents import WriteIntents

States = Mapping[str, FlightState | None]
"""The state of each of some flights, or None for one that does not exist."""

Priority = Literal["bulk", "urgent", "urgent-if-quiet"]
"""`urgent-if-quiet` is urgent only while the urgent queue is short, so that a program that stores
thousands of flights one at a time does not fill it."""


class JobBatch(NamedTuple):
    """The flights that a worker has taken jobs of one kind for."""

    flight_ids: list[str]
    poisoned: set[str]
    """Those among them whose job has killed several workers, and must not be tried again."""


@dataclass(frozen=True)
class JobKind:
    """A kind of durable job on a flight. `app/features.py` lists the kinds, by priority."""

    queue: str
    is_due: Callable[[FlightState], bool]
    """Tells whether a flight needs the job. It is asked after every write, job and sweep."""
    run: Callable[["FlightStore", JobBatch], Awaitable[int]]
    """Does the job in a worker, and returns how many of the flights needed it. It must be
    idempotent, and must leave `is_due` false even for a flight on which it fails."""
    urgent_queue: str | None = None
    """A second queue, for jobs that somebody is waiting for."""
    is_slow: bool = False
    """Slow jobs have a consumer of their own, so that no other job waits behind them."""

    @property
    def queues(self) -> list[str]:
        """The names of its queues, in order of priority."""
        return [self.urgent_queue, self.queue] if self.urgent_queue else [self.queue]


class FlightStore:
    """The part of the store that all features build on. It connects when it is first used."""

    def __init__(self, settings: Settings, job_kinds: Sequence[JobKind]) -> None:
        connection = Connection(settings.store_address, settings.store_timeout_seconds)
        self.connection = connection
        self.flights = FlightRepository(connection, settings.history_versions)
        self.departures = DepartureIndex(connection, self.flights)
        self.changes = ChangeStream(connection)
        self.intents = WriteIntents(connection, settings.store_timeout_seconds, self._recover)
        self.job_kinds = job_kinds
        self.jobs = JobQueues(connection, [queue for kind in job_kinds for queue in kind.queues])
        self.tasks = TaskQueue(connection, settings)
        self.workers = WorkerRegistry(connection)
        self.retry = Outage(connection.address).retry_until_available
        """Keeps a job's work through an outage. Giving the job up would count as a crash."""
        self.after_edit: list[Callable[[Sequence[str]], Awaitable[None]]] = []
        """Other features' callbacks, for flights whose documents were changed or deleted."""
        self.on_repair: list[Callable[[States], Awaitable[None]]] = []
        """Other features' callbacks, for flights that an interrupted write may have left behind."""
        self.find_networks: list[Callable[[Sequence[str]], Awaitable[Mapping[str, str]]]] = []
        """Other features' callbacks, which give the network of each flight that is a leg of one."""

    async def publish(
        self,
        flights: Sequence[EncodedFlight],
        action: Action = "put",
        condition: Condition = None,
        *,
        awaited: bool = False,
        is_bulk: bool = False,
    ) -> list[FlightState | None]:
        """Store documents. The result has None for one whose edit was overtaken by another write.

        An unchanged document is still propagated, since it may be the retry of a write that was
        interrupted. A change to one flight is urgent, and so is one new flight that is `awaited`.
        """
        states: dict[str, FlightState] = {}
        for start in range(0, len(flights), FLIGHTS_PER_STEP):
            step = flights[start : start + FLIGHTS_PER_STEP]
            flight_ids = [flight.flight_id for flight in step]
            async with self.intents.writing(flight_ids):
                results = await self.flights.write(step, action, condition)
                written = {i: it for i, it in zip(flight_ids, results, strict=True) if it}
                priority: Priority = "bulk"
                if len(flights) == 1 and results[0] and not is_bulk:
                    is_change = results[0].outcome == "changed"
                    priority = "urgent" if awaited or is_change else "urgent-if-quiet"
                stored = {i: it.state for i, it in written.items()}
                edited = [i for i, it in written.items() if it.outcome != "unchanged"]
                await self.propagate(stored, priority, edited)
            states |= stored
        return [states.get(flight.flight_id) for flight in flights]

    async def remove(self, flight_id: str, condition: Condition = None) -> bool:
        """Delete a flight without logging an edit, and tell whether this call deleted it."""
        async with self.intents.writing([flight_id]):
            if (outcome := await self.flights.delete(flight_id, condition)) != "conflict":
                await self.propagate({flight_id: None}, edited=[flight_id])
        return outcome == "deleted"

    async def remove_marked(self, marks: Mapping[str, EditMark]) -> list[str]:
        """Delete flights for an edit, and return those that another write has changed meanwhile."""
        async with self.intents.writing(list(marks)):
            overtaken = await self.flights.delete_marked(marks)
            deleted = [flight_id for flight_id in marks if flight_id not in overtaken]
            await self.propagate(dict.fromkeys(deleted), edited=deleted)
        return overtaken

    async def propagate(
        self, states: States, priority: Priority = "urgent-if-quiet", edited: Sequence[str] = ()
    ) -> None:
        """Tell the API processes, the workers, the other features and the indexes of a write."""
        await self.changes.announce(list(states))
        await self.queue_due(states, priority)
        for callback in self.after_edit if edited else ():
            await callback(edited)
        await self.reindex(states)

    async def queue_due(
        self, states: States, priority: Priority, kinds: Iterable[JobKind] | None = None
    ) -> set[str]:
        """Queue the jobs, of all kinds by default, that flights need. Return those flights."""
        queued: set[str] = set()
        for kind in self.job_kinds if kinds is None else kinds:
            due = [flight_id for flight_id, state in states.items() if state and kind.is_due(state)]
            if priority == "bulk" or not kind.urgent_queue:
                await self.jobs.add(due, kind.queue)
            else:
                overflow = kind.queue if priority == "urgent-if-quiet" else None
                await self.jobs.add(due, kind.urgent_queue, overflow)
            queued.update(due)
        return queued

    async def reindex(self, states: States) -> None:
        """Bring the indexes by departure and by id up to date with these flights."""
        await self.departures.update(states)
        await self.flights.index([flight_id for flight_id, state in states.items() if state])
        await self.flights.unindex([flight_id for flight_id, state in states.items() if not state])

    async def run_jobs(self, kind: JobKind, jobs: Sequence[Job]) -> int:
        """Do jobs of one kind, announce their results, and queue the jobs that they make due."""
        flight_ids = list({job.flight_id: None for job in jobs})
        poisoned = {job.flight_id for job in jobs if job.is_poisoned}
        count = await kind.run(self, JobBatch(flight_ids, poisoned))

        async def conclude() -> None:
            # This is needed even if nothing was due: the last worker may have died just before it.
            await self.changes.announce(flight_ids)
            others = [other for other in self.job_kinds if other is not kind]
            await self.queue_due(await self.flights.states(flight_ids), "bulk", others)
            await self.jobs.finish(jobs)

        await self.retry(conclude)
        return count

    async def solve_again(self, flight_id: str, table_version: int) -> None:
        """Have a damaged table replaced."""
        await self.flights.discard_table(flight_id, table_version)
        await self.queue_due(await self.flights.states([flight_id]), "urgent-if-quiet")

    async def _recover(self, flight_ids: Sequence[str]) -> None:
        """Finish a write or a delete that was interrupted, whether or not it took effect."""
        states = await self.flights.states(flight_ids)
        await self.propagate(states, edited=flight_ids)
        for callback in self.on_repair:
            await callback(states)
