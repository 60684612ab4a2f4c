"""The workers' heartbeats and counts of solves, for the API's metrics, and the sweep's state."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from seatgate_service.store.connection import NOW_MS, PREFIX, Command, Connection, script

SOLVE_BUCKETS_SECONDS = (0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0, 15.0, 60.0)

_SWEEP_LEASE = f"{PREFIX}sweep"
"""While this key lasts, no other worker sweeps."""
_WORKERS = f"{PREFIX}workers"
"""A sorted set of the workers, by the time until which each counts as alive."""
_SOLVE_COUNTS = f"{PREFIX}solves"
"""A hash of how many solves all workers have done, by outcome and by duration."""
_CLOCK = f"{PREFIX}retirement-clock"
"""The time, in seconds since 1970, by which the last sweep judged flights to have departed."""

_ADVANCE = """#!lua flags=allow-oom
local now = tonumber(ARGV[1])
local time = string.format('%.3f', math.min(now, (redis.call('GET', KEYS[1]) or now) + ARGV[2]))
redis.call('SET', KEYS[1], time)
return time
"""

_BEAT = f"""#!lua flags=allow-oom
{NOW_MS}
redis.call('ZADD', KEYS[1], now + ARGV[2], ARGV[1])
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now)
"""

_COUNT_ALIVE = f"""#!lua flags=no-writes
{NOW_MS}
return redis.call('ZCOUNT', KEYS[1], now, '+inf')
"""

# A full store needs the sweep most, since that retires flights.
_TAKE_LEASE = """#!lua flags=allow-oom
return redis.call('SET', KEYS[1], 1, 'PX', unpack(ARGV))
"""


class SolveCounts(NamedTuple):
    """The solves of all workers, since the store was new."""

    by_bucket: list[float]
    """Those that succeeded, by `SOLVE_BUCKETS_SECONDS` and one bucket beyond."""
    seconds: float
    failed: float


class WorkerRegistry:
    """Records and reads what the workers report of themselves."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    async def heartbeat(self, name: str, lasts_seconds: float) -> None:
        """Have a worker counted as alive for a while."""
        await self._connection.run(*script(_BEAT, [_WORKERS], name, 1000 * lasts_seconds))

    async def count_alive(self) -> int:
        """Count the workers whose heartbeats have not expired."""
        return int(await self._connection.run(*script(_COUNT_ALIVE, [_WORKERS])))

    async def count_solves(self, durations: Sequence[float], failed: int) -> None:
        """Add to the counts."""
        added: dict[str, float] = {"seconds": sum(durations), "failed": failed}
        added |= Counter(_bucket(bisect_left(SOLVE_BUCKETS_SECONDS, d)) for d in durations)
        commands = [("HINCRBYFLOAT", _SOLVE_COUNTS, field, n) for field, n in added.items() if n]
        await self._connection.run_all(commands)

    async def solve_counts(self) -> SolveCounts:
        """Read the counts."""
        buckets = map(_bucket, range(len(SOLVE_BUCKETS_SECONDS) + 1))
        reply = await self._connection.run("HMGET", _SOLVE_COUNTS, "seconds", "failed", *buckets)
        seconds, failed, *by_bucket = [float(value or 0) for value in reply]
        return SolveCounts(by_bucket, seconds, failed)

    async def take_sweep_lease(self, seconds: float, *, even_if_taken: bool = False) -> bool:
        """Keep other workers from sweeping for a while, and tell whether the lease is ours."""
        terms: Command = (max(1, round(1000 * seconds)), *([] if even_if_taken else ["NX"]))
        return bool(await self._connection.run(*script(_TAKE_LEASE, [_SWEEP_LEASE], *terms)))

    async def advance_retirement_clock(self, now: float, most_seconds: float) -> float:
        """Move the stored clock toward `now`, forward by at most so much, and return its time."""
        return float(await self._connection.run(*script(_ADVANCE, [_CLOCK], now, most_seconds)))


def _bucket(index: int) -> str:
    return f"le:{(*SOLVE_BUCKETS_SECONDS, 'inf')[index]}"
