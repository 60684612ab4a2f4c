"""Stores the demo, leaving alone whatever is there already."""

import asyncio
import itertools
import logging
import time
from collections.abc import Awaitable
from contextlib import suppress
from datetime import date
from typing import Literal

from seatgate_service.app.demo.bookings import demo_reports
from seatgate_service.app.demo.flights import demo_flights, demo_network, event_flight_id
from seatgate_service.app.demo.flown import flown_flights, simulate_departure
from seatgate_service.app.features import Store
from seatgate_service.bookings.job import PROGRESS
from seatgate_service.flights.state import EncodedFlight, Report
from seatgate_service.networks.repository import EncodedNetwork, LegsTakenError, encode_itinerary
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.runtime.settings import Settings
from seatgate_service.store.connection import StoreError
from seatgate_solver.errors import InputError
from seatgate_solver.model.flight import Flight
from seatgate_solver.outlook.results import Outlook
from seatgate_solver.table.stored import table_from_bytes

log = logging.getLogger(__name__)

_LEADS = (0.4, -0.7, 1.9, 0.1, -0.3, -2.4, 0.8)
"""How far each flight in turn is ahead of its forecast, in standard deviations."""
_EVENT_LEAD = 6.5


def load_demo(settings: Settings) -> None:
    """Store the sample flights, their network, their bookings, and last the flown flights."""
    asyncio.run(_load(Store(settings)))


async def _load(store: Store) -> None:
    today = date.today()
    await store.retry(lambda: _add_all(store, today))
    await store.connection.close()
    log.info("The sample flights are stored", extra={"flight_id": "SG101"})


async def _add_all(store: Store, today: date) -> None:
    flights, (network_id, network) = demo_flights(today), demo_network(today)
    for flight_id, flight in flights.items():
        await _unless_there(
            store.publish([EncodedFlight.of(flight_id, flight)], condition=["absent"])
        )
    itineraries = map(encode_itinerary, network.itineraries)
    encoded = EncodedNetwork.of(network_id, itineraries, network.flight_ids)
    await _unless_there(store.networks.write(encoded, ["absent"]))
    # SG101 and the hub show how flights with no report look.
    reported = [i for i in flights if i != "SG101" and i not in network.flight_ids]
    leads = dict(zip(reported, itertools.cycle(_LEADS))) | {event_flight_id(today): _EVENT_LEAD}
    for flight_id, lead in leads.items():
        await _add_bookings(store, flight_id, flights[flight_id], lead)
    for flight_id, (flight, level) in flown_flights(today).items():
        await _add_flown(store, flight_id, flight, level)


async def _unless_there(write: Awaitable[object]) -> None:
    try:
        await write
    except StoreError:
        raise
    except (ProblemError, LegsTakenError) as error:
        log.debug("A sample is already there", extra={"cause": str(error)})


async def _add_bookings(store: Store, flight_id: str, flight: Flight, lead: float) -> None:
    if outlook := await _solved_without_reports(store, flight_id, "outlook"):
        with suppress(KeyError):  # Somebody has given the flight other classes.
            reports = demo_reports(flight, Outlook.model_validate_json(outlook), lead, time.time())
            await _report(store, flight_id, reports)


async def _add_flown(store: Store, flight_id: str, flight: Flight, level: float) -> None:
    await _unless_there(store.publish([EncodedFlight.of(flight_id, flight)], condition=["absent"]))
    if table := await _solved_without_reports(store, flight_id, "table"):
        with suppress(InputError):  # Somebody has given the flight other classes.
            reports, result = simulate_departure(flight_id, flight, table_from_bytes(table), level)
            await store.archive.take([result])
            await _report(store, flight_id, reports)


async def _solved_without_reports(
    store: Store, flight_id: str, field: Literal["table", "outlook"]
) -> bytes:
    """Wait for a flight's solve, and read a field of it. It is empty if the flight has reports."""
    while (found := (await store.flights.read([flight_id], field))[0]) and found[0].needs_solve:
        await asyncio.sleep(0.05)
    return found[1] if found and not found[0].report else b""


async def _report(store: Store, flight_id: str, reports: list[Report]) -> None:
    await store.bookings.write([(flight_id, report) for report in reports])
    await store.jobs.add([flight_id], PROGRESS.queue)
