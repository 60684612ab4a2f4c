"""`seatgate edit`, `season`, `edits` and `undo`, against a real service."""

import csv
import io
import json
import sys

import pytest

from seatgate import Client, UnreachableError
from seatgate_service.app.main import main
from seatgate_service.cli import edit_runner
from tests.support.deployments import new_id
from tests.support.edits import ANNA, NIGHTLY, SMALL, documents, losing_responses, of_q, q, route
from tests.support.flights import LOW_COST


@pytest.fixture
def run(server, monkeypatch, capsys):
    def run(*arguments, key=ANNA, status=0):
        connection = ["--url", server.url, "--key", key]
        monkeypatch.setattr(sys, "argv", ["seatgate", *map(str, arguments), *connection])
        with pytest.raises(SystemExit) as end:
            main()
        printed = capsys.readouterr()
        assert end.value.code == status, printed.err
        return printed

    return run


def test_a_fare_is_previewed_raised_traced_and_put_back(run, anna, monkeypatch):
    select, ids = route(anna, days=30)
    raising = ["edit", "--prefix", select["prefix"], "--departs-from", "2087-07-02"]
    raising += ["--scale", "fare_classes.Q.fare=+10%", "--note", "Rival"]
    preview = run(*raising, "--dry-run").out
    assert f"change {ids[1]}\n    fare_classes.Q.fare: 50 -> 55\n" in preview
    assert "Would change 29 flights.\nExpected revenue from empty: " in preview
    monkeypatch.setattr(edit_runner, "_POLL_SECONDS", 0.0)
    printed = run(*raising)
    assert "29/29" in printed.err
    assert of_q(anna, select) == [50] + [55] * 29
    edit_id = printed.out.split()[-1]
    traced = run("edits", "--flight", ids[1], "--field", "fare_classes.Q.fare").out
    assert 'anna  edit  29 flights\n    "Rival"\n    fare_classes.Q.fare: 50 -> 55\n' in traced
    assert run("edits", edit_id).out.count("50 -> 55") == 29
    anna.recompute(ids[1], {"fare_classes": {"Q": {"fare": 60}}})
    printed = run("undo", edit_id)
    assert f"Skipped: {ids[1]}: fare_classes.Q.fare: It has been changed since" in printed.err
    assert of_q(anna, select) == [50, 60] + [50] * 28


def test_named_flights_get_values_and_lose_a_class(run, anna):
    select, ids = route(anna, days=2)
    values = ["--set", "capacity=12", "--set", "fare_classes.Y=null", "--close", "Q"]
    run("edit", ids[0], *values, "--set", "departure=2087-07-01T09:00:00Z")
    changed, other = documents(anna, select)
    assert (changed["capacity"], changed["departure"]) == (12, "2087-07-01T09:00:00Z")
    assert changed["fare_classes"] == [other["fare_classes"][0] | {"on_sale": False}]


def test_a_season_comes_from_a_file(run, anna, tmp_path):
    (file := tmp_path / "flight.json").write_text(json.dumps(SMALL))
    dates = ["--departs-from", "2087-10-20", "--departs-until", "2087-10-27", "--weekdays", "mon"]
    when = ["--local-time", "9:30", "--time-zone", "Europe/Paris"]
    prefix = new_id()
    assert (
        "Created 2 flights" in run("season", prefix + "{date}", "--flight", file, *dates, *when).out
    )
    assert [document["departure"] for document in documents(anna, {"prefix": prefix})] == [
        "2087-10-20T09:30:00+02:00",
        "2087-10-27T09:30:00+01:00",
    ]


def test_an_edit_whose_answer_is_lost_says_how_to_finish_it(run, anna, monkeypatch):
    select, _ = route(anna)
    send = Client.edit_flights

    def lose(*arguments, **options):
        send(*arguments, **options)
        raise UnreachableError("No answer")

    monkeypatch.setattr(Client, "edit_flights", lose)
    failed = run("edit", "--prefix", select["prefix"], "--scale", "fare_classes.*.fare=2", status=1)
    advice = failed.err.partition("To finish it: seatgate ")[2].splitlines()[0]
    assert "Changed 3 flights" in run(*advice.split()).out
    assert of_q(anna, select) == [100] * 3


def test_a_lost_answer_is_recovered_from_the_log(run, anna, monkeypatch):
    select, _ = route(anna)
    with losing_responses(monkeypatch, "/edits"):
        printed = run("edit", "--prefix", select["prefix"], "--scale", "fare_classes.*.fare=2")
    assert "The response was lost" in printed.err
    assert "Changed 3 flights" in printed.out
    assert of_q(anna, select) == [100] * 3


def test_a_dry_run_is_stored_exactly_or_not_at_all(run, anna, nightly):
    select, (one,) = route(anna, days=1, flight=LOW_COST)
    raising = ["edit", one, "--scale", "fare_classes.Q.fare=+7.5%", "--round-to", 1]
    preview = run(*raising, "--dry-run").out
    assert "fare_classes.Q.fare: 60 -> 65" in preview
    assert "families.Light.reference_fare" in preview
    theirs = nightly.recompute(one, q(fare=70))
    assert "by =nightly[red]" in run(*raising, *preview.split()[-2:], status=1).err
    nightly.undo_edit(theirs.edit_id)
    assert "reference_fare was set: 1" in run(*raising, *preview.split()[-2:]).out
    assert documents(anna, select)[0]["families"][0]["reference_fare"] == 60

    run("edit", one, "--close", "Q")
    run("edit", one, "--reopen", "Q")
    assert of_q(anna, select, "on_sale") == [[[330, 21]]]
    fields = ["--field", "fare_classes.Q.on_sale", "--field", "families", "--kind", "edit"]
    assert len(json.loads(run("edits", "--flight", one, *fields, "--json").out)) == 3


def test_notes_and_authors_stay_text_in_a_terminal_and_a_spreadsheet(run, anna):
    _, (one,) = route(anna, days=1)
    run("edit", one, "--close", "Q", "--note", "=1+1 [bold]é\x1b[2J\n\u202eX", key=NIGHTLY)
    listing = ["edits", "--flight", one, "--limit", 1]
    shown = r"=1+1 [bold]é\x1b[2J\n\u202eX"
    assert f'=nightly[red]  edit  {one}\n    "{shown}"\n' in run(*listing).out
    (row,) = csv.DictReader(io.StringIO(run(*listing, "--csv").out))
    assert (row["author"], row["note"]) == ("'=nightly[red]", f"'{shown}")
    assert "\x1b" not in run(*listing, "--json").out


SEASON = "--departs-from 2087-03-01 --departs-until 2087-03-02 --time-zone UTC"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("edit --close Q", "Name the flights"),
        ("edit --prefix X", "Say what to change"),
        ("edit X --set capacity", "--set: write a field and a value"),
        ("edit X --scale capacity=10%", "+10%"),
        ("edit X --scale capacity=1,1", "such as 1.1"),
        ("edit X --set fare_classes.Q=null --close Q", "given whole"),
        ("edit nowhere --close Q", "There is no flight 'nowhere'"),
        ("edit --finish a --close Q", "give nothing else"),
        ("edits --field capacity", "--flight"),
        ("edits --flight X --field fare", "as in fare_classes.Q.fare"),
        (f"season X-{{date}} --copy-of X {SEASON} --local-time 0930", "as in 09:30"),
        ("undo nowhere", "There is no edit 'nowhere'"),
    ],
)
def test_a_mistake_is_named(run, arguments, words):
    assert words in run(*arguments.split(), status=1).err
