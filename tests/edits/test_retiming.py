"""One edit gives a range of flights a new departure time, and each keeps its date."""

from datetime import time

import pytest

from seatgate import ServiceError, UnreachableError
from tests.support.commands import seatgate
from tests.support.deployments import new_id
from tests.support.edits import ANNA, SMALL, documents, losing_responses, of_q, q, route

PARIS = {"time_zone": "Europe/Paris"}
EVENING = PARIS | {"local_time": "23:45"}


def departures(client, select):
    return [document.get("departure") for document in documents(client, select)]


def season(client, first, last):
    """Store a flight at 00:30 in Paris, which is on the day before in UTC, for each date."""
    prefix, dates = new_id(), {"departs_from": first, "departs_until": last}
    client.make_season(SMALL, id_pattern=prefix + "-{date}", local_time="00:30", **dates, **PARIS)
    return {"prefix": prefix}


def test_each_flight_keeps_its_date_as_the_clocks_change_and_the_edit_is_undone(anna):
    select = season(anna, "2087-10-25", "2087-10-27")
    before = departures(anna, select)
    edit = anna.edit_flights(select, local_time=time(23, 45), **PARIS)
    assert departures(anna, select) == [
        "2087-10-25T23:45:00+02:00",
        "2087-10-26T23:45:00+01:00",  # It was at +02:00, before the clocks changed that night.
        "2087-10-27T23:45:00+01:00",
    ]
    assert [flight.warnings for flight in edit.flights] == [[]] * 3
    assert anna.edit_flights(select, **EVENING, dry_run=True).unchanged == 3
    anna.undo_edit(edit.edit_id)
    assert departures(anna, select) == before


@pytest.mark.parametrize(
    ("day", "moment", "warning"),
    [("2087-03-30", "03:30:00+02:00", "clocks skip"), ("2087-10-26", "02:30:00+02:00", "twice")],
)
def test_a_time_that_is_skipped_or_repeated_gives_a_warning(anna, day, moment, warning):
    select = season(anna, day, day)
    (flight,) = anna.edit_flights(select, local_time="2:30", **PARIS).flights
    assert departures(anna, select) == [f"{day}T{moment}"]
    assert warning in flight.warnings[0]


def test_another_zone_gives_a_warning_and_a_flight_without_a_date_is_skipped(anna):
    select, (dated, undated) = route(anna, days=2)
    anna.recompute(undated, {"departure": None})
    edit = anna.edit_flights(select, patch=q(fare=60), local_time="9:00", time_zone="Asia/Tokyo")
    assert departures(anna, select) == ["2087-07-01T09:00:00+09:00", None]
    assert of_q(anna, select) == [60, 60]
    assert edit.flights[0].flight_id == dated
    assert "offset +0200, but Asia/Tokyo had +0900" in edit.flights[0].warnings[0]
    assert [(skip.flight_id, skip.field) for skip in edit.skipped] == [(undated, "departure")]


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"local_time": "09:30"}, "time_zone"),
        (PARIS, "local_time"),
        (PARIS | {"local_time": "9.30pm"}, "local_time"),
        (EVENING | {"time_zone": "Paris"}, "time_zone"),
        (EVENING | {"patch": {"departure": None}}, "local_time"),
    ],
)
def test_a_bad_request_names_its_field(anna, options, field):
    with pytest.raises(ServiceError) as refusal:
        anna.edit_flights({"prefix": new_id()}, **options)
    assert [error.field for error in refusal.value.problem.errors] == [field]


def test_a_repeat_after_a_lost_response_and_an_undo_keep_a_colleagues_time(
    anna, nightly, monkeypatch
):
    (select, ids), edit_id = route(anna, days=2), new_id()
    with losing_responses(monkeypatch, "/edits"), pytest.raises(UnreachableError):
        anna.edit_flights(select, **EVENING, edit_id=edit_id)
    delayed = "2087-07-01T23:55:00+02:00"
    nightly.recompute(ids[0], {"departure": delayed})
    assert len(anna.edit_flights(select, **EVENING, edit_id=edit_id).flights) == 2
    assert len(anna.finish_edit(edit_id).flights) == 2
    assert departures(anna, select) == [delayed, "2087-07-02T23:45:00+02:00"]
    assert "by =nightly" in anna.undo_edit(edit_id).skipped[0].reason
    assert departures(anna, select) == [delayed, "2087-07-02T00:30:00+02:00"]


def test_the_command_moves_a_range_of_dates(server, anna):
    select, _ = route(anna)
    chosen = ["--prefix", select["prefix"], "--departs-from", "2087-07-02"]
    when = ["--local-time", "7:05", "--time-zone", "Europe/Paris"]
    printed = seatgate("edit", *chosen, *when, "--url", server.url, "--key", ANNA)
    assert "Changed 2 flights" in printed.stdout
    assert [each[8:16] for each in departures(anna, select)] == ["01T00:30", "02T07:05", "03T07:05"]
