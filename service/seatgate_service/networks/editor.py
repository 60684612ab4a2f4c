"""Checking and storing a network, and waiting until this process decides by it."""

import asyncio
import hashlib
import logging
import re
import time
from collections.abc import AsyncIterator, Iterable, Mapping, Sequence
from contextlib import asynccontextmanager, nullcontext, suppress
from itertools import islice
from typing import Any

import orjson
from pydantic import ValidationError

from seatgate._messages import FLIGHT_ID_PATTERN
from seatgate_service.deciding.follower import ChangeFollower
from seatgate_service.flights.repository import Condition
from seatgate_service.flights.store import Store
from seatgate_service.http.lists import read_list
from seatgate_service.http.pacing import Pacer
from seatgate_service.networks.repository import (
    EncodedNetwork,
    LegsTakenError,
    NetworkState,
    RemovedLegs,
)
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.store.connection import StoreError
from seatgate_solver.errors import field_errors, field_path
from seatgate_solver.model.fields import Fault
from seatgate_solver.network.document import MAX_ITINERARIES, Itinerary, NetworkLimits
from seatgate_solver.network.legs import Timing, faults_on

log = logging.getLogger(__name__)

_FAULTS_REPORTED = 200
_POLL_SECONDS = 0.05


class NetworkEditor:
    """Stores, reads and removes networks."""

    def __init__(self, store: Store, follower: ChangeFollower, wait_seconds: float) -> None:
        self._store = store
        self._follower = follower
        self._wait_seconds = wait_seconds

    async def put(
        self, network_id: str, body: bytes, condition: Condition, wait: bool
    ) -> tuple[dict[str, Any], int]:
        """The record, and 200 if the network was waited for and now decides, or else 202."""
        checker = _Checker(self._store)
        draft = await checker.check(
            network_id, await read_list(body, "itineraries", MAX_ITINERARIES)
        )
        try:
            async with self._dropping_legs(network_id, kept=draft.flight_ids):
                head, release = await self._store.networks.write(draft, condition)
                await self._release(release)
        except LegsTakenError as error:
            raise checker.taken(error.owners) from None
        log.info("Network stored", extra={"network_id": network_id, "version": head.version})
        is_done = wait and await self._wait_for(draft, head.turn)
        outlook = b""
        with suppress(StoreError):
            (found,) = await self._store.networks.read([network_id], "outlook")
            if found and found[0].version == head.version:  # Or another write has come since.
                head, (outlook,) = found
        return _record(network_id, head, draft.document, outlook), 200 if is_done else 202

    async def get(self, network_id: str) -> dict[str, Any]:
        """The `NetworkRecord` message, ready for orjson."""
        (found,) = await self._store.networks.read([network_id], "document", "outlook")
        if found is None:
            raise _unknown(network_id)
        return _record(network_id, found[0], *found[1])

    async def delete(self, network_id: str, condition: Condition) -> None:
        """Remove a network, and have its legs solved for their own classes alone."""
        async with self._dropping_legs(network_id, kept=()):
            if (release := await self._store.networks.delete(network_id, condition)) is None:
                raise _unknown(network_id)
            await self._release(release)
        log.info("Network deleted", extra={"network_id": network_id})

    @asynccontextmanager
    async def _dropping_legs(self, network_id: str, kept: Sequence[str]) -> AsyncIterator[None]:
        """If the block is cut short, another process releases the legs that it dropped."""
        (found,) = await self._store.networks.read([network_id], "legs")
        dropped = set(found[1][0].decode().split() if found else ()).difference(kept)
        refusal = None
        async with self._store.underway.writing(list(dropped)) if dropped else nullcontext():
            try:
                yield
            except StoreError:
                raise
            except (ProblemError, LegsTakenError) as error:
                refusal = error  # Nothing was written, so nothing is left to finish.
        if refusal:
            raise refusal

    async def _release(self, release: RemovedLegs) -> None:
        await self._store.release(release)
        with suppress(StoreError):  # The follower will catch up.
            await self._follower.apply(release.flight_ids)

    async def _wait_for(self, draft: EncodedNetwork, turn: int) -> bool:
        deadline = time.monotonic() + self._wait_seconds
        while time.monotonic() < deadline:
            with suppress(StoreError):
                (found,) = await self._store.networks.read([draft.network_id])
                if found is None:
                    raise _unknown(draft.network_id)
                if (head := found[0]).done_turn >= turn:
                    if head.reason is not None:
                        detail = f"The network could not be optimised: {head.reason.decode()}"
                        raise ProblemError("solve-failed", detail)
                    await self._follower.apply(draft.flight_ids)
                    return True
            await asyncio.sleep(_POLL_SECONDS)
        return False


class _Checker:
    """The checks of `Network` and `solve_network`, an itinerary at a time, between decisions."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._tally = NetworkLimits()
        self._timings: dict[str, Timing] = {}
        self._first_named: dict[str, str] = {}
        """The field in which each flight first stands."""

    async def check(self, network_id: str, items: Sequence[object]) -> EncodedNetwork:
        faults: list[tuple[str, str]] = []
        documents, digest, pacer = [], hashlib.blake2b(digest_size=16), Pacer()
        for index, item in enumerate(items):
            at = f"itineraries[{index}]"
            try:
                itinerary = Itinerary.model_validate(item)
            except ValidationError as error:
                faults += [
                    (f"{at}.{field}".rstrip("."), text) for field, text in field_errors(error)
                ]
            else:
                found = await self._faults_of(itinerary, at)
                faults += [(f"{at}.{field_path(location)}", text) for location, text in found]
                document = itinerary.model_dump(mode="json", exclude_unset=True)
                documents.append(orjson.dumps(document).decode())
                digest.update(orjson.dumps(document, option=orjson.OPT_SORT_KEYS))
            if len(faults) >= _FAULTS_REPORTED:
                break
            await pacer.pause()
        if faults:
            raise ProblemError.of_fields(faults)
        whole = f'{{"itineraries":[{",".join(documents)}]}}'.encode()
        return EncodedNetwork(network_id, whole, digest.hexdigest(), [*self._timings], len(items))

    def taken(self, owners: Mapping[str, str]) -> ProblemError:
        rule = "A flight may be in only one"
        return ProblemError.of_fields(
            (self._first_named[leg], f"The flight {leg!r} is in the network {owner!r}. {rule}")
            for leg, owner in islice(owners.items(), _FAULTS_REPORTED)
        )

    async def _faults_of(self, itinerary: Itinerary, at: str) -> Iterable[Fault]:
        for place, leg in enumerate(itinerary.flights):
            if leg not in self._first_named:
                self._first_named[leg] = f"{at}.flights[{place}]"
                await self._look_up(leg)
        return [*self._tally.add(itinerary), *faults_on(itinerary, self._timings)]

    async def _look_up(self, flight_id: str) -> None:
        if re.fullmatch(FLIGHT_ID_PATTERN, flight_id):
            (found,) = await self._store.flights.read([flight_id], "document")
            if found:
                horizon_days = orjson.loads(found[1])["horizon_days"]
                self._timings[flight_id] = Timing(horizon_days, found[0].departure_timestamp)


def _record(network_id: str, head: NetworkState, document: bytes, outlook: bytes) -> dict[str, Any]:
    large = {"network": orjson.Fragment(document), "outlook": orjson.Fragment(outlook or b"null")}
    return head.summary(network_id) | large


def _unknown(network_id: str) -> ProblemError:
    message = f"There is no network {network_id!r}. GET /networks lists them"
    return ProblemError.at("network_id", message, "unknown-network")
