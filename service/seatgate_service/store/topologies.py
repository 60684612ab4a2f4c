"""This module connects to one server, Sentinel or Cluster, and finds primaries after a failover.

No command is retried. A write whose reply was lost may have been stored, so a retry would fail its
own If-Match precondition and wrongly report that nothing was changed.
"""

import asyncio
import time
from collections.abc import Awaitable, Iterable
from contextlib import suppress
from typing import Any

from redis import exceptions
from redis.asyncio import ConnectionPool, Redis, SSLConnection, UnixDomainSocketConnection
from redis.asyncio.cluster import ClusterNode, RedisCluster
from redis.asyncio.retry import Retry
from redis.asyncio.sentinel import MasterNotFoundError, SentinelConnectionPool
from redis.backoff import NoBackoff

from seatgate_service.runtime.address import Address

FAILURES = (exceptions.RedisError, exceptions.RedisClusterException, OSError)
MAX_CONNECTIONS = 64

_MAX_PROBE_KEYS = 2_000
"""So many keys all but surely include one for each primary of a cluster."""
_CONNECTION_LIFE_TIMEOUTS = 10
"""Connections expire, as a host name may move while its old server still accepts writes."""


class Topology:
    """Wraps a redis-py client, and keeps it connected to the current primaries."""

    client: Any
    failovers = 0
    """How often the primaries have been seen to change. Each change may have lost writes."""

    async def ask_primaries(self, *command: Any) -> list[Any]:
        """The reply of each primary to a command that has no key."""
        return [await self.client.execute_command(*command)]

    async def probe_primaries(self, script: str, key_prefix: str) -> None:
        """Run a script on each primary, with one key that belongs to that primary."""
        await self.client.execute_command("EVAL", script, 1, key_prefix + "0")

    def invalidate(self) -> None:
        """Record that a primary timed out or was demoted, so that it is looked up again."""

    async def refresh(self) -> None:
        """Rediscover the primaries if necessary. This is called often, and may be slow."""

    async def close(self) -> None:
        """Close every connection."""
        await self.client.aclose()


def open_topology(address: Address, timeout_seconds: float) -> Topology:
    """The topology that the address names. It connects when first used."""
    common = {
        "protocol": 2,
        "retry": Retry(NoBackoff(), 0),
        "socket_timeout": None,
        "socket_connect_timeout": timeout_seconds / 2,
        "max_connections": 2 * MAX_CONNECTIONS,
    }
    kind = {"sentinel": _Sentinels, "cluster": _Cluster}.get(address.kind, _Standalone)
    topology: Topology = kind(address, timeout_seconds, common)
    return topology


