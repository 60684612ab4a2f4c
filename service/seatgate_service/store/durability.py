"""Checks whether a store's own settings could lose writes that it has acknowledged."""

from typing import Any

from seatgate_service.store.connection import Connection, StoreError, is_refusal


async def durability_warnings(connection: Connection) -> list[str]:
    """Say how the store could lose flights, and which of its settings cannot be checked."""
    states = await _unless_refused(connection, "INFO")
    replies = await _unless_refused(connection, "CONFIG GET", "appendfsync")
    policies = {reply["appendfsync"] for reply in replies if reply}
    shown = {"appendonly": "aof_enabled", "maxmemory-policy": "maxmemory_policy"}
    unchecked = [name for name, field in shown.items() if not any(field in s for s in states)]
    unchecked += [] if policies else ["appendfsync"]
    found = []
    if any(state.get("aof_enabled") == 0 for state in states):
        found.append("The store has appendonly off, so a restart of it loses recent flights")
    elif policies - {"always"}:
        found.append("The store's appendfsync is not always, so a power cut can lose writes")
    # The volatile policies take only keys that expire: tasks, and deleted flights' versions.
    if any(s.get("maxmemory") and s.get("maxmemory_policy") != "noeviction" for s in states):
        found.append("The store evicts keys when full; set maxmemory-policy to noeviction")
    if unchecked:
        found.append(
            f"The store will not show its {' or '.join(unchecked)}, so its durability cannot be"
            " checked. Compare its settings with those in the manual"
        )
    return found


async def _unless_refused(connection: Connection, *command: str) -> list[Any]:
    """Managed stores and ACLs often forbid these commands."""
    try:
        return await connection.ask_primaries(*command)
    except StoreError as error:
        if not is_refusal(error):
            raise
        return []
