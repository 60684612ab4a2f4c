"""Validates and stores a network, and waits until this process decides by it."""

import asyncio
import logging
import re
from collections.abc import AsyncIterator, Mapping, Sequence
from contextlib import asynccontextmanager, nullcontext, suppress
from itertools import islice

import orjson

from seatgate._messages import FLIGHT_ID_PATTERN
from seatgate._network_messages import NetworkPage, NetworkRecord
from seatgate_service.deciding.follower import ChangeFollower
from seatgate_service.flights.store import FlightStore
from seatgate_service.http.lists import check_item, read_list
from seatgate_service.http.pacing import Pacer
from seatgate_service.networks.legs import Legs
from seatgate_service.networks.repository import (
    EncodedNetwork,
    LegsTakenError,
    NetworkRepository,
    NetworkState,
    RemovedLegs,
    encode_itinerary,
)
from seatgate_service.runtime.encoding import fragment, trimmed
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.store.conditions import Condition
from seatgate_service.store.connection import StoreError, wait_until
from seatgate_solver.network.document import MAX_ITINERARIES, Itinerary, NetworkLimits
from seatgate_solver.network.legs import Timing, itinerary_faults

log = logging.getLogger(__name__)

_FAULTS_REPORTED = 200


class NetworkEditor:
    """Stores, reads and removes networks."""

    def __init__(
        self,
        store: FlightStore,
        networks: NetworkRepository,
        legs: Legs,
        follower: ChangeFollower,
        wait_seconds: float,
    ) -> None:
        self._store = store
        self._networks = networks
        self._legs = legs
        self._follower = follower
        self._wait_seconds = wait_seconds

    async def put(
        self, network_id: str, body: bytes, condition: Condition, wait: bool
    ) -> tuple[NetworkRecord, int]:
        """Return the record, and 200 if the network was waited for and now decides, or else 202."""
        validator = _Validator(self._store)
        items = await read_list(body, "itineraries", MAX_ITINERARIES)
        encoded = await validator.check(network_id, items)
        try:
            async with self._dropping_legs(network_id, kept=encoded.flight_ids):
                state, release = await self._networks.write(encoded, condition)
                await self._release(release)
        except LegsTakenError as error:
            raise validator.taken(error.owners) from None
        log.info("Network stored", extra={"network_id": network_id, "version": state.version})
        is_done = wait and await self._wait_for(encoded, state.turn)
        outlook = b""
        with suppress(StoreError):
            found = await self._networks.read(network_id, "outlook")
            if found and found[0].version == state.version:  # Or another write has come since.
                state, (outlook,) = found
        return _record(network_id, state, encoded.document, outlook), 200 if is_done else 202

    async def get(self, network_id: str) -> NetworkRecord:
        """Read a network with its document and its outlook."""
        state, fields = await self._read(network_id, "document", "outlook")
        return _record(network_id, state, *fields)

    async def page(self, prefix: str, cursor: str, limit: int) -> NetworkPage:
        """List one page of networks, in order of id."""
        ids, total = await self._networks.ids(prefix, cursor, limit + 1)
        summaries = await self._networks.summaries(ids[:limit])
        next_cursor = ids[limit - 1] if len(ids) > limit else None
        return NetworkPage(networks=summaries, next_cursor=next_cursor, total=total)

    async def delete(self, network_id: str, condition: Condition) -> None:
        """Remove a network, and have its legs solved for their own classes alone."""
        async with self._dropping_legs(network_id, kept=()):
            if (release := await self._networks.delete(network_id, condition)) is None:
                raise _unknown(network_id)
            await self._release(release)
        log.info("Network deleted", extra={"network_id": network_id})

    async def _read(self, network_id: str, *fields: str) -> tuple[NetworkState, list[bytes]]:
        if (found := await self._networks.read(network_id, *fields)) is None:
            raise _unknown(network_id)
        return found

    @asynccontextmanager
    async def _dropping_legs(self, network_id: str, kept: Sequence[str]) -> AsyncIterator[None]:
        """If the block is cut short, another process releases the legs that it dropped."""
        found = await self._networks.read(network_id, "legs")
        dropped = set(found[1][0].decode().split() if found else ()).difference(kept)
        refusal = None
        async with self._store.intents.writing(list(dropped)) if dropped else nullcontext():
            try:
                yield
            except StoreError:
                raise
            except (ProblemError, LegsTakenError) as error:
                refusal = error  # Nothing was written, so nothing is left to finish.
        if refusal:
            raise refusal

    async def _release(self, release: RemovedLegs) -> None:
        await self._legs.release(release)
        with suppress(StoreError):  # The follower will catch up.
            await self._follower.apply(release.flight_ids)

    async def _wait_for(self, encoded: EncodedNetwork, turn: int) -> bool:
        async def is_optimised() -> bool:
            state, _ = await self._read(encoded.network_id)
            if state.done_turn < turn:
                return False
            if state.reason is not None:
                detail = f"The network could not be optimised: {state.reason.decode()}"
                raise ProblemError("solve-failed", detail)
            await self._follower.apply(encoded.flight_ids)
            return True

        return await wait_until(is_optimised, self._wait_seconds)


