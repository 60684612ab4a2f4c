"""Streams of connecting demand, against the same demand written as classes."""

import numpy as np
import pytest

from seatgate import solve
from seatgate_solver.equation import hjb
from seatgate_solver.model.rates import Streams
from seatgate_solver.outlook.forward import held_at, outlook_of
from tests.support.flights import EXAMPLE, example

STREAMS = Streams(
    days=np.array([0, 50, 200.0]),
    sizes=np.array([1, 2]),
    rates=np.array([[0.4, 0.2], [0.3, 0]]),
    net_fares=np.array([[260, 40], [90, 9999.0]]),
)
LATE, EARLY = {"steps": [[200, 0], [50, 1]]}, {"steps": [[200, 1], [50, 0]]}
AS_CLASSES = [
    {"name": "late", "fare": 260, "demand": 20, "arrivals": LATE, "refund": 0},
    {"name": "early", "fare": 40, "demand": 30, "arrivals": EARLY, "refund": 0},
    {"name": "two", "fare": 90, "demand": 15, "arrivals": LATE, "refund": 0, "party_sizes": {2: 1}},
]


def test_streams_count_as_classes_would_and_stay_out_of_the_table():
    flight, table = example(), hjb.solve_table(example(), STREAMS)
    policy = solve(example(fare_classes=EXAMPLE["fare_classes"] + AS_CLASSES))
    assert table.expected_revenue == pytest.approx(policy.expected_revenue, rel=1e-6)
    assert list(table.terms) == ["Q", "Y"]
    assert table.adjusted is None

    found, expected = outlook_of(flight, table, STREAMS), policy.outlook()
    assert found.expected_revenue == pytest.approx(table.expected_revenue, rel=1e-4)
    sold = sum(expected.fare_classes[terms["name"]].seats_sold for terms in AS_CLASSES)
    assert found.connecting.seats_sold == pytest.approx(sold, abs=0.1)
    assert found.connecting.seats_refused == pytest.approx(80 - sold, abs=0.1)

    held = held_at(flight, table, STREAMS, np.array([0, 30, 30, 120, 200.0]))
    means = [found.booking_curve.mean[day] for day in (0, 30, 30, 120, 200)]
    assert held @ np.arange(held.shape[1]) == pytest.approx(means, abs=0.02)
