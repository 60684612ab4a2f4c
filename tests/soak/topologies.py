"""The stores that a soak runs on, each with its own way to fail over."""

import time
from contextlib import suppress

import redis

from tests.soak.shards import Shard
from tests.support import stores
from tests.support.links import Link
from tests.support.servers import Valkey, eventually

PROCESSES = 4
PATIENCE_SECONDS = 120


class OneServer:
    """Each process has a link of its own, so that one can be cut off while the others go on."""

    shards = sentinels = ()
    elects = False
    """Whether it replaces a silent primary by itself."""

    def __init__(self, folder, stack):
        self.nodes = [stack.enter_context(Valkey(folder))]
        self._link_each(stack)

    def _link_each(self, stack):
        self.links = [stack.enter_context(Link(self.nodes[0].port)) for _ in range(PROCESSES)]
        self.urls = [link.url for link in self.links]

    def settle(self):
        """Return once every replica has caught up. Only then may another server be harmed."""
        now = time.monotonic()
        eventually(lambda: all(s.steady_at > now for s in self.shards), PATIENCE_SECONDS, 0.05)


class OneAddress(OneServer):
    """A primary and its replica behind a name that is moved, as by a Kubernetes operator."""

    def __init__(self, folder, stack):
        self.nodes = stack.enter_context(stores.pair(folder))
        self.shards = [Shard(*self.nodes)]
        self._link_each(stack)

    def promote(self, new):
        _follow(new, "NO", "ONE")
        for link in self.links:
            link.target = new.port

    def demote(self, old, new):
        _follow(old, "127.0.0.1", new.link.port)


class Sentinel(OneAddress):
    elects = True

    def __init__(self, folder, stack):
        self.nodes = stack.enter_context(stores.pair(folder))
        self.shards = [Shard(*self.nodes)]
        self.links = [node.link for node in self.nodes]
        group = stores.sentinels(folder, self.links[0].port, count=3, down_after_ms=2000)
        self.sentinels = stack.enter_context(group)
        self.urls = [f"redis+sentinel://{stores.hosts(self.sentinels)}/main"] * PROCESSES

    def promote(self, new):
        def is_promoted():
            if not new.is_primary:
                with suppress(redis.ResponseError):  # It is busy, or finds no replica fit yet.
                    self.sentinels[0].redis.sentinel_failover("main")
            return new.is_primary

        eventually(is_promoted, PATIENCE_SECONDS, 0.2)

    def settle(self):
        def all_agree():
            named = {s.redis.sentinel_master("main")["port"] for s in self.sentinels}
            return named == {self.shards[0].primary.link.port}

        super().settle()
        eventually(all_agree, PATIENCE_SECONDS, 0.1)


class Cluster(OneServer):
    elects = True

    def __init__(self, folder, stack):
        cluster = stores.cluster(folder, replicas=True, node_timeout_ms=2000)
        self.nodes = stack.enter_context(cluster)
        self.shards = [Shard(*pair) for pair in zip(self.nodes[:3], self.nodes[3:], strict=True)]
        self.links = [node.link for node in self.nodes]
        self.urls = [f"redis+cluster://{stores.hosts(self.nodes[:2])}"] * PROCESSES

    def promote(self, new):
        def is_promoted():
            with suppress(redis.ResponseError):  # It has just won.
                new.redis.execute_command("CLUSTER", "FAILOVER", "FORCE")
            time.sleep(0.3)
            return new.is_primary

        eventually(is_promoted, PATIENCE_SECONDS)

    def demote(self, old, new):
        """It steps down by itself."""

    def settle(self):
        super().settle()
        for node in self.nodes:
            eventually(lambda n=node: n.redis.cluster("INFO")["cluster_state"] == "ok", 60, 0.1)


def _follow(node, *primary):
    node.redis.replicaof(*primary)
    node.redis.config_rewrite()


TOPOLOGIES = {"server": OneServer, "address": OneAddress, "sentinel": Sentinel, "cluster": Cluster}
