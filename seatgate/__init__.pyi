# The whole public interface. Type checkers read this file, and so does `__init__.py`.
from seatgate._async_client import AsyncClient as AsyncClient
from seatgate._booking_messages import BookingReceipt as BookingReceipt
from seatgate._booking_messages import Controls as Controls
from seatgate._booking_messages import ReportedBookings as ReportedBookings
from seatgate._client import Client as Client
from seatgate._errors import ServiceError as ServiceError
from seatgate._errors import UnreachableError as UnreachableError
from seatgate._messages import Availability as Availability
from seatgate._messages import AvailabilityRequest as AvailabilityRequest
from seatgate._messages import BookingLimits as BookingLimits
from seatgate._messages import DecisionAnswer as DecisionAnswer
from seatgate._messages import DecisionRequest as DecisionRequest
from seatgate._messages import FlightOutlook as FlightOutlook
from seatgate._messages import FlightRecord as FlightRecord
from seatgate._messages import FlightVersion as FlightVersion
from seatgate._messages import Problem as Problem
from seatgate._network_messages import ItineraryAnswer as ItineraryAnswer
from seatgate._network_messages import ItineraryRequest as ItineraryRequest
from seatgate_solver.answers.outlook import Outlook as Outlook
from seatgate_solver.equation.iteration import Approximation as Approximation
from seatgate_solver.equation.iteration import cap_loss_bound as cap_loss_bound
from seatgate_solver.equation.iteration import (
    successive_approximations as successive_approximations,
)
from seatgate_solver.errors import InputError as InputError
from seatgate_solver.errors import SeatgateError as SeatgateError
from seatgate_solver.errors import SolveError as SolveError
from seatgate_solver.errors import UnknownFareClassError as UnknownFareClassError
from seatgate_solver.model.flight import Flight as Flight
from seatgate_solver.model.inputs import Family as Family
from seatgate_solver.model.inputs import FareClass as FareClass
from seatgate_solver.network.document import Itinerary as Itinerary
from seatgate_solver.network.document import Network as Network
from seatgate_solver.policy import Decision as Decision
from seatgate_solver.policy import Policy as Policy
from seatgate_solver.policy import solve as solve
from seatgate_solver.simulation.compare import simulate as simulate
from seatgate_solver.simulation.crossing import Crossing as Crossing
from seatgate_solver.simulation.crossing import crossing_time as crossing_time
from seatgate_solver.simulation.crossing import earliest_crossing as earliest_crossing
from seatgate_solver.simulation.crossing import latest_crossing as latest_crossing
from seatgate_solver.simulation.emsr import SeatProtection as SeatProtection
from seatgate_solver.simulation.emsr import emsr_a as emsr_a
from seatgate_solver.simulation.emsr import emsr_b as emsr_b
from seatgate_solver.simulation.results import PolicyResult as PolicyResult
from seatgate_solver.simulation.results import Simulation as Simulation
