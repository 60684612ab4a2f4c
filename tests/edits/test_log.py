"""The log of edits: who did what, undoing it, and how long it is kept."""

from itertools import islice

import pytest

from seatgate import ServiceError
from seatgate_service.edits.retention import MAX_EDITS, MAX_SIMILAR, RetainedEdits
from seatgate_service.flights.differences import Difference
from seatgate_service.runtime.settings import load_settings
from seatgate_solver.errors import InputError
from tests.support.deployments import new_id
from tests.support.edits import ANNA, NIGHTLY, SMALL, documents, of_q, q, route, spelt
from tests.support.servers import DECIDE_KEY


def test_every_kind_of_write_is_an_edit_that_can_be_undone(server, anna):
    one = new_id()
    first = anna.put_flight(one, SMALL, note="New")
    assert anna.put_flight(one, SMALL, note="The same").edit_id is None
    server.client.recompute(one, q(fare=60))
    anna.rollback(one, first.version, note="Back")
    history = [(v.action, v.author, v.note) for v in anna.list_versions(one)]
    assert history == [
        ("rollback", "anna", "Back"),
        ("recompute", None, None),
        ("put", "anna", "New"),
    ]
    assert [e.edit_id for e in anna.list_edits(flight_id=one)] == [
        version.edit_id for version in anna.list_versions(one)
    ]
    removal = server.http.delete(f"/flights/{one}?note=Cancelled").headers["Seatgate-Edit"]
    newest = list(islice(anna.list_edits(), 4))
    assert [edit.kind for edit in newest] == ["delete", "rollback", "recompute", "put"]
    assert {tuple(edit.first_flight_ids) for edit in newest} == {(one,)}
    assert [edit.note for edit in anna.list_edits(flight_id=one)] == ["Cancelled"]
    assert anna.undo_edit(removal).flights[0].outcome == "created"
    assert anna.get_flight(one).flight == first.flight
    assert [edit.kind for edit in anna.list_edits(flight_id=one)] == ["undo", "delete"]


def test_lists_sent_under_one_id_are_one_edit(server, anna):
    prefix, edit_id = new_id(), new_id()
    anna.put_flight(f"{prefix}-0", SMALL | {"capacity": 12})
    for part in (range(30), range(30, 60)):
        anna.put_flights({f"{prefix}-{n}": SMALL for n in part}, edit_id=edit_id, note="Summer")
    edit = anna.get_edit(edit_id, limit=40)
    rest = anna.get_edit(edit_id, cursor=edit.next_cursor)
    assert (edit.kind, edit.stored, edit.created, edit.note) == ("import", 60, 59, "Summer")
    assert (len(edit.flights), len(rest.flights), rest.next_cursor) == (40, 20, None)
    with pytest.raises(ServiceError, match="Choose a new one"):
        server.client.put_flight(new_id(), SMALL, edit_id=edit_id)
    with pytest.raises(ServiceError, match="only once"):
        anna.put_flight(f"{prefix}-1", SMALL | {"capacity": 13}, edit_id=edit_id)

    anna.recompute(f"{prefix}-1", q(fare=60))
    anna.undo_edit(anna.recompute(f"{prefix}-2", {"fare_classes": {"Q": None}}).edit_id)
    assert len(anna.undo_edit(edit_id, dry_run=True).flights) == 59
    undo = anna.undo_edit(edit_id)
    assert [(skip.flight_id, skip.field) for skip in undo.skipped] == [(f"{prefix}-1", None)]
    assert [d["capacity"] for d in documents(anna, {"prefix": prefix})] == [12, 10]
    anna.undo_edit(undo.edit_id)
    assert [d["capacity"] for d in documents(anna, {"prefix": prefix})] == [10] * 60
    assert anna.get_edit(edit_id).undone_by is None


def test_a_write_that_is_sent_again_under_its_id_answers_as_before(anna):
    one = anna.put_flight(new_id(), SMALL)
    terms = {"if_version": one.version, "edit_id": new_id()}
    first, again = (anna.recompute(one.flight_id, q(fare=60), **terms) for _ in "12")
    assert (again.version, again.edit_id) == (first.version, terms["edit_id"])
    for _ in "12":
        anna.delete_flight(one.flight_id, if_version=first.version, edit_id=one.flight_id)
    assert anna.get_edit(one.flight_id).removed == 1


def test_an_undo_spares_later_work(anna):
    select, ids = route(anna, days=4)
    edit = anna.edit_flights(select, patch=q(fare=80) | {"demand_factor": 2})
    anna.recompute(ids[0], q(fare=90))
    anna.recompute(ids[1], q(refund=70))
    anna.delete_flight(ids[3])
    undo = anna.undo_edit(edit.edit_id, note="Too dear")
    assert [(skip.flight_id, skip.field, skip.code) for skip in undo.skipped] == [
        (ids[0], "fare_classes.Q.fare", "version-conflict"),
        (ids[1], None, "invalid-request"),
        (ids[3], None, "unknown-flight"),
    ]
    assert of_q(anna, select) == [90, 80, 50]
    assert [d.get("demand_factor") for d in documents(anna, select)] == [None, 2, None]
    assert anna.get_edit(undo.edit_id).undoes == edit.edit_id


