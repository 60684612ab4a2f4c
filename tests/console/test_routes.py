"""The routes behind the console, without a browser."""

import re
from base64 import b64encode
from pathlib import Path

import httpx
import pytest

from seatgate import Flight
from seatgate_service.flights import drafts
from seatgate_service.flights.drafts import FlightCharts, Preview
from seatgate_service.forecasts.upload import HistoryFit
from seatgate_service.runtime.encoding import to_json
from seatgate_service.runtime.problems import ProblemError
from seatgate_service.schedules.reading import read_schedule
from seatgate_service.schedules.tasks import ScheduleReading
from tests.support.commands import seatgate
from tests.support.flights import EXAMPLE, random_flight
from tests.support.servers import DECIDE_KEY

ROUTES = [
    ("POST", "/drafts/check"),
    ("POST", "/drafts/preview"),
    ("POST", "/drafts/simulate"),
    ("GET", "/flights/{flight_id}/charts"),
    ("POST", "/schedules/read"),
    ("POST", "/schedules/plan"),
    ("GET", "/schedules/template"),
    ("GET", "/schedules/export"),
    ("POST", "/bookings/read"),
    ("POST", "/histories/fit"),
]
CABIN = {"capacity": 19, "denied_boarding_cost": 600}


def file(content, name="file.csv"):
    return {"name": name, "content": b64encode(content).decode()}


def test_each_route_needs_the_admin_key_and_its_example_works(locked_server):
    http = locked_server.http
    locked_server.client.put_flight("SG101", EXAMPLE, wait=True)
    paths = http.get("/openapi.json").json()["paths"]
    for method, template in ROUTES:
        path, operation = template.format(flight_id="SG101"), paths[template][method.lower()]
        for key, status in (("wrong", 401), (DECIDE_KEY, 403)):
            headers = {"Authorization": f"Bearer {key}"}
            assert http.request(method, path, headers=headers).status_code == status, path
        body = operation.get("requestBody", {}).get("content", {}).get("application/json", {})
        response = http.request(method, path, json=body.get("example"))
        assert response.status_code == 200, response.text
        assert '"refusal":{' not in response.text


def test_the_page_is_public_confined_and_cached(locked_server):
    with httpx.Client(base_url=locked_server.url) as anybody:
        page = anybody.get("/")
        policy = page.headers["content-security-policy"]
        assert "default-src 'none'; script-src 'self';" in policy
        for path in re.findall(r'"(console/[^"]+)"', page.text):
            assert anybody.get(f"/{path}").status_code == 200, path
        assert anybody.get("/", headers={"If-None-Match": page.headers["etag"]}).status_code == 304
        for path in ("%2e%2e/files.py", "files.py", "pages", "%00", "", "%2e%2e/flights"):
            assert anybody.get(f"/console/{path}").status_code == 404, path


def test_no_module_turns_text_into_markup():
    modules = list(Path(drafts.__file__).parents[1].joinpath("console").rglob("*.js"))
    sinks = re.compile(r"innerHTML|outerHTML|insertAdjacentHTML|document\.write|DOMParser")
    assert modules
    assert [module.name for module in modules if sinks.search(module.read_text("utf-8"))] == []


def test_a_preview_is_what_publishing_would_give(server):
    draft = random_flight(3).document()
    answer = server.http.post("/drafts/preview?against=F1", json=draft)
    preview = Preview.model_validate_json(answer.content)
    assert preview.live is None
    assert list(server.client.list_flights()) == []

    record = server.client.put_flight("F1", draft, wait=True)
    assert preview.outlook.booking_curve == server.client.outlook("F1").booking_curve
    charts = FlightCharts.model_validate_json(server.http.get("/flights/F1/charts").content)
    assert (charts.version, charts.stale) == (record.version, False)
    assert charts.charts[0].figure == preview.charts[0].figure


def test_a_simulation_is_bounded_by_its_requests(monkeypatch):
    monkeypatch.setattr(drafts, "MAX_SIMULATED_REQUESTS", 2_100)
    arguments = {"flight": EXAMPLE, "runs": 1_000, "seed": 0}
    comparison = drafts.compare_policies.perform(to_json(arguments), b"")
    assert comparison.simulation.runs == 10  # The flight's demand is 210.
    monkeypatch.setattr(drafts, "MAX_SIMULATED_REQUESTS", 400)
    with pytest.raises(ProblemError, match="too large to simulate"):
        drafts.compare_policies.perform(to_json(arguments), b"")


