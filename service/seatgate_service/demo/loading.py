"""Stores the demo, leaving alone whatever is there already."""

import asyncio
import itertools
import logging
import time
from contextlib import suppress
from datetime import date

from seatgate_service.demo.bookings import demo_reports
from seatgate_service.demo.flights import demo_flights
from seatgate_service.problems import ProblemError
from seatgate_service.settings import Settings
from seatgate_service.store.connection import Outage, StoreError
from seatgate_service.store.records import Draft
from seatgate_service.store.store import Store
from seatgate_solver.answers.outlook import Outlook
from seatgate_solver.model.flight import Flight

log = logging.getLogger(__name__)

_LEADS = (0.4, -0.7, 1.9, 0.1, -0.3, -2.4, 0.8)
"""How far each flight in turn is ahead of its forecast, in standard deviations."""


def load_demo(settings: Settings) -> None:
    """Store the sample flights and, once they are solved, their bookings."""
    asyncio.run(_load(Store(settings)))


async def _load(store: Store) -> None:
    outage, flights = Outage(store.connection.address), demo_flights(date.today())
    while True:
        try:
            for flight_id, flight in flights.items():
                await _add_flight(store, Draft.of(flight_id, flight))
            # The first, SG101, shows how a flight with no report looks.
            for flight_id, lead in zip(list(flights)[1:], itertools.cycle(_LEADS)):
                await _add_bookings(store, flight_id, flights[flight_id], lead)
            break
        except StoreError as error:
            await outage.endure(error)
    await store.connection.close()
    log.info("The sample flights are stored", extra={"flight_id": "SG101"})


async def _add_flight(store: Store, draft: Draft) -> None:
    try:
        await store.publish([draft], condition=["absent"])
    except StoreError:
        raise
    except ProblemError:
        log.debug("A sample flight is already there", extra={"flight_id": draft.flight_id})


async def _add_bookings(store: Store, flight_id: str, flight: Flight, lead: float) -> None:
    while (found := (await store.flights.read([flight_id], "outlook"))[0]) and found[0].needs_work:
        await asyncio.sleep(0.1)
    if not found or found[0].report or not found[1]:
        return
    with suppress(KeyError):  # Somebody has given the flight other classes.
        reports = demo_reports(flight, Outlook.model_validate_json(found[1]), lead, time.time())
        await store.bookings.write([(flight_id, report) for report in reports])
        await store.jobs.add([flight_id], "reports")
