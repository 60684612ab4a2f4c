"""Results and records through the real service: what is refused, kept, replaced and listed."""

from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import pytest

from seatgate import Client, Flight, Problem, ServiceError, solve
from seatgate._result_messages import ClosedPeriod, NamedResultReport
from seatgate_service.flights.state import EncodedFlight, Report
from seatgate_service.flights.store import JobBatch
from seatgate_service.review import job
from seatgate_service.runtime.problems import ProblemError
from tests.support import keys, servers
from tests.support.carrier import ROUTE, departed, is_complete
from tests.support.deployments import deploy, in_store, new_id
from tests.support.edits import ANNA
from tests.support.links import Link
from tests.support.servers import eventually
from tests.support.stores import cluster, hosts

FILLING = [(120, 0), (90, 30), (60, 55), (30, 80), (14, 100), (7, 140), (1, 140)]
"""Days to departure and seats held. The flight is closed from the report at 7 days on."""


def flown(client, document=None, reports=FILLING, flight_id=None):
    flight_id = client.put_flight(
        flight_id or new_id(), document or departed(), wait=True
    ).flight_id
    for days, seats in reports:
        client.put_bookings(flight_id, days_to_departure=days, reservations=seats, wait=True)
    return flight_id


def complete(client, flight_id):
    return eventually(lambda: is_complete(found := client.get_result(flight_id)) and found)


def test_a_result_is_joined_with_what_was_expected_and_offered(server):
    client = server.client
    flight_id = flown(client)
    client.put_result(flight_id, boarded=97, revenue=14_000)
    result = complete(client, flight_id)
    assert (result.capacity, result.boarded, result.denied, result.revenue) == (100, 97, 0, 14_000)
    assert (result.spoiled_seats, result.sold_out_days, result.demand_factor) == (3, 10.5, 1)
    assert [each.days_to_departure for each in result.forecasts] == [90, 60, 30, 14, 7, 1]
    known = solve(Flight(**ROUTE, demand_factor=result.demand_level)).expected_revenue
    assert result.attainable_revenue == pytest.approx(known, rel=1e-3)
    last = client.outlook(flight_id, start="bookings")
    assert result.forecasts[-1].expected_denied == pytest.approx(last.denied_boardings, abs=1e-3)
    assert result.forecasts[-1].expected_boarded == pytest.approx(100 * last.load_factor, abs=0.01)

    (closures,) = client.list_closures(prefix=flight_id)
    (period,) = [each for each in closures.periods if each.fare_class == "Y"]
    assert 14 > period.from_days > 7 and period.until_days == 0


def test_a_class_is_closed_from_the_end_of_its_sale_even_after_a_later_edit(server):
    dear, *others = ROUTE["fare_classes"]
    document = departed(fare_classes=[dear | {"on_sale": [[120, 21]]}, *others])
    flight_id = flown(server.client, document, [(29, 10), (22, 12), (15, 14)])
    server.client.put_flight(flight_id, departed(), wait=True)
    server.client.put_bookings(flight_id, days_to_departure=8, reservations=16, wait=True)
    reopened = ClosedPeriod(fare_class="Y", from_days=21, until_days=11.5)
    eventually(lambda: next(server.client.list_closures(prefix=flight_id)).periods == [reopened])


def test_empty_seats_on_a_flight_that_never_filled_are_not_spoiled(server):
    classes = [each | {"on_sale": [[120, 2]]} for each in ROUTE["fare_classes"]]
    flight_id = flown(server.client, departed(fare_classes=classes), [(120, 0), (30, 40), (1, 60)])
    server.client.put_result(flight_id, boarded=55)
    result = complete(server.client, flight_id)
    assert (result.spoiled_seats, result.sold_out_days) == (0, None)


def test_a_forecast_stays_as_it_was_stated_and_the_nearest_report_gives_it(server):
    client = server.client
    flight_id = flown(client, reports=[(120, 0), (65, 20)])
    client.put_bookings(flight_id, days_to_departure=59, reservations=22, wait=True)
    stated = 100 * client.get_flight(flight_id).current.load_factor
    client.recompute(flight_id, {"demand_factor": 0.2}, wait=True)
    for days, seats in ((55, 23), (90, 10), (1, 40)):  # The one at 90 days comes too late.
        client.put_bookings(flight_id, days_to_departure=days, reservations=seats, wait=True)
    client.put_result(flight_id, boarded=38)
    first, last = complete(client, flight_id).forecasts
    assert (first.checkpoint, first.days_to_departure, last.checkpoint) == (60, 59, 1)
    assert first.expected_boarded == pytest.approx(stated, abs=0.01)