@pytest.mark.parametrize("format", ["csv", "xlsx", "json", "yaml"])
def test_an_export_reads_back_as_no_change(server, format):
    flights = {f"F{seed}": random_flight(seed) for seed in range(5)}
    server.client.put_flights(flights | {"OTHER": EXAMPLE})
    content = server.http.get("/schedules/export", params={"format": format, "prefix": "F"}).content
    assert list(read_schedule(content, f"schedule.{format}").flights) == list(flights)

    answer = server.http.post("/schedules/read", json={"file": file(content, f"a.{format}")})
    documents = ScheduleReading.model_validate_json(answer.content).flights
    plan = server.http.post("/schedules/plan", json=documents).json()
    assert [each["action"] for each in plan["flights"]] == ["unchanged"] * 5


def test_an_exported_flight_is_a_document_once_its_id_is_taken_off(server):
    server.client.put_flight("F1", EXAMPLE)
    (exported,) = server.http.get("/schedules/export?format=json&prefix=F1").json()
    assert exported.pop("flight_id") == "F1" and exported["exported_version"]
    assert Flight.model_validate(exported).document() == Flight.model_validate(EXAMPLE).document()
    assert server.client.put_flight("COPY", exported).flight == Flight.model_validate(EXAMPLE)


def test_closed_periods_reach_the_fit(server):
    history = (Path(__file__).parents[2] / "examples" / "history.csv").read_bytes()
    closed = b"departure,fare_class,closed_from,closed_until\n2025-01-06,Y,2024-12-01,2025-01-06\n"

    def fit(**more):
        body = {"file": file(history), "options": CABIN} | more
        return HistoryFit.model_validate(server.http.post("/histories/fit", json=body).json())

    plain, allowed_for = fit(), fit(closed_periods=file(closed))
    assert allowed_for.fit.flight != plain.fit.flight
    assert fit(closed_periods=file(b"a,b\n1,2\n", "closed.csv")).refusal.name == "closed.csv"


@pytest.mark.parametrize("content", [b"", b"\0\xff" * 99, b"PK\3\4 cut short", b"a,b\n1,2", b"{"])
def test_a_file_that_is_no_table_is_refused_with_a_reason(server, content):
    for path, more in (("/schedules/read", {}), ("/histories/fit", {"options": CABIN})):
        answer = server.http.post(path, json={"file": file(content)} | more)
        assert answer.json()["refusal"]["problems"][0]["message"]


@pytest.mark.parametrize(
    ("path", "body", "status", "field"),
    [
        ("/drafts/check", EXAMPLE | {"capacity": 0}, 422, "capacity"),
        ("/drafts/preview", EXAMPLE | {"flight_id": "a b"}, 422, "flight_id"),
        ("/drafts/preview?against=a/b", EXAMPLE, 422, "against"),
        ("/drafts/simulate?runs=100001", EXAMPLE, 422, "runs"),
        ("/schedules/read", {"file": {"name": "a", "content": "x"}}, 422, "file.content"),
        ("/schedules/read", {"file": file(b""), "reading": {"sheets": "a"}}, 422, "reading.sheets"),
        ("/schedules/plan", [EXAMPLE], 422, "[0].flight_id"),
        ("/schedules/plan", [{"flight_id": "F1"}], 422, "[0].capacity"),
        ("/schedules/plan", [EXAMPLE | {"flight_id": "F1"}] * 2, 422, "[1].flight_id"),
        (
            "/schedules/plan",
            [{"flight_id": "F", "exported_version": "x"}],
            422,
            "[0].exported_version",
        ),
        ("/schedules/plan", [{}] * 1_001, 413, ""),
        ("/histories/fit", {"file": file(b""), "options": {}}, 422, "options.capacity"),
    ],
)
def test_bad_input_is_named(server, path, body, status, field):
    answer = server.http.post(path, json=body)
    assert (answer.status_code, answer.json()["errors"][0]["field"]) == (status, field)


