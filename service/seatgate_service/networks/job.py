"""Optimises networks in a worker, and stores each leg's connecting demand.

Nothing is written until the iteration has converged, and then each leg is written by itself. So a
worker that dies leaves every leg deciding, by its old demand or its new, and the next starts again.
"""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from functools import partial

import orjson
from pydantic import ValidationError

from seatgate_service.flights.store import FlightStore
from seatgate_service.jobs.queues import CRASH_REASON, MAX_DELIVERIES
from seatgate_service.jobs.threads import on_thread, reason_of
from seatgate_service.networks.legs import Legs, LegState, digest_of
from seatgate_service.networks.repository import Claim, NetworkRepository
from seatgate_service.runtime.settings import Settings
from seatgate_service.store.connection import Argument, StoreError
from seatgate_solver.errors import SeatgateError, field_path
from seatgate_solver.model.flight import Flight
from seatgate_solver.network.document import Network
from seatgate_solver.network.legs import Timing, faults_on, warnings_of
from seatgate_solver.network.optimiser import Optimiser, leg_error_context
from seatgate_solver.network.policy import itinerary_outlooks, leg_outlook, solve_leg
from seatgate_solver.network.results import ItineraryOutlook, LegOutlook, NetworkOutlook
from seatgate_solver.network.stored import streams_to_bytes
from seatgate_solver.policy import table_of

log = logging.getLogger(__name__)

ResultFields = dict[str, Argument]
"""The fields to store in the network's hash. There are none if the work must be done again."""

_POLL_SECONDS = 0.2
_SLOW_SECONDS = 3.0
_WARNINGS_KEPT = 100


class NetworkConsumer:
    """Claims networks that are due, and keeps each claim for as long as the work takes.

    A worker runs `step` in two loops, of which only one may stay with a network that turns out to
    be slow. The other gives such a network back, and so stays free for quick ones.
    """

    def __init__(
        self, store: FlightStore, networks: NetworkRepository, legs: Legs, settings: Settings
    ) -> None:
        self._store = store
        self._claim_seconds = settings.claim_seconds
        self._retry = store.retry
        self._networks = networks
        self._legs = legs
        self._slow_claim: Claim | None = None
        self._deferred: set[str] = set()
        """The slow networks that this worker leaves alone while it has `_slow_claim`."""

    async def step(self) -> None:
        """Optimise one network, if any is due."""
        networks = self._networks
        if (claim := await networks.claim(self._claim_seconds, self._deferred)) is None:
            return await asyncio.sleep(_POLL_SECONDS)
        if not (tries := await self._retry(lambda: networks.renew(claim, self._claim_seconds))):
            return None
        fields = {"network_id": claim.network_id, "version": claim.version}
        log.info("Optimising a network", extra=fields | {"try": tries})
        work = asyncio.create_task(self._work(claim, tries))
        slow_at, pause = time.monotonic() + _SLOW_SECONDS, min(self._claim_seconds / 5, 1.0)
        try:
            while not (await asyncio.wait([work], timeout=pause))[0]:
                if time.monotonic() > slow_at and not self._take_slow_slot(claim):
                    work.cancel()
                    return await self._retry(lambda: networks.finish(claim, {}))
                with suppress(StoreError):
                    if not await networks.renew(claim, self._claim_seconds):
                        return None
        except asyncio.CancelledError:  # The worker is stopping, which is no crash.
            with suppress(StoreError):
                await networks.finish(claim, {})
            raise
        finally:
            work.cancel()
            if self._slow_claim is claim:
                self._slow_claim, self._deferred = None, set()
        await self._retry(lambda: networks.finish(claim, work.result()))
        if "outlook" in work.result():
            log.info("Network optimised", extra=fields)
        return None

    def _take_slow_slot(self, claim: Claim) -> bool:
        """Take the one slot for a slow network, or defer the network if that slot is taken."""
        self._slow_claim = self._slow_claim or claim
        if self._slow_claim is not claim:
            self._deferred.add(claim.network_id)
        return self._slow_claim is claim

    async def _work(self, claim: Claim, tries: int) -> ResultFields:
        # The states come first: a leg that is edited after this then counts as unseen.
        states = await self._retry(lambda: self._legs.states(claim.flight_ids))
        state_of = dict(zip(claim.flight_ids, states, strict=True))
        outcome: ResultFields = {"reason": CRASH_REASON}
        try:
            if tries <= MAX_DELIVERIES:
                outcome = await self._optimise(claim, state_of)
        except Exception as error:
            outcome = {"reason": reason_of(error)}
            if not isinstance(error, SeatgateError | ValidationError):
                log.exception("A fault in optimising a network")
        if "reason" in outcome:
            fields = {"network_id": claim.network_id, **outcome}
            log.error("A network could not be optimised", extra=fields)
        return outcome and outcome | {"basis": digest_of(state_of.values())}

    async def _optimise(self, claim: Claim, state_of: dict[str, LegState]) -> ResultFields:
        store = self._store
        found = await self._retry(lambda: self._networks.read(claim.network_id, "document"))
        if found is None or found[0].version != claim.version:
            return {}
        whole = await on_thread(partial(Network.model_validate_json, found[1][0]))
        flights, versions = {}, {}
        for leg in claim.flight_ids:
            if stored := (await self._retry(partial(store.flights.read, [leg], "document")))[0]:
                flights[leg] = await on_thread(partial(Flight.model_validate_json, stored[1]))
                versions[leg] = stored[0].document_version
        network, warnings = await on_thread(partial(_feasible_part, flights, whole))

        optimiser = await on_thread(partial(Optimiser, flights, network))
        turns = optimiser.turns()
        while await on_thread(lambda: next(turns, "done")) != "done":
            pass

        legs = []
        for leg, flight in flights.items():
            streams = optimiser.streams.get(leg)
            with leg_error_context(leg):
                policy = await on_thread(partial(solve_leg, flight, streams))
            outlook = await on_thread(policy.outlook)
            demand = streams_to_bytes(streams) if streams else b""
            # A leg that learns is solved by its own job, which knows its demand level.
            solved = 0 if flight.demand_cv else versions[leg], table_of(policy), outlook
            if not await self._retry(partial(self._legs.connect, claim, leg, demand, solved)):
                return {}
            state_of[leg] = state_of[leg]._replace(connected_by=claim.token)
            legs.append(leg_outlook(leg, flight, outlook))
        return {
            "optimised_version": claim.version,
            "warnings": orjson.dumps(warnings),
            "outlook": await on_thread(partial(_outlook, whole, network, optimiser, legs)),
        }


