"""Joins the features' parts of the store, and registers their durable jobs and callbacks."""

from functools import partial

from seatgate_service.bookings.repository import ReportRepository
from seatgate_service.edits.log import EditLog
from seatgate_service.flights.job import SLOW_SOLVE, SOLVE
from seatgate_service.flights.store import FlightStore
from seatgate_service.flights.sweep import Sweeper
from seatgate_service.networks.legs import Legs
from seatgate_service.networks.repository import NetworkRepository
from seatgate_service.review import job as review
from seatgate_service.review.archive import Archive
from seatgate_service.runtime.settings import Settings

JOB_KINDS = (SOLVE, SLOW_SOLVE, review.REPORTS, review.RECORD)
"""Jobs of one kind are done only while none of an earlier kind is waiting."""


class Store(FlightStore):
    """The whole store. Every process uses this class, so that each write reaches every feature."""

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings, JOB_KINDS)
        self.bookings = ReportRepository(self.connection)
        self.edits = EditLog(self.connection, settings.claim_seconds)
        self.networks = NetworkRepository(self.connection)
        self.legs = Legs(self, self.networks)
        self.archive = Archive(self, settings.keep_results_days)
        self.after_edit.append(self.networks.note_edits)
        self.find_networks.append(self.networks.networks_of)
        self.on_repair.append(self.legs.release_strays)
        self.on_repair.append(partial(review.queue_unrecorded, self))
        self.sweeper = Sweeper(
            self,
            settings,
            passes={
                "edits_dropped": self.edits.tidy,
                "networks_retired": partial(self.legs.sweep, settings.retire_after_days),
                "records_expired": lambda: self.archive.expire(self.sweeper.clock),
            },
            before_retiring=partial(review.record_before_retiring, self),
        )
