"""The API, the console and /docs behind a real nginx: as it comes, and as the manual sets it up."""

import re
import ssl
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
import trustme
from playwright.sync_api import expect

from seatgate import Client
from tests.support.browser import Console
from tests.support.deployments import question
from tests.support.flights import EXAMPLE
from tests.support.nginx import Nginx

BARE = """server {
    listen ADDRESS;
    location /rm/ { proxy_pass %s/; }
    location /elsewhere { default_type text/html; return 200 "<p>Another site"; }
}"""


@pytest.fixture
def bare(server, tmp_path):
    """Seatgate without keys, under a prefix, with nginx's default `Host`."""
    server.client.put_flight("F1", EXAMPLE, wait=True)
    with Nginx(tmp_path, BARE % server.url) as nginx:
        yield SimpleNamespace(url=f"{nginx.url}/rm", port=nginx.port, key=None, client=None)


def test_the_console_reads_and_writes(context, server, bare):
    console = Console(context, bare)
    console.open("/flights/F1/edit")
    console.field("Fare", "Q").fill("61")
    console.press("Publish")
    console.heading("F1").wait_for()
    console.page.close()
    assert server.client.get_flight("F1").flight.fare_classes[0].fare == 61
    assert console.faults == []


def test_the_reference_is_drawn_and_its_requests_keep_the_prefix(context, bare):
    console = Console(context, bare)
    page = console.page
    page.set_default_timeout(60_000)  # Swagger UI takes seconds of processor to read the schema.
    page.goto(f"{bare.url}/docs")
    page.get_by_text("/healthz", exact=True).click()
    console.press("Execute")
    expect(page.locator(".request-url pre")).to_have_text(f"{bare.url}/healthz")
    expect(page.locator(".live-responses-table")).to_contain_text('"ok"')
    page.get_by_text("/decide/batch", exact=True).click()
    expect(page.locator(".body-param__text")).to_contain_text("EXAMPLE-1")
    expect(page.locator(".errors-wrapper")).to_have_count(0)
    page.close()
    assert console.faults == []


def test_another_sites_page_cannot_write(context, server, bare):
    version = server.client.get_flight("F1").version
    post = "url => fetch(url, {method: 'POST', mode: 'no-cors'}).then(() => null)"
    with context.new_page() as page:
        page.goto(f"http://localhost:{bare.port}/elsewhere")
        for url in (bare.url, server.url):
            with page.expect_response("**/recompute") as answer:
                page.evaluate(post, f"{url}/flights/F1/recompute")
            assert answer.value.status == 403
    for site in ({}, {"Sec-Fetch-Site": "same-site"}):  # A rebound name, and a neighbour's page.
        headers = {"Origin": "http://rebound.example", "Host": "rebound.example"} | site
        assert httpx.post(f"{bare.url}/flights/F1/recompute", headers=headers).status_code == 403
    assert server.client.get_flight("F1").version == version


def test_the_client_takes_a_url_with_a_prefix(bare):
    with Client(bare.url) as client:
        assert client.decide(**question("F1")).accept


@pytest.mark.parametrize("server", ["locked_server"], indirect=True)
def test_the_manuals_example(server, tmp_path):
    manual = (Path(__file__).parents[2] / "docs/guides/proxies.md").read_text()
    (sites,) = re.findall(r"```nginx\n(.*?)```", manual, re.DOTALL)
    authority, trust = trustme.CA(), ssl.create_default_context()
    authority.configure_trust(trust)
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "pem")
    sites = sites.replace("/etc/ssl/rm.example.pem", str(tmp_path / "pem"))
    sites = sites.replace("listen 443", "listen ADDRESS").replace(":8000", f":{server.port}")
    with Nginx(tmp_path, sites) as nginx:
        url, headers = f"https://127.0.0.1:{nginx.port}/seatgate", server.http.headers
        with httpx.Client(base_url=url, verify=trust, headers=headers, timeout=60) as http:
            assert http.put("/flights/F1?wait=true", json=EXAMPLE).status_code == 200
            assert http.post("/decide", json=question("F1")).json()["accept"]
            assert http.post("/decide", content=b" " * 2**21).json()["code"] == "too-large"
            assert http.head("/readyz").status_code == 200
            for path, meant in [("/flights/?limit=1", "/flights?limit=1"), ("/docs/", "/docs")]:
                answer = http.get(path, follow_redirects=True)
                assert (answer.status_code, answer.url) == (200, url + meant)