def test_the_record_is_of_the_flight_as_it_stood_at_departure(server):
    client, leaves = server.client, datetime.now(UTC) + timedelta(seconds=2)
    flight_id = flown(client, ROUTE | {"departure": leaves}, [(120, 0), (1, 90)])
    eventually(lambda: datetime.now(UTC) > leaves)
    client.recompute(flight_id, {"capacity": 50, "demand_factor": 3}, wait=True)
    client.put_result(flight_id, boarded=85)
    result = complete(client, flight_id)
    assert (result.capacity, result.demand_factor) == (100, 1)


def test_a_bad_result_gets_its_error_and_the_others_are_stored(server):
    client, good, ahead, undated = server.client, new_id(), new_id(), new_id()
    client.put_flights({good: departed(), ahead: departed(-3), undated: ROUTE})
    *problems, receipt = client.put_results(
        [
            {"flight_id": "nowhere", "boarded": 1},
            {"flight_id": ahead, "boarded": 1},
            {"flight_id": undated, "boarded": 1},
            {"flight_id": good, "boarded": -1},
            {"flight_id": good, "denied": 1},
            {"flight_id": good, "boarded": 1, "cancelled": True},
            {"flight_id": good, "boarded": 120},
        ]
    )
    assert all(isinstance(each, Problem) for each in problems)
    words = (
        "no flight 'nowhere'",
        "has not left",
        "no departure",
        "boarded: ",
        "Give the",
        "has no",
    )
    assert [word in each.detail for word, each in zip(words, problems, strict=True)] == [True] * 6
    assert "120 passengers boarded a flight of 100 seats" in receipt.warnings[0]
    assert client.get_result(good).boarded == 120
    with pytest.raises(ServiceError, match="No result"):
        client.get_result(ahead)


def test_a_decide_key_may_send_results_but_not_read_them(server):
    flight_id = flown(server.client, reports=[])
    with Client(server.url, key=servers.DECIDE_KEY) as host:
        host.put_result(flight_id, boarded=1)
        assert host.put_results([{"flight_id": flight_id, "boarded": 2}])[0].flight_id == flight_id
        reads = (host.review, lambda: host.get_result(flight_id), lambda: list(host.list_results()))
        for read in reads:
            with pytest.raises(ServiceError, match="ADMIN_KEYS"):
                read()


def test_two_users_leave_one_whole_result_and_the_later_replaces_the_earlier(server):
    flight_id = flown(server.client, reports=[])
    with Client(server.url, key=ANNA) as anna, ThreadPoolExecutor(2) as threads:

        def send(client, boarded):
            for _ in range(10):
                client.put_result(flight_id, boarded=boarded, revenue=100 * boarded)

        list(threads.map(send, (server.client, anna), (80, 90)))
        (result,) = anna.list_results(prefix=flight_id)
        assert (result.boarded, result.revenue) in ((80, 8_000), (90, 9_000))
        anna.put_result(flight_id, cancelled=True)
    totals = server.client.review(prefix=flight_id).totals
    assert (totals.flights, totals.cancelled, totals.boarded, totals.load_factor) == (0, 1, 0, None)


def test_pages_follow_the_filters_and_totals_cover_the_whole_selection(server):
    prefix = new_id()
    server.client.put_flights({f"{prefix}-{n}": departed(n) for n in range(1, 9)})
    server.client.put_results([{"flight_id": f"{prefix}-{n}", "boarded": n} for n in range(1, 8)])
    until = departed(2)["departure"][:10]
    query, seen = {"prefix": prefix, "departs_until": until, "limit": 4}, []
    while query.get("cursor", "") is not None:
        page = server.http.get("/results", params=query).json()
        assert (page["totals"]["flights"], page["totals"]["boarded"]) == (6, 27)
        seen += [each["boarded"] for each in page["flights"]]
        query["cursor"] = page["next_cursor"]
    assert seen == [7, 6, 5, 4, 3, 2]
    weekday = datetime.fromisoformat(departed(3)["departure"]).isoweekday()
    chosen = server.client.list_results(search=prefix.lower(), weekdays=[weekday])
    assert [each.boarded for each in chosen] == [3]


def test_an_id_that_is_used_again_keeps_both_departures(server):
    flight_id = flown(server.client, departed(9), [])
    server.client.put_result(flight_id, boarded=9)
    flown(server.client, departed(2), [], flight_id)
    server.client.put_result(flight_id, boarded=2)
    assert [each.boarded for each in server.client.list_results(prefix=flight_id)] == [9, 2]


