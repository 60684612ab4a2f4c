"""`python -m seatgate_solver.precompile` compiles every kernel into the cache, ahead of use."""

from seatgate_solver.model.flight import Flight
from seatgate_solver.network.document import Network
from seatgate_solver.network.simulation.compare import simulate_network
from seatgate_solver.policy import solve
from seatgate_solver.simulation.compare import simulate
from seatgate_solver.simulation.dynamic_emsr import ReoptimisedEmsr

if __name__ == "__main__":
    flight = Flight.model_validate(
        {
            "capacity": 3,
            "horizon_days": 1,
            "denied_boarding_cost": 2,
            "fare_classes": [{"name": "Y", "fare": 1, "demand": 2}],
        }
    )
    solve(flight).outlook()
    closed = {"name": "Y", "fare": 1, "demand": 2, "on_sale": False}
    solve(Flight.model_validate(flight.document() | {"fare_classes": [closed]}))
    solve(flight, "iteration")
    simulate(flight, runs=2)
    through = {"name": "AB", "flights": ["A", "B"], "fare": 1, "demand": 2}
    network = Network.model_validate({"itineraries": [through]})
    simulate_network({"A": flight, "B": flight}, network, runs=2)
    ReoptimisedEmsr(flight).accepts("Y", 0.5, 0)