class _RenewablePool(ConnectionPool):
    """A pool that reconnects each connection on its next use, without interrupting any call."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self._renewed: set[object] = set()

    def renew(self) -> None:
        self._renewed.clear()

    async def ensure_connection(self, connection: Any) -> None:
        if connection not in self._renewed:
            self._renewed.add(connection)
            await connection.disconnect(nowait=True)
        await super().ensure_connection(connection)


class _Standalone(Topology):
    """Connects to one server or DNS name. Only a new connection resolves the name again."""

    def __init__(self, address: Address, timeout_seconds: float, common: dict[str, Any]) -> None:
        options = common | address.options
        if address.kind == "unix":
            options |= {"connection_class": UnixDomainSocketConnection, "path": address.name}
        else:
            options["host"], options["port"] = address.nodes[0]
        if options.pop("ssl", False):
            options["connection_class"] = SSLConnection
        self._pool = _RenewablePool(**options)
        self.client = Redis.from_pool(self._pool)
        self._lifetime_seconds = _CONNECTION_LIFE_TIMEOUTS * timeout_seconds
        self.invalidate()

    def invalidate(self) -> None:
        self._pool.renew()
        self._renew_at = time.monotonic() + self._lifetime_seconds

    async def refresh(self) -> None:
        if time.monotonic() > self._renew_at:
            self.invalidate()


class _RenewableSentinelPool(_RenewablePool, SentinelConnectionPool):
    """Asks `_Sentinels` where to connect."""

    async def get_master_address(self) -> Any:
        self.master_address = await self.sentinel_manager.primary()
        return self.master_address


class _Sentinels(Topology):
    """Queries all sentinels, and trusts the one with the highest configuration epoch.

    redis-py's own class believes the first that answers, and drops sentinels from its list when
    two connections ask at once.
    """

    def __init__(self, address: Address, timeout_seconds: float, common: dict[str, Any]) -> None:
        self._name = address.name
        self._timeout_seconds = timeout_seconds / 2
        self._sentinels = [
            Redis(host=host, port=port, **common | address.sentinel_options)
            for host, port in address.nodes
        ]
        self._primary: tuple[str, int] | None = None
        self._pool = _RenewableSentinelPool(address.name, self, **common | address.options)
        self.client = Redis.from_pool(self._pool)

    async def primary(self) -> tuple[str, int]:
        """Return the last known primary, so that the store stays usable if all sentinels fail."""
        if self._primary is None:
            await self.refresh()
        assert self._primary is not None
        return self._primary

    def invalidate(self) -> None:
        self._pool.renew()

    async def refresh(self) -> None:
        replies = await asyncio.gather(*map(self._query, self._sentinels))
        views = [reply for reply in replies if not isinstance(reply, str)]
        if not views:
            causes = "; ".join(dict.fromkeys(map(str, replies)))
            raise MasterNotFoundError(f"no sentinel names the primary {self._name!r}: {causes}")
        _, primary = max(views)
        if self._primary not in (None, primary):
            # A deposed primary takes writes for a while, and loses them.
            self._pool.renew()
            self.failovers += 1
        self._primary = primary

    async def close(self) -> None:
        for client in (self.client, *self._sentinels):
            await client.aclose()

    async def _query(self, sentinel: Any) -> tuple[int, tuple[str, int]] | str:
        """One sentinel's epoch and primary, or why it gives none."""
        try:
            async with asyncio.timeout(self._timeout_seconds):
                # In a failover, the first reply has the new epoch but still the old address.
                state = await sentinel.sentinel_master(self._name)
                host, port = await sentinel.sentinel_get_master_addr_by_name(self._name)
        except FAILURES as error:
            return str(error).rstrip(". ") or "no answer"
        return int(state["config-epoch"]), (host.decode(), port)


class _Cluster(Topology):
    """Refreshes the slot map in the background, where no call's deadline can interrupt it."""

    def __init__(self, address: Address, timeout_seconds: float, common: dict[str, Any]) -> None:
        options = common | address.options
        options["socket_timeout"] = timeout_seconds
        nodes = [ClusterNode(host, port) for host, port in address.nodes]
        self.client = RedisCluster(startup_nodes=nodes, dynamic_startup_nodes=False, **options)
        self._needs_refresh = False
        self._primaries: set[str] = set()
        self._probe_keys: list[str] = []

    async def ask_primaries(self, *command: Any) -> list[Any]:
        await self.client.initialize()
        return await _gather(node.execute_command(*command) for node in self.client.get_primaries())

    async def probe_primaries(self, script: str, key_prefix: str) -> None:
        await self.client.initialize()
        owners = {self.client.get_node_from_key(key).name: key for key in self._probe_keys}
        primaries = self.client.get_primaries()
        for key in (f"{key_prefix}{number}" for number in range(_MAX_PROBE_KEYS)):
            if all(node.name in owners for node in primaries):
                break
            owners.setdefault(self.client.get_node_from_key(key).name, key)
        self._probe_keys = list(owners.values())
        calls = (
            n.execute_command("EVAL", script, 1, owners[n.name])
            for n in primaries
            if n.name in owners
        )
        with suppress(exceptions.AskError):  # The key's slot is being moved.
            await _gather(calls)

    def invalidate(self) -> None:
        self._needs_refresh = True

    async def refresh(self) -> None:
        if self._needs_refresh:
            self._needs_refresh = False
            with suppress(*FAILURES):  # The next timeout causes another attempt.
                await self.client.nodes_manager.initialize()
        primaries = {node.name for node in self.client.get_primaries()}
        self.failovers += bool(self._primaries - primaries)
        self._primaries = primaries


async def _gather(calls: Iterable[Awaitable[Any]]) -> list[Any]:
    """Let every call end, and only then raise the first error."""
    replies = await asyncio.gather(*calls, return_exceptions=True)
    for reply in replies:
        if isinstance(reply, BaseException):
            raise reply
    return replies
