"""Networks that are stored, shrunk and deleted while their legs are edited."""

import functools

import pytest

from seatgate import Flight, Network, solve_network
from tests.soak.history import Violation
from tests.soak.registers import ABSENT, Register, Sight, Write
from tests.soak.workloads.base import Workload, document, fare_of, policy, stamp_of
from tests.soak.world import LAGS

_ASKED = {"fare_class": "Q", "reservations": 4, "days_to_departure": 50.0}


def _legs(network_id):
    return [f"{network_id}-{letter}" for letter in "abc"]


def _network(network_id, stamp):
    """Every other one leaves its last leg out."""
    first, *others = _legs(network_id)
    terms = {"fare": 4 * fare_of(stamp), "demand": 3}
    routes = [{"name": leg, "flights": [first, leg]} | terms for leg in others[: 1 + stamp % 2]]
    return {"itineraries": routes}


def _stamp_in(read):
    if read.status == 404:
        return ABSENT
    return round(64 * (read.body["network"]["itineraries"][0]["fare"] - 200))


@functools.lru_cache(maxsize=100)
def _policies(network_id, stamp, leg_stamps):
    stamps = dict(zip(_legs(network_id), leg_stamps, strict=True))
    policies = {leg: policy(leg_stamp) for leg, leg_stamp in stamps.items()}
    if stamp is ABSENT:
        return policies
    network = _network(network_id, stamp)
    used = sorted({leg for route in network["itineraries"] for leg in route["flights"]})
    flights = {leg: Flight.model_validate(document(stamps[leg])) for leg in used}
    return policies | dict(solve_network(flights, Network.model_validate(network)).policies)


class Networks(Workload):
    name = "networks"
    ids = tuple(f"N{n}" for n in range(4))

    def prepare(self, call):
        self.put_flights(call, [leg for network_id in self.ids for leg in _legs(network_id)])

    def write(self, call, rng):
        network_id, stamp, kind = self.pick(rng), next(self.stamps), rng.random()
        path, leg = f"/networks/{network_id}", rng.choice(_legs(network_id))
        if kind < 0.3:
            written = call("write leg", leg, "PUT", f"/flights/{leg}", json=document(stamp))
        elif kind < 0.5:
            written = call("write", [network_id, ABSENT], "DELETE", path)
        else:
            network = _network(network_id, stamp)
            written = call("write", [network_id, stamp], "PUT", path, json=network)
        self.rest_if_unknown(written, [network_id])

    def read(self, call, rng):
        network_id = rng.choice(self.ids)
        if rng.random() < 0.4:
            call("read", network_id, "GET", f"/networks/{network_id}")
        else:
            self._decide(call, rng.choice(_legs(network_id)))

    def ailments(self, callers):
        for network_id in self.ids:
            read = callers[0]("read", network_id, "GET", f"/networks/{network_id}")
            if read.status != 404 and (read.status != 200 or read.body["status"] != "ready"):
                yield f"{network_id} reads {read.body}"
            records = {
                leg: callers[0]("look", leg, "GET", f"/flights/{leg}") for leg in _legs(network_id)
            }
            for leg, record in records.items():
                yield from self.unserved(callers, leg, record)
            leg_stamps = tuple(stamp_of(record.body["flight"]) for record in records.values())
            for leg, right in _policies(network_id, _stamp_in(read), leg_stamps).items():
                served = (self._decide(callers[1], leg).body or {}).get("bid_price")
                if served != pytest.approx(price := right.decide(**_ASKED).bid_price, rel=1e-5):
                    yield f"{leg} asks {served}, and by its network {price}"

    def check(self, history):
        writes, reads = history.of(self.name, "write"), history.of(self.name, "read")
        for network_id in self.ids:
            own = [call for call in writes if call.about[0] == network_id]
            seen = [c for c in reads if c.about == network_id and c.status in (200, 404)]
            yield from Register(
                network_id,
                history,
                [Write(call.about[1], call.start, call.end, call.fate) for call in own],
                [Sight(_stamp_in(call), call.start, call.end) for call in seen],
            ).check_reads()
        # A leg's table depends on when its network was optimised, so only its version is known.
        edits = [c for c in history.of(self.name, "write leg") if c.fate == "done"]
        edits = [c for c in edits if not history.is_at_risk(c.start, c.end)]
        prices = {}
        for call in (call for call in history.of(self.name, "decide") if call.status == 200):
            leg, answer = call.about["flight_id"], call.body
            if (
                prices.setdefault((leg, answer["version"]), answer["bid_price"])
                != answer["bid_price"]
            ):
                yield Violation("wrong-answer", f"{call}, unlike another of that version")
            due = [e for e in edits if e.about == leg and e.end + LAGS.acknowledged < call.start]
            if not answer["stale"] and any(e.body["version"] > answer["version"] for e in due):
                yield Violation("silently-stale", f"{call}, after {due[-1]}")

    def _decide(self, call, leg):
        return self.decide(call, leg, _ASKED["reservations"], _ASKED["days_to_departure"])
