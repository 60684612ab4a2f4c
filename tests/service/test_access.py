"""Keys in two roles, and what protects a server without keys."""

import re

import httpx
import pytest

from seatgate_service.http.access import Access
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.runtime.settings import Settings
from tests.support import servers
from tests.support.deployments import question
from tests.support.flights import EXAMPLE
from tests.support.servers import ADMIN_KEY, DECIDE_KEY, Valkey

SENDS_RESULTS = {("PUT", "/flights/{flight_id}/result"), ("POST", "/results")}
FOR_DECIDE_KEYS = {
    "/decide",
    "/decide/batch",
    "/decide/group",
    "/decide/itinerary",
    "/decide/itinerary/batch",
    "/availability/batch",
    "/bookings",
    "/controls",
    "/flights/{flight_id}/bookings",
    "/metrics",
    "/flights/{flight_id}/availability",
    "/flights/{flight_id}/limits",
}


@pytest.fixture(scope="module")
def stranger(server):
    with httpx.Client(base_url=server.url, timeout=90) as http:  # A first task starts a process.
        yield http


def test_every_route_but_the_probes_needs_its_role(stranger):
    for template, operations in stranger.get("/openapi.json").json()["paths"].items():
        path = re.sub("{.*?}", "1", template)
        for method in operations:

            def status(key, method=method, path=path):
                headers = {"Authorization": f"Bearer {key}"} if key else {}
                return stranger.request(method, path, headers=headers).status_code

            if template in ("/healthz", "/readyz"):
                assert status(None) == 200
                continue
            assert status(None) == status(ADMIN_KEY[:-1]) == status(ADMIN_KEY + "x") == 401, (
                template
            )
            assert status(ADMIN_KEY) not in (401, 403), template
            is_allowed = template in FOR_DECIDE_KEYS or (method.upper(), template) in SENDS_RESULTS
            assert (status(DECIDE_KEY) == 403) != is_allowed, template


def test_a_refusal_says_how_to_authenticate(stranger, flight_id):
    response = stranger.post("/decide", json=question(flight_id), auth=("me", DECIDE_KEY))
    assert response.json()["code"] == "unauthenticated"
    assert response.headers["WWW-Authenticate"] == "Bearer"
    lower_case = {"Authorization": f"bearer {DECIDE_KEY}"}
    assert stranger.post("/decide", json=question(flight_id), headers=lower_case).is_success


def test_the_documentation_needs_no_key_and_no_internet(stranger):
    links = re.findall(r"""(?:src=|href=|fetch\()["']([^"']+)""", stranger.get("/docs").text)
    assert len(links) >= 3
    for link in links:
        assert ":" not in link
        assert not link.startswith("/")
        assert stranger.get(link).status_code == 200


def test_several_keys_work_at_once_and_one_role_does_not_open_the_other():
    access = Access(Settings(decide_keys="old-key, new-key"))
    for key in (b"old-key", b"new-key"):
        access.check([(b"authorization", b"Bearer " + key)], "decide")
    for headers in ([], [(b"authorization", b"Bearer ")], [(b"authorization", b"Bearer old-key")]):
        with pytest.raises(ProblemError):
            access.check(headers, "admin")


def test_without_keys_only_this_machines_own_pages_are_served(valkey):
    with servers.api(valkey.url) as api:
        own = [{}, {"Origin": api.url}, {"Host": f"localhost:{api.port}"}, {"Host": "[::1]:80"}]
        foreign = [
            {"Origin": "https://elsewhere.example"},
            {"Origin": "null"},
            {"Origin": f"http://127.0.0.1:{api.port + 1}"},
            {"Host": "rebound.example", "Origin": "http://rebound.example"},
            {"Host": "127.0.0.1.rebound.example"},
        ]
        for headers in own + foreign:
            refused = headers in foreign
            put = api.http.put("/flights/F1", json=EXAMPLE, headers=headers)
            decide = api.http.post("/decide", json=question("F2"), headers=headers)
            assert (put.status_code, decide.status_code) == ((403, 403) if refused else (202, 404))


def test_allowing_no_keys_admits_other_hosts_but_not_other_sites():
    access = Access(Settings(allow_no_keys=True))
    access.check([(b"host", b"seatgate.example")], "admin")
    with pytest.raises(ProblemError):
        access.check([(b"host", b"seatgate.example"), (b"origin", b"http://x.example")], "admin")


def test_without_keys_it_will_not_listen_beyond_loopback(valkey):
    with servers.api(valkey.url, "--host", "0.0.0.0", ready=False) as api:
        assert api.process.wait(60) == 1
        assert "SEATGATE_ADMIN_KEYS" in api.output
        assert "Traceback" not in api.output


def test_secrets_reach_no_log_and_no_answer(tmp_path):
    with (
        Valkey(tmp_path, password="right-password") as valkey,
        servers.api(valkey.url, keys=True, log_level="debug") as api,
    ):
        answers = [api.http.put("/flights/F1", json=EXAMPLE).text]
        api.http.get("/flights", headers={"Authorization": "Bearer mistyped-key"})
        valkey.redis.config_set("requirepass", "rotated-password")
        valkey.redis.client_kill_filter(_type="normal")
        servers.eventually(lambda: api.logs("The store is unavailable"))
        answers += [api.http.get(path).text for path in ("/flights", "/readyz", "/metrics")]
        assert "invalid username-password" in answers[1]
        for secret in ("right-password", ADMIN_KEY, DECIDE_KEY, "mistyped-key"):
            assert secret not in api.output + "".join(answers)
