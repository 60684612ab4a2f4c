"""Talks to one Redis server, a Sentinel group or a cluster, with one error for any failure."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator, Sequence
from contextlib import asynccontextmanager, suppress
from itertools import islice
from typing import Any, TypeVar

from redis import exceptions

from seatgate_service.runtime.address import Address
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.store.topologies import FAILURES, MAX_CONNECTIONS, open_topology

log = logging.getLogger(__name__)

T = TypeVar("T")
Argument = str | bytes | int | float
Command = tuple[Argument, ...]

PREFIX = "seatgate:1:"
"""The start of every key, with the version of their layout."""

NOW_MS = """
local clock = redis.call('TIME')
local now = clock[1] * 1000 + math.floor(clock[2] / 1000)
"""
"""Lua that sets `now` by the store's clock, which all processes share."""

_LARGE_COMMANDS_PER_TRIP = 10
_COMMANDS_PER_TRIP = 25
"""Packing and parsing a round trip holds the event loop, so long lists go in pieces."""
_RETRY_SECONDS = 0.25
_POLL_SECONDS = 0.025
_SIGNS_OF_FAILOVER = (TimeoutError, exceptions.TimeoutError, exceptions.ReadOnlyError)
_BYTES_PER_TRIP = 4 * 2**20
_SLOWEST_BYTES_PER_SECOND = 10 * 2**20
"""A round trip's deadline grows with its size, as if the link to the store were this slow."""
_MAX_VALUE_BYTES_IN_BATCH = _BYTES_PER_TRIP // _COMMANDS_PER_TRIP

# It changes nothing, but a server that is read-only or full refuses it, and so does an ACL that
# forbids writes or the clock. It has a key, since some managed stores refuse a script without one.
_PROBE = f"#!lua{NOW_MS}return redis.call('HDEL', KEYS[1], 'probe')"

_READ_IF_SMALL = f"""#!lua flags=no-writes
local size = 0
for i = ARGV[1] + 2, #ARGV do size = size + redis.call('HSTRLEN', KEYS[1], ARGV[i]) end
if size > {_MAX_VALUE_BYTES_IN_BATCH} then return size end
return redis.call('HMGET', KEYS[1], unpack(ARGV, 2))
"""


class StoreError(ProblemError):
    """The store did not answer, or refused. A write may or may not have happened."""

    def __init__(self, cause: str) -> None:
        super().__init__("store-unavailable", f"The store is unavailable: {cause}. Try again")
        self.cause = cause


def script(source: str, keys: Sequence[str], *arguments: Argument) -> Command:
    """Make the command for a Lua script. It carries the source, so any node can run it."""
    return ("EVAL", source, len(keys), *keys, *arguments)


