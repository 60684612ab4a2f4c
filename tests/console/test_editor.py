"""The form keeps what it is given, reads what is typed, and overwrites nobody."""

import numpy as np
import pytest
from playwright.sync_api import expect

from seatgate_solver.model.curves import Piecewise
from seatgate_solver.model.flight import Flight
from tests.support.flights import EXAMPLE, LOW_COST, family_flight, random_flight

EVERY_FIELD = {
    "capacity": 40,
    "horizon_days": 90.5,
    "departure": "2087-07-01T09:30:15.250000+05:45",
    "show_probability": 0.9123456789012345,
    "cancellation_rate_per_day": {"polynomial": [0.004, -1e-5, 1e-9]},
    "refund": 0,
    "denied_boarding_cost": [400],
    "max_reservations": None,
    "fare_classes": [
        {"name": " Y.1 ", "fare": 300, "demand": 9, "arrivals": {"steps": [[3, 5], [120, 1]]}},
        {"name": "M", "fare": 0, "demand": 0, "arrivals": 2.5, "refund": None},
        {"name": "__proto__", "fare": 99.99, "demand": 30, "refund": 0, "no_show_refund": 10}
        | {"arrivals": {"linear": [[10, 1], [60, 2], [30, 0]]}, "party_sizes": {2: 0.3, 1: 0.7}},
    ],
}


def edit(console, flight=EXAMPLE):
    stored = console.client.put_flight("F1", flight, wait=True).flight.document()
    console.open("/flights/F1/edit")
    console.heading("Edit F1").wait_for()
    return stored


def test_an_edit_and_a_copy_change_only_what_was_typed(console):
    stored = edit(console, EVERY_FIELD)
    console.field("Capacity").fill("41")
    assert console.publish("F1") == stored | {"capacity": 41}

    console.follow("Copy")
    undated = console.page.get_by_text("The copy has no departure yet")
    expect(undated).to_be_visible()
    console.field("Departure").fill("2087-01-01T08:00")
    expect(undated).to_be_hidden()
    console.field("Departure").fill("")
    console.press("Publish")
    expect(console.error("Flight id")).to_have_text("Flight id is required.")
    console.field("Flight id").fill("F1")
    console.press("Publish")
    expect(console.error("Flight id")).to_contain_text("has this id already")
    console.field("Flight id").fill("F2")
    del stored["departure"]  # It is another date's.
    assert console.publish("F2") == stored | {"capacity": 41}


def test_random_flights_survive_being_written_out_and_typed_back(console):
    flights = [random_flight(seed).document() for seed in range(40)]
    flights += [family_flight(seed).document() for seed in range(20)]
    console.open("/")
    # With a space added, each text counts as typed, and is read rather than handed back.
    retyped = console.page.evaluate(
        """async flights => {
            const { FlightForm } = await import("./console/editor/form.js");
            return flights.map(flight => {
                const form = new FlightForm(flight);
                for (const input of form.element.querySelectorAll("input:not([type]), textarea")) {
                    input.value += " ";
                }
                return form.read();
            });
        }""",
        flights,
    )
    for flight, result in zip(flights, retyped, strict=True):
        assert result["faults"] == []
        before, after = Flight(**flight), Flight(**result["flight"])
        assert after.denied_boarding_tariff == before.denied_boarding_tariff
        rest = {"exclude": {"denied_boarding_cost"}}  # A list of one is typed as that number.
        assert after.model_dump(**rest) == before.model_dump(**rest)


