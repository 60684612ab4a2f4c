"""Undo and publish go by what has happened in between, and not only by values."""

import re

import pytest

from seatgate import ServiceError, UnreachableError
from tests.support.deployments import new_id
from tests.support.edits import SMALL, documents, losing_responses, of_q, q, route, spelt
from tests.support.flights import LOW_COST
from tests.support.networks import tiny_network
from tests.support.servers import eventually

CLOSE = q(on_sale=False)
RAISE = {"fare_classes.Q.fare": 1.1}
OTHER = "=nightly[red]"


def reasons(result):
    return [(skip.flight_id, skip.reason) for skip in result.skipped]


def test_an_undo_spares_a_class_that_was_reopened_and_closed_again(anna, nightly):
    select, (one,) = route(anna, days=1)
    first = anna.edit_flights(select, patch=CLOSE)
    reopening = nightly.recompute(one, q(on_sale=True))
    closing = nightly.put_flight(one, anna.get_flight(one).flight.document() | _closed(SMALL))
    undo = anna.undo_edit(first.edit_id)
    assert (undo.edit_id, reasons(undo)) == (
        None,
        [(one, f"It has been changed since, by {OTHER}")],
    )

    for edit, on_sale in ((closing, None), (reopening, False), (first, None)):
        undo = anna.undo_edit(edit.edit_id)
        assert undo.skipped == []
        assert of_q(anna, select, "on_sale") == [on_sale]
    anna.undo_edit(undo.edit_id)
    assert of_q(anna, select, "on_sale") == [False]
    assert len(anna.undo_edit(first.edit_id).flights) == 1


def _closed(flight):
    cheap, *others = flight["fare_classes"]
    return {"fare_classes": [cheap | {"on_sale": False}, *others]}


@pytest.mark.parametrize("is_in_reverse", [False, True])
def test_overlapping_closures_are_undone_in_either_order(anna, nightly, is_in_reverse):
    select, ids = route(anna)
    first = anna.edit_flights({"flight_ids": ids[:2]}, patch=CLOSE)
    version = anna.get_flight(ids[1]).version
    second = nightly.edit_flights({"flight_ids": ids[1:]}, patch=CLOSE)
    assert (second.unchanged, anna.get_flight(ids[1]).version) == (1, version)
    if not is_in_reverse:
        reason = f"It has been set to the same value since, by {OTHER}"
        assert reasons(anna.undo_edit(first.edit_id)) == [(ids[1], reason)]
        assert of_q(anna, select, "on_sale") == [None, False, False]
        assert anna.get_edit(first.edit_id).partly_undone
    nightly.undo_edit(second.edit_id)
    assert anna.undo_edit(first.edit_id).skipped == []
    assert of_q(anna, select, "on_sale") == [None] * 3
    assert not anna.get_edit(first.edit_id).partly_undone


def test_a_confirmation_outlives_nightly_runs_that_change_nothing(anna, nightly):
    select, (one,) = route(anna, days=1)
    first = anna.edit_flights(select, patch=CLOSE)
    assert anna.edit_flights(select, patch=CLOSE).edit_id is None
    for _ in range(15):
        nightly.update_flights([{"flight_id": one, "patch": q(demand=9)}])
    assert anna.undo_edit(first.edit_id).flights == []


def test_an_undo_keeps_flights_that_have_bookings_or_are_legs(anna, nightly):
    legs, network = tiny_network(1)
    booked, empty, *leg_ids = (new_id() for _ in range(4))
    flights = {booked: SMALL, empty: SMALL} | dict(zip(leg_ids, legs.values(), strict=True))
    edit_id = anna.put_flights(flights)[0].edit_id
    nightly.put_bookings(booked, reservations=3, days_to_departure=5)
    nightly.put_bookings(empty, reservations=0, days_to_departure=5)
    itineraries = [each | {"flights": leg_ids} for each in network.document()["itineraries"]]
    nightly.put_network(hub := new_id(), {"itineraries": itineraries})  # Not yet optimised.
    undo = anna.undo_edit(edit_id)
    assert [flight.flight_id for flight in undo.flights] == [empty]
    assert dict(reasons(undo)) == {booked: "It now has bookings: 3 reported"} | dict.fromkeys(
        leg_ids, f"It is now a leg of the network {hub!r}"
    )
    nightly.delete_network(hub)


def test_a_restored_flight_has_its_bookings_but_a_new_one_does_not(anna, nightly):
    _, ids = route(anna, days=2)
    for flight_id in ids:
        for days, seats in ((9, 2), (5, 4)):
            nightly.put_bookings(flight_id, reservations=seats, days_to_departure=days)
    before = anna.get_bookings(ids[0])
    for flight_id in ids:
        anna.delete_flight(flight_id, edit_id=flight_id)
    nightly.undo_edit(ids[0])
    assert anna.get_bookings(ids[0]).model_dump(exclude={"current"}) == before.model_dump(
        exclude={"current"}
    )
    assert eventually(lambda: anna.get_flight(ids[0]).current).reservations == 4
    nightly.put_flight(ids[1], SMALL)
    assert reasons(anna.undo_edit(ids[1]))[0][1].endswith(f"created again since, by {OTHER}")
    with pytest.raises(ServiceError, match="No bookings"):
        anna.outlook(ids[1], start="bookings")


