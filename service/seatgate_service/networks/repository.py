"""Networks, the claims of the workers that optimise them, and what they leave beside their legs."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import orjson

from seatgate._messages import Status
from seatgate_service.flights.repository import Condition, spell
from seatgate_service.flights.state import moment
from seatgate_service.networks import scripts
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.store import keys
from seatgate_service.store.connection import Argument, Connection, script
from seatgate_solver.network.document import Network

_QUIET_MS = 1_000
_PATIENCE_MS = 10_000
"""After an edit of a leg, its network waits for a quiet second, but no longer than this."""
_KEYS = (keys.NETWORKS, keys.NETWORK_OF, keys.NETWORKS_DUE, keys.NETWORK_TOKEN)


class EncodedNetwork(NamedTuple):
    """A checked network, in the form in which it is written."""

    network_id: str
    document: bytes
    digest: str
    flight_ids: Sequence[str]
    itinerary_count: int

    @classmethod
    def of(cls, network_id: str, network: Network) -> Self:
        """Prepare a network that is known to fit the stored flights."""
        document = network.document()
        parts = [orjson.dumps(it, option=orjson.OPT_SORT_KEYS) for it in document["itineraries"]]
        digest = hashlib.blake2b(b"".join(parts), digest_size=16).hexdigest()
        return cls(network_id, orjson.dumps(document), digest, network.flight_ids, len(parts))


class NetworkState(NamedTuple):
    """How a network stands: the small fields of its hash, by their names there."""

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
    def parse(cls, reply: Sequence[Any]) -> Self | None:
        """None if there is no such network."""
        return cls._make([*(int(n or 0) for n in reply[:6]), *reply[6:9]]) if reply[0] else None

    @property
    def status(self) -> Status:
        """Of the newest document and the newest legs."""
        if self.done_turn != self.turn:
            return "solving"
        return "ready" if self.reason is None else "failed"

    def summary(self, network_id: str) -> dict[str, Any]:
        """The `NetworkSummary` message, ready for orjson."""
        return {
            "network_id": network_id,
            "version": self.version,
            "status": self.status,
            "reason": self.reason.decode() if self.reason and self.status == "failed" else None,
            "written_at": moment(self.written_at),
            "optimised_at": moment(self.optimised_at) if self.optimised_at else None,
            "optimised_version": self.optimised_version or None,
            **orjson.loads(self.facts),
            "warnings": orjson.loads(self.warnings or b"[]"),
        }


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


class LegState(NamedTuple):
    """Which document a leg has, and who last wrote beside it. Both are 0 if it is gone."""

    document_version: int
    connected_by: int


class LegsTakenError(Exception):
    """Some flights of a network belong to others."""

    def __init__(self, owners: Mapping[str, str]) -> None:
        self.owners = owners


class NetworkRepository:
    """Single steps. `Store` joins those on legs into writes that API processes hear of."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def write(
        self, draft: EncodedNetwork, condition: Condition
    ) -> tuple[NetworkState, RemovedLegs]:
        """Store a network and queue its optimisation. A repeat changes nothing."""
        network_id, document, digest, flight_ids, count = draft
        facts = orjson.dumps({"leg_count": len(flight_ids), "itinerary_count": count})
        values = (document, digest, facts, " ".join(flight_ids), *NetworkState._fields)
        outcome, reply = await self._run(scripts.WRITE, network_id, spell(condition), *values)
        if outcome == b"conflict":
            raise _conflict(network_id, reply)
        if outcome == b"taken":
            raise LegsTakenError({leg.decode(): owner.decode() for leg, owner in reply})
        token, dropped, head = reply[0], reply[1], NetworkState.parse(reply[2])
        assert head is not None
        return head, RemovedLegs(network_id, [leg.decode() for leg in dropped], int(token))

    async def delete(self, network_id: str, condition: Condition) -> RemovedLegs | None:
        """Remove a network. None if there was none."""
        outcome, reply = await self._run(scripts.DELETE, network_id, spell(condition))
        if outcome == b"conflict":
            raise _conflict(network_id, reply)
        return RemovedLegs(network_id, reply[1].decode().split(), int(reply[0])) if reply else None

    async def read(
        self, network_ids: Sequence[str], *fields: str
    ) -> list[tuple[NetworkState, list[bytes]] | None]:
        """Each network's head, with any further fields. An absent field is empty."""
        names, start = (*NetworkState._fields, *fields), len(NetworkState._fields)
        commands = [("HMGET", keys.network(network_id), *names) for network_id in network_ids]
        return [
            (head, [value or b"" for value in reply[start:]])
            if (head := NetworkState.parse(reply))
            else None
            for reply in await self._connection.run_all(commands)
        ]

    async def ids(
        self, prefix: str = "", after: str = "", limit: int = 100
    ) -> tuple[list[str], int]:
        """The ids that start with `prefix` and follow `after`, and how many have that prefix."""
        start, end = f"({after}" if after >= prefix else f"[{prefix}", f"({prefix}\x7f"
        page, total = await self._connection.run_all(
            [
                ("ZRANGEBYLEX", keys.NETWORKS, start, end, "LIMIT", 0, limit),
                ("ZLEXCOUNT", keys.NETWORKS, f"[{prefix}", end),
            ]
        )
        return [network_id.decode() for network_id in page], total

    async def note_edits(self, flight_ids: Sequence[str]) -> None:
        """Have the networks of these flights, if any, optimised again soon."""
        if flight_ids:
            await self._run(scripts.NOTE_EDITS, _QUIET_MS, _PATIENCE_MS, *flight_ids)

    async def strays(self, networks: Mapping[str, str]) -> list[RemovedLegs]:
        """Given the network that each flight names, those that it no longer belongs to."""
        token, owners = await self._run(scripts.OWNERS, *networks)
        return [
            RemovedLegs(network_id, [flight_id], int(token))
            for (flight_id, network_id), owner in zip(networks.items(), owners, strict=True)
            if owner != network_id.encode()
        ]

    async def claim(self, seconds: float) -> Claim | None:
        """Take the network that has been due for longest, or whose worker has died."""
        if not (reply := await self._run(scripts.CLAIM, round(1000 * seconds))):
            return None
        network_id, token, turn, version, legs = reply
        numbers = int(token), int(turn), int(version)
        return Claim(network_id.decode(), *numbers, legs.decode().split())

    async def renew(self, claim: Claim, seconds: float) -> int:
        """Keep a claim, and tell which try it is. 0 if the network is gone, or another's now."""
        lasts_ms = round(1000 * seconds)
        return int(await self._run(scripts.RENEW, claim.network_id, claim.token, lasts_ms))

    async def finish(self, claim: Claim, outcome: Mapping[str, Argument]) -> None:
        """Store the fields of an outcome. With none, give the network back to be done again."""
        fields = {**outcome, "done_turn": claim.turn} if outcome else {}
        values = [item for pair in fields.items() for item in pair]
        await self._run(scripts.FINISH, claim.network_id, claim.token, _QUIET_MS, *values)

    async def leg_states(self, flight_ids: Sequence[str]) -> list[LegState]:
        """How each leg stands."""
        fields = ("document_version", "version", "connected_by")
        commands = [("HMGET", keys.flight(flight_id), *fields) for flight_id in flight_ids]
        return [
            LegState(int(first or version or 0), int(token or 0))
            for first, version, token in await self._connection.run_all(commands)
        ]

    async def connect(self, claim: Claim, flight_id: str, demand: bytes) -> tuple[int, int] | None:
        """Leave demand beside a leg. Gives its document's version and its own, unless refused."""
        values = (claim.token, claim.network_id, "", demand)
        reply = await self._connection.run(
            *script(scripts.CONNECT, [keys.flight(flight_id)], *values)
        )
        return (int(reply[0]), int(reply[1])) if reply else None

    async def disconnect(self, release: RemovedLegs) -> None:
        """Take a network's demand away from flights."""
        values = (release.token, "", release.network_id, "")
        await self._connection.run_all(
            [script(scripts.CONNECT, [keys.flight(leg)], *values) for leg in release.flight_ids]
        )

    async def _run(self, source: str, *values: Argument) -> Any:
        return await self._connection.run(*script(source, _KEYS, keys.network(""), *values))


def basis_of(states: Iterable[LegState]) -> bytes:
    """A digest that changes if a leg is edited or deleted, or if a write to it is lost."""
    return hashlib.blake2b(orjson.dumps([*map(tuple, states)]), digest_size=16).hexdigest().encode()


def _conflict(network_id: str, version: bytes | None) -> ProblemError:
    state = f"is now at version {int(version)}" if version else "does not exist"
    return ProblemError(
        "version-conflict",
        f"The network {network_id!r} {state}, which If-Match or If-None-Match rules out."
        " Nothing was changed. Read the network again, then repeat the edit",
    )
