"""The faults. Each returns once it is over. They run in three lanes at once, and so overlap."""

import time

from tests.soak.topologies import PATIENCE_SECONDS
from tests.support.links import DELETE, WRITE
from tests.support.servers import eventually

_STEPS = (WRITE, WRITE, DELETE, b"XADD", b"XREADGROUP", b"XACK", b"'table', ARGV", b"ZADD")
"""Words of the commands whose replies are worth losing."""


def lanes(world):
    """Each lane's faults, the likelier ones more than once, and its share of all faults."""
    store = world.store
    servers = [kill_server, restart_server, freeze_server]
    servers += [fail_over, fail_over_behind, replace_frozen, replace_dead] * bool(store.shards)
    servers += [kill_sentinel, freeze_sentinel] * bool(store.sentinels)
    processes = [*[freeze_process] * 7, kill_process, kill_writer, restart_process]
    replies = [lose_replies, delay_replies, lose_one_reply, lose_one_reply, hang_up]
    return [(servers, 0.2), (processes, 0.28), (replies, 0.52)]


def _a_while(rng):
    """As often under the deadline of a call to the store as over it."""
    time.sleep(rng.uniform(0.1, 1.9))


def _freeze(program, rng):
    program.freeze()
    _a_while(rng)
    program.thaw()


def freeze_process(world, rng):
    _freeze(rng.choice(world.processes), rng)


def kill_process(world, rng):
    world.restart(rng.choice(world.processes), gently=False)


def restart_process(world, rng):
    world.restart(rng.choice(world.processes), gently=True)


def kill_writer(world, rng):
    """Kill an API process just as a write reaches the store. Often the write is its own."""
    victim = rng.choice(world.apis)
    _spring(world, WRITE, "mute")
    world.restart(victim, gently=False)


def lose_one_reply(world, rng):
    if not _spring(world, rng.choice(_STEPS), rng.choice(["cut", "mute"])):
        hang_up(world, rng)  # No such command came, and a fault must be one.


def _spring(world, words, action):
    links = world.store.links
    sprung = links[0].trap(words, action)
    for link in links[1:]:
        link.trap(words, action, sprung)
    was_sprung = sprung.wait(1.5)
    sprung.set()
    return was_sprung


def _some_links(world, rng):
    """Of those in use: a replica's carries no calls."""
    idle = [shard.replica.link for shard in world.store.shards]
    links = [link for link in world.store.links if link not in idle]
    return rng.sample(links, rng.randint(1, len(links)))


def lose_replies(world, rng):
    _set_for_a_while(_some_links(world, rng), "loses_replies", True, rng)


def delay_replies(world, rng):
    _set_for_a_while(_some_links(world, rng), "reply_delay_seconds", rng.uniform(0.05, 1.2), rng)


def _set_for_a_while(links, name, value, rng):
    for link in links:
        setattr(link, name, value)
    _a_while(rng)
    for link in links:
        setattr(link, name, 0)


def hang_up(world, rng):
    for link in _some_links(world, rng):
        link.hang_up()


def kill_server(world, rng):
    _bounce(world, rng, rng.choice(world.store.nodes), "kill")


def restart_server(world, rng):
    _bounce(world, rng, rng.choice(world.store.nodes), "stop")


def kill_sentinel(world, rng):
    _bounce(world, rng, rng.choice(world.store.sentinels), "kill")


def _bounce(world, rng, server, how):
    getattr(server, how)()
    time.sleep(rng.uniform(0, 1))
    server.start()
    world.store.settle()


def freeze_server(world, rng):
    _freeze(rng.choice(world.store.nodes), rng)
    world.store.settle()


def freeze_sentinel(world, rng):
    """For less than the 2 s after which it would distrust its clock for half a minute."""
    sentinel = rng.choice(world.store.sentinels)
    sentinel.freeze()
    time.sleep(rng.uniform(0.1, 1.2))
    sentinel.thaw()


def fail_over(world, rng, lag_seconds=0):
    store, shard = world.store, rng.choice(world.store.shards)
    old, new = shard.primary, shard.replica
    old.link.replication_delay_seconds = lag_seconds
    time.sleep(lag_seconds / 2)
    store.promote(new)
    old.link.replication_delay_seconds = 0
    time.sleep(rng.uniform(0, 0.5))
    store.demote(old, new)
    store.settle()


def fail_over_behind(world, rng):
    """To a replica that lags, which loses writes."""
    fail_over(world, rng, lag_seconds=2)


def replace_frozen(world, rng):
    _replace(world, rng, "freeze", "thaw")


def replace_dead(world, rng):
    _replace(world, rng, "kill", "start")


def _replace(world, rng, harm, cure):
    store, shard = world.store, rng.choice(world.store.shards)
    old, new = shard.primary, shard.replica
    getattr(old, harm)()
    if not store.elects:
        store.promote(new)
    eventually(lambda: new.is_primary, PATIENCE_SECONDS, 0.1)
    _a_while(rng)
    getattr(old, cure)()
    store.demote(old, new)
    store.settle()