def _feasible_part(flights: Mapping[str, Flight], whole: Network) -> tuple[Network, list[str]]:
    """Leave out the itineraries whose legs have changed or gone, with a warning for each."""
    timings = {leg: Timing.of(flight) for leg, flight in flights.items()}
    kept, unfit, gone = [], [], Counter[str]()
    for itinerary in whole.itineraries:
        if missing := [leg for leg in itinerary.flights if leg not in flights]:
            gone.update(missing)
        elif fault := next(faults_on(itinerary, timings), None):
            unfit.append(f"{itinerary.name!r} is left out: {field_path(fault[0])}: {fault[1]}")
        else:
            kept.append(itinerary)
    network = Network.model_construct(itineraries=tuple(kept))
    warnings = [
        f"The flight {leg!r} was deleted or retired, so its itineraries ({count:,}) are left out"
        for leg, count in gone.items()
    ]
    warnings += [f"The itinerary {text}" for text in unfit] + warnings_of(flights, network)
    if len(warnings) > _WARNINGS_KEPT:
        warnings[_WARNINGS_KEPT:] = [f"And {len(warnings) - _WARNINGS_KEPT:,} more"]
    return network, warnings


def _outlook(whole: Network, flown: Network, optimiser: Optimiser, legs: list[LegOutlook]) -> str:
    found = {each.name: each for each in itinerary_outlooks(flown, optimiser)}
    itineraries = [
        found.get(each.name) or ItineraryOutlook(name=each.name, chance_of_sale=0, seats_sold=0)
        for each in whole.itineraries
    ]
    return NetworkOutlook(legs=legs, itineraries=itineraries).model_dump_json()
