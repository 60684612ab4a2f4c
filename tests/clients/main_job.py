"""Stores a flight, asks for decisions and loads controls, through the generated client."""

import sys

from seatgate_client import AuthenticatedClient, models
from seatgate_client.api.bookings_and_controls import post_controls
from seatgate_client.api.decisions import decide, decide_batch
from seatgate_client.api.flights import get_flight, put_flight

client = AuthenticatedClient(sys.argv[1], token=sys.argv[2])
curve = models.Shape(linear=[[90, 2], [0, 1]])
fare_class = models.FareClass(name="Y", fare=150, demand=120, arrivals=curve, on_sale=[[90, 0]])
flight = models.Flight(
    capacity=100, horizon_days=90, denied_boarding_cost=[400, 500], fare_classes=[fare_class]
)
record = put_flight.sync("python", client=client, body=flight, wait=True, if_none_match="*")
assert get_flight.sync("python", client=client).flight.fare_classes[0].arrivals == curve

state = {"flight_id": "python", "reservations": 0, "days_to_departure": 30}
request = models.DecisionRequest(**state, fare_class="Y")
decision = decide.sync(client=client, body=request)
assert (decision.accept, decision.version) == (True, record.version)

unknown = models.DecisionRequest(flight_id="none", fare_class="Y", reservations=0)
batch = decide_batch.sync(client=client, body=models.BatchRequest([request, unknown]))
assert batch.decisions[0].accept is True
assert batch.decisions[1].error.code == "unknown-flight"

body = models.PostControlsBody([models.ControlsRequest(**state)])
assert post_controls.sync(client=client, body=body).controls[0].classes["Y"].seats > 0

refusal = put_flight.sync("python", client=client, body=flight, if_none_match="*")
assert refusal.code == "version-conflict"
