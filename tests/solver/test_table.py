"""The stored form of a table, and flights that have none."""

import numpy as np
import pytest

from seatgate import SolveError, solve
from seatgate_solver.equation import rows
from seatgate_solver.errors import DamagedTableError
from seatgate_solver.policy import table_of
from seatgate_solver.study.scenarios import SCENARIOS
from seatgate_solver.table.packed import PackedTable
from seatgate_solver.table.stored import read_table_data, table_from_bytes, table_to_bytes
from tests.support.flights import example, family_flight, low_cost, random_flight


@pytest.mark.parametrize("make", [random_flight, family_flight])
@pytest.mark.parametrize("seed", range(5))
def test_a_table_read_back_gives_the_same_answers(make, seed):
    table = table_of(solve(make(seed)))
    copy = table_from_bytes(table_to_bytes(table))
    assert table_to_bytes(copy) == table_to_bytes(table)
    for days in table.whole_days()[::5]:
        for held in range(0, table.max_reservations + 2, 3):
            assert copy.decide("C0", days, held, 2) == table.decide("C0", days, held, 2)


def test_a_packed_table_leaves_out_the_constant_ends_of_its_rows():
    data = read_table_data(table_to_bytes(table_of(solve(example()))))
    assert PackedTable(data).nbytes < 0.7 * data.seat_costs.nbytes


@pytest.mark.parametrize("row", [[0], [0, 0, 0], [7, 7, 7], [0, 0, 5], [0, 5, 5], [3, 0, 0, 3, 3]])
def test_a_packed_table_gives_back_every_cost(row):
    rows = np.array([row, row[::-1]], np.float32)
    stored = read_table_data(table_to_bytes(table_of(solve(example(capacity=5)))))
    grid = {"days": np.array([0.0, 1.0]), "survival": np.ones(2), "limits": stored.limits[:, :2]}
    table = PackedTable(stored._replace(seat_costs=rows, **grid))
    assert [table.party_costs(days).tolist() for days in (0.0, 1.0)] == rows.tolist()


def test_only_adjusted_fares_need_the_second_format():
    flights = example(), example(demand_factor=1.2), low_cost()
    assert [table_to_bytes(table_of(solve(flight)))[4] for flight in flights] == [1, 1, 2]


def test_any_damage_is_noticed():
    data = table_to_bytes(table_of(solve(example(capacity=5))))
    for at in [*range(40), *range(40, len(data), 997)]:
        for damaged in (data[:at], data[:at] + bytes([data[at] ^ 2]) + data[at + 1 :]):
            with pytest.raises(DamagedTableError):
                table_from_bytes(damaged)


def test_a_150_seat_scenario_takes_at_most_64_kb():
    flights = [scenario.flight() for scenario in SCENARIOS if scenario.capacity == 150]
    assert max(len(table_to_bytes(table_of(solve(flight)))) for flight in flights) <= 64_000


@pytest.mark.parametrize("method", ["hjb", "iteration"])
def test_a_spike_too_sharp_to_follow_fails_with_its_day(method):
    spike = {"linear": [[100, 0], [100 + 1e-13, 1], [100 + 2e-13, 0]]}
    flight = example(fare_classes=[{"name": "Y", "fare": 50, "demand": 200, "arrivals": spike}])
    with pytest.raises(SolveError, match=r"too abruptly .* 100 days"):
        solve(flight, method)


@pytest.mark.parametrize("method", ["hjb", "iteration"])
def test_a_table_too_large_to_store_fails(method, monkeypatch):
    monkeypatch.setattr(rows, "_MAX_TABLE_BYTES", 10_000)
    with pytest.raises(SolveError, match="would be larger"):
        solve(example(), method)
