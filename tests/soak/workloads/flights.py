"""Puts, recomputes and deletes, with and without conditions, against reads and decisions."""

from collections import defaultdict

from tests.soak.history import Violation
from tests.soak.registers import ABSENT, Register, Sight, Write
from tests.soak.workloads.base import Workload, document, fare_of, policy, stamp_of
from tests.soak.world import LAGS

_PROBES = ("probe-a", "probe-b", "probe-c", "probe-d", "probe-e", "probe-f")
"""Between them, they fall to every shard."""


class Flights(Workload):
    name = "flights"
    weight = 3
    ids = tuple(f"F{n:02}" for n in range(16))

    def __init__(self):
        super().__init__()
        self._versions = {}

    def prepare(self, call):
        stamp = next(self.stamps)
        about = {"stamps": dict.fromkeys(self.ids, stamp), "if_match": None}
        flights = [{"flight_id": flight_id} | document(stamp) for flight_id in self.ids]
        call("write", about, "POST", "/flights", json=flights)
        # The wait is separate, since a 404 from it would be recorded as a refusal of the write.
        call("prepare", None, "POST", "/flights?wait=true", json=flights)

    def write(self, call, rng):
        flight_id, stamp = self.pick(rng), next(self.stamps)
        path, version = f"/flights/{flight_id}", self._versions.get(flight_id)
        terms = {"If-Match": f'"{version}"'} if version else {"If-None-Match": "*"}
        kind = rng.choice(["put", "put", "put", "recompute", "recompute", "delete", "list"])
        is_conditional = rng.random() < 0.5 and kind != "list" and (version or kind == "put")
        request = {"headers": terms if is_conditional else {}}
        stamps = {flight_id: ABSENT if kind == "delete" else stamp}
        if kind == "put":
            request |= {"method": "PUT", "path": path, "json": document(stamp)}
        elif kind == "recompute":
            patch = {"fare_classes": {"Q": {"fare": fare_of(stamp)}}}
            request |= {"method": "POST", "path": f"{path}/recompute", "json": patch}
        elif kind == "delete":
            request |= {"method": "DELETE", "path": path}
        else:
            stamps |= {self.pick(rng): stamp for _ in range(3)}
            flights = [{"flight_id": i} | document(stamp) for i in stamps]
            request |= {"method": "POST", "path": "/flights", "json": flights}
        about = {"stamps": stamps, "if_match": version if is_conditional else None}
        written = call("write", about, **request)
        self.rest_if_unknown(written, stamps)
        for flight_id in stamps:
            self._get(call, flight_id)

    def read(self, call, rng):
        if rng.random() < 0.15:
            self._get(call, rng.choice(self.ids))
        else:
            self.decide(call, rng.choice(self.ids), rng.randrange(8), rng.uniform(20, 100))

    def ailments(self, callers):
        stored = set()
        for flight_id in self.ids:
            read = self._get(callers[0], flight_id)
            yield from self.unserved(callers, flight_id, read)
            stored |= {flight_id} if read.status == 200 else set()
        for call in callers:
            for order in ("flight_id", "departure"):
                page = call("list", None, "GET", "/flights", params={"prefix": "F", "sort": order})
                if page.status != 200 or {f["flight_id"] for f in page.body["flights"]} != stored:
                    yield f"{sorted(stored)} are stored, and by {order} it lists {page.body}"
            probes = [{"flight_id": i} | document(next(self.stamps)) for i in _PROBES]
            if (probe := call("probe", None, "POST", "/flights", json=probes)).fate != "done":
                yield f"API {call.api} answers a write with {probe.body}"

    def check(self, history):
        writes, reads, decisions = (_by_flight(history, a) for a in ("write", "read", "decide"))
        for flight_id in self.ids:
            yield from _check(
                history, flight_id, *(c[flight_id] for c in (writes, reads, decisions))
            )

    def _get(self, call, flight_id):
        read = call("read", {"flight_id": flight_id}, "GET", f"/flights/{flight_id}")
        if read.status in (200, 404):
            self._versions[flight_id] = read.body.get("version")
        return read


def _by_flight(history, action):
    found = defaultdict(list)
    for call in history.of(Flights.name, action):
        for flight_id in call.about.get("stamps") or [call.about["flight_id"]]:
            found[flight_id].append(call)
    return found


def _check(history, flight_id, writes, reads, decisions):
    reads = [read for read in reads if read.status in (200, 404)]
    register = Register(
        flight_id,
        history,
        [Write(c.about["stamps"][flight_id], c.start, c.end, c.fate) for c in writes],
        [Sight(_stamp_in(c.body) if c.status == 200 else ABSENT, c.start, c.end) for c in reads],
    )
    yield from register.check_reads()

    done = [call for call in writes if call.fate == "done"]
    records = [read.body for read in reads if read.status == 200]
    records += [r for call in done if call.body for r in call.body.get("flights", [call.body])]
    known = {(r["version"], _stamp_in(r)) for r in records if r["flight_id"] == flight_id}
    stamps = dict(known)
    if not len(known) == len(stamps) == len(set(stamps.values())):
        yield Violation("stored-twice", f"{flight_id}: versions and stamps are {sorted(known)}")
    terms = [c.about["if_match"] for c in done if not history.is_at_risk(c.start, c.end)]
    for version in {version for version in terms if version and terms.count(version) > 1}:
        yield Violation("lost-write", f"{flight_id}: two writes passed If-Match {version}")

    # A write of unknown fate may have been served and replaced, with no read in between.
    unseen = {c.about["stamps"][flight_id] for c in writes if c.fate == "unknown"}
    unseen -= {ABSENT, *stamps.values()}
    fresh = [Sight(ABSENT, call.start, call.end) for call in decisions if call.status == 404]
    for call in (call for call in decisions if call.status == 200):
        version = call.body["version"]
        candidates = [stamps[version]] if version in stamps else sorted(unseen)
        stamp = next((stamp for stamp in candidates if _is_right(call, stamp)), None)
        if stamp is None:
            yield Violation("wrong-answer", f"{call}, by any of {candidates}")
            continue
        stamps[version] = stamp
        if not call.body["stale"]:
            fresh.append(Sight(stamp, call.start, call.end))
    yield from register.check_answers(fresh, LAGS)


def _stamp_in(record):
    return stamp_of(record["flight"])


def _is_right(call, stamp):
    asked = {name: value for name, value in call.about.items() if name != "flight_id"}
    right = policy(stamp).decide(**asked)
    return all(call.body[n] == getattr(right, n) for n in ("accept", "bid_price", "booking_limit"))
