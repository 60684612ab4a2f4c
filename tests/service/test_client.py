"""The two clients."""

import asyncio
import inspect
import pickle

import httpx
import numpy as np
import pytest

from seatgate import FlightRecord, _encoding
from seatgate._async_client import AsyncClient
from seatgate._client import Client
from seatgate._encoding import parse
from seatgate._errors import ServiceError, UnreachableError
from seatgate._messages import DecisionRequest, Problem
from seatgate_solver.errors import InputError
from tests.support.deployments import new_id, question, with_fare
from tests.support.flights import EXAMPLE, example
from tests.support.servers import free_port


def test_the_clients_have_the_same_methods_and_arguments():
    def surface(client):
        methods = inspect.getmembers(client, inspect.isfunction)
        return {
            name.replace("aclose", "close"): (inspect.signature(method).parameters, method.__doc__)
            for name, method in methods
            if not name.startswith("_")
        }

    assert surface(Client) == surface(AsyncClient)


def test_the_async_client_does_all_that_a_flight_needs(server, monkeypatch):
    monkeypatch.setattr(_encoding, "_PAGE_SIZE", 2)
    one = new_id()
    state = {"reservations": 97, "days_to_departure": 30}

    async def use():
        async with AsyncClient(server.url, key=server.key) as client:
            first = await client.put_flight(one, example(), wait=True, if_absent=True)
            await client.put_flights({f"{one}.{n}": EXAMPLE for n in range(4)})
            assert len([record async for record in client.list_flights(prefix=one)]) == 5
            await client.recompute(one, {"capacity": 100}, if_version=first.version)
            back = await client.rollback(one, first.version, wait=True)
            assert (await client.get_flight(one)).flight == example()
            assert len(await client.list_versions(one)) == 3
            answer = await client.decide(one, fare_class="Q", **state)
            assert await client.decide_batch([question(one)]) == [answer]
            limits = await client.booking_limits(one, days_to_departure=[30])
            assert limits.booking_limits["Q"] == [answer.booking_limit]
            assert (await client.availability(one, max_seats=4, **state)).seats == {"Q": 4, "Y": 4}
            assert (await client.outlook(one)).version == back.version
            await client.delete_flight(one, if_version=back.version)
            with pytest.raises(ServiceError, match="no flight"):
                await client.get_flight(one)

    asyncio.run(use())
    assert len(list(server.client.list_flights(prefix=one))) == 4


def test_requests_may_be_models_and_hold_numpy_numbers(server, flight_id):
    requests = [
        DecisionRequest(**question(flight_id)),
        question(flight_id, reservations=np.int64(97), days_to_departure=np.float32(30)),
        question("nowhere"),
    ]
    by_model, by_numpy, missing = server.client.decide_batch(requests)
    assert by_model == by_numpy
    assert isinstance(missing, Problem)
    assert missing.code == "unknown-flight"


def test_an_error_keeps_its_problem_across_processes(server):
    with pytest.raises(ServiceError) as refusal:
        server.client.put_flight(new_id(), with_fare(-1))
    copy = pickle.loads(pickle.dumps(refusal.value))
    assert (copy.code, str(copy)) == ("invalid-request", refusal.value.problem.detail)


@pytest.mark.parametrize("flight_id", ["", "a/limits", "a?wait=true", "..", "a\n"])
def test_an_id_cannot_reach_another_route(server, flight_id):
    with pytest.raises(InputError, match="flight_id"):
        server.client.delete_flight(flight_id)


def test_no_service_is_one_clear_error_without_secrets():
    url = f"http://me:secret@127.0.0.1:{free_port()}"
    with Client(url) as client, pytest.raises(UnreachableError, match="Is Seatgate") as failure:
        client.get_flight("F1")
    assert "secret" not in str(failure.value)


def test_a_bad_url_or_key_is_refused_at_once():
    with pytest.raises(InputError, match="http://"):
        Client("localhost:8000")
    with pytest.raises(InputError, match="ASCII") as refusal:
        Client(key="secret\n")
    assert "secret" not in str(refusal.value)


def test_a_field_of_a_later_release_in_a_document_is_kept_and_written_back(server):
    answer = server.http.put(f"/flights/{new_id()}", json=EXAMPLE).json()
    answer["flight"]["later"] = answer["flight"]["fare_classes"][0]["later"] = 7
    request = httpx.Request("GET", server.url)
    record = parse(FlightRecord, httpx.Response(200, json=answer, request=request))
    assert record.flight.document() == answer["flight"]
