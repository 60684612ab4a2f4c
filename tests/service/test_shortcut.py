"""A server with the shortcut under ASGI, and one without, cannot be told apart."""

import json
import random
import re
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import psutil
import pytest
from pydantic import BaseModel, Field

from seatgate_service.deciding.decider import AvailabilityHandler, DecisionHandler
from seatgate_service.deciding.decoder import DECODE_ERRORS, RequestDecoder
from seatgate_service.deciding.itineraries import ItineraryHandler
from tests.support import conversations, servers
from tests.support.conversations import PLAIN_HEADERS, ROUTES, conversation, ordinary
from tests.support.deployments import question, serves, with_fare
from tests.support.flights import EXAMPLE
from tests.support.servers import eventually
from tests.support.wire import connect, head, read_answer, request

MARKED = Path(conversations.__file__).with_name("marked_api.py")
MARK = b"through: asgi\r\n"
IDLE_SECONDS = 2
CLOSED = {"name": "Z", "fare": 150, "demand": 5, "on_sale": False}
WITH_CLOSED = EXAMPLE | {"fare_classes": [*with_fare(70)["fare_classes"], CLOSED]}
FLIGHTS = {"A": EXAMPLE, "B": WITH_CLOSED, "DATED": EXAMPLE | {"departure": "2020-01-01T00:00Z"}}


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """With the shortcut, and without."""
    folder = tmp_path_factory.mktemp("pair")
    settings = {"keys": True, "keep_alive_seconds": IDLE_SECONDS, "stale_after_seconds": 600}
    settings["forked"] = False  # A test measures their memory.
    with ExitStack() as stack:
        url, apis = stack.enter_context(servers.Valkey(folder)).url, []
        for flags in ([], ["--no-shortcut"]):
            log = folder / f"decisions{len(apis)}"
            api = servers.api(url, program=[MARKED, *flags], decision_log=log, **settings)
            api.decisions = log
            apis.append(stack.enter_context(api))
        with servers.worker(url):
            for record in apis[0].client.put_flights(FLIGHTS, wait=True):
                eventually(lambda r=record: serves(apis[1], r.flight_id, r.version))
        eventually(lambda: all(api.logs("Decisions are compiled") for api in apis), 120)
        yield apis


def on_both(pair, action):
    with ThreadPoolExecutor() as pool:
        return list(pool.map(action, pair))


def hear(connection):
    """All that comes until the server closes."""
    heard = b""
    with suppress(ConnectionError):
        while more := connection.recv(2**16):
            heard += more
    return heard


def talk(api, packets):
    with connect(api) as (connection, _):
        with suppress(ConnectionError):
            for packet in packets:
                connection.sendall(packet)
                time.sleep(0.001)
        return hear(connection)


def plain(heard):
    return re.sub(rb"date: .*? GMT", b"date", heard.replace(MARK, b""))


def counts(api):
    counted = r"^(seatgate_(?:\w+_total|decision_seconds_count)\S*) (\S+)"
    return {n: float(v) for n, v in re.findall(counted, api.http.get("/metrics").text, re.M)}


def test_both_give_the_same_answers_metrics_and_log_lines(pair):
    before, everything = on_both(pair, counts), b""
    for seed in range(400):
        packets = conversation(random.Random(seed))
        quick, slow = on_both(pair, lambda api, packets=packets: talk(api, packets))
        assert plain(quick) == plain(slow), f"Seed {seed}"
        assert slow.count(MARK) >= slow.count(b" 200 OK")
        everything += quick
    statuses = re.findall(rb"HTTP/1.1 (\d+)", everything)
    assert set(map(int, statuses)) == {100, 200, 400, 401, 403, 404, 405, 413, 422, 431}
    assert sum(MARK not in h for h in re.findall(rb"(?s)200 OK.*?\r\n\r\n", everything)) > 200

    quick, slow = (
        {name: value - old[name] for name, value in new.items()}
        for old, new in zip(before, on_both(pair, counts), strict=True)
    )
    assert quick == slow
    made = int(sum(value for name, value in quick.items() if re.search("accepted|refused", name)))
    assert made > 2000

    def logged(api):
        return re.sub(r'"time":[\d.]+', "", api.decisions.read_text()).splitlines()[-made:]

    eventually(lambda: len(logged(pair[0])) == made and logged(pair[0]) == logged(pair[1]))
    warnings = [[line["message"] for line in api.logs(level="warning")] for api in pair]
    assert warnings[0] == warnings[1]
    assert pair[0].logs(level="error") == pair[1].logs(level="error") == []


