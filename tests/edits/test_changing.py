"""Changing many flights at once: by selection, by list and as a season."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from datetime import date, time

import pytest

from seatgate import AsyncClient, Flight, ServiceError, solve
from tests.support.deployments import new_id
from tests.support.edits import SMALL, documents, of_q, q, route, spelt
from tests.support.flights import LOW_COST
from tests.support.servers import eventually

RAISE = {"fare_classes.Q.fare": 1.1}
SUMMER = {"departs_from": "2087-07-01", "departs_until": "2087-07-03", "time_zone": "Europe/Paris"}


def refusal(call, *arguments, **options):
    with pytest.raises(ServiceError) as raised:
        call(*arguments, **options)
    return raised.value.problem


def test_a_fare_is_raised_on_some_days_of_one_route(anna):
    select, ids = route(anna, days=9)
    dates = {"departs_from": date(2087, 7, 2), "departs_until": "2087-07-08"}
    chosen = select | dates | {"weekdays": ["tue", "wed"]}
    result = anna.edit_flights(chosen, scale=RAISE, note="Rival", wait=True)
    assert of_q(anna, select) == [50, 55, 50, 50, 50, 50, 50, 55, 50]
    assert [flight.flight_id for flight in result.flights] == [ids[1], ids[7]]
    assert spelt(result.flights[0]) == [("fare_classes.Q.fare", 50, 55)]
    record = anna.get_flight(ids[1])
    assert (record.table_version, record.status) == (result.flights[0].version, "ready")
    edit = anna.get_edit(result.edit_id)
    assert (edit.author, edit.note, edit.kind, edit.status) == ("anna", "Rival", "edit", "done")
    assert (edit.total, edit.stored, edit.fields) == (2, 2, ["fare_classes.Q.fare"])
    assert (edit.flights, edit.request["scale"]) == (result.flights, RAISE)


def test_patches_and_factors_reach_every_kind_of_field(anna):
    select, _ = route(anna, days=1)
    patch = {"fare_classes": {"*": {"on_sale": False}, "Y": {"on_sale": [[30, 7]]}}}
    scale = {"fare_classes.*.fare": 0.5, "demand_factor": 1.2, "capacity": 1.25, "refund": 2}
    (flight,) = anna.edit_flights(select, patch=patch, scale=scale).flights
    assert {field: new for field, _, new in spelt(flight)} == {
        "capacity": 13,
        "demand_factor": 1.2,
        "fare_classes.Q.fare": 25,
        "fare_classes.Q.on_sale": False,
        "fare_classes.Y.fare": 100,
        "fare_classes.Y.on_sale": [[30, 7]],
    }


def test_families_go_by_name_in_patches_history_and_undo(anna):
    select, (flight_id,) = route(anna, days=1, flight=LOW_COST)
    before, name = documents(anna, select), LOW_COST["families"][0]["name"]
    demand = LOW_COST["families"][0]["demand"]
    scaling = anna.edit_flights(select, scale={f"families.{name}.demand": 2})
    curve = anna.recompute(flight_id, {"families": {name: {"frat5": 2}}})
    removal = anna.recompute(flight_id, {"families": {name: None}})
    assert not removal.flight.families
    history = anna.list_versions(flight_id)
    assert spelt(history[2]) == [(f"families.{name}.demand", demand, 2 * demand)]
    assert [change.field for change in history[0].changes] == [f"families.{name}"]
    for edit in (removal, curve, scaling):
        assert anna.undo_edit(edit.edit_id).skipped == []
    assert documents(anna, select) == before
    problem = refusal(anna.recompute, flight_id, {"families": {name: {"frat5": 1}}})
    assert problem.errors[0].field == f"families.{name}.frat5"


def test_one_invalid_result_refuses_the_whole_edit(anna):
    select, ids = route(anna, days=60)
    anna.recompute(ids[-1], q(refund=45))
    problem = refusal(anna.edit_flights, select, scale={"fare_classes.Q.fare": 0.8}, edit_id="bad")
    assert [error.field for error in problem.errors] == ["fare_classes.Q.refund"]
    assert ids[-1] in problem.detail
    assert set(of_q(anna, select)) == {50}
    assert refusal(anna.get_edit, "bad").code == "unknown-edit"


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"select": {}}, "select"),
        ({"select": {"search": " ", "weekdays": []}}, "select"),
        ({"select": {"flight_ids": []}}, "select"),
        ({"select": {"flight_ids": ["nowhere"]}}, "select.flight_ids[0]"),
        ({"scale": {}}, "patch"),
        ({"scale": {"fare_classes.Q.fare": -1}}, "scale.fare_classes.Q.fare"),
        ({"scale": {"fare_classes.Q.fair": 2}}, "scale.fare_classes.Q.fair"),
        ({"scale": {"fare_classes.Q.name": 2}}, "scale.fare_classes.Q.name"),
        ({"scale": {"fare_classes.fare": 2}}, "scale.fare_classes.fare"),
        ({"scale": {"capacity": 1e308}}, "capacity"),
        ({"scale": {"fare_classes.Z.fare": 2}}, "fare_classes.Z"),
        ({"patch": {"fare_classes": {"Z": {"fare": 9, "demand": 1}}}}, "fare_classes.Z"),
        ({"patch": {"fare_classes": []}}, "fare_classes"),
        ({"patch": {"capacity": 10**30}}, "capacity"),
        ({"patch": q(name=None)}, "fare_classes[0].name"),
        ({"note": "x" * 1001}, "note"),
    ],
)
def test_a_bad_edit_names_its_field(server, body, field):
    select, _ = route(server.client, days=2)
    answer = server.http.post("/edits", json={"select": select, "scale": RAISE} | body).json()
    assert [error["field"] for error in answer["errors"]] == [field]
    assert of_q(server.client, select) == [50, 50]


def test_a_flight_without_the_class_is_listed_and_gains_none(anna):
    select, ids = route(anna)
    anna.recompute(ids[0], {"fare_classes": {"Q": None}})
    anna.recompute(ids[1], q(on_sale=False))
    result = anna.edit_flights(select, patch=q(on_sale=False))
    assert ([flight.flight_id for flight in result.flights], result.unchanged) == (ids[2:], 1)
    assert [(s.flight_id, s.field) for s in result.skipped] == [(ids[0], "fare_classes.Q")]
    assert anna.edit_flights(select, patch=q(on_sale=False)).edit_id is None


@pytest.mark.parametrize("days", [3, 70])
def test_a_dry_run_stores_nothing_and_tells_the_effect_on_revenue(anna, days):
    select, ids = route(anna, days)
    anna.update_flights(
        [{"flight_id": i, "patch": q(demand=1 + n / 5)} for n, i in enumerate(ids)], wait=True
    )
    before = documents(anna, select)
    preview = anna.edit_flights(select, scale=RAISE, dry_run=True)
    assert (preview.edit_id, len(preview.flights), documents(anna, select)) == (None, days, before)
    old = sum(record.expected_revenue for record in anna.list_flights(**select))
    anna.edit_flights(select, scale=RAISE, wait=True)
    change = sum(record.expected_revenue for record in anna.list_flights(**select)) - old
    effect = preview.revenue
    assert (effect.solved, effect.before) == (min(days, 40), pytest.approx(old))
    assert effect.change == pytest.approx(change, abs=3 * effect.standard_error + 1e-6)
    assert (0 < effect.standard_error < 0.04 * change) if days > 40 else not effect.standard_error


def test_edits_made_at_once_are_each_applied_once(anna):
    select, _ = route(anna, days=30)

    def double(edit_id):
        return anna.edit_flights(select, scale={"fare_classes.Q.fare": 2}, edit_id=edit_id)

    edit_ids = [new_id() for _ in range(3)] * 2
    with ThreadPoolExecutor(6) as pool:
        assert [len(result.flights) for result in pool.map(double, edit_ids)] == [30] * 6
    assert set(of_q(anna, select)) == {400}
    assert [anna.get_edit(edit_id).stored for edit_id in edit_ids] == [30] * 6
    problem = refusal(anna.edit_flights, select, scale=RAISE, edit_id=edit_ids[0])
    assert problem.errors[0].field == "edit_id"


def test_a_list_with_one_stale_version_stores_nothing(anna):
    select, ids = route(anna)
    versions = {record.flight_id: record.version for record in anna.list_flights(**select)}
    anna.recompute(ids[1], q(fare=60))
    flights = dict.fromkeys([*ids, f"{select['prefix']}new"], SMALL | {"capacity": 11})
    problem = refusal(anna.put_flights, flights, if_versions=versions | {ids[2]: 0})
    assert (problem.status, of_q(anna, select)) == (412, [50, 60, 50])
    assert [error.field for error in problem.errors] == ["[1].if_version", "[2].if_version"]
    checks = {ids[0]: versions[ids[0]], f"{select['prefix']}new": 0}
    first, again = (anna.put_flights(flights, if_versions=checks, edit_id=ids[0]) for _ in "12")
    assert [(r.version, r.edit_id) for r in again] == [(r.version, ids[0]) for r in first]


def test_an_update_reports_conflicts_by_flight_and_stores_the_rest(anna):
    select, ids = route(anna)
    version = anna.get_flight(ids[1]).version
    anna.recompute(ids[1], q(fare=60))
    updates = [
        {"flight_id": ids[0], "patch": q(demand=1)},
        {"flight_id": ids[1], "patch": q(demand=2), "if_version": version},
        {"flight_id": "nowhere", "patch": q(demand=3)},
        {"flight_id": f"{select['prefix']}new", "flight": Flight(**SMALL), "if_version": 0},
    ]
    problem = refusal(anna.update_flights, [*updates, {"flight_id": ids[2], "patch": q(fare=-1)}])
    assert [error.field for error in problem.errors] == ["[4].patch.fare_classes.Q.fare"]
    assert anna.update_flights(updates, dry_run=True).edit_id is None
    assert of_q(anna, select, "demand") == [9, 9, 9]
    result = anna.update_flights(updates)
    assert [flight.outcome for flight in result.flights] == ["changed", "created"]
    assert [skip.code for skip in result.skipped] == ["version-conflict", "unknown-flight"]
    assert of_q(anna, select, "demand") == [1, 9, 9, 9]


def test_a_season_keeps_its_local_time_as_the_clocks_change(anna):
    prefix = new_id()
    terms = {"departs_from": date(2087, 3, 1), "departs_until": date(2087, 8, 27)}
    terms |= {"id_pattern": prefix + "-{date:%Y%m%d}", "time_zone": "Europe/Paris"}
    result = anna.make_season(SMALL, local_time=time(2, 30), **terms)
    stored = {
        r.flight_id: r.flight.document()["departure"] for r in anna.list_flights(prefix=prefix)
    }
    assert len(stored) == anna.get_edit(result.edit_id).created == 180
    assert [stored[f"{prefix}-208703{day}"] for day in (29, 30, 31)] == [
        "2087-03-29T02:30:00+01:00",
        "2087-03-30T03:30:00+02:00",
        "2087-03-31T02:30:00+02:00",
    ]
    assert [f.flight_id for f in result.flights if f.warnings] == [f"{prefix}-20870330"]
    assert len(anna.undo_edit(result.edit_id).flights) == 180
    assert documents(anna, {"prefix": prefix}) == []


def test_a_season_in_the_past_is_warned_of(anna):
    terms = SUMMER | {"departs_from": "2021-07-01", "departs_until": "2021-07-01"}
    result = anna.make_season(SMALL, id_pattern=new_id(), local_time="9:30", **terms, dry_run=True)
    assert result.flights[0].warnings == ["The departure, on 2021-07-01, is in the past."]


def test_a_season_copies_a_flight_and_spares_those_that_are_there(anna):
    select, ids = route(anna, days=2)
    anna.recompute(ids[1], q(fare=60))
    terms = SUMMER | {"id_pattern": select["prefix"] + "{date}", "departs_until": "2087-07-09"}
    terms |= {"weekdays": ["tue", "wed"]}
    preview = anna.make_season(ids[0], **terms, dry_run=True)
    assert preview.revenue.change == pytest.approx(2 * solve(Flight(**SMALL)).expected_revenue)
    result = anna.make_season(ids[0], **terms)
    assert spelt(result.flights[0]) == [("departure", None, "2087-07-08T00:30:00+02:00")]
    assert ([skip.flight_id for skip in result.skipped], result.unchanged) == (ids[1:], 1)
    assert of_q(anna, select) == [50, 60, 50, 50]
    anna.make_season(ids[0], **terms, replace=True)
    assert of_q(anna, select) == [50] * 4


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"id_pattern": "SG1"}, "id_pattern"),
        ({"id_pattern": "SG1-{day}"}, "id_pattern"),
        ({"id_pattern": "SG1-{date.year}"}, "id_pattern"),
        ({"time_zone": "Paris"}, "time_zone"),
        ({"local_time": None}, "local_time"),
        ({"local_time": "25:00"}, "local_time"),
        ({"weekdays": ["sun"]}, "weekdays"),
        ({"departs_until": "2087-06-30"}, "departs_until"),
        ({"departs_until": "2091-01-01"}, "departs_until"),
        ({"flight": SMALL | {"capacity": 0}}, "flight.capacity"),
        ({"flight": None, "copy_of": "nowhere"}, "copy_of"),
    ],
)
def test_a_bad_season_names_its_field(server, changes, field):
    body = SUMMER | {"flight": SMALL, "id_pattern": "SG1-{date}", "local_time": "9:30"} | changes
    assert [e["field"] for e in server.http.post("/seasons", json=body).json()["errors"]] == [field]


def test_writes_warn_of_a_lost_departure_and_of_another_date_in_the_id(anna):
    select, ids = route(anna)
    assert "removes the departure" in anna.put_flight(ids[0], SMALL).warnings[0]
    assert anna.recompute(ids[0]).warnings == []
    copy = anna.put_flight(ids[0], anna.get_flight(ids[1]).flight)
    assert copy.warnings == [
        "The id has the date 2087-07-01, but the flight departs on 2087-07-02."
    ]
    preview = anna.edit_flights(select, patch={"departure": None}, dry_run=True)
    assert all("removes the departure" in flight.warnings[0] for flight in preview.flights)
    assert "removes the departure" in anna.put_flights({ids[2]: SMALL})[0].warnings[0]


def test_the_async_client_edits_too(server):
    async def work():
        async with AsyncClient(server.url, key=server.key) as client:
            pattern = new_id() + "-{date}"
            season = await client.make_season(
                SMALL, id_pattern=pattern, local_time="9:30", **SUMMER
            )
            one = season.flights[0].flight_id
            edit = await client.edit_flights({"flight_ids": [one]}, scale=RAISE)
            assert (await client.finish_edit(edit.edit_id)).flights == edit.flights
            await client.update_flights([{"flight_id": one, "patch": q(demand=1)}])
            undo = await client.undo_edit(edit.edit_id)
            assert (await client.get_edit(edit.edit_id)).undone_by == undo.edit_id
            return one, [edit.kind async for edit in client.list_edits(flight_id=one)]

    one, kinds = asyncio.run(work())
    assert kinds == ["undo", "update", "edit", "season"]
    eventually(lambda: server.client.get_flight(one).status == "ready")
