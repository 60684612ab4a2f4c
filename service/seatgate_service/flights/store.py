"""The store as one object, and the writes that take several steps."""

from collections.abc import Mapping, Sequence

from seatgate._messages import Action
from seatgate_service.bookings.repository import ReportRepository
from seatgate_service.edits.entries import EditEntries
from seatgate_service.edits.log import EditLog
from seatgate_service.flights.departure_index import DepartureIndex
from seatgate_service.flights.repository import Condition, FlightRepository
from seatgate_service.flights.state import FLIGHTS_PER_STEP, EditMark, EncodedFlight, FlightState
from seatgate_service.jobs.queues import JobQueues, Priority
from seatgate_service.jobs.tasks import TaskQueue
from seatgate_service.jobs.workers import WorkerRegistry
from seatgate_service.networks.repository import Claim, NetworkRepository, RemovedLegs
from seatgate_service.runtime.settings import Settings
from seatgate_service.store.changes import ChangeStream
from seatgate_service.store.connection import Connection
from seatgate_service.store.intents import WriteIntents
from seatgate_solver.outlook.results import Outlook
from seatgate_solver.table.table import Table


class Store:
    """Connects when first used, and again whenever it must."""

    def __init__(self, settings: Settings) -> None:
        self.connection = Connection(settings.store_address, settings.store_timeout_seconds)
        self.flights = FlightRepository(self.connection, settings.history_versions)
        self.departures = DepartureIndex(self.connection, self.flights)
        self.bookings = ReportRepository(self.connection)
        self.marks = EditEntries(self.connection)
        self.edits = EditLog(self.connection, self.marks, settings.claim_seconds)
        self.networks = NetworkRepository(self.connection)
        self.changes = ChangeStream(self.connection)
        self.jobs = JobQueues(self.connection)
        self.tasks = TaskQueue(self.connection, settings)
        self.workers = WorkerRegistry(self.connection)
        self.underway = WriteIntents(self.connection, settings.store_timeout_seconds, self._finish)

    async def publish(
        self,
        drafts: Sequence[EncodedFlight],
        action: Action = "put",
        condition: Condition = None,
        *,
        awaited: bool = False,
        is_bulk: bool = False,
    ) -> list[FlightState | None]:
        """Store documents, tell the API processes, and queue the solves.

        An unchanged document still takes every step: it may be the repeat of a write that was
        cut short. One edit is urgent, and so is one new flight that is `awaited`. The answer has
        None for a draft whose mark no longer fits its flight.
        """
        heads: dict[str, FlightState] = {}
        for start in range(0, len(drafts), FLIGHTS_PER_STEP):
            step = drafts[start : start + FLIGHTS_PER_STEP]
            flight_ids = [draft.flight_id for draft in step]
            async with self.underway.writing(flight_ids):
                written = await self.flights.write(step, action, condition)
                stored = {i: w.head for i, w in zip(flight_ids, written, strict=True) if w}
                if not stored:
                    continue
                await self.departures.update(stored)
                await self.flights.index(list(stored))
                await self.changes.announce(list(stored))
                priority: Priority = "bulk"
                if len(drafts) == 1 and written[0] and not is_bulk:
                    is_edit = written[0].outcome == "changed"
                    priority = "urgent" if awaited or is_edit else "urgent-if-quiet"
                await self.jobs.add([i for i, head in stored.items() if head.needs_work], priority)
                outcomes = zip(flight_ids, written, strict=True)
                await self.networks.note_edits(
                    [i for i, w in outcomes if w and w.outcome != "unchanged"]
                )
            heads |= stored
        return [heads.get(draft.flight_id) for draft in drafts]

    async def remove(self, flight_id: str, condition: Condition = None) -> bool:
        """Delete a flight outside the log, and tell the API processes. False if there was none."""
        async with self.underway.writing([flight_id]):
            existed = await self.flights.delete(flight_id, condition)
            await self._after_deleting([flight_id])
        return existed

    async def remove_marked(self, marks: Mapping[str, EditMark]) -> list[str]:
        """Delete flights for an edit, and return those that their marks no longer fit."""
        if not marks:
            return []
        async with self.underway.writing(list(marks)):
            misfits = await self.flights.delete_marked(marks)
            await self._after_deleting([i for i in marks if i not in misfits])
        return misfits

    async def connect(
        self, claim: Claim, flight_id: str, demand: bytes, solved: tuple[int, Table, Outlook]
    ) -> bool:
        """Leave connecting demand beside a leg, unless it is gone or a later claim has done so.

        `solved` is for that demand and the version of a document. It is stored if that document
        is still the newest; if not, the leg is queued.
        """
        document_version, table, outlook = solved
        async with self.underway.writing([flight_id]):
            versions = await self.networks.connect(claim, flight_id, demand)
            if versions and versions[0] == document_version:
                await self.flights.store_tables([(flight_id, versions[1], table)])
                await self.flights.store_outlooks([(flight_id, versions[1], outlook)])
            await self._tell([flight_id])
        return versions is not None

    async def release(self, release: RemovedLegs) -> None:
        """Have the flights that have left a network solved for their own classes alone."""
        for start in range(0, len(release.flight_ids), FLIGHTS_PER_STEP):
            step = release.flight_ids[start : start + FLIGHTS_PER_STEP]
            async with self.underway.writing(step):
                await self.networks.disconnect(release._replace(flight_ids=step))
                await self._tell(step)

    async def release_strays(self, heads: Mapping[str, FlightState | None]) -> None:
        """Release those of these flights that still carry the demand of a network they left."""
        if networks := {i: head.network for i, head in heads.items() if head and head.network}:
            for release in await self.networks.strays(networks):
                await self.release(release)

    async def solve_again(self, flight_id: str, table_version: int) -> None:
        """Replace a damaged table."""
        await self.flights.discard_table(flight_id, table_version)
        await self.jobs.add([flight_id], "urgent-if-quiet")

    async def _after_deleting(self, flight_ids: Sequence[str]) -> None:
        if flight_ids:
            await self.changes.announce(flight_ids)
            await self.flights.unindex(*flight_ids)
            await self.departures.update(dict.fromkeys(flight_ids))
            await self.networks.note_edits(flight_ids)

    async def _tell(self, flight_ids: Sequence[str]) -> dict[str, FlightState | None]:
        """Tell the API processes of these flights, and the workers of what they still owe them."""
        heads = dict(zip(flight_ids, await self.flights.heads(flight_ids), strict=True))
        await self.changes.announce(flight_ids)
        await self.jobs.add([i for i, h in heads.items() if h and h.needs_work], "urgent-if-quiet")
        await self.jobs.add([i for i, h in heads.items() if h and h.needs_current], "reports")
        return heads

    async def _finish(self, flight_ids: Sequence[str]) -> None:
        """Take the steps that follow a write or a delete, whether or not it took effect."""
        heads = await self._tell(flight_ids)
        await self.networks.note_edits(flight_ids)
        await self.release_strays(heads)
        await self.departures.update(heads)
        await self.flights.index([i for i, head in heads.items() if head])
        for flight_id in (i for i, head in heads.items() if head is None):
            await self.flights.unindex(flight_id)
