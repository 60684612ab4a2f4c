"""One way to talk to a server, a Sentinel group or a cluster, and one error when that fails."""

import asyncio
import logging
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from typing import Any

from redis import exceptions
from redis.asyncio import Redis
from redis.asyncio.cluster import ClusterNode, RedisCluster
from redis.asyncio.retry import Retry
from redis.asyncio.sentinel import Sentinel
from redis.backoff import NoBackoff

from seatgate_service.address import Address
from seatgate_service.problems import ProblemError

log = logging.getLogger(__name__)

Argument = str | bytes | int | float
Command = tuple[Argument, ...]

_MAX_CONNECTIONS = 64
_COMMANDS_PER_TRIP = 25
"""Packing and parsing a round trip holds the event loop, so long lists go in pieces."""
_RETRY_SECONDS = 0.25


class StoreError(ProblemError):
    """The store did not answer, or refused. A write may or may not have happened."""

    def __init__(self, cause: str) -> None:
        super().__init__("store-unavailable", f"The store is unavailable: {cause}. Try again")
        self.cause = cause


def script(source: str, keys: Sequence[str], *arguments: Argument) -> Command:
    """The call of a Lua script. It carries its source, so no node can have forgotten it."""
    return ("EVAL", source, len(keys), *keys, *arguments)


class Connection:
    """A pool of connections on which every call has a deadline."""

    def __init__(self, address: Address, timeout_seconds: float) -> None:
        self.address = address
        self._timeout_seconds = timeout_seconds
        self._slots = asyncio.Semaphore(_MAX_CONNECTIONS)
        self._sentinel: Any = None
        self._client: Any = self._open()

    async def run(self, *command: Argument, blocks_seconds: float = 0.0) -> Any:
        """Run one command, which may block in the server for a stated time."""
        async with self._guard(blocks_seconds):
            return await self._client.execute_command(*command)

    async def run_all(self, commands: Sequence[Command]) -> list[Any]:
        """Run commands in few round trips. They are no transaction."""
        if len(commands) == 1:
            return [await self.run(*commands[0])]
        replies = []
        for start in range(0, len(commands), _COMMANDS_PER_TRIP):
            async with self._guard(), self._client.pipeline(transaction=False) as pipeline:
                for command in commands[start : start + _COMMANDS_PER_TRIP]:
                    pipeline.execute_command(*command)
                # Errors are raised here, since redis-py's own message quotes the whole command.
                for reply in await pipeline.execute(raise_on_error=False):
                    if isinstance(reply, Exception):
                        raise reply
                    replies.append(reply)
        return replies

    async def scan(self, pattern: str) -> AsyncIterator[list[bytes]]:
        """The keys that match, on every node, a page at a time."""
        found = self._client.scan_iter(match=pattern, count=1_000)
        while True:
            page: list[bytes] = []
            async with self._guard(blocks_seconds=30):  # Other programs' keys may be many.
                while len(page) < 500 and (key := await anext(found, None)):
                    page.append(key)
            if not page:
                return
            yield page

    async def follow_primary(self) -> None:
        """Ask Sentinel who leads. A deposed primary takes writes for a while, and loses them."""
        while self._sentinel:
            try:
                async with self._guard():
                    await self._client.connection_pool.get_master_address()
            except StoreError as error:
                log.debug("No Sentinel names a primary", extra={"cause": error.cause})
            await asyncio.sleep(_RETRY_SECONDS)

    async def close(self) -> None:
        """Close every connection."""
        for client in (self._client, *(self._sentinel.sentinels if self._sentinel else ())):
            await client.aclose()

    @asynccontextmanager
    async def _guard(self, blocks_seconds: float = 0.0) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(self._timeout_seconds + blocks_seconds), self._slots:
                yield
        except (TimeoutError, exceptions.TimeoutError):
            raise StoreError(f"it did not answer in {self._timeout_seconds:g} s") from None
        except exceptions.OutOfMemoryError:
            raise StoreError("it is full; raise its maxmemory, or delete flights") from None
        except exceptions.MovedError:
            raise StoreError("it is a cluster, so its URL must start redis+cluster://") from None
        except (exceptions.RedisError, exceptions.RedisClusterException, OSError) as error:
            raise StoreError(str(error).rstrip(". ") or type(error).__name__) from error

    def _open(self) -> Any:
        address = self.address
        # Nothing is retried here: a write that is sent twice would trip over its own If-Match.
        common: dict[str, Any] = {
            "protocol": 2,
            "retry": Retry(NoBackoff(), 0),
            "socket_timeout": None,
            "socket_connect_timeout": self._timeout_seconds / 2,
            "max_connections": 2 * _MAX_CONNECTIONS,
        }
        options = common | address.options
        if address.kind == "unix":
            return Redis(unix_socket_path=address.name, **options)
        if address.kind == "server":
            return Redis(host=address.nodes[0][0], port=address.nodes[0][1], **options)
        if address.kind == "cluster":
            # The client learns of a dead node from its own timeout and of a moved slot by retrying.
            options |= {"retry": Retry(NoBackoff(), 1), "socket_timeout": self._timeout_seconds}
            nodes = [ClusterNode(host, port) for host, port in address.nodes]
            return RedisCluster(startup_nodes=nodes, dynamic_startup_nodes=False, **options)
        patience = self._timeout_seconds / (len(address.nodes) + 1)
        timeouts = {"socket_timeout": patience, "socket_connect_timeout": patience}
        sentinels: Any = Sentinel
        self._sentinel = sentinels(
            address.nodes, sentinel_kwargs=common | timeouts | address.sentinel_options
        )
        return self._sentinel.master_for(address.name, **options)


class Outage:
    """Paces a loop that retries, and logs once when the store goes and once when it is back."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self.cause: str | None = None
        """Why the store cannot be used, or None while it can."""

    async def endure(self, error: StoreError) -> None:
        """Note a failure, and wait before the next try."""
        if self.cause is None:
            fields = {"store": str(self._address), "cause": error.cause}
            log.warning("The store is unavailable; trying until it is back", extra=fields)
        self.cause = error.cause
        await asyncio.sleep(_RETRY_SECONDS)

    def end(self) -> None:
        """Note a success."""
        if self.cause is not None:
            log.info("The store is back", extra={"store": str(self._address)})
        self.cause = None
