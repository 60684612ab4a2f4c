"""Stores a network's connecting demand beside the documents of its legs, and takes it away again.

These are fields of a leg's own hash:

    network         the id of the network that last wrote here
    connecting      the connecting demand, which is solved together with the document
    connected_by    the fencing token of that write. Tokens only rise, so a late write is refused.
"""

import hashlib
import logging
import time
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import orjson

from seatgate_service.flights import keys
from seatgate_service.flights.state import FLIGHTS_PER_STEP
from seatgate_service.flights.store import FlightStore, States
from seatgate_service.networks.repository import Claim, NetworkRepository, RemovedLegs
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.store.connection import NOW_MS, StoreError, script
from seatgate_solver.model.fields import SECONDS_PER_DAY
from seatgate_solver.outlook.results import Outlook
from seatgate_solver.table.table import Table

log = logging.getLogger(__name__)

# It leaves the document, its earlier versions and `written_at` alone, since this is nobody's edit.
# A leg is released by a write with no network, which names the network that it leaves.
_WRITE_DEMAND = f"""#!lua flags=allow-oom
local token, network, leaving, demand = unpack(ARGV)
local version, first, last_token, old_network, old_demand = unpack(redis.call('HMGET', KEYS[1],
  'version', 'document_version', 'connected_by', 'network', 'connecting'))
if not version or tonumber(token) < tonumber(last_token or 0) then return false end
if network == '' and old_network and old_network ~= leaving then return false end
first = first or version
for field, value in pairs({{connected_by = token, network = network, connecting = demand}}) do
  if value == '' then redis.call('HDEL', KEYS[1], field)
  else redis.call('HSET', KEYS[1], field, value) end
end
if demand ~= (old_demand or '') then
  {NOW_MS}
  version = string.format('%.0f', math.max(version + 1, now))
  redis.call('HSET', KEYS[1], 'version', version, 'document_version', first)
end
return {{first, version}}
"""


class LegState(NamedTuple):
    """The version of a leg's document, and the token of the last write beside it. 0 means none."""

    document_version: int
    connected_by: int


class Legs:
    """Reads and writes the connecting demand of legs."""

    def __init__(self, store: FlightStore, networks: NetworkRepository) -> None:
        self._store = store
        self._networks = networks

    async def states(self, flight_ids: Sequence[str]) -> list[LegState]:
        """Read the state of each leg."""
        fields = ("document_version", "version", "connected_by")
        commands = [("HMGET", keys.flight(flight_id), *fields) for flight_id in flight_ids]
        return [
            LegState(int(first or version or 0), int(token or 0))
            for first, version, token in await self._store.connection.run_all(commands)
        ]

    async def connect(
        self, claim: Claim, flight_id: str, demand: bytes, solved: tuple[int, Table, Outlook]
    ) -> bool:
        """Store a leg's connecting demand, unless the leg is gone or a later claim has done so.

        `solved` has a document's version, and the table and outlook of that document with this
        demand. They are stored if that document is still the newest; if not, the leg is queued.
        """
        store, (document_version, table, outlook) = self._store, solved
        async with store.intents.writing([flight_id]):
            versions = await self.write_demand(claim, flight_id, demand)
            if versions and versions[0] == document_version:
                await store.flights.store_tables([(flight_id, versions[1], table)])
                await store.flights.store_outlooks([(flight_id, versions[1], outlook)])
            await store.propagate(await store.flights.states([flight_id]))
        return bool(versions)

    async def write_demand(
        self, claim: Claim, flight_id: str, demand: bytes
    ) -> tuple[int, int] | None:
        """Return the versions of the leg's document and of the leg, unless the write is refused."""
        values = (claim.token, claim.network_id, "", demand)
        command = script(_WRITE_DEMAND, [keys.flight(flight_id)], *values)
        reply = await self._store.connection.run(*command)
        return (int(reply[0]), int(reply[1])) if reply else None

    async def release(self, removed: RemovedLegs) -> None:
        """Have the flights that have left a network solved for their own classes alone."""
        store, values = self._store, (removed.token, "", removed.network_id, "")
        for start in range(0, len(removed.flight_ids), FLIGHTS_PER_STEP):
            step = removed.flight_ids[start : start + FLIGHTS_PER_STEP]
            async with store.intents.writing(step):
                await store.connection.run_all(
                    [script(_WRITE_DEMAND, [keys.flight(leg)], *values) for leg in step]
                )
                await store.propagate(await store.flights.states(step))

    async def release_strays(self, states: States) -> None:
        """Release those of these flights that still carry the demand of a network they left."""
        if networks := {i: state.network for i, state in states.items() if state and state.network}:
            for removed in await self._networks.strays(networks):
                await self.release(removed)

    async def sweep(self, retire_after_days: float) -> int:
        """Queue networks whose legs changed unnoticed. Retire and count those with no legs."""
        after, retired = "", 0
        while page := (await self._networks.ids(after=after))[0]:
            after = page[-1]
            for network_id in page:
                found = await self._networks.read(network_id, "legs", "basis")
                if found is None or found[0].status == "solving":
                    continue
                network, (legs, optimised_digest) = found
                flight_ids = legs.decode().split()
                states = await self.states(flight_ids)
                age_seconds = time.time() - network.written_at / 1000
                is_old = age_seconds > retire_after_days * SECONDS_PER_DAY
                if digest_of(states) != optimised_digest:
                    await self._networks.note_edits(flight_ids[:1])
                elif is_old and states and not any(state.document_version for state in states):
                    retired += await self._retire(network_id, network.version)
        return retired

    async def _retire(self, network_id: str, version: int) -> bool:
        try:
            await self._networks.delete(network_id, [version])
        except StoreError:
            raise
        except ProblemError:
            return False  # It has just been written.
        log.info("Network retired", extra={"network_id": network_id, "version": version})
        return True


def digest_of(states: Iterable[LegState]) -> bytes:
    """Make a digest that changes if a leg is edited or deleted, or if a write to it is lost."""
    return hashlib.blake2b(orjson.dumps([*map(tuple, states)]), digest_size=16).hexdigest().encode()
