"""The editor and the bulk edits, with a colleague at work and with responses that are lost."""

import re

import pytest
from playwright.sync_api import expect

from seatgate import Client
from tests.support.deployments import new_id
from tests.support.edits import ANNA, SMALL, documents, of_q, q, route
from tests.support.flights import LOW_COST
from tests.support.servers import ADMIN_KEY, Service, eventually


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """The console signs in with a key that has no name, and the colleague is Anna."""
    keys = f"{ADMIN_KEY},anna:{ANNA}"
    with Service(tmp_path_factory.mktemp("named"), keys=True, admin_keys=keys) as running:
        yield running


@pytest.fixture
def anna(server):
    with Client(server.url, key=ANNA) as client:
        yield client


def edit(console, flight=SMALL):
    console.client.put_flight(flight_id := new_id(), flight)
    console.open(f"/flights/{flight_id}/edit")
    console.heading(f"Edit {flight_id}").wait_for()
    return flight_id


def preview_raise(console, select, percent="+10"):
    console.open(f"/change?search={select['prefix']}")
    console.field("Class").fill("Q")
    console.field("Change the fare by").fill(percent)
    console.press("Preview")
    return console.rows("Changes")


def lose_writes(console, *, and_lookups=False):
    """Let each write reach the service, and drop its response."""

    def handle(route):
        is_write = "edit_id=" in route.request.url
        if is_write:
            route.fetch()
        if is_write or and_lookups:
            route.abort()
        else:
            route.fallback()

    console.page.route(re.compile(r"edit_id=|/edits/\w+\?"), handle)


def alert(console):
    return console.page.get_by_role("alert")


def test_publish_stores_what_was_previewed_or_shows_the_conflict(console, anna):
    select, (one,) = route(anna, days=1)
    anna.recompute(one, q(fare=75, refund=75))
    rows = preview_raise(console, select, "+7.5")
    assert rows[0][1] == "Class Q, fare 75 → 80.63Class Q, refund 75 → 80.63"
    anna.recompute(one, q(fare=100))
    console.press("Publish")
    expect(alert(console)).to_contain_text(f"{one} has been changed since, by anna")
    eventually(lambda: console.rows("Changes")[0][1] == "Class Q, fare 100 → 107.5")
    assert of_q(anna, select) == [100]
    console.press("Publish")
    console.heading(f"Change: {one}").wait_for()
    assert of_q(anna, select) == [107.5]


@pytest.mark.parametrize("and_lookups", [False, True])
def test_a_bulk_edit_whose_answer_is_lost_is_found_and_not_repeated(console, anna, and_lookups):
    select, _ = route(anna)
    preview_raise(console, select)
    lose_writes(console, and_lookups=and_lookups)
    console.press("Publish")
    if and_lookups:
        expect(alert(console)).to_contain_text("It is not known whether this was stored")
        console.page.unroute_all()
        console.press("Preview")
    console.heading("Change: 3 flights").wait_for()
    assert of_q(anna, select) == [55] * 3


@pytest.mark.parametrize("and_lookups", [False, True])
def test_the_editor_knows_its_own_write_when_the_answer_is_lost(console, and_lookups):
    flight_id = edit(console)
    console.field("Capacity").fill("12")
    lose_writes(console, and_lookups=and_lookups)
    if and_lookups:
        console.press("Publish")
        expect(alert(console)).to_contain_text("It is not known whether this was stored")
        console.page.unroute_all()
        console.field("Capacity").fill("13")
    assert console.publish(flight_id)["capacity"] == 12 + and_lookups
    assert len(console.client.list_versions(flight_id)) == 2 + and_lookups


def test_typing_during_a_slow_publish_is_kept(console):
    flight_id, held = edit(console), []
    console.page.route(re.compile("edit_id="), lambda route: held.append(route), times=1)
    console.field("Capacity").fill("12")
    console.press("Publish")
    write = console.intercepted(held)
    console.field("Fare", "Q").fill("55")
    write.continue_()
    expect(console.page.get_by_text("What you typed meanwhile is not")).to_be_visible()
    assert console.publish(flight_id)["fare_classes"][0]["fare"] == 55


@pytest.mark.parametrize("who_renames", ["me", "anna"])
def test_a_rename_combines_with_a_colleagues_change_to_the_class(console, anna, who_renames):
    flight_id = edit(console, LOW_COST)
    if who_renames == "me":
        console.field("Name", "M").fill("N")
        anna.recompute(flight_id, {"fare_classes": {"M": {"demand": 7}}})
    else:
        console.field("Demand", "M").fill("7")
        renamed = {"Light": {"classes": ["Q", "N", "B"]}}
        anna.recompute(flight_id, {"fare_classes": {"M": {"name": "N"}}, "families": renamed})
    console.press("Publish")
    expect(alert(console)).to_contain_text("stored by anna")
    console.press("Combine with my draft")
    expect(console.field("Demand", "N")).to_have_value("7")
    flight = console.publish(flight_id)
    assert [each["name"] for each in flight["fare_classes"]] == ["Q", "N", "B", "Y"]
    assert flight["families"][0]["classes"] == ["Q", "N", "B"]