def test_every_field_can_be_typed(console):
    edit(console)
    console.field("Departure").fill("2087-03-04T23:05")
    console.field("Time zone or UTC offset").fill("-3:30")
    console.field("Show probability").fill("92.3%")
    console.field("Denied-boarding cost").fill("300, 450; 1e3")
    console.field("Most reservations").fill("170")
    console.field("Kind of curve for cancellation rate").select_option("Steps")
    console.field("Cancellation rate").fill("200\t0.001\n14\t0.7%\n")
    console.field("Kind of curve for arrivals", "Y").select_option("Polynomial")
    console.field("Arrivals", "Y").fill("2; -0.01")
    console.field("Party sizes", "Y").fill("1: 70%; 2: 0.3")
    console.field("No-show refund", "Y").fill("20")
    console.fare_class("Q").get_by_role("button", name="Remove class").click()
    console.press("Add a class")
    for text in ("K", "90", "100", "0"):
        console.page.keyboard.type(text)
        console.page.keyboard.press("Tab")
    console.fare_class("K").get_by_role("button", name="Early").click()

    assert console.publish("F1") == EXAMPLE | {
        "departure": "2087-03-04T23:05:00-03:30",
        "show_probability": 0.923,
        "denied_boarding_cost": [300, 450, 1000],
        "max_reservations": 170,
        "cancellation_rate_per_day": {"steps": [[200, 0.001], [14, 0.007]]},
        "fare_classes": [
            {"name": "Y", "fare": 200, "demand": 70, "arrivals": {"polynomial": [2, -0.01]}}
            | {"no_show_refund": 20, "party_sizes": {"1": 0.7, "2": 0.3}},
            {"name": "K", "fare": 90, "demand": 100, "refund": 0}
            | {"arrivals": {"linear": [[200, 2], [0, 0]]}},
        ],
    }


def test_curves_are_drawn_as_the_solver_reads_them_while_they_are_typed(console):
    edit(console, EVERY_FIELD)
    flight = Flight(**EVERY_FIELD)
    curves = [flight.cancellation_rate_per_day, *(each.arrivals for each in flight.fare_classes)]
    lines = console.page.locator(".sketch polyline").all()
    for curve, line in zip(curves, lines, strict=True):
        x, y = np.array([p.split(",") for p in line.get_attribute("points").split()], float).T
        days = np.linspace(0.1, 90.4, 37)
        drawn = np.interp(days, 90.5 * (1 - x / 100), (100 - y) / 95)
        pieces = Piecewise.of(curve, 90.5)
        assert drawn == pytest.approx(pieces(days) / pieces.extremes()[1][1], abs=2e-3)

    console.field("Arrivals", "__proto__").fill("90.5: 0; 0: 1")
    expect(console.fare_class("__proto__")).to_contain_text(f"peak {2 * 30 / 90.5:.3f}")


def test_errors_stand_beside_their_fields_and_block_publishing(console):
    stored = edit(console)
    console.field("Denied-boarding cost").fill("1,200")
    console.field("Show probability").fill("95")
    console.field("Refund", "Y").fill("250")
    console.field("Arrivals", "Q").fill("200: 1; 200: 2")
    expect(console.error("Arrivals", "Q")).to_have_text("Day 200 is given twice.")
    expect(console.error("Denied-boarding cost")).to_contain_text("without commas")
    expect(console.error("Show probability")).to_contain_text("0.95 may be meant")
    expect(console.error("Refund", "Y")).to_contain_text("more than the fare of 200")
    console.press("Publish")
    expect(console.field("Show probability")).to_be_focused()
    assert console.client.get_flight("F1").flight.document() == stored

    console.field("Show probability").fill("0.95")
    expect(console.error("Show probability")).to_be_empty()
    console.follow("Cancel")
    console.page.get_by_role("dialog").get_by_role("button", name="Cancel").click()
    expect(console.field("Refund", "Y")).to_have_value("250")
    console.follow("Cancel")
    console.press("Leave")
    expect(console.heading("F1")).to_be_visible()


def test_a_preview_shows_the_draft_against_the_live_flight(console):
    client = console.client
    edit(console)
    live = client.get_flight("F1")
    console.field("Capacity").fill("120")
    console.press("Preview")
    rows = {label: figures for label, *figures in console.rows("Preview")}
    lines = console.traces("Booking limits")
    assert client.get_flight("F1").version == live.version

    draft = client.put_flight("F2", EXAMPLE | {"capacity": 120}, wait=True)
    before, after = live.expected_revenue, draft.expected_revenue
    assert rows["Expected revenue"] == [f"{before:,.0f}", f"{after:,.0f}", f"{after - before:,.0f}"]
    denied = [f"{client.outlook(each).denied_boardings:.2f}" for each in ("F1", "F2")]
    assert rows["Denied boardings"][:2] == denied
    for name, flight_id in (("Q (live)", "F1"), ("Q", "F2")):
        assert lines[name]["y"][-1] == client.booking_limits(flight_id).booking_limits["Q"][-1]

    console.field("Capacity").fill("121")
    expect(console.page.locator(".action-bar")).to_contain_text("Changed since the preview")


