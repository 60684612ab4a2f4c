"""`python -m seatgate_solver.precompile` compiles every kernel into the cache, ahead of use.

Each step calls some kernels on a tiny input, which compiles them or loads them from the cache. The
steps of one stage need different kernels, so separate processes can compile them side by side.
"""

import multiprocessing
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import chain

from numba.core import event

from seatgate_solver.model.flight import Flight
from seatgate_solver.network.document import Network
from seatgate_solver.network.policy import solve_network
from seatgate_solver.policy import solve

Stages = Sequence[Sequence[Callable[[], None]]]


def _flight(max_reservations: int | None = None, on_sale: object = True) -> Flight:
    fare_class = {"name": "Y", "fare": 1, "demand": 2, "on_sale": on_sale}
    terms = {"capacity": 2, "horizon_days": 1, "denied_boarding_cost": 2}
    cap = {"max_reservations": max_reservations}
    return Flight.model_validate(terms | cap | {"fare_classes": [fare_class]})


def _legs_and_network() -> tuple[dict[str, Flight], Network]:
    through = {"name": "AB", "flights": ["A", "B"], "fare": 1, "demand": 2}
    return dict.fromkeys("AB", _flight()), Network.model_validate({"itineraries": [through]})


def tables() -> None:
    """Solve the HJB equation. The flight has a cap, since `outlooks` compiles the automatic one."""
    solve(_flight(max_reservations=3, on_sale=[[1, 0.5]]))


def outlooks() -> None:
    """Compute an outlook. Until `tables` is compiled, the other method gives a table sooner."""
    solve(_flight(), "hjb" if load_if_cached([[tables]]) else "iteration").outlook()


def iterations() -> None:
    """Solve by successive approximation."""
    solve(_flight(), "iteration")


def networks() -> None:
    """Optimise a network."""
    solve_network(*_legs_and_network())


def simulations() -> None:
    """Simulate a flight."""
    from seatgate_solver.simulation.compare import simulate
    from seatgate_solver.simulation.dynamic_emsr import ReoptimisedEmsr

    simulate(_flight(), runs=2)
    ReoptimisedEmsr(_flight()).accepts("Y", 0.5, 0)


def network_simulations() -> None:
    """Simulate a network."""
    from seatgate_solver.network.simulation.compare import simulate_network

    simulate_network(*_legs_and_network(), runs=2)


WORKER_STAGES: Stages = ((tables, outlooks), (networks,))
"""The kernels that a worker needs before it takes its first job."""
ALL_STAGES: Stages = (*WORKER_STAGES, (simulations, network_simulations, iterations))


class _CacheMissError(Exception):
    """A kernel would have to be compiled."""


class _RefuseToCompile(event.Listener):  # type: ignore[misc]
    def on_start(self, _event: object) -> None:
        raise _CacheMissError

    def on_end(self, _event: object) -> None:
        pass


def load(stages: Stages) -> None:
    """Load the kernels into this process, compiling any that the cache lacks."""
    for step in chain(*stages):
        step()


def load_if_cached(stages: Stages) -> bool:
    """Load the kernels without compiling any, and tell whether the cache had them all."""
    try:
        with event.install_listener("numba:compile", _RefuseToCompile()):
            load(stages)
    except _CacheMissError:
        return False
    return True


if __name__ == "__main__" and not load_if_cached(ALL_STAGES):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        for stage in ALL_STAGES:
            for future in [pool.submit(step) for step in stage]:
                future.result()
