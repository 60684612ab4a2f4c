"""The tab that compares policies, on a flight with a family and a report of bookings."""

import pytest
from playwright.sync_api import expect

from seatgate import simulate
from seatgate_service.flights import drafts
from seatgate_service.runtime.encoding import to_json
from tests.support.flights import LOW_COST, low_cost

STATE = {"days_to_departure": 40, "reservations": 90}


def test_families_are_compared_from_the_newest_bookings_and_with_daily_controls(console):
    page = console.page
    console.client.put_flight("F1", LOW_COST, wait=True)
    console.client.put_bookings("F1", **STATE, wait=True)
    console.open("/flights/F1/compare")
    expect(page.get_by_role("cell", name="Ignoring buy-down")).to_be_visible()

    page.get_by_role("combobox", name="Controls").select_option("daily")
    page.get_by_role("combobox", name="From").select_option("bookings")
    expect(page.get_by_text("sold from 40 days out with 90 seats held")).to_be_visible()
    expected = simulate(low_cost(), runs=2_000, daily_controls=True, **STATE).policies.values()
    assert [(row[1], row[-1]) for row in console.rows("Policies")] == [
        (f"{result.mean_revenue:,.0f}", f"{result.lost_to_buy_down:,.0f}") for result in expected
    ]
    assert "Daily, net nesting" in console.traces("Net revenue")


def test_shoppers_factors_and_seats_held_count_toward_the_bound_on_requests(monkeypatch):
    monkeypatch.setattr(drafts, "MAX_SIMULATED_REQUESTS", 10 * (2 * (25 + 3 * 210) + 90))
    arguments = {"flight": LOW_COST | {"demand_factor": 2}, "runs": 1_000} | STATE
    assert drafts.compare_policies.perform(to_json(arguments), b"").simulation.runs == 10


@pytest.mark.parametrize(
    ("name", "value"),
    [("days_to_departure", "nan"), ("days_to_departure", -1), ("reservations", 10_001)],
)
def test_a_start_that_cannot_be_is_named(server, name, value):
    answer = server.http.post("/drafts/simulate", params={name: value}, json=LOW_COST)
    assert (answer.status_code, answer.json()["errors"][0]["field"]) == (422, name)
