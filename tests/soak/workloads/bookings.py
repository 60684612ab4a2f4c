"""Reports of bookings, each newer than the last, on flights that are also solved again."""

import pytest

from tests.soak.history import Violation
from tests.soak.registers import ABSENT, Register, Sight, Write
from tests.soak.workloads.base import Workload, policy, stamp_of


class Bookings(Workload):
    name = "bookings"
    ids = tuple(f"B{n}" for n in range(8))

    def report(self, stamp):
        return {"days_to_departure": 99 - stamp / 200, "reservations": stamp % 8}

    def stamp_at(self, days):
        return round(200 * (99 - days))

    def prepare(self, call):
        self.put_flights(call, self.ids)

    def write(self, call, rng):
        flight_id, stamp, kind = self.pick(rng), next(self.stamps), rng.random()
        path, about = f"/flights/{flight_id}", [flight_id, stamp]
        if kind < 0.2:
            written = call("write flight", about, "PUT", path, json=self.document(stamp))
        elif kind < 0.6:
            written = call("write", about, "PUT", f"{path}/bookings", json=self.report(stamp))
        else:
            reports = {"flights": [{"flight_id": flight_id} | self.report(stamp)]}
            written = call("write", about, "POST", "/bookings", json=reports)
        self.rest_if_unknown(written, [flight_id])

    def read(self, call, rng):
        self._get(call, rng.choice(self.ids))

    def ailments(self, callers):
        for flight_id in self.ids:
            report = self._get(callers[0], flight_id)
            record = callers[1]("look", None, "GET", f"/flights/{flight_id}")
            if record.status != 200 or report.status not in (200, 404):
                yield f"{flight_id} reads {record.body} and {report.body}"
            elif report.status == 200 and not self._follows(record.body, report.body):
                yield f"{flight_id} has the report {report.body}, but reads {record.body}"

    def check(self, history):
        for flight_id in self.ids:
            writes = [
                Write(call.about[1], call.start, call.end, _fate(call))
                for call in history.of(self.name, "write")
                if call.about[0] == flight_id
            ]
            reads = []
            for call in history.of(self.name, "read"):
                if call.about == flight_id and call.status in (200, 404):
                    stamp = (
                        self.stamp_at(call.body["curve"][-1][0]) if call.status == 200 else ABSENT
                    )
                    reads.append(Sight(stamp, call.start, call.end))
                    if stamp and call.body["reservations"] != self.report(stamp)["reservations"]:
                        yield Violation("wrong-answer", str(call))
            yield from Register(flight_id, history, writes, reads).check_reads()

    def has_right_figures(self, record, report):
        state = self.report(self.stamp_at(report["curve"][-1][0]))
        right = policy(stamp_of(record["flight"])).outlook(**state)
        return record["current"]["load_factor"] == pytest.approx(right.load_factor, rel=1e-9)

    def _follows(self, record, report):
        """Whether `current` is of the newest report, by the newest document."""
        state, current = self.report(self.stamp_at(report["curve"][-1][0])), record["current"]
        if not current or {name: current[name] for name in state} != pytest.approx(state):
            return False
        return self.has_right_figures(record, report)

    def _get(self, call, flight_id):
        return call("read", flight_id, "GET", f"/flights/{flight_id}/bookings")


def _fate(call):
    """A report that came after a newer one must never be seen as the newest."""
    if call.fate != "done":
        return call.fate
    (receipt,) = call.body.get("flights", [call.body])
    return "done" if receipt.get("is_newest") else "refused"
