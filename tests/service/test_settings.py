"""Settings, and the store's URL."""

import re
from pathlib import Path

import pytest

from seatgate_service.address import Address
from seatgate_service.settings import Settings, load_settings
from seatgate_solver.errors import InputError


def test_a_flag_overrides_its_variable(monkeypatch):
    monkeypatch.setenv("SEATGATE_PORT", "9001")
    monkeypatch.setenv("SEATGATE_MEMORY_BUDGET", "2GiB")
    assert load_settings(port=None).port == 9001
    settings = load_settings(port=9002)
    assert (settings.port, settings.memory_budget) == (9002, 2 * 2**30)


def test_an_error_names_the_flag_or_the_variable(monkeypatch):
    monkeypatch.setenv("SEATGATE_ADMIN_KEYS", '["secret"]')
    with pytest.raises(InputError) as refusal:
        load_settings(memory_budget="lots")
    assert re.match("SEATGATE_ADMIN_KEYS: .*\n--memory-budget: ", str(refusal.value))
    assert "secret" not in str(refusal.value)


def test_a_misspelt_variable_and_a_short_key_are_warned_of(monkeypatch):
    monkeypatch.setenv("SEATGATE_ADMIN_KEY", "secret")
    monkeypatch.setenv("SEATGATE_KEY", "secret")
    misspelt, short = load_settings(decide_keys="secret").warnings()
    assert "did you mean SEATGATE_ADMIN_KEYS" in misspelt
    assert "secret" not in misspelt + short


def test_every_setting_is_documented():
    manual = (Path(__file__).parents[2] / "docs" / "operations.md").read_text()
    documented = set(re.findall(r"^\| `SEATGATE_(\w+)`", manual, re.MULTILINE))
    assert documented == {name.upper() for name in Settings.model_fields}


@pytest.mark.parametrize(
    ("url", "shown", "options"),
    [
        ("redis://localhost", "server localhost:6379", {"db": 0, "password": None}),
        ("redis://me:p%2Fw@[::1]:7/3", "server ::1:7", {"db": 3, "password": "p/w"}),
        ("rediss://:p@w@h?ssl_ca_certs=/ca.pem", "server h:6379", {"ssl": True, "password": "p@w"}),
        ("unix:///run/my%20redis.sock?db=2", "unix /run/my redis.sock", {"db": 2}),
        ("redis+sentinel://:pw@a,b:2/main/1", "sentinel a:26379,b:2 main", {"db": 1}),
        ("rediss+cluster://a:1,b:2", "cluster a:1,b:2", {"ssl": True}),
    ],
)
def test_the_url_chooses_the_kind_of_store(url, shown, options):
    address = Address.parse(url)
    assert str(address) == shown
    assert options.items() <= address.options.items()


@pytest.mark.parametrize(
    "url",
    [
        "localhost:6379",
        "http://:secret@h",
        "redis://:secret@",
        "redis://:secret@h:port",
        "redis://:secret/1@h",
        "redis://:1?secret@h",
        "redis://:secret@a,b",
        "redis://:secret@h?ssl_ca_certs=/ca.pem",
        "redis+sentinel://:secret@h",
        "redis+cluster://:secret@h/1",
    ],
)
def test_a_bad_url_is_refused_without_its_password(url):
    with pytest.raises(InputError, match="--redis-url") as refusal:
        load_settings(redis_url=url)
    assert "secret" not in str(refusal.value)
