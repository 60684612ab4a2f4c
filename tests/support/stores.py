"""Stores of several servers: a primary and its replica, their sentinels, and a cluster.

Each server that holds data is known to the others, and to clients, by a `Link` in front of it.
"""

from contextlib import ExitStack, contextmanager, suppress

import redis

from tests.support import keys
from tests.support.deployments import new_id
from tests.support.links import Link
from tests.support.servers import Valkey, eventually, free_port

SLOTS = 16_384
_QUICK_SYNC = ("--repl-diskless-sync-delay", 0)


class Node(Valkey):
    """A server behind its link."""

    def __init__(self, folder, *flags, tls=None, **options):
        port = free_port()
        self.link = Link(port, tls=tls)
        known_as = ["--replica-announce-port", self.link.port]
        known_as += ["--cluster-announce-ip", "127.0.0.1"]
        known_as += ["--cluster-announce-port", self.link.port]
        super().__init__(folder, *known_as, *_QUICK_SYNC, *flags, port=port, **options)

    @property
    def is_primary(self):
        return self.redis.info("replication")["role"] == "master"

    @property
    def is_in_step(self):
        """Whether it is a replica that is connected to its primary."""
        return self.redis.info("replication").get("master_link_status") == "up"

    def has_caught_up_with(self, primary):
        ahead, own = (node.redis.info("replication") for node in (primary, self))
        return own["master_repl_offset"] >= ahead["master_repl_offset"]

    def close(self):
        super().close()
        self.link.close()


def hosts(servers):
    """For a URL."""
    return ",".join(f"127.0.0.1:{getattr(server, 'link', server).port}" for server in servers)


def id_on(node):
    """A new flight id that falls to this primary of a cluster."""
    while True:
        with suppress(redis.ResponseError):  # MOVED
            node.redis.exists(keys.flight(flight_id := new_id()))
            return flight_id


@contextmanager
def pair(folder, password=None):
    """A primary and its replica. Each has a configuration file, where Sentinel keeps its role."""
    with ExitStack() as stack:
        nodes = []
        for name in "ab":
            lines = ["appendonly yes", "appendfsync always", 'save ""']
            lines += [f"masterauth {password}"] if password else []
            lines += [f"replicaof 127.0.0.1 {node.link.port}" for node in nodes]
            (config := folder / f"{name}.conf").write_text("\n".join(lines))
            nodes.append(stack.enter_context(Node(folder / name, config=config, password=password)))
        eventually(lambda: nodes[1].is_in_step)
        yield nodes


@contextmanager
def sentinels(
    folder, port, count=1, password=None, data_password=None, down_after_ms=1500, epoch=0
):
    """Sentinels that know the primary at `port` as `main`, after `epoch` failovers."""
    lines = [
        f"sentinel monitor main 127.0.0.1 {port} {count // 2 + 1}",
        f"sentinel config-epoch main {epoch}",
        f"sentinel down-after-milliseconds main {down_after_ms}",
        "sentinel failover-timeout main 3000",
        *([f"sentinel auth-pass main {data_password}"] if data_password else []),
    ]
    with ExitStack() as stack:
        group = []
        for n in range(count):
            (config := folder / f"sentinel-{n}.conf").write_text("\n".join(lines))
            sentinel = Valkey(folder / f"s{n}", "--sentinel", config=config, password=password)
            group.append(stack.enter_context(sentinel))
        for member in group:
            eventually(lambda m=member: len(m.redis.sentinel_sentinels("main")) == count - 1)
        yield group


@contextmanager
def cluster(folder, replicas=False, tls=None, node_timeout_ms=15_000):
    """Three primaries, and after them, if asked for, a replica of each."""
    with ExitStack() as stack:
        nodes, buses = [], [free_port() for _ in range(6 if replicas else 3)]
        for n, bus in enumerate(buses):
            flags = ["--cluster-enabled", "yes", "--cluster-port", bus]
            flags += ["--cluster-node-timeout", node_timeout_ms]
            flags += ["--cluster-replica-validity-factor", 0]
            nodes.append(node := stack.enter_context(Node(folder / str(n), *flags, tls=tls)))
            tell = node.redis.execute_command
            tell("CLUSTER", "SET-CONFIG-EPOCH", n + 1)
            if n < 3:
                tell("CLUSTER", "ADDSLOTSRANGE", n * SLOTS // 3, (n + 1) * SLOTS // 3 - 1)
            for other, other_bus in zip(nodes[:n], buses, strict=False):
                tell("CLUSTER", "MEET", "127.0.0.1", other.link.port, other_bus)
        for primary, replica in zip(nodes, nodes[3:], strict=False):
            eventually(lambda p=primary, r=replica: _replicate(r, p))
        for node in nodes:
            eventually(lambda node=node: _sees_all(node, len(nodes) - 3))
        for replica in nodes[3:]:
            eventually(lambda replica=replica: replica.is_in_step)
        yield nodes


def _replicate(replica, primary):
    try:
        name = primary.redis.execute_command("CLUSTER", "MYID")
        return replica.redis.execute_command("CLUSTER", "REPLICATE", name)
    except redis.ResponseError:  # They have not met yet.
        return False


def _sees_all(node, replicas):
    known = node.redis.execute_command("CLUSTER", "NODES")
    is_up = node.redis.cluster("INFO")["cluster_state"] == "ok"
    return is_up and known.count(b"slave") == replicas