class _Validator:
    """Validates one itinerary at a time, so that decisions are served in between."""

    def __init__(self, store: FlightStore) -> None:
        self._store = store
        self._limits = NetworkLimits()
        self._timings: dict[str, Timing] = {}
        self._first_named: dict[str, str] = {}
        """The field that first names each flight."""

    async def check(self, network_id: str, items: Sequence[bytes]) -> EncodedNetwork:
        faults: list[tuple[str, str]] = []
        encoded, pacer = [], Pacer()
        for index, item in enumerate(items):
            at = f"itineraries[{index}]"
            try:
                itinerary = check_item(Itinerary, item)
            except ProblemError as problem:
                found = problem.errors
            else:
                await self._look_up_legs(itinerary, at)
                found = itinerary_faults(itinerary, self._timings, self._limits)
                given, canonical = encode_itinerary(itinerary)
                encoded.append((trimmed(given), trimmed(canonical)))
            faults += [(f"{at}.{field}".rstrip("."), text) for field, text in found]
            if len(faults) >= _FAULTS_REPORTED:
                break
            await pacer.pause()
        if faults:
            raise ProblemError.of_fields(faults)
        return await asyncio.to_thread(EncodedNetwork.of, network_id, encoded, [*self._timings])

    def taken(self, owners: Mapping[str, str]) -> ProblemError:
        rule = "A flight may be in only one"
        return ProblemError.of_fields(
            (self._first_named[leg], f"The flight {leg!r} is in the network {owner!r}. {rule}")
            for leg, owner in islice(owners.items(), _FAULTS_REPORTED)
        )

    async def _look_up_legs(self, itinerary: Itinerary, at: str) -> None:
        for place, leg in enumerate(itinerary.flights):
            is_new = leg not in self._first_named and re.fullmatch(FLIGHT_ID_PATTERN, leg)
            self._first_named.setdefault(leg, f"{at}.flights[{place}]")
            if is_new and (found := (await self._store.flights.read([leg], "document"))[0]):
                horizon_days = orjson.loads(found[1])["horizon_days"]
                self._timings[leg] = Timing(horizon_days, found[0].departure_timestamp)


def _record(network_id: str, state: NetworkState, document: bytes, outlook: bytes) -> NetworkRecord:
    return NetworkRecord.model_construct(
        **vars(state.summary(network_id)), network=fragment(document), outlook=fragment(outlook)
    )


def _unknown(network_id: str) -> ProblemError:
    message = f"There is no network {network_id!r}. GET /networks lists them"
    return ProblemError.at("network_id", message, "unknown-network")
