"""A program written against a release keeps working."""

import json
import re

import pytest
import typer.main

import seatgate
from seatgate_service.app.main import app
from tests.release import surface

RECORDED = surface.OPENAPI.read_text()


def test_no_change_breaks_a_caller():
    assert surface.all_breaks() == []


def test_every_addition_is_recorded():
    advice = "Run `python -m tests.release.surface`"
    assert surface.names() == set(surface.NAMES.read_text().splitlines()), advice
    assert list(surface.breaks(surface.openapi(), json.loads(RECORDED))) == [], advice


def model(schema, name):
    return schema["components"]["schemas"][name]


def field(schema, name, field_name):
    return model(schema, name)["properties"][field_name]


BREAKS = {
    "is gone": lambda s: s["paths"]["/decide"].pop("get"),
    "has lost seats": lambda s: model(s, "DecisionRequest")["properties"].pop("seats"),
    "now requires fare": lambda s: model(s, "DecisionRequest")["required"].append("fare"),
    "lower maximum": lambda s: field(s, "Flight", "capacity").update(maximum=999),
    "another pattern": lambda s: field(s, "DecisionRequest", "flight_id").update(
        pattern="^[A-Za-z0-9][A-Za-z0-9._:-]{0,99}$"
    ),
    "another default": lambda s: field(s, "Flight", "refund").update(default=5),
    "fare has another type": lambda s: field(s, "DecisionRequest", "fare")["anyOf"].pop(),
    "may lack": lambda s: model(s, "DecisionAnswer")["required"].pop(),
    "accept has another type": lambda s: field(s, "DecisionAnswer", "accept").update(type="string"),
    "has new values": lambda s: field(s, "FlightRecord", "status")["enum"].append("paused"),
}


@pytest.mark.parametrize("words", BREAKS)
def test_the_check_notices_a_break(words):
    changed = json.loads(RECORDED)
    BREAKS[words](changed)
    assert any(words in found for found in surface.breaks(json.loads(RECORDED), changed))


def test_the_check_allows_an_addition():
    changed = json.loads(RECORDED)
    for name in ("DecisionRequest", "DecisionAnswer"):
        model(changed, name)["properties"]["new"] = {"type": "string"}
    field(changed, "Flight", "capacity")["maximum"] = 9999
    assert list(surface.breaks(json.loads(RECORDED), changed)) == []


def test_the_check_allows_an_argument_to_become_optional_but_not_required():
    one, two = ["command fit requires ['file']"], ["command fit requires ['capacity', 'file']"]
    assert surface.lost_names(two, one) == []
    assert surface.lost_names(one, two) == one
    assert surface.lost_names(one, []) == one


def test_the_package_shows_only_its_listed_names_and_the_manual_has_each():
    assert dir(seatgate) == seatgate.__all__
    assert all(getattr(seatgate, name).__name__ == name for name in seatgate.__all__)
    manual = (surface.OPENAPI.parent / "reference/library.md").read_text()
    assert [name for name in seatgate.__all__ if not re.search(rf"\b{name}\b", manual)] == []


def test_every_help_has_an_example():
    group = typer.main.get_command(app)
    assert "Example: seatgate" in group.help
    for name, command in group.commands.items():
        assert f"Example: seatgate {name}" in command.help
