"""`seatgate solve`."""

import json
from pathlib import Path

import pytest

from seatgate import solve
from tests.support.commands import seatgate_process
from tests.support.flights import EXAMPLE, example, low_cost

FILE = str(Path(__file__).parents[2] / "examples" / "flight.yaml")


def run(*arguments, document=None):
    return seatgate_process("solve", *arguments, stdin=json.dumps(document))


@pytest.mark.parametrize("method", ["hjb", "iteration"])
def test_json_holds_the_library_s_answers(method):
    answer = json.loads(run(FILE, "--json", "--method", method).stdout)
    policy = solve(example(), method)
    assert answer["expected_revenue"] == policy.expected_revenue
    assert answer["days_to_departure"] == list(range(201))
    assert answer["booking_limits"] == policy.booking_limits(days_to_departure=range(201))
    assert answer["outlook"] == policy.outlook().model_dump(mode="json")


def test_the_table_keeps_names_as_text_and_warnings_apart(tmp_path):
    classes = [{"name": "[red]:cat:", "fare": 295, "demand": 100}]
    page = tmp_path / "flight.html"
    result = run("-", "--plot", str(page), document=EXAMPLE | {"fare_classes": classes})
    assert result.stdout.count("[red]:cat:") == 2
    assert "Load factor" in result.stdout
    assert result.stderr.startswith("Warning: denied_boarding_cost")
    assert "Booking limits" in page.read_text()


def test_a_flight_with_a_family_shows_why_classes_are_shut_and_what_buy_down_costs(tmp_path):
    file = Path(FILE).with_name("low-cost.yaml")
    lines = run(str(file), "--plot", str(tmp_path / "flight.html")).stdout.splitlines()
    rows = [line.split() for line in lines if line.strip()]
    assert [row[-1] for row in rows if row[0] in "QM"][:2] == ["bd", "off"]
    lost = solve(low_cost()).outlook().lost_to_buy_down
    assert [row[-1] for row in rows if row[0] in ("Lost", "Light")] == [f"{lost:,.2f}"] * 2


def test_a_bad_flight_ends_with_one_message():
    result = run("-", document=EXAMPLE | {"show_probability": 95})
    assert (result.returncode, result.stdout) == (1, "")
    assert "show_probability" in result.stderr
    assert "Traceback" not in result.stderr
