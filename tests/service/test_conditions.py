"""Every write keeps to `If-Match` and `If-None-Match`, however many lines they take."""

import pytest

from tests.support.deployments import new_id, with_fare

WRITES = ["put", "post", "recompute", "rollback", "delete"]


def write(server, kind, flight_id, version, headers):
    path = f"/flights/{flight_id}"
    method, url, body = {
        "put": ("PUT", path, with_fare(61)),
        "post": ("POST", "/flights", with_fare(61) | {"flight_id": flight_id}),
        "recompute": ("POST", f"{path}/recompute", {"capacity": 99}),
        "rollback": ("POST", f"{path}/rollback", {"version": version}),
        "delete": ("DELETE", path, None),
    }[kind]
    return server.http.request(method, url, json=body, headers=headers)


@pytest.mark.parametrize("kind", WRITES)
def test_a_condition_that_fails_or_cannot_be_kept_stops_the_write(server, flight_id, kind):
    version = server.client.get_flight(flight_id).version
    for status, headers in [
        (412, [("If-None-Match", "*")]),
        (412, [("If-Match", '"1"'), ("If-Match", '"2"')]),
        (412, [("If-Match", "")]),
        (422, [("If-None-Match", f'"{version}"')]),
        (422, [("If-None-Match", "*"), ("If-Match", f'"{version}"')]),
    ]:
        assert write(server, kind, flight_id, version, headers).status_code == status, headers
    assert server.client.get_flight(flight_id).version == version


@pytest.mark.parametrize("place", [0, 1, 2])
@pytest.mark.parametrize("kind", WRITES)
def test_any_line_of_if_match_may_hold_the_version(server, flight_id, kind, place):
    version = server.client.get_flight(flight_id).version
    headers = [("If-Match", '"1", "2"'), ("If-Match", '"3"')]
    headers.insert(place, ("If-Match", f'"{version}"'))
    assert write(server, kind, flight_id, version, headers).is_success


@pytest.mark.parametrize("kind", WRITES)
def test_only_a_whole_document_creates_an_absent_flight(server, kind):
    response = write(server, kind, new_id(), 1, {"If-None-Match": "*"})
    assert response.status_code == (202 if kind in ("put", "post") else 404)


@pytest.mark.parametrize("header", ["If-Match", "If-None-Match"])
def test_a_list_takes_no_condition(server, header):
    flights = [with_fare(61) | {"flight_id": new_id()}]
    response = server.http.post("/flights", json=flights, headers={header: "*"})
    assert "not to a list" in response.json()["detail"]
