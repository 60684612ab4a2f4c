"""`seatgate`, with faults that a test can order by the name of a fare class, and with test tasks.

`FAIL` cannot be solved, `CRASH` kills the worker, and `HOLD:path` stays in mid-solve while that
file exists, having first made `path.PID`. `LEG-FAIL` and the like do the same when a network's
optimisation comes to write that leg. In an API process, `EDIT-HOLD:path` makes an edit of many
flights wait, while that file exists, before it stores the step that has this flight.
"""

import asyncio
import os
import signal
import time
from contextlib import suppress
from pathlib import Path

from numba import njit
from numba.extending import overload

from seatgate_service.app import tasks
from seatgate_service.app.main import main
from seatgate_service.flights import job as flight_job
from seatgate_service.flights.job import solve_stored
from seatgate_service.flights.store import FlightStore
from seatgate_service.jobs.tasks import TaskKind
from seatgate_service.networks import job as network_job
from seatgate_service.runtime.problems import ProblemError
from seatgate_solver.errors import InputError, SolveError
from seatgate_solver.model.flight import Flight
from seatgate_solver.network.policy import solve_leg


def hold(path, _attachment=b""):
    with suppress(FileNotFoundError):  # The hold is over, and its folder is gone.
        Path(f"{path}.{os.getpid()}").touch()
    deadline = time.monotonic() + 90
    while Path(path).exists() and time.monotonic() < deadline:
        time.sleep(0.01)


def obey(flight, prefix=""):
    for fare_class in flight.fare_classes:
        fault, _, path = fare_class.name.partition(":")
        if fault == f"{prefix}FAIL":
            raise SolveError("The test asked for this")
        if fault == f"{prefix}CRASH":
            os.kill(os.getpid(), signal.SIGKILL)
        if fault == f"{prefix}HOLD":
            hold(path)


def solve_with_faults(inputs):
    obey(inputs.parse()[0])
    return solve_stored(inputs)


def solve_leg_with_faults(flight, streams):
    obey(flight, "LEG-")
    return solve_leg(flight, streams)


async def publish_with_faults(store, flights, action="put", *arguments, **options):
    if action == "recompute":
        for flight in flights:
            if b"EDIT-HOLD:" in flight.document:
                await asyncio.to_thread(obey, Flight.model_validate_json(flight.document), "EDIT-")
    return await publish(store, flights, action, *arguments, **options)


def compile_slowly(seconds, _attachment):
    def step():
        pass

    @overload(step)
    def _():
        time.sleep(seconds)
        return lambda: 7

    return njit(lambda: step())()


def fail(how, _attachment):
    if how == "validation":
        Flight.model_validate({"capacity": -1})
    if how == "exit":
        os._exit(1)
    errors = {"input": InputError("Bad input"), "problem": ProblemError.at("runs", "Too many")}
    raise errors.get(how, KeyError("a secret"))


publish, FlightStore.publish = FlightStore.publish, publish_with_faults
flight_job.solve_stored = solve_with_faults
network_job.solve_leg = solve_leg_with_faults
tasks.TASK_KINDS = (
    *tasks.TASK_KINDS,
    TaskKind("compile", compile_slowly),
    TaskKind("echo", lambda arguments, attachment: [arguments, attachment.decode()]),
    TaskKind("hold", hold),
    TaskKind("fail", fail),
)

if __name__ == "__main__":
    main()
