"""Edits that scale many flights, which would show if done twice, and their undoing.

As an analyst would, it repeats or finishes each edit whose fate it does not know.
"""

import itertools
import math
from collections import defaultdict, deque
from contextlib import suppress

from tests.soak.history import Violation
from tests.soak.workloads.base import Workload

_FACTOR = 1.01


class Edits(Workload):
    name = "edits"

    def __init__(self):
        super().__init__()
        self._rounds = itertools.count()
        self._unfinished, self._undoable = deque(), deque(maxlen=1)

    def begin_round(self, call):
        """New flights each time, since a flight remembers only so many edits."""
        number = next(self._rounds)
        self.ids = [f"E{number}-{n:02}" for n in range(14)]
        self._undoable.clear()
        self.put_flights(call, self.ids)

    def write(self, call, rng):
        edit = {"edit_id": f"edit-{next(self.stamps)}", "flight_ids": []}
        with suppress(IndexError):
            if (kind := rng.random()) < 0.4 or len(self._unfinished) > 2:
                return self._send(call, self._unfinished.popleft(), by_finish=kind < 0.2)
            if kind < 0.6:
                undo = {"edit_id": f"undo-{next(self.stamps)}", "undoes": self._undoable.pop()}
                return self._send(call, edit | undo)
        return self._send(call, edit | {"flight_ids": rng.sample(self.ids, rng.choice([2, 2, 12]))})

    def read(self, call, rng):
        call("read", None, "GET", "/edits", params={"limit": 3})

    def ailments(self, callers):
        for _ in range(len(self._unfinished)):
            self._send(callers[0], self._unfinished.popleft())
        if self._unfinished:
            yield f"These edits cannot be finished: {self._unfinished}"
        for flight_id in self.ids:
            record = callers[0]("record", flight_id, "GET", f"/flights/{flight_id}")
            yield from self.unserved(callers, flight_id, record)
        page = callers[1]("list", None, "GET", "/edits", params={"kind": "edit", "limit": 50})
        if page.status != 200 or any(edit["status"] == "running" for edit in page.body["edits"]):
            yield f"The log reads {page.body}"

    def audit(self, call):
        edit_ids = set()
        for flight_id in self.ids:
            self.retry_until_available(call, "record", flight_id, f"/flights/{flight_id}")
            history = self.retry_until_available(
                call, "versions", flight_id, f"/flights/{flight_id}/versions"
            )
            edit_ids |= {version["edit_id"] for version in history["versions"][:-1]}
        for edit_id in edit_ids:
            self.retry_until_available(call, "entry", edit_id, f"/edits/{edit_id}?limit=1")

    def check(self, history):
        def last(action):
            return {c.about: c.body for c in history.of(self.name, action) if c.fate != "unknown"}

        records, entries, changed = last("record"), last("entry"), defaultdict(set)
        for flight_id, body in (audited := last("versions")).items():
            made_by = [version["edit_id"] for version in body["versions"][:-1]]
            times = sum(-1 if str(edit_id).startswith("undo") else 1 for edit_id in made_by)
            demand = records[flight_id]["flight"]["fare_classes"][0]["demand"]
            if len(set(made_by)) < len(made_by) or round(math.log(demand / 8, _FACTOR)) != times:
                yield Violation("stored-twice", f"{flight_id} has {demand} after {made_by}")
            for edit_id in made_by:
                changed[edit_id].add(flight_id)
        attempts = defaultdict(list)
        for call in history.of(self.name, "write"):
            attempts[call.about["edit_id"]].append(call)
        if strays := changed.keys() - attempts.keys():
            yield Violation("never-written", f"Versions were made by {strays}")
        for edit_id, calls in attempts.items():
            said = f"{edit_id} changed {sorted(changed[edit_id])}, and was answered {calls[-1]}"
            if all(call.fate == "refused" for call in calls):
                if changed[edit_id]:
                    yield Violation("refused-write-stored", said)
            elif calls[-1].fate == "done" and not history.is_at_risk(calls[0].start, calls[-1].end):
                told = {flight["flight_id"] for flight in calls[-1].body["flights"]}
                if not told <= audited.keys():
                    continue  # Its round did not heal, and the soak has failed for that.
                if not changed[edit_id] == told >= set(calls[0].about["flight_ids"]):
                    yield Violation("lost-write", said)
                entry = entries.get(edit_id)
                if entry and (entry["status"], entry.get("stored")) != ("done", len(told)):
                    yield Violation("wrong-answer", f"{said}, but the log has {entry}")

    def _send(self, call, edit, by_finish=False):
        request = {"params": {"edit_id": edit["edit_id"]}}
        if by_finish:
            request = {"path": f"/edits/{edit['edit_id']}/finish"}
        elif "undoes" in edit:
            request["path"] = f"/edits/{edit['undoes']}/undo"
        else:
            body = {"select": {"flight_ids": edit["flight_ids"]}}
            body["scale"] = {"fare_classes.Q.demand": _FACTOR}
            request |= {"path": "/edits", "json": body}
        sent = call("write", edit, "POST", **request)
        if sent.fate == "done" and "undoes" not in edit:
            self._undoable.append(edit["edit_id"])
        elif sent.fate != "done" and (by_finish or not 400 <= sent.status < 500):
            self._unfinished.append(edit)
