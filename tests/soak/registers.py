"""The checker's core: one thing that is overwritten, such as a flight's document, and its sights.

Each write has a stamp of its own, and `ABSENT` stands for a delete. A value has been *replaced*
once it is known to have been stored, and a call that began after that has seen another. Nobody may
see it after that, but for the time that the manual allows decisions.

These rules compare only the order of calls, so a slow machine cannot break them. The one allowance
that is in seconds of work, for a write that was never acknowledged, counts calm seconds only.
"""

import math
from typing import Any, NamedTuple

from tests.soak.history import Violation

ABSENT = None
LATE_SECONDS = 15
"""How long after its caller gave up a write may still land. No fault holds one up for so long."""


class Write(NamedTuple):
    stamp: Any
    start: float
    end: float
    fate: str


class Sight(NamedTuple):
    stamp: Any
    start: float
    end: float


class Lags(NamedTuple):
    """How long a decision may be behind a write without saying so."""

    acknowledged: float
    unacknowledged: float


class Register:
    def __init__(self, name, history, writes, reads):
        self.name = name
        self._history = history
        self._writes = [Write(ABSENT, -math.inf, -math.inf, "done"), *writes]
        self._reads = reads
        done = [write for write in writes if write.fate == "done"]
        # What was seen during a failover proves nothing: that is the documented loss.
        self._witnesses = sorted(
            (seen for seen in (*done, *reads) if not history.is_at_risk(seen.start, seen.end)),
            key=lambda seen: seen.end,
        )
        self._replacements = {}

    def check_reads(self):
        """No acknowledged write is lost, and no refused write took effect."""
        for read in self._reads:
            yield from self._check(read, "lost-write", lambda witness: witness.end)

    def check_answers(self, answers, lags):
        """No answer that called itself fresh was behind by more than is allowed."""

        def due(witness):
            if isinstance(witness, Write):
                return witness.end + lags.acknowledged
            return self._history.after_calm(witness.end, lags.unacknowledged)

        for answer in answers:
            yield from self._check(answer, "silently-stale", due)

    def _check(self, sight, rule, due):
        saw = f"{self.name} showed {sight.stamp} at {sight.start:.3f}"
        sources = [w for w in self._writes if w.stamp == sight.stamp and w.start < sight.end]
        possible = [write for write in sources if write.fate != "refused"]
        if not possible:
            yield Violation("refused-write-stored" if sources else "never-written", saw)
            return
        for write in reversed(possible):
            overdue = [w for w in self._replacements_of(write) if due(w) < sight.start]
            if not overdue:
                return
        yield Violation(rule, f"{saw}, after {overdue[0]}")

    def _replacements_of(self, write):
        """The first write and the first read that show something else in its place."""
        if write not in self._replacements:
            stored_by = write.end + (LATE_SECONDS if write.fate == "unknown" else 0)
            if write.stamp is not ABSENT:
                stored_by = min(
                    [stored_by, *(r.end for r in self._reads if r.stamp == write.stamp)]
                )
            firsts = {}
            for witness in self._witnesses:
                if witness.start > stored_by and witness.stamp != write.stamp:
                    firsts.setdefault(type(witness), witness)
            self._replacements[write] = list(firsts.values())
        return self._replacements[write]