def test_closures_page_through_flights_on_sale_and_then_records(server):
    client, prefix = server.client, new_id()
    for name, days_ago in (("a", -5), ("b", -4), ("c", 2), ("d", 1)):
        flown(client, departed(days_ago), [(9, 0), (7, 140), (6, 140)], f"{prefix}-{name}")
    client.put_result(f"{prefix}-b", cancelled=True)
    query, seen = {"prefix": prefix, "limit": 1}, {}
    while query.get("cursor", "") is not None:
        page = server.http.get("/closures", params=query).json()
        for each in page["flights"]:
            seen[each["flight_id"][-1]] = each["cancelled"] or each["periods"][0]["until_days"]
        query["cursor"] = page["next_cursor"]
    assert seen == {"a": 6, "b": True, "c": 0, "d": 0}  # The future of "a" is not known yet.


def test_a_flight_retires_only_once_recorded_and_its_record_expires_later(valkey):
    flights = [EncodedFlight.of(name, Flight(**departed(5))) for name in ("quiet", "reported")]

    async def scenario(store):
        async def work(*kinds):
            for kind in kinds:
                await kind.run(store, JobBatch(["reported"], set()))
            await store.sweeper.sweep()
            return await store.flights.ids()

        await store.publish(flights)
        reports = [Report(-days, 0, None, days, seats, None) for days, seats in FILLING]
        await store.bookings.write([("reported", each) for each in reports])
        assert await work() == ["reported"]
        assert await work(store.job_kinds[0], job.REPORTS) == ["reported"]
        assert await work(job.RECORD) == []

        await store.publish(flights)  # An old schedule is imported again, and retires again.
        assert await work() == []
        results = [NamedResultReport(flight_id=it.flight_id, boarded=96) for it in flights]
        await store.archive.take(results)
        assert (await store.archive.result("quiet"))["capacity"] == 100
        assert (await store.archive.result("reported"))["spoiled_seats"] == 4

        now = datetime.now(UTC).timestamp()
        assert await store.archive.expire(now + 794 * 86_400) == 0
        assert await store.archive.expire(now + 797 * 86_400) == 2
        with pytest.raises(ProblemError, match="no flight"):
            await store.archive.result("reported")

    in_store(valkey.url, scenario, retire_after_days=0)
    assert not valkey.redis.keys("*records*:by-date") + valkey.redis.keys("*:records:*")


def test_a_full_store_or_a_damaged_document_does_not_stop_retirement(valkey):
    flights = [EncodedFlight.of(name, Flight(**departed(5))) for name in ("A", "B")]
    in_store(valkey.url, lambda store: store.publish(flights))
    in_store(valkey.url, lambda store: store.sweeper.sweep())  # This creates the queues.
    valkey.redis.hset(keys.flight("B"), "document", "{")
    valkey.redis.config_set("maxmemory", 1)
    in_store(valkey.url, lambda store: store.sweeper.sweep(), retire_after_days=0)
    assert not valkey.redis.keys(keys.flight("*"))
    assert len(valkey.redis.keys("*:records:{*")) == 2


def test_lost_responses_and_a_lost_job_lose_no_record(valkey):
    with Link(valkey.port) as link, deploy(link.url, sweep_seconds=0.5) as (worker, (api,)):
        lost = link.trap(b"':closures', closures", "cut")
        flight_id = flown(api.client)
        eventually(lost.is_set)
        link.trap(b":result", "cut")
        first = api.http.put(f"/flights/{flight_id}/result", json={"boarded": 97})
        assert first.status_code in (200, 503)
        api.client.put_result(flight_id, boarded=97)
        assert complete(api.client, flight_id).spoiled_seats == 3

        worker.kill()
        late = api.client.put_flight(new_id(), departed()).flight_id
        api.client.put_result(late, boarded=50)
        valkey.redis.xtrim("seatgate:1:{jobs}:records", 0, approximate=False)
        valkey.redis.delete("seatgate:1:{records}:by-date")
        worker.start()
        eventually(lambda: api.client.get_result(late).demand_factor == 1)
        assert api.client.review().totals.boarded == 147


@pytest.mark.cluster
def test_records_outlive_their_flights_on_a_cluster(tmp_path):
    settings = {"sweep_seconds": 0.5, "retire_after_days": 5 / 86_400}
    with cluster(tmp_path) as nodes, deploy(f"redis+cluster://{hosts(nodes)}", **settings) as both:
        client, ids = both.api.client, [f"F{n}" for n in range(9)]
        client.put_flights(dict.fromkeys(ids, departed()))
        client.put_bookings_batch(
            [
                {"flight_id": flight_id, "days_to_departure": days, "reservations": seats}
                for flight_id in ids
                for days, seats in FILLING
            ]
        )
        eventually(lambda: not list(client.list_flights()), 60, every=0.25)
        client.put_results([{"flight_id": flight_id, "boarded": 98} for flight_id in ids])
        assert client.review().totals.spoiled_seats == 18
        assert len(list(client.list_closures())) == 9
        assert sum(bool(node.redis.keys("*:records:{*")) for node in nodes) > 1
