"""Settings, and the store's URL."""

import re
import time
from pathlib import Path

import pytest

from seatgate_service.runtime.address import Address
from seatgate_service.runtime.settings import Settings, load_settings
from seatgate_solver.errors import InputError
from tests.support import servers
from tests.support.wire import connect, head, read_answer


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


def service_links(name, protocol="tcp"):
    """What Kubernetes sets in every pod for a Service of this name, with one port named `http`."""
    link = f"{protocol}://127.0.0.1:80"
    port = f"PORT_80_{protocol.upper()}"
    values = {"SERVICE_HOST": "127.0.0.1", "SERVICE_PORT": "80", "SERVICE_PORT_HTTP": "80"}
    values |= {"PORT": link, port: link, f"{port}_PROTO": protocol}
    values |= {f"{port}_PORT": "80", f"{port}_ADDR": "127.0.0.1"}
    return {f"{name}_{key}".upper().replace("-", "_"): value for key, value in values.items()}


@pytest.mark.parametrize("protocol", ["tcp", "udp", "sctp"])
def test_the_variables_of_a_kubernetes_service_are_not_settings(monkeypatch, protocol):
    plain = load_settings()
    for suffix in ("", "-api", "-redis", "-worker", "-workers", "-demo", "-1"):
        for name, value in service_links(f"seatgate{suffix}", protocol).items():
            monkeypatch.setenv(name, value)
    assert load_settings() == plain
    assert load_settings().warnings() == []
    assert load_settings(port=9002).port == 9002


def test_a_role_that_has_no_port_starts_beside_a_kubernetes_service(valkey):
    links = service_links("seatgate") | service_links("seatgate-redis")
    settings = {name.removeprefix("SEATGATE_").lower(): value for name, value in links.items()}
    with servers.worker(valkey.url, **settings) as worker:
        assert worker.logs(level="warning") == []


def test_a_port_that_is_merely_wrong_is_still_refused(monkeypatch):
    monkeypatch.setenv("SEATGATE_PORT", "http://localhost:8000")
    with pytest.raises(InputError, match="SEATGATE_PORT"):
        load_settings()


def test_an_idle_connection_is_closed_after_the_keep_alive_time(valkey):
    with servers.api(valkey.url, keep_alive_seconds=1) as api, connect(api) as (link, answers):
        asked_at = time.monotonic()
        link.sendall(head(api, "GET /healthz"))
        assert read_answer(answers)[0] == 200
        assert answers.read() == b""
        assert time.monotonic() - asked_at > 0.9


def test_every_setting_is_documented():
    manual = (Path(__file__).parents[2] / "docs/reference/settings.md").read_text()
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