@pytest.mark.parametrize("body", [b"", b"\xff", b"NaN", b"[" * 5_000, b'{"\\ud800": 1}', b"[[]]"])
def test_a_body_that_is_no_request_is_a_422(server, body):
    for method, path in ROUTES:
        if method == "POST":
            assert server.http.post(path, content=body).status_code == 422, path


def test_the_preview_of_a_leg_shares_its_connecting_demand(server):
    client = server.client
    client.put_flights({"IN": EXAMPLE, "OUT": EXAMPLE}, wait=True)
    alone = client.outlook("IN").expected_revenue
    itinerary = {"name": "X", "flights": ["IN", "OUT"], "fare": 400, "demand": 40}
    client.put_network("HUB", {"itineraries": [itinerary]}, wait=True)
    live = client.outlook("IN").expected_revenue

    def previewed(draft, **query):
        answer = server.http.post("/drafts/preview", params=query, json=draft)
        return answer.json()["outlook"]["expected_revenue"]

    assert previewed(EXAMPLE, against="IN") == pytest.approx(live) != pytest.approx(alone, rel=0.2)
    assert previewed(EXAMPLE | {"horizon_days": 220}, against="IN") == pytest.approx(live, rel=0.05)
    assert previewed(EXAMPLE) == pytest.approx(alone)


def test_a_departure_in_the_past_draws_a_warning(server):
    past = EXAMPLE | {"departure": "2017-07-01T09:30+02:00"}
    warning = "The departure, on 2017-07-01, is in the past."
    assert server.http.post("/drafts/check", json=past).json()["warnings"] == [warning]

    def planned():
        plan = server.http.post("/schedules/plan", json=[past | {"flight_id": "F1"}]).json()
        return plan["flights"][0]["warnings"]

    assert planned() == server.client.put_flight("F1", past).warnings == [warning]
    assert planned() == []  # An export may hold flights that have left since.
    assert server.client.recompute("F1", {"departure": "2097-07-01T09:30+02:00"}).warnings == []


def test_a_report_beyond_overbooking_draws_a_warning_from_the_api_and_the_command(server, tmp_path):
    server.client.put_flight("F1", EXAMPLE | {"max_reservations": 170}, wait=True)
    for seats, count in ((170, 0), (171, 1)):
        receipt = server.client.put_bookings("F1", reservations=seats, days_to_departure=3)
        assert len(receipt.warnings) == count
    (tmp_path / "a.csv").write_text("flight_id,held,days_to_departure\nF1,900,2\n")
    result = seatgate("bookings", tmp_path / "a.csv", "--url", server.url)
    assert "Warning: F1: The report has 900 seats held on a capacity of 150" in result.stderr
    assert (result.returncode, server.client.get_bookings("F1").reservations) == (0, 900)


def test_only_an_admin_may_ask_who_is_signed_in_or_why_a_limit_is_zero(locked_server):
    headers = {"Authorization": f"Bearer {DECIDE_KEY}"}
    for path in ("/whoami", "/flights/F1/limits/explain?days_to_departure=1"):
        assert locked_server.http.get(path, headers=headers).status_code == 403


def test_the_preview_of_a_flight_that_learns_shares_its_reports(server):
    client, flight = server.client, EXAMPLE | {"demand_cv": 0.3}
    forecast = client.put_flight("F1", flight, wait=True).expected_revenue
    for week in range(4):
        client.put_bookings(
            "F1", days_to_departure=200 - 7 * week, reservations=19 * week, wait=True
        )
    learnt = client.get_flight("F1").expected_revenue
    preview = server.http.post("/drafts/preview?against=F1", json=flight).json()
    assert learnt > 1.2 * forecast
    assert preview["outlook"]["expected_revenue"] == pytest.approx(learnt, rel=0.02)


def test_a_plan_refuses_an_id_that_differs_from_a_stored_one_only_in_case(server):
    server.client.put_flight("Case-2", EXAMPLE)
    plan = server.http.post("/schedules/plan", json=[EXAMPLE | {"flight_id": "CASE-2"}]).json()
    assert plan["flights"][0]["outcome"] == "invalid"
    assert "'Case-2'" in plan["flights"][0]["errors"][0]["message"]