@pytest.mark.parametrize("route", ROUTES)
def test_an_ordinary_request_takes_the_shortcut_even_after_an_odd_one(pair, route):
    rng = random.Random(0)
    with connect(pair[0]) as (connection, answers):
        for headers in [[], *PLAIN_HEADERS]:
            connection.sendall(ordinary(rng, route, chunked=True))
            assert read_answer(answers)[0] == 200
            start, blank, body = ordinary(rng, route, headers).partition(b"\r\n\r\n")
            connection.sendall(start + blank)
            time.sleep(0.002)
            connection.sendall(body)
            assert MARK not in answers.peek()
            assert read_answer(answers)[0] == 200


def test_a_closed_class_has_no_bid_price_on_any_path(pair):
    state = {"flight_id": "B", "reservations": 0, "days_to_departure": 30}
    asked, shut = state | {"fare_class": "Z"}, {"accept": False, "bid_price": None}
    for api in pair:
        answers = [api.http.post("/decide", json=asked), api.http.get("/decide", params=asked)]
        answers = [answer.json() for answer in answers]
        answers += [dict(each) for n in (2, 300) for each in api.client.decide_batch([asked] * n)]
        assert all((shut | {"booking_limit": 0}).items() <= each.items() for each in answers)
        (shown,) = api.client.availability_batch([state])
        assert shown.seats == api.client.availability(**state).seats == {"Q": 9, "Y": 9, "Z": 0}
        eventually(lambda api=api: api.decisions.read_text().count('"bid_price":null') >= 304)


def test_a_body_that_looks_like_a_request_is_only_a_body(pair):
    rng = random.Random(0)
    inner = ordinary(rng, "POST /decide")
    outer = head(pair[0], "POST /nowhere", f"Content-Length: {len(inner)}")
    refused = outer.replace(b"Bearer", b"Barer")  # It is answered before its body comes.
    packets = [outer, inner, refused, inner, head(pair[0], "GET /nowhere", "Connection: close")]
    for heard in on_both(pair, lambda api: talk(api, packets)):
        assert re.findall(rb"HTTP/1.1 (\d+)", heard) == [b"404", b"401", b"404"]


@pytest.mark.parametrize("name", [b"Host", b"Authorization"])
@pytest.mark.parametrize("value", [b"x\nTransfer-Encoding: chunked", b"x\x00", b"\xe9", b"x"])
@pytest.mark.parametrize("is_repeated", [False, True])
def test_an_odd_or_repeated_host_or_key_is_left_to_the_parser(pair, name, value, is_repeated):
    start = b"\r\n%b: " % name
    whole = request(pair[0], "POST /decide", question("A"))
    odd = whole.replace(start, start + value + start * is_repeated, 1)
    packets = [odd, head(pair[0], "GET /nowhere", "Connection: close")]
    quick, slow = on_both(pair, lambda api: talk(api, packets))
    assert plain(quick) == plain(slow)
    if is_repeated or value != b"x":
        assert quick.count(MARK) == slow.count(MARK)


def test_a_caller_that_closes_its_sending_side_gets_every_answer(pair):
    rng = random.Random(0)
    for api in pair:
        with connect(api) as (connection, _):
            connection.sendall(ordinary(rng) + head(api, "GET /flights/A") + ordinary(rng))
            connection.shutdown(socket.SHUT_WR)
            assert hear(connection).count(b"200 OK") == 3