class Connection:
    """A pool of connections on which every call has a deadline."""

    def __init__(self, address: Address, timeout_seconds: float) -> None:
        self.address = address
        self.is_writable = False
        """Whether every primary took the last probe of `follow_primary`."""
        self.is_cut_off = False
        """Whether the address leads to a replica that has lost its primary, and so may lag."""
        self._timeout_seconds = timeout_seconds
        self._slots = asyncio.Semaphore(MAX_CONNECTIONS)
        self._topology = open_topology(address, timeout_seconds)
        self._client = self._topology.client

    @property
    def failovers(self) -> int:
        """How often Sentinel or the cluster has been seen to replace a primary."""
        return self._topology.failovers

    async def run(self, *command: Argument, blocks_seconds: float = 0.0) -> Any:
        """Run one command, with `blocks_seconds` more than the usual time for its reply."""
        async with self._guard(blocks_seconds + _size_of(command) / _SLOWEST_BYTES_PER_SECOND):
            return await self._client.execute_command(*command)

    async def run_all(self, commands: Sequence[Command]) -> list[Any]:
        """Run commands in few round trips. They do not form a transaction."""
        replies = []
        for trip in _trips(commands):
            if len(trip) == 1:
                replies.append(await self.run(*trip[0]))
                continue
            async with self._guard(), self._client.pipeline(transaction=False) as pipeline:
                for command in trip:
                    pipeline.execute_command(*command)
                # Errors are raised here, since redis-py's own message quotes the whole command.
                for reply in await pipeline.execute(raise_on_error=False):
                    if isinstance(reply, Exception):
                        raise reply
                    replies.append(reply)
        return replies

    async def run_large(self, commands: Iterable[Command]) -> list[Any]:
        """Run commands so large that a full round trip of them would delay decisions."""
        unsent, replies = iter(commands), []
        while trip := list(islice(unsent, _LARGE_COMMANDS_PER_TRIP)):
            replies += await self.run_all(trip)
        return replies

    async def read_hashes(
        self, keys: Sequence[str], small: Sequence[Argument], large: Sequence[Argument]
    ) -> list[Any]:
        """Read these fields of each hash. One whose `large` fields are big gets its own trip."""
        commands = [script(_READ_IF_SMALL, [key], len(small), *small, *large) for key in keys]
        replies = await self.run_all(commands)
        for at, size in enumerate(replies):
            if isinstance(size, int):
                seconds = size / _SLOWEST_BYTES_PER_SECOND
                replies[at] = await self.run(
                    "HMGET", keys[at], *small, *large, blocks_seconds=seconds
                )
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

    async def ask_primaries(self, *command: Argument) -> list[Any]:
        """Run a command that has no key on every primary."""
        async with self._guard():
            return await self._topology.ask_primaries(*command)

    async def follow_primary(self) -> None:
        """Keep up with where the primaries are, and whether they take writes, until cancelled."""
        await asyncio.gather(self._keep_discovering(), self._keep_probing())

    async def close(self) -> None:
        """Close every connection."""
        await self._topology.close()

    async def _keep_discovering(self) -> None:
        while True:
            try:
                await self._topology.refresh()
            except FAILURES as error:
                log.debug("No primary is known", extra={"cause": str(error)})
            await asyncio.sleep(_RETRY_SECONDS)

    async def _keep_probing(self) -> None:
        cause = None
        while True:
            try:
                async with self._guard():
                    await self._topology.probe_primaries(_PROBE, f"{PREFIX}probe:")
            except StoreError as error:
                if error.cause != cause and is_refusal(error):
                    log.warning("The store refuses writes", extra={"cause": error.cause})
                self.is_writable, cause = False, error.cause
                if isinstance(error.__cause__, exceptions.ReadOnlyError):
                    self.is_cut_off = await self._is_a_detached_replica()
                if not isinstance(error.__cause__, exceptions.OutOfMemoryError):
                    self._topology.invalidate()
            else:
                self.is_writable, self.is_cut_off, cause = True, False, None
            await asyncio.sleep(self._timeout_seconds / 2)

    async def _is_a_detached_replica(self) -> bool:
        with suppress(StoreError):  # A managed store may forbid INFO.
            states = await self.ask_primaries("INFO", "replication")
            return any(state.get("master_link_status") == "down" for state in states)
        return False

    @asynccontextmanager
    async def _guard(self, blocks_seconds: float = 0.0) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(self._timeout_seconds + blocks_seconds), self._slots:
                yield
        except (TimeoutError, *FAILURES) as error:
            if isinstance(error, _SIGNS_OF_FAILOVER):
                self._topology.invalidate()
            raise StoreError(self._explain(error)) from error

    def _explain(self, error: Exception) -> str:
        if isinstance(error, TimeoutError | exceptions.TimeoutError):
            return f"it did not answer in {self._timeout_seconds:g} s"
        if isinstance(error, exceptions.OutOfMemoryError):
            return "it is full; raise its maxmemory, or delete flights"
        if isinstance(error, exceptions.MovedError):
            return "it is a cluster, so its URL must start redis+cluster://"
        cause = str(error).rstrip(". ") or type(error).__name__
        if isinstance(error, exceptions.TryAgainError) or "TTL exhausted" in cause:
            return "the cluster is moving a hash slot that this needs; it works once the move ends"
        if "IP address mismatch" in cause:
            return f"{cause}; reach it by name, or add ssl_check_hostname=false to its URL"
        return cause


def _size_of(command: Command) -> int:
    return sum(len(part) for part in command if isinstance(part, bytes | str))


def _trips(commands: Iterable[Command]) -> Iterator[list[Command]]:
    """Group commands into round trips that are bounded in count and in bytes."""
    trip: list[Command] = []
    trip_size = 0
    for command in commands:
        size = _size_of(command)
        if trip and (len(trip) == _COMMANDS_PER_TRIP or trip_size + size > _BYTES_PER_TRIP):
            yield trip
            trip, trip_size = [], 0
        trip.append(command)
        trip_size += size
    if trip:
        yield trip


def is_refusal(error: StoreError) -> bool:
    """Tell whether the store answered with an error, as opposed to not answering."""
    return isinstance(error.__cause__, exceptions.ResponseError)


class Outage:
    """Paces retries during an outage of the store, and logs when it begins and when it ends."""

    def __init__(self, address: Address) -> None:
        self._address = address
        self.cause: str | None = None
        """Why the store cannot be used, or None while it can."""

    async def log_and_back_off(self, error: StoreError) -> None:
        """Note a failure, and wait before the next try."""
        if self.cause is None:
            fields = {"store": str(self._address), "cause": error.cause}
            log.warning("The store is unavailable; trying until it is back", extra=fields)
        self.cause = error.cause
        await asyncio.sleep(_RETRY_SECONDS)

    async def retry_until_available(self, call: Callable[[], Awaitable[T]]) -> T:
        """Repeat a call until the store takes it."""
        while True:
            try:
                result = await call()
            except StoreError as error:
                await self.log_and_back_off(error)
            else:
                self.end()
                return result

    def end(self) -> None:
        """Note a success."""
        if self.cause is not None:
            log.info("The store is back", extra={"store": str(self._address)})
        self.cause = None


async def wait_until(
    is_done: Callable[[], Awaitable[bool]], seconds: float, woken: asyncio.Event | None = None
) -> bool:
    """Wait for the workers' part of a write, and tell whether it was done in time.

    `is_done` is asked whenever `woken` is set, or else every few hundredths of a second. The write
    itself is safe by now, so an outage of the store only prolongs the wait.
    """
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            while True:
                with suppress(StoreError):
                    if await is_done():
                        return True
                await (woken.wait() if woken else asyncio.sleep(_POLL_SECONDS))
    return False
