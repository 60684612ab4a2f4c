"""The sweep's share for networks: what a crash or a failover left undone, and retiring."""

import logging
import time

from seatgate_service.flights.store import Store
from seatgate_service.networks.repository import basis_of
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.store.connection import StoreError

log = logging.getLogger(__name__)


async def sweep_networks(store: Store, retire_after_seconds: float) -> None:
    """Queue the networks whose legs have changed unnoticed, and retire those with none left."""
    after = ""
    while page := (await store.networks.ids(after=after))[0]:
        after = page[-1]
        for network_id in page:
            (found,) = await store.networks.read([network_id], "legs", "basis")
            if found is None or found[0].status == "solving":
                continue
            head, (legs, basis) = found
            flight_ids = legs.decode().split()
            states = await store.networks.leg_states(flight_ids)
            is_old = head.written_at / 1000 < time.time() - retire_after_seconds
            if basis_of(states) != basis:
                await store.networks.note_edits(flight_ids[:1])
            elif is_old and states and not any(state.document_version for state in states):
                await _retire(store, network_id, head.version)


async def _retire(store: Store, network_id: str, version: int) -> None:
    try:
        await store.networks.delete(network_id, [version])
    except StoreError:
        raise
    except ProblemError:
        return  # It has just been written.
    log.info("Network retired", extra={"network_id": network_id, "version": version})