def test_reopening_a_class_keeps_its_advance_purchase(console, anna):
    flight_id = anna.put_flight(new_id(), LOW_COST).flight_id
    closed = anna.recompute(flight_id, q(on_sale=False)).flight
    for page in ("edit", "copy"):
        console.open(f"/flights/{flight_id}/{page}")
        if page == "copy":
            console.press("Leave")
            console.heading(f"Copy of {flight_id}").wait_for()
        console.press("Reopen this class")
        expect(console.field("On sale", "Q")).to_have_value("330 to 21")
    console.field("On sale", "Q").fill("[21, 330]")
    expect(console.error("On sale", "Q")).to_contain_text("write 330 to 21")
    console.field("On sale", "Q").fill("[[330, 28], [7, 0]]")
    console.field("Flight id").fill(copy := new_id())
    assert console.publish(copy)["fare_classes"][0]["on_sale"] == [[330, 28], [7, 0]]

    edit(console, closed)
    console.press("Reopen this class")
    expect(console.fare_class("Q")).to_contain_text("it sells on every day")


def test_changing_a_fare_keeps_the_reference_fare_and_a_full_refund(console, anna):
    flight_id = edit(console, LOW_COST)
    for fare, reference in (("79", "60"), ("60", ""), ("70", "60")):
        console.field("Fare", "Q").fill(fare)
        expect(console.field("Reference fare")).to_have_value(reference)
    expect(console.page.get_by_text("Set to the old lowest fare")).to_be_visible()
    console.field("Fare", "Y").fill("300")
    flight = console.publish(flight_id)
    assert (flight["families"][0]["reference_fare"], flight["fare_classes"][3]["refund"]) == (
        60,
        300,
    )

    anna.recompute(flight_id, {"families": {"Light": {"sell_up": {"M": 0.5, "B": 0.2}}}})
    console.follow("Edit")
    console.field("Fare", "M").fill("99")
    expect(console.page.get_by_text("The fare of M has changed, but not its share")).to_be_visible()
    console.follow("Cancel")
    console.press("Leave")

    select, _ = route(anna, days=1, flight=LOW_COST)
    assert "Family Light, reference fare not set → 60" in preview_raise(console, select)[0][1]


def test_a_partial_undo_is_shown_as_partial(console, anna):
    select, ids = route(anna, days=2)
    made = console.client.edit_flights(select, patch=q(on_sale=False) | {"capacity": 12})
    anna.recompute(ids[0], q(on_sale=False))
    console.open(f"/edits/{made.edit_id}/undo")
    assert "set to the same value since, by anna" in console.rows("Changes")[0][1]
    expect(console.page.get_by_role("table", name="Left alone")).to_have_count(0)
    console.press("Undo it")
    console.follow("It undoes an earlier edit.")
    expect(console.page.get_by_text("Partly undone", exact=True)).to_be_visible()
    assert [each["capacity"] for each in documents(anna, select)] == [10, 10]


def test_history_names_a_closure_and_searches_several_fields(console, anna):
    _, (one,) = route(anna, days=1)
    for patch in (q(on_sale=False), q(demand=3), {"refund": 5}):
        anna.recompute(one, patch)
    console.open(f"/flights/{one}/history")
    expect(console.heading("Closed Q")).to_be_visible()
    console.field("Field").select_option("Refund")
    console.field("Or this field").select_option("Class Q, on sale")
    expect(console.page.get_by_role("link", name="Closed Q")).to_be_visible()
    assert len(console.rows("Edits")) == 3  # The flight's creation is listed too.


def test_errors_are_in_plain_words_beside_their_fields(console, anna):
    select, ids = route(anna, days=2)
    console.open(f"/flights/{ids[0]}/repeat")
    console.press("Preview")
    expect(console.error("First date")).to_have_text("First date is required.")

    console.open("/edits?flight_id=no such")
    expect(console.page.get_by_text("No edit matches")).to_be_visible()

    console.page.evaluate("ids => sessionStorage['seatgate-chosen'] = JSON.stringify(ids)", ids)
    anna.delete_flight(ids[1])
    console.open("/change?chosen")
    console.field("Capacity").fill("12")
    console.press("Preview")
    expect(alert(console)).to_have_text(re.compile(f"^There is no flight '{ids[1]}' any more"))

    console.open(f"/change?search={select['prefix']}")
    console.heading("Change 1 flight").wait_for()
    console.field("Class").fill("Z")
    console.field("Or set the fare to").fill("9")
    console.press("Preview")
    expect(console.error("Class")).to_contain_text("None of the selected flights")

    edit(console)
    console.field("Departure").fill("2087-03-30T09:30")
    expect(console.page.get_by_text("The departure is not complete yet")).to_be_visible()
    expect(console.error("Departure")).to_be_empty()
    console.field("Capacity").focus()
    expect(console.error("Departure")).to_contain_text("Give the airport's zone")
