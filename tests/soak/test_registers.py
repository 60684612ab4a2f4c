"""What the checker lets through and what it does not, on histories small enough to read."""

import pytest

from tests.soak.history import History, Span
from tests.soak.registers import ABSENT, Lags, Register, Sight, Write


def broken(writes, reads=(), answers=(), **spans):
    """Each write is (stamp, start, fate), each sight (stamp, start). Every call takes a second."""
    history = History(**{name: [Span("", *span)] for name, span in spans.items()})
    reads, answers = ([Sight(s, at, at + 1) for s, at in seen] for seen in (reads, answers))
    register = Register("F", history, [Write(s, at, at + 1, f) for s, at, f in writes], reads)
    found = [*register.check_reads(), *register.check_answers(answers, Lags(5, 10))]
    return [violation.rule for violation in found]


TWO = [(1, 0, "done"), (2, 10, "done")]
UNSURE = [(1, 0, "done"), (2, 10, "unknown")]


@pytest.mark.parametrize(
    ("writes", "reads", "rules"),
    [
        (TWO, [(1, 10.5), (2, 10.5), (2, 12)], []),
        (TWO, [(1, 11.1)], ["lost-write"]),
        (TWO, [(ABSENT, 12)], ["lost-write"]),
        (TWO, [(2, 5)], ["never-written"]),
        (UNSURE, [(1, 12), (2, 14)], []),
        (UNSURE, [(2, 12), (1, 14)], ["lost-write"]),
        ([(1, 0, "done"), (2, 10, "refused")], [(2, 12)], ["refused-write-stored"]),
        ([(1, 0, "done"), (ABSENT, 10, "refused")], [(ABSENT, 12)], ["lost-write"]),
        ([(1, 0, "done"), (ABSENT, 10, "done")], [(1, 12)], ["lost-write"]),
        ([(ABSENT, 0, "unknown"), (1, 20, "done")], [(ABSENT, 22)], ["lost-write"]),
    ],
)
def test_a_read_shows_the_last_write_that_took_effect(writes, reads, rules):
    assert broken(writes, reads) == rules


def test_a_failover_excuses_only_the_writes_that_the_replica_may_have_missed():
    assert broken(TWO, [(1, 20)], failovers=(9, 15)) == []
    assert broken(TWO, [(1, 20)], failovers=(11.5, 15)) == ["lost-write"]
    assert broken(TWO, [(2, 16), (1, 20)], failovers=(9, 15)) == ["lost-write"]


def test_no_fault_or_stall_lets_an_answer_lag_an_acknowledged_write_for_longer():
    assert broken(TWO, answers=[(1, 15.9)]) == []
    assert broken(TWO, answers=[(1, 16.1)], faults=(0, 99), stalls=(0, 99)) == ["silently-stale"]


@pytest.mark.parametrize("kind", ["faults", "stalls"])
def test_a_write_that_was_cut_short_is_given_calm_seconds(kind):
    assert broken(UNSURE, [(2, 12)], [(1, 26.9)], **{kind: (15, 19)}) == []
    assert broken(UNSURE, [(2, 12)], [(1, 27.1)], **{kind: (15, 19)}) == ["silently-stale"]
