"""What the soak asks of the service. To add a workload, subclass `Workload` and list it here."""

from tests.soak.workloads.bookings import Bookings
from tests.soak.workloads.edits import Edits
from tests.soak.workloads.flights import Flights
from tests.soak.workloads.learning import Learning
from tests.soak.workloads.networks import Networks

WORKLOADS = {workload.name: workload for workload in (Flights, Bookings, Learning, Edits, Networks)}