def test_two_people_editing_one_flight_do_not_overwrite_each_other(console):
    edit(console)
    console.field("Fare", "Q").fill("55")
    console.field("Capacity").fill("140")
    added = {"fare": 90, "demand": 5}
    changes = {"capacity": 160, "refund": None, "fare_classes": {"Q": {"demand": 150}, "K": added}}
    theirs = console.server.http.post("/flights/F1/recompute", json=changes).json()

    console.press("Publish")
    conflict = console.page.get_by_role("alert")
    expect(conflict).to_contain_text("Class Q, demand 140 → 150")
    expect(conflict).to_contain_text("keeps your values:Capacity 160 → 140")
    assert console.client.get_flight("F1").version == theirs["version"]

    console.press("Combine with my draft")
    expect(console.field("Demand", "Q")).to_have_value("150")
    expected = theirs["flight"] | {"capacity": 140}
    expected["fare_classes"][0]["fare"] = 55
    assert console.publish("F1") == expected


def test_a_draft_of_a_flight_deleted_meanwhile_is_not_lost(console):
    edit(console)
    console.field("Capacity").fill("140")
    console.client.delete_flight("F1")
    console.press("Publish")
    expect(console.page.get_by_role("alert")).to_contain_text("has deleted this flight")
    assert console.publish("F1") == EXAMPLE | {"capacity": 140}


def test_a_departure_takes_a_zone_and_its_loss_is_warned_of(console):
    page = console.page
    edit(console)
    console.field("Time zone or UTC offset").fill("Europe/Paris")
    console.field("Departure").fill("2087-03-30T02:30")
    console.field("Capacity").focus()
    expect(console.error("Departure")).to_contain_text("clocks skip")
    console.field("Departure").fill("2087-03-30T03:30")
    console.field("Note").fill("Summer time")
    assert console.publish("F1")["departure"] == "2087-03-30T03:30:00+02:00"
    assert console.client.list_versions("F1")[0].note == "Summer time"

    console.follow("Edit")
    console.field("Departure").fill("")
    expect(page.locator(".notice.warning")).to_contain_text("removes the departure")
    console.open("/new")
    console.press("Leave")
    console.field("Flight id").fill("F1-2087-03-31")
    console.field("Time zone or UTC offset").fill("America/St_Johns")
    console.field("Departure").fill("2087-03-30T23:30")
    expect(page.locator(".notice.warning")).to_contain_text("The id has the date 2087-03-31")
    assert console.publish("F1-2087-03-31")["departure"] == "2087-03-30T23:30:00-02:30"


def test_families_and_closed_periods_are_edited(console):
    stored = edit(console, LOW_COST)
    console.field("Capacity").fill("151")
    assert console.publish("F1") == stored | {"capacity": 151}

    console.follow("Edit")
    family = console.page.get_by_role("group", name="Family Light")
    console.field("Name", "M").fill("N")
    console.field("On sale", "Q").fill("21 to 330")
    expect(console.error("On sale", "Q")).to_contain_text("runs backwards")
    console.field("On sale", "Q").fill("330 to 45; 7-0")
    console.fare_class("Y").get_by_role("button", name="Close this class").click()
    family.get_by_label("B", exact=True).uncheck()
    family.get_by_label("Willingness to pay").select_option("A share for each class")
    console.field("Share who would pay N").fill("140%")
    expect(console.error("Share who would pay N")).not_to_be_empty()
    console.field("Share who would pay N").fill("40%")
    flight = console.publish("F1")
    on_sale = [each.get("on_sale") for each in flight["fare_classes"]]
    assert on_sale == [[[330, 45], [7, 0]], None, None, False]
    (light,) = stored["families"]
    del light["frat5"]
    assert flight["families"] == [light | {"classes": ["Q", "N"], "sell_up": {"N": 0.4}}]