def test_a_head_without_end_is_refused(pair):
    packets = [b"POST /decide HTTP/1.1\r\nCookie: ", *[b"c" * 10_000] * 60]
    for heard in on_both(pair, lambda api: talk(api, packets)):
        assert heard.startswith(b"HTTP/1.1 431")


def test_an_idle_or_stalled_connection_is_closed_and_a_busy_one_is_not(pair):
    whole = ordinary(random.Random(0), "POST /decide")

    def idle(api, start):
        began = time.monotonic()
        answered = talk(api, [start]).count(b"200 OK")
        return answered, time.monotonic() - began > 0.9 * IDLE_SECONDS

    def busy(api):
        with connect(api) as (connection, answers):
            for _ in range(6):
                time.sleep(IDLE_SECONDS / 5)
                connection.sendall(whole)
                assert read_answer(answers)[0] == 200

    starts = {b"": 0, whole: 1, whole[:30]: 0, whole + whole[:-5]: 1}
    with ThreadPoolExecutor(10) as pool:
        working = [pool.submit(busy, api) for api in pair]
        idling = [(pool.submit(idle, api, start), start) for api in pair for start in starts]
        for future, start in idling:
            assert future.result() == (starts[start], True)
        for future in working:
            future.result()


def test_a_reader_that_never_reads_is_held_up_and_then_dropped(pair):
    asked = {"flight_id": "A", "reservations": 1, "days_to_departure": 30.5, "fare_class": "?"}
    body = json.dumps({"requests": [asked] * 50}).encode()  # Its errors make a long answer.
    request = conversations.framed(random.Random(0), "POST /decide/batch", body)

    def flood(api):
        process, most = psutil.Process(api.pid), 0
        before = process.memory_info().rss
        with connect(api) as (connection, _), suppress(ConnectionError):
            for _ in range(200):
                connection.sendall(request * 100)
                most = max(most, process.memory_info().rss)
            pytest.fail("The server took 100 MB of requests without being read")
        assert api.http.get("/healthz").is_success
        return most - before

    assert max(on_both(pair, flood)) < 20e6


def test_shutdown_answers_what_has_begun_and_closes_the_rest(pair):
    """This stops the servers, so it is the last to use them."""
    whole = ordinary(random.Random(0), "POST /decide")

    def stop(api):
        with connect(api) as (begun, _), connect(api) as (idle, answers):
            begun.sendall(whole[:-5])
            idle.sendall(whole)
            assert read_answer(answers)[0] == 200
            api.process.terminate()
            assert answers.read() == b""
            begun.sendall(whole[-5:])
            heard = hear(begun)
        assert api.process.wait(60) == 0
        return plain(heard)

    quick, slow = on_both(pair, stop)
    assert quick == slow
    assert re.match(rb"(?s)HTTP/1.1 200.*connection: close.*accept", quick)


@pytest.mark.parametrize(
    ("desk", "make"),
    [
        (DecisionHandler, conversations.decision),
        (ItineraryHandler, conversations.itinerary),
        (AvailabilityHandler, conversations.availability),
    ],
)
def test_what_the_quick_reader_takes_the_model_reads_alike(desk, make):
    rng, taken = random.Random(0), 0
    for _ in range(5000):
        asked = conversations.spoil(rng, make(rng))
        with suppress(*DECODE_ERRORS):
            quick = desk.decoder.decode(json.dumps(asked).encode())
            if {part.flight_id for part in getattr(quick, "legs", [quick])} <= FLIGHTS.keys():
                assert repr(quick) == repr(desk.decoder.read(asked))
                taken += 1
    assert taken > 300


def test_a_rule_that_the_quick_reader_lacks_is_not_passed_over():
    class Request(BaseModel):
        seats: int = Field(multiple_of=2)

    with pytest.raises(KeyError, match="multipleOf"):
        RequestDecoder(Request)
