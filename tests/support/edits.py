"""Small flights on one route, for the tests of edits."""

from contextlib import contextmanager
from datetime import date, timedelta

import httpx

from tests.support.deployments import new_id

ANNA = "annas-key-for-tests-only"
NIGHTLY = "nightly+key/for=tests.only"
FIRST_DAY = date(2087, 7, 1)
SMALL = {
    "capacity": 10,
    "horizon_days": 30,
    "max_reservations": 10,
    "fare_classes": [
        {"name": "Q", "fare": 50, "demand": 9},
        {"name": "Y", "fare": 200, "demand": 4},
    ],
}


def route(client, days=3, flight=SMALL):
    """Store a flight for each day. Returns their selection, and their ids."""
    prefix = f"{new_id()}-"
    dates = [FIRST_DAY + timedelta(n) for n in range(days)]
    flights = {f"{prefix}{day}": flight | {"departure": f"{day}T00:30:00+02:00"} for day in dates}
    client.put_flights(flights)
    return {"prefix": prefix}, list(flights)


def documents(client, select):
    return [record.flight.document() for record in client.list_flights(**select)]


def of_q(client, select, field="fare"):
    return [document["fare_classes"][0].get(field) for document in documents(client, select)]


def q(**changes):
    return {"fare_classes": {"Q": changes}}


@contextmanager
def losing_responses(monkeypatch, path_end):
    """Let the first POST to such a path reach the service, and drop its response."""
    handle, lost = httpx.HTTPTransport.handle_request, []

    def drop(transport, request):
        response = handle(transport, request)
        if request.method == "POST" and request.url.path.endswith(path_end) and not lost:
            lost.append(response.read())
            raise httpx.ReadError("Connection reset", request=request)
        return response

    with monkeypatch.context() as patch:
        patch.setattr(httpx.HTTPTransport, "handle_request", drop)
        yield
    assert lost


def spelt(flight):
    return [(change.field, change.old, change.new) for change in flight.changes]
