"""The OpenAPI schema is true: its examples work, and Schemathesis finds no 500 and no mismatch."""

import re
import subprocess
import sys
from datetime import date

import pytest

from seatgate_service.app.demo.flights import demo_flights
from seatgate_service.http.schema import EXAMPLE_ID
from tests.support.servers import Service

CONFIG = """
request-timeout = 120
seed = 1
suppress-health-check = ["all"]
generation.max-examples = 12
phases.stateful.enabled = false

[checks]
enabled = false
status_code_conformance.enabled = true
content_type_conformance.enabled = true
response_headers_conformance.enabled = true
response_schema_conformance.enabled = true
ignored_auth.enabled = true
unsupported_method.enabled = true
# A 503 that says to ask again is an answer, not a fault.
not_a_server_error = {enabled = true, expected-statuses = ["2xx", "3xx", "4xx", "503"]}
negative_data_rejection = {enabled = true, expected-statuses = ["4xx"]}
# The reverse cannot hold: no schema can say, for one, that a refund must not exceed its fare.
positive_data_acceptance.enabled = false

# A bad item of a batch gets its problem inside a 200.
[[operations]]
include-path-regex = "/batch$|^/bookings$|^/controls$|^/results$"
checks.negative_data_rejection.enabled = false

# The most runs allowed take half a minute. tests/console checks that bound.
[[operations]]
include-path = "/drafts/simulate"
parameters = {runs = 20}
"""
# With the default threshold, garbage collection takes a tenth of Schemathesis's CPU time.
SCHEMATHESIS = """
import gc, runpy
gc.set_threshold(100_000)
runpy.run_module("schemathesis.cli", run_name="__main__")
"""


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("data"), keys=True) as running:
        yield running


def test_the_examples_work_as_they_stand(service):
    paths = service.http.get("/openapi.json").json()["paths"]

    def send(method, template):
        content = paths[template][method]["requestBody"]["content"]["application/json"]
        body = content.get("example") or content["schema"]["examples"][0]
        wait = {"wait": True} if template.startswith("/flights") else {}
        response = service.http.request(
            method, template.format(flight_id=EXAMPLE_ID), params=wait, json=body
        )
        assert response.status_code == 200, response.text
        return response.json()

    send("put", "/flights/{flight_id}")
    assert send("post", "/decide")["accept"]
    assert all(answer["accept"] for answer in send("post", "/decide/batch")["decisions"])
    assert send("post", "/decide/group")["bid_price"] > 0
    send("post", "/flights")
    assert send("post", "/decide/itinerary")["accept"]
    send("post", "/flights/{flight_id}/recompute")
    written = {record.flight_id for record in service.client.list_flights()}
    assert len(written) == 3
    assert not written & demo_flights(date.today()).keys()


@pytest.mark.extensive
@pytest.mark.slow
def test_schemathesis_finds_nothing(service, tmp_path):
    """It is one run, so that any operation can use the ids that the others have returned."""
    (tmp_path / "schemathesis.toml").write_text(CONFIG)
    command = [sys.executable, "-c", SCHEMATHESIS, "run", f"{service.url}/openapi.json"]
    command += ["--header", f"Authorization: Bearer {service.key}", "--no-color"]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert result.returncode == 0, result.stdout + result.stderr
    assert int(re.search(r"(\d+) generated", result.stdout)[1]) > 1000
    assert not service.logs(level="error")
