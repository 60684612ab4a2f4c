"""Stores networks, and the claims by which workers take those that are due to be optimised."""

import hashlib
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import orjson

from seatgate._messages import Status
from seatgate._network_messages import NetworkSummary
from seatgate_service.networks import scripts
from seatgate_service.runtime.encoding import from_milliseconds
from seatgate_service.store.conditions import Condition, encode_condition, version_conflict
from seatgate_service.store.connection import PREFIX, Argument, Connection, script
from seatgate_solver.network.document import Itinerary

_DEBOUNCE_MS = 1_000
_MAX_DELAY_MS = 10_000
"""After an edit of a leg, its network is queued once edits pause, or after this at the latest."""

_INDEX = f"{PREFIX}{{networks}}:index"
"""A sorted set of the id of every network."""
_NETWORK_OF = f"{PREFIX}{{networks}}:by-flight"
"""A hash of the network that each leg is in."""
_DUE = f"{PREFIX}{{networks}}:due"
"""A sorted set of the networks to optimise, by when."""
_TOKEN = f"{PREFIX}{{networks}}:token"
"""A fencing token: a number that only rises, and so orders the networks' writes to their legs."""
_NETWORK = f"{PREFIX}{{networks}}:network:"
"""With an id, the hash of a network's newest document and the result of its last optimisation."""
_SHARED_KEYS = (_INDEX, _NETWORK_OF, _DUE, _TOKEN)


class EncodedNetwork(NamedTuple):
    """A checked network, in the form in which it is written."""

    network_id: str
    document: bytes
    digest: str
    flight_ids: Sequence[str]
    itinerary_count: int

    @classmethod
    def of(
        cls, network_id: str, itineraries: Iterable[tuple[bytes, bytes]], legs: Sequence[str]
    ) -> Self:
        """Assemble a network from the results of `encode_itinerary`."""
        parts = list(itineraries)
        digest = hashlib.blake2b(b"".join(canonical for _, canonical in parts), digest_size=16)
        document = b'{"itineraries":[%b]}' % b",".join(given for given, _ in parts)
        return cls(network_id, document, digest.hexdigest(), legs, len(parts))


def encode_itinerary(itinerary: Itinerary) -> tuple[bytes, bytes]:
    """Return an itinerary's JSON as it is stored, and with sorted keys for the network's digest."""
    document = itinerary.model_dump(mode="json", exclude_unset=True)
    return orjson.dumps(document), orjson.dumps(document, option=orjson.OPT_SORT_KEYS)


class NetworkState(NamedTuple):
    """The small fields of a network's hash, by their names there."""

    version: int
    written_at: int
    turn: int
    done_turn: int
    optimised_version: int
    optimised_at: int
    reason: bytes | None
    facts: bytes
    warnings: bytes | None

    @classmethod
    def parse(cls, reply: Sequence[Any]) -> Self:
        """Parse a reply that starts with the values of these fields."""
        return cls._make([*(int(n or 0) for n in reply[:6]), *reply[6:9]])

    @property
    def status(self) -> Status:
        """Whether the newest document has been optimised with the newest legs."""
        if self.done_turn != self.turn:
            return "solving"
        return "ready" if self.reason is None else "failed"

    def summary(self, network_id: str) -> NetworkSummary:
        """Describe the network as a listing does."""
        facts = orjson.loads(self.facts)
        return NetworkSummary(
            network_id=network_id,
            version=self.version,
            status=self.status,
            reason=self.reason.decode() if self.reason and self.status == "failed" else None,
            written_at=from_milliseconds(self.written_at),
            optimised_at=from_milliseconds(self.optimised_at) if self.optimised_at else None,
            optimised_version=self.optimised_version or None,
            leg_count=facts["leg_count"],
            itinerary_count=facts["itinerary_count"],
            warnings=orjson.loads(self.warnings or b"[]"),
        )


class RemovedLegs(NamedTuple):
    """Flights that have left a network, and may still carry its demand."""

    network_id: str
    flight_ids: Sequence[str]
    token: int


class Claim(NamedTuple):
    """A worker's right to optimise a network, as it stood at `turn`."""

    network_id: str
    token: int
    turn: int
    version: int
    flight_ids: list[str]


class LegsTakenError(Exception):
    """Some flights of a network belong to others."""

    def __init__(self, owners: Mapping[str, str]) -> None:
        self.owners = owners


