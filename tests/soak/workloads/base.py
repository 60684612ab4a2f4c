"""What every workload has, and the small flight that they all write."""

import functools
import itertools

from seatgate import Flight, solve
from tests.support.servers import eventually


def fare_of(stamp):
    return 50 + stamp / 256


def stamp_of(document):
    return round(256 * (document["fare_classes"][0]["fare"] - 50))


def document(stamp):
    """A flight that is quick to solve, and whose every bid price depends on the stamp."""
    classes = [{"name": "Q", "fare": fare_of(stamp), "demand": 8}]
    classes.append({"name": "Y", "fare": 400, "demand": 2})
    return {"capacity": 8, "horizon_days": 100, "denied_boarding_cost": 900} | {
        "fare_classes": classes
    }


@functools.lru_cache(maxsize=1_000)
def policy(stamp):
    """Solved here, with no store or service."""
    return solve(Flight.model_validate(document(stamp)))


class Workload:
    """Its calls' actions start with `write`, `read` or `decide`. It keeps to ids of its own."""

    name: str
    weight = 1
    ids: list

    def __init__(self):
        self.stamps = itertools.count(1)
        self._resting = set()

    def document(self, stamp):
        return document(stamp)

    def prepare(self, call):
        """Store what it starts from."""

    def write(self, call, rng):
        """Make one write. Several threads call this at once, while faults are injected."""
        raise NotImplementedError

    def read(self, call, rng):
        """Make one read or decision. A thread for each API process calls this throughout."""
        raise NotImplementedError

    def ailments(self, callers):
        """Yield what has not healed yet. Only the first is taken."""
        raise NotImplementedError

    def audit(self, call):
        """Once all has healed, read whatever else `check` needs."""

    def check(self, history):
        """Yield each `Violation`."""
        raise NotImplementedError

    def begin_round(self, call):
        self._resting = set()

    def pick(self, rng):
        """An id to write to."""
        return rng.choice([i for i in self.ids if i not in self._resting])

    def rest_if_unknown(self, written, ids):
        """Leave what a write may have half done for the service to finish, up to half the ids."""
        if written.fate == "unknown" and len(self._resting | {*ids}) <= len(self.ids) // 2:
            self._resting |= {*ids}

    def unserved(self, callers, flight_id, read):
        """Yield how any API process fails to decide by the flight that `read` found."""
        if read.status != 404 and (read.status != 200 or read.body["status"] != "ready"):
            yield f"{flight_id} reads {read.status} {read.body}"
        for call in callers:
            answer = self.decide(call, flight_id, 4, 50.0)
            found = [(c.status, (c.body or {}).get("version")) for c in (read, answer)]
            if found[0] != found[1] or answer.body.get("stale"):
                yield f"{flight_id} is {found[0]}, and API {call.api} answers {answer.body}"

    def decide(self, call, flight_id, held, days):
        asked = {"flight_id": flight_id, "fare_class": "Q"}
        asked |= {"reservations": held, "days_to_departure": days}
        return call("decide", asked, "POST", "/decide", json=asked)

    def retry_until_available(self, call, action, about, path):
        """The body of the first clear answer to a GET."""
        return eventually(
            lambda: (c := call(action, about, "GET", path)).status in (200, 404) and c.body
        )

    def put_flights(self, call, ids):
        flights = [{"flight_id": flight_id} | self.document(0) for flight_id in ids]
        eventually(lambda: call("prepare", None, "POST", "/flights", json=flights).fate == "done")