def test_names_with_dots_are_scaled_and_undone(anna):
    flight = SMALL | {
        "fare_classes": [{"name": n, "fare": 50, "demand": 1} for n in ("Q.fare", "Q")]
    }
    select, _ = route(anna, days=1, flight=flight)
    before = documents(anna, select)
    edit = anna.edit_flights(select, scale={"fare_classes.Q.fare.fare": 2})
    assert [terms["fare"] for terms in documents(anna, select)[0]["fare_classes"]] == [100, 50]
    anna.undo_edit(edit.edit_id)
    assert documents(anna, select) == before


def test_an_analysts_edit_outlives_the_nightly_runs_and_its_undo_keeps_the_forecast(anna, nightly):
    select, ids = route(anna, days=2)
    edit = anna.edit_flights(select, scale={"fare_classes.Q.fare": 1.1}, note="Rival")
    runs = []
    for night in range(2 * MAX_SIMILAR):
        updates = [{"flight_id": i, "patch": q(demand=10 + night)} for i in ids]
        runs.append(nightly.update_flights(updates, note=f"Night {night}").edit_id)
    assert of_q(anna, select) == [55, 55]
    kept = [each.edit_id for each in anna.list_edits(author="=nightly[red]")]
    assert [each for each in kept if each in runs] == runs[: MAX_SIMILAR - 1 : -1]
    assert next(anna.list_edits(author="anna")).edit_id == edit.edit_id
    assert next(anna.list_edits(kind="edit")).edit_id == edit.edit_id
    changer, creator = anna.list_edits(flight_id=ids[0], field="fare_classes.Q.fare")
    assert (changer.author, changer.note, creator.kind) == ("anna", "Rival", "import")
    assert spelt(changer.flight) == [("fare_classes.Q.fare", 50, 55)]
    anna.undo_edit(edit.edit_id)
    assert (of_q(anna, select), of_q(anna, select, "demand")) == ([50, 50], [49, 49])


@pytest.mark.parametrize("kind", ["put", "import", "update", "edit"])
@pytest.mark.parametrize("notes", ["", "Night {}", "Run {:x}"])
def test_no_run_of_a_program_pushes_out_a_persons_edits_even_without_names(kind, notes):
    def change(*fields):
        return [Difference(("fare_classes", "Q", field), 1, 2) for field in fields]

    trail, kept = RetainedEdits(None), set()
    for night in range(1_100):
        if night < 30:
            trail.add(f"person-{night}", "edit" if night else "put", "", "", change("fare"))
            kept.add(f"person-{night}")
        kept.add(f"night-{night}")
        made = change("demand", "fare")  # It even overwrites them.
        kept -= set(trail.add(f"night-{night}", kind, "", notes.format(night * 7919), made))
    assert kept == set(RetainedEdits(bytes(trail)).edit_ids())
    assert {f"person-{n}" for n in range(30)} | {"night-1099"} <= kept
    assert len(kept) <= (MAX_EDITS if kind == "edit" or "x" in notes else 30 + MAX_SIMILAR)


def test_the_log_is_paged(server, anna):
    _, (one,) = route(anna, days=1)
    made = [anna.recompute(one, q(fare=60 + n)).edit_id for n in range(4)]
    for query in ({}, {"flight_id": one}, {"author": "anna", "kind": "recompute"}):
        first = server.http.get("/edits", params=query | {"limit": 2}).json()
        query |= {"limit": 2, "cursor": first["next_cursor"]}
        second = server.http.get("/edits", params=query).json()
        assert [edit["edit_id"] for edit in first["edits"] + second["edits"]] == made[::-1]
    assert server.http.get("/edits?field=capacity").json()["errors"][0]["field"] == "field"


def test_no_key_reaches_a_log_and_a_note_stays_text(server, anna):
    note = f'Use {ANNA}, {NIGHTLY} or {DECIDE_KEY}\n{{"level": "error"}}\x1b[2J'
    record = anna.put_flight(new_id(), SMALL, note=note)
    shown = 'Use [key], [key] or [key]\n{"level": "error"}\x1b[2J'
    assert anna.get_edit(record.edit_id).note == shown
    assert server.logs("Flight stored", edit_id=record.edit_id, author="anna", note=shown)
    with pytest.raises(ServiceError, match="holds a key"):
        anna.put_flight(new_id(), SMALL, edit_id=ANNA)
    everything = server.output + server.http.get("/edits?limit=1000").text
    assert not [key for key in (ANNA, NIGHTLY, DECIDE_KEY, server.key) if key in everything]
    assert "\x1b" not in server.output


def test_a_key_and_its_name_in_the_wrong_order_are_refused_unseen():
    with pytest.raises(InputError, match="NAME:KEY") as refusal:
        load_settings(admin_keys=f"{ANNA}:anna")
    assert ANNA not in str(refusal.value)