def test_what_was_previewed_is_stored_or_the_conflict_names_its_author(anna, nightly):
    select, ids = route(anna)
    preview = anna.edit_flights(select, scale=RAISE, dry_run=True)
    theirs = nightly.edit_flights({"flight_ids": ids[1:2]}, scale=RAISE)
    terms = {"scale": RAISE, "if_preview": preview.preview_id, "edit_id": new_id()}
    with pytest.raises(ServiceError) as refusal:
        anna.edit_flights(select, **terms)
    assert refusal.value.problem.status == 412
    assert f"{ids[1]} has been changed since, by {OTHER}. Nothing was" in str(refusal.value)
    assert of_q(anna, select) == [50, 55, 50]

    nightly.undo_edit(theirs.edit_id)
    nightly.recompute(ids[0], q(demand=1))  # A change to another field is no conflict.
    for _ in "12":
        stored = anna.edit_flights(select, **terms)
        assert list(map(spelt, stored.flights)) == list(map(spelt, preview.flights))
    assert of_q(anna, select) == [55] * 3

    preview = anna.undo_edit(stored.edit_id, dry_run=True)
    nightly.recompute(ids[2], q(fare=70))
    with pytest.raises(ServiceError, match="would not do what was previewed"):
        anna.undo_edit(stored.edit_id, if_preview=preview.preview_id)
    with pytest.raises(ServiceError, match=re.escape(f"{OTHER} wrote that version")):
        anna.recompute(ids[2], q(fare=1), if_version=stored.flights[2].version)


def test_a_lost_response_gives_the_id_under_which_a_repeat_is_safe(anna, nightly, monkeypatch):
    select, ids = route(anna, days=2)
    with losing_responses(monkeypatch, "/edits"), pytest.raises(UnreachableError) as lost:
        anna.edit_flights(select, scale=RAISE)
    edit_id = re.search(r"edit_id, '(\w+)'", str(lost.value))[1]
    nightly.recompute(ids[0], q(fare=70))
    assert len(anna.edit_flights(select, scale=RAISE, edit_id=edit_id).flights) == 2
    assert of_q(anna, select) == [70, 55]

    with losing_responses(monkeypatch, "/undo"), pytest.raises(UnreachableError):
        anna.undo_edit(edit_id, edit_id=f"undo-{edit_id}")
    anna.undo_edit(edit_id, edit_id=f"undo-{edit_id}")
    assert (of_q(anna, select), anna.get_edit(edit_id).partly_undone) == ([70, 50], True)


def test_reopening_gives_each_flight_its_own_periods(anna, nightly):
    select, ids = route(anna, days=3)
    anna.recompute(ids[0], q(on_sale=[[30, 21]]))
    anna.edit_flights(select, patch=CLOSE)
    anna.put_flight(f"{select['prefix']}copy", anna.get_flight(ids[0]).flight)
    anna.recompute(ids[2], q(on_sale=[[9, 3]]))
    result = nightly.edit_flights(select, reopen=["Q"])
    assert of_q(anna, select, "on_sale") == [[[30, 21]], None, [[9, 3]], None]
    warned = [f.flight_id for f in result.flights if "advance purchase" in " ".join(f.warnings)]
    assert warned == [f"{select['prefix']}copy"]


@pytest.mark.parametrize(("factor", "fare"), [(1.15, 230), (0.9, 180)])
def test_a_full_refund_follows_its_fare(anna, factor, fare):
    classes = [
        {"name": "Y", "fare": 200, "demand": 1, "refund": 200, "no_show_refund": 200},
        {"name": "B", "fare": 200, "demand": 1},
        {"name": "M", "fare": 200, "demand": 1, "refund": 100},
    ]
    select, _ = route(anna, days=1, flight=SMALL | {"refund": 200, "fare_classes": classes})
    before = documents(anna, select)
    edit = anna.edit_flights(select, scale={"fare_classes.*.fare": factor})
    (flight,) = (record.flight for record in anna.list_flights(**select))
    assert [flight.refund_of(each) for each in flight.fare_classes] == [fare, fare, 100]
    assert flight.fare_classes[0].no_show_refund == fare
    anna.undo_edit(edit.edit_id)
    assert documents(anna, select) == before
    anna.edit_flights(select, patch={"fare_classes": {"Y": {"fare": 250, "refund": 200}}})
    assert (of_q(anna, select, "refund"), of_q(anna, select, "no_show_refund")) == ([200], [250])


@pytest.mark.parametrize(("step", "fare"), [(None, 80.625), (0.01, 80.63), (1, 81), (5, 80)])
def test_scaled_money_is_rounded_on_request(anna, step, fare):
    select, (one,) = route(anna, days=1)
    anna.recompute(one, q(fare=75, refund=75))
    scale = {"fare_classes.Q.fare": 1.075, "fare_classes.Q.demand": 1.075}
    anna.edit_flights(select, scale=scale, round_to=step)
    found = [of_q(anna, select, field)[0] for field in ("fare", "refund", "demand")]
    assert found == [fare, fare, 9.675]


def test_the_api_warns_of_a_moved_reference_fare_and_sets_it_only_on_request(anna):
    select, (one,) = route(anna, days=1, flight=LOW_COST)
    record = anna.recompute(one, q(fare=79))
    assert "set reference_fare to 60" in record.warnings[0]
    assert record.flight.families[0].reference_fare is None
    for fare in (85, 90):
        (flight,) = anna.edit_flights(select, patch=q(fare=fare), keep_reference_fares=True).flights
        assert flight.warnings == []
        assert anna.get_flight(one).flight.families[0].reference_fare == 79
    shares = {"sell_up": {"M": 0.5, "B": 0.2}, "reference_fare": None}
    anna.recompute(one, {"families": {"Light": shares}})
    (warning,) = anna.recompute(one, {"fare_classes": {"M": {"fare": 120}}}).warnings
    assert "'M' goes from 95 to 120, but its sell_up share stays" in warning
