"""GET /flights: paging, searching and sorting."""

from datetime import date

import pytest

from tests.support.deployments import new_id, with_fare
from tests.support.flights import EXAMPLE
from tests.support.servers import eventually


@pytest.fixture(scope="module")
def prefix(server):
    """Twelve flights whose revenue falls as their id rises, and one that failed."""
    prefix = new_id()
    flights = {f"{prefix}-{n:02}-{'AMS' if n % 3 else 'LHR'}": with_fare(90 - n) for n in range(12)}
    server.client.put_flights(flights, wait=True)
    server.client.put_flight(f"{prefix}-05-bad", with_fare(50, "FAIL"))
    eventually(lambda: server.client.get_flight(f"{prefix}-05-bad").status == "failed")
    return prefix


def walk(server, prefix, **query):
    """What follows the prefix in each id, over all pages."""
    found, cursor = [], ""
    while cursor is not None:
        page = server.http.get(
            "/flights", params=query | {"prefix": prefix, "cursor": cursor}
        ).json()
        found += [item["flight_id"].removeprefix(f"{prefix}-") for item in page["flights"]]
        cursor = page["next_cursor"]
    assert page["total"] == len(found)
    return found


@pytest.mark.parametrize("limit", [1, 5, 13, 100])
def test_pages_cover_a_prefix_once_in_order(server, prefix, limit):
    found = walk(server, prefix, limit=limit)
    assert len(found) == 13
    assert found == sorted(set(found)) == walk(server, prefix, limit=limit, descending=True)[::-1]


def test_documents_come_only_when_asked_for(server, prefix):
    assert "flight" not in server.http.get("/flights").json()["flights"][0]
    records = list(server.client.list_flights(prefix=f"{prefix}-1"))
    assert [record.flight.fare_classes[0].fare for record in records] == [80, 79]


def test_searching_and_filtering(server, prefix):
    assert walk(server, prefix, search="lhr", limit=3) == ["00-LHR", "03-LHR", "06-LHR", "09-LHR"]
    assert walk(server, prefix, search="AMS -11-") == ["11-AMS"]
    assert walk(server, prefix, status="failed") == ["05-bad"]
    assert walk(server, prefix, search="nowhere") == []


def test_sorting_puts_missing_figures_last_and_follows_edits(server, prefix):
    rising = walk(server, prefix, sort="expected_revenue", limit=5)
    falling = walk(server, prefix, sort="expected_revenue", descending=True)
    assert (rising[0], rising[-2], rising[-1]) == ("11-AMS", "00-LHR", "05-bad")
    assert falling == [*rising[-2::-1], "05-bad"]
    server.client.put_flight(f"{prefix}-04-AMS", with_fare(150), wait=True)
    assert walk(server, prefix, sort="expected_revenue", descending=True)[0] == "04-AMS"


def test_departures_sort_by_time_whatever_their_offset(server):
    prefix = new_id()
    times = {"a": "2099-01-01T09:00:00-05:00", "b": "2099-01-01T12:00:00+02:00", "c": None}
    server.client.put_flights(
        {f"{prefix}-{k}": EXAMPLE | {"departure": t} for k, t in times.items()}
    )
    assert walk(server, prefix, sort="departure") == ["b", "a", "c"]


@pytest.fixture(scope="module")
def dated(server):
    """Flights late on Friday 1 to Sunday 10 May 2099, one that has left, and one undated."""
    prefix = new_id()
    times = {f"{day:02}": f"2099-05-{day:02}T23:30:00-11:00" for day in range(1, 11)}
    times |= {"early": "2099-05-04T00:10:00+14:00", "left": "2020-01-01T10:00:00Z", "never": None}
    server.client.put_flights(
        {f"{prefix}-{k}": EXAMPLE | {"departure": t} for k, t in times.items()}
    )
    return prefix


@pytest.mark.parametrize("order", [{}, {"sort": "departure"}, {"sort": "capacity"}])
@pytest.mark.parametrize("by", ["prefix", "search"])
def test_dates_and_weekdays_are_the_flights_own(server, dated, order, by):
    def found(**filters):
        flights = server.client.list_flights(**{by: dated} | order | filters)
        return sorted(flight.flight_id.removeprefix(f"{dated}-") for flight in flights)

    assert found(departs_from="2099-05-04", departs_until=date(2099, 5, 5)) == ["04", "05", "early"]
    assert found(departs_until="2099-05-01") == ["01", "left"]
    assert found(departs_from="2099-05-10") == ["10"]
    assert found(weekdays=["fri", 1]) == found(weekdays="Monday,5") == ["01", "04", "08", "early"]
    assert found(departed=True) == ["left"]
    assert len(found(departed=False)) == 12


@pytest.mark.parametrize("limit", [1, 4, 100])
def test_the_work_list_pages_soonest_first(server, dated, limit):
    found = walk(server, dated, sort="departure", departed=False, limit=limit)
    assert found == ["01", "early", *[f"{day:02}" for day in range(2, 11)], "never"]


def test_the_dates_follow_edits_and_deletes(server):
    flight_id, day = new_id(), {"departs_from": "2098-02-02", "departs_until": "2098-02-02"}

    def listed():
        return server.http.get("/flights", params=day | {"sort": "departure"}).json()["total"]

    server.client.put_flight(flight_id, EXAMPLE | {"departure": "2098-02-01T10:00:00Z"})
    assert listed() == 0
    server.client.recompute(flight_id, {"departure": "2098-02-02T10:00:00Z"})
    assert listed() == 1
    server.client.delete_flight(flight_id)
    assert listed() == 0


@pytest.mark.parametrize(
    ("query", "field"),
    [
        ({"weekdays": "s"}, "weekdays"),
        ({"weekdays": "0"}, "weekdays"),
        ({"departs_from": "20990501"}, "departs_from"),
        ({"departs_from": "2099-05-02", "departs_until": "2099-05-01"}, "departs_until"),
        ({"depart_from": "2099-05-02"}, "depart_from"),
    ],
)
def test_a_bad_filter_is_named(server, query, field):
    assert [e["field"] for e in server.http.get("/flights", params=query).json()["errors"]] == [
        field
    ]
