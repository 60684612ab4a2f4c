"""Watches a primary and its replica, to record just which writes a failover was free to lose.

It goes by what the two servers say, so a failover that nobody planned is recorded like the others.
"""

import math
import time
from contextlib import suppress

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from tests.soak.history import Span


class Shard:
    def __init__(self, primary, replica):
        self.primary, self.replica = primary, replica
        self.steady_at = time.monotonic()
        """When the replica was last seen following the primary, both with their files written."""
        self._copied_until = self.steady_at

    def watch(self, history, stopping):
        options = {"socket_timeout": 0.5, "protocol": 2, "retry": Retry(NoBackoff(), 0)}
        clients = {
            node: redis.Redis("127.0.0.1", node.port, **options)
            for node in (self.primary, self.replica)
        }
        failover = None
        while not stopping.wait(0.15):
            asked_at, states = time.monotonic(), {}
            for node in (self.primary, self.replica):
                with suppress(redis.RedisError):
                    states[node] = clients[node].info("replication", "persistence")
            if failover is None and states.get(self.replica, {}).get("role") == "master":
                history.failovers.append(failover := Span("", self._copied_until, math.inf))
            if self._agree(states, asked_at) and failover:
                at = history.failovers.index(failover)
                history.failovers[at], failover = failover._replace(end=time.monotonic()), None
        for client in clients.values():
            client.close()

    def _agree(self, states, asked_at):
        leaders = [node for node, state in states.items() if state["role"] == "master"]
        followers = [n for n, state in states.items() if state.get("master_link_status") == "up"]
        if not (leaders and followers):
            return False
        ahead, behind = states[leaders[0]], states[followers[0]]
        if ahead["master_replid"] != behind["master_replid"]:
            return False
        self.primary, self.replica = leaders[0], followers[0]
        if behind["master_repl_offset"] >= ahead["master_repl_offset"]:
            self._copied_until = asked_at
            busy = ("aof_rewrite_in_progress", "aof_rewrite_scheduled")
            if not any(state[flag] for state in states.values() for flag in busy):
                self.steady_at = asked_at
        return True