class NetworkRepository:
    """Reads and writes networks' own keys. `Legs` writes what they store beside their flights."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def write(
        self, encoded: EncodedNetwork, condition: Condition
    ) -> tuple[NetworkState, RemovedLegs]:
        """Store a network and queue its optimisation. A repeat changes nothing."""
        network_id, document, digest, flight_ids, count = encoded
        facts = orjson.dumps({"leg_count": len(flight_ids), "itinerary_count": count})
        values = (document, digest, facts, " ".join(flight_ids), *NetworkState._fields)
        outcome, reply = await self._run_if(condition, scripts.WRITE, network_id, *values)
        if outcome == b"taken":
            raise LegsTakenError({leg.decode(): owner.decode() for leg, owner in reply})
        token, dropped, state = reply
        removed = RemovedLegs(network_id, [leg.decode() for leg in dropped], int(token))
        return NetworkState.parse(state), removed

    async def delete(self, network_id: str, condition: Condition) -> RemovedLegs | None:
        """Remove a network and return its legs, or None if there was no such network."""
        _, reply = await self._run_if(condition, scripts.DELETE, network_id)
        return RemovedLegs(network_id, reply[1].decode().split(), int(reply[0])) if reply else None

    async def read(self, network_id: str, *fields: str) -> tuple[NetworkState, list[bytes]] | None:
        """Read a network's state and further fields, if it exists. An absent field is empty."""
        names = NetworkState._fields
        reply = await self._connection.run("HMGET", _NETWORK + network_id, *names, *fields)
        values = [value or b"" for value in reply[len(names) :]]
        return (NetworkState.parse(reply), values) if reply[0] else None

    async def summaries(self, network_ids: Sequence[str]) -> list[NetworkSummary]:
        """Describe each of these networks that exists."""
        commands = [("HMGET", _NETWORK + each, *NetworkState._fields) for each in network_ids]
        replies = zip(network_ids, await self._connection.run_all(commands), strict=True)
        return [NetworkState.parse(reply).summary(each) for each, reply in replies if reply[0]]

    async def ids(
        self, prefix: str = "", after: str = "", limit: int = 100
    ) -> tuple[list[str], int]:
        """List the ids that start with `prefix` and follow `after`, and count all with it."""
        start, end = f"({after}" if after >= prefix else f"[{prefix}", f"({prefix}\x7f"
        page, total = await self._connection.run_all(
            [
                ("ZRANGEBYLEX", _INDEX, start, end, "LIMIT", 0, limit),
                ("ZLEXCOUNT", _INDEX, f"[{prefix}", end),
            ]
        )
        return [network_id.decode() for network_id in page], total

    async def note_edits(self, flight_ids: Sequence[str]) -> None:
        """Have the networks of these flights, if any, optimised again soon."""
        for network_id in set((await self.networks_of(flight_ids)).values()):
            await self._run(scripts.QUEUE, network_id, _DEBOUNCE_MS, _MAX_DELAY_MS)

    async def networks_of(self, flight_ids: Sequence[str]) -> dict[str, str]:
        """Find the network of each of these flights that is a leg."""
        owners = await self._connection.run("HMGET", _NETWORK_OF, *flight_ids) if flight_ids else ()
        return {i: owner.decode() for i, owner in zip(flight_ids, owners, strict=True) if owner}

    async def strays(self, networks: Mapping[str, str]) -> list[RemovedLegs]:
        """Find the flights that no longer belong to the network that their own hash names."""
        token, owners = await self._connection.run(*script(scripts.OWNERS, _SHARED_KEYS, *networks))
        return [
            RemovedLegs(network_id, [flight_id], int(token))
            for (flight_id, network_id), owner in zip(networks.items(), owners, strict=True)
            if owner != network_id.encode()
        ]

    async def claim(self, seconds: float, skipped: Collection[str] = ()) -> Claim | None:
        """Take the network that has been due for longest, or whose worker has died."""
        due = await self._connection.run(*script(scripts.LIST_DUE, [_DUE], len(skipped) + 1))
        for network_id in (each for each in map(bytes.decode, due) if each not in skipped):
            if reply := await self._run(scripts.CLAIM, network_id, round(1000 * seconds)):
                token, turn, version, legs = reply
                return Claim(network_id, int(token), int(turn), int(version), legs.decode().split())
        return None

    async def renew(self, claim: Claim, seconds: float) -> int:
        """Extend a claim, and return the number of the attempt, or 0 if the claim is lost."""
        lasts_ms = round(1000 * seconds)
        return int(await self._run(scripts.RENEW, claim.network_id, claim.token, lasts_ms))

    async def finish(self, claim: Claim, outcome: Mapping[str, Argument]) -> None:
        """Store the fields of an outcome. With none, give the network back to be done again."""
        fields = {**outcome, "done_turn": claim.turn} if outcome else {}
        values = [item for pair in fields.items() for item in pair]
        await self._run(scripts.FINISH, claim.network_id, claim.token, _DEBOUNCE_MS, *values)

    async def _run_if(
        self, condition: Condition, source: str, network_id: str, *values: Argument
    ) -> tuple[bytes, Any]:
        outcome, reply = await self._run(source, network_id, encode_condition(condition), *values)
        if outcome == b"conflict":
            raise version_conflict(network_id, reply and int(reply), "network")
        return outcome, reply

    async def _run(self, source: str, network_id: str, *values: Argument) -> Any:
        own_keys = (*_SHARED_KEYS, _NETWORK + network_id)
        return await self._connection.run(*script(source, own_keys, network_id, *values))
