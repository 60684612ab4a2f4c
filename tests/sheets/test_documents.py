"""Flight files, in JSON and YAML."""

import io
import json
import sys

import pytest
import yaml

from seatgate_service.schedules.documents import load_documents, parse_flight, read_flight
from seatgate_service.sheets.problems import FileError
from tests.support.flights import EXAMPLE

JSON = json.dumps(EXAMPLE, indent=1)
YAML = yaml.safe_dump(EXAMPLE, sort_keys=False)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1251"])
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("flight.json", JSON),
        ("flight.JSON", f"```json\r\n{JSON}\r\n```\r\n"),
        ("flight.json", json.dumps([EXAMPLE | {"flight_id": "SG1"}])),
        ("flight.yaml", "# Рейс\n---\nflight_id: 101\n" + YAML),
        ("flight", JSON),
        ("flight", JSON.replace('"', "")),
    ],
    ids=["json", "fenced", "export", "yaml", "unnamed json", "unnamed yaml"],
)
def test_the_same_flight_however_it_is_saved(tmp_path, name, text, encoding):
    (tmp_path / name).write_bytes(text.encode(encoding))
    assert read_flight(tmp_path / name).document() == EXAMPLE


def test_a_dash_is_standard_input(monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(YAML.encode())))
    assert read_flight("-").document() == EXAMPLE


def test_yaml_means_what_it_seems_to_say():
    flight = parse_flight(
        b"""
        capacity: 010
        horizon_days: 1_000
        departure: 2027-07-01 09:30:00+02:00
        denied_boarding_cost: 1e6
        fare_classes:
          - &base {name: Y, fare: 50, demand: 5, party_sizes: {1: .5, 2: .5}}
          - {<<: *base, name: NO, fare: 60}
          - {<<: *base, name: 1.10}
          - {<<: *base, name: null}
        """,
        "flight.yaml",
    )
    assert (flight.capacity, flight.horizon_days, flight.denied_boarding_cost) == (10, 1000, 1e6)
    assert flight.departure.isoformat() == "2027-07-01T09:30:00+02:00"
    names_and_fares = [(each.name, each.fare) for each in flight.fare_classes]
    assert names_and_fares == [("Y", 50), ("NO", 60), ("1.10", 50), ("null", 50)]


ALIAS_BOMB = "a0: &a0 [1, 1]\n" + "".join(
    f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(12)
)
FAULTS = {
    "empty": ("f.json", " \n", "the file is empty"),
    "repeated json key": ("f.json", JSON.replace("{", '{"refund": 1,', 1), "'refund' is given twi"),
    "repeated yaml key": ("f.yaml", "refund: 1\n" + YAML, "line 6: 'refund' is given twice"),
    "last comma": ("f.json", JSON[:-2] + ",\n}", "line .* remove the comma"),
    "comment": ("f.json", "// mine\n" + JSON, "line 1, .* no comments"),
    "tab": ("f.yaml", YAML.replace("  fare", "\tfare", 1), "line 9 .* spaces, not tabs"),
    "nan": ("f.json", JSON.replace("0.95", "NaN"), "show_probability: .*finite"),
    "percentage": ("f.yaml", YAML.replace("0.95", "95%"), "show_probability: '95%' is text"),
    "base sixty": ("f.yaml", YAML.replace("150", "2:30"), "capacity: '2:30' is text"),
    "misspelt": ("f.yaml", YAML.replace("demand", "demnd", 1), r"fare_classes\[0\].demnd"),
    "python tag": ("f.yaml", "capacity: !!python/object/apply:int []", "line 1: the tag"),
    "alias bomb": ("f.yaml", ALIAS_BOMB, "aliases written out"),
    "alias loop": ("f.yaml", "a: &a [*a]", "no finished anchor"),
    "deep json": ("f.json", "[" * 100_000, "nested"),
    "deep yaml": ("f.yaml", "a: " + "[" * 5_000, "line 1.* nest"),
    "two flights": ("f.yaml", f"{YAML}---\n{YAML}", "2 flights, where one is expected"),
    "no mapping": ("f.yaml", "hello", "a flight has fields"),
    "table": ("f.csv", "flight_id,capacity", "seatgate import"),
    "too large": ("f.json", JSON + " " * 2**22, "limit of 4 MB"),
    "code page": ("f.yaml", YAML.replace("Q", "Бизнес"), "line 8: .* page; save the file as UTF-8"),
}


@pytest.mark.parametrize(("name", "text", "message"), FAULTS.values(), ids=FAULTS)
def test_a_fault_is_named_with_its_file(name, text, message):
    with pytest.raises(FileError, match=f"^{name}: .*{message}"):
        parse_flight(text.encode("cp1251"), name)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(FileError, match=r"absent\.json: cannot be read"):
        read_flight(tmp_path / "absent.json")


def test_only_on_sale_is_true_or_false_and_class_names_stay_names():
    text = "{on_sale: No, refund: no, classes: [1, NO, 1.10], sell_up: {name: 0.5, 010: 0.2}}"
    assert load_documents(text.encode(), "flight.yaml") == [
        {"on_sale": False, "refund": "no", "classes": ["1", "NO", "1.10"]}
        | {"sell_up": {"name": 0.5, "010": 0.2}}
    ]
