"""`solve_network`, against exact answers where there are any."""

import numpy as np
import pytest
from pydantic import ValidationError

from seatgate import Flight, InputError, Network, solve, solve_network
from seatgate_solver.errors import field_errors
from seatgate_solver.network import document
from seatgate_solver.network.stored import streams_from_bytes, streams_to_bytes
from seatgate_solver.policy import table_of
from tests.support.flights import (
    EXAMPLE,
    example,
    family_flight,
    low_cost,
    random_curve,
    random_flight,
)
from tests.support.networks import exact_revenue, tiny_network

THROUGH = {"name": "AB", "flights": ["A", "B"], "fare": 240, "demand": 30}
ROOMY = example(
    capacity=2000, show_probability=1, fare_classes=[{"name": "Q", "fare": 1, "demand": 0}]
)


def network(*changes):
    return Network(itineraries=[THROUGH | each for each in changes or [{}]])


@pytest.mark.parametrize("seed", range(8))
def test_on_two_tiny_legs_it_earns_99_percent_of_the_exact_optimum(seed):
    flights, itineraries = tiny_network(seed, connecting=(0.2, 0.7) if seed < 6 else (0.8, 1))
    policies = solve_network(flights, itineraries).policies

    def revenue(policies):
        def costs(leg, days):
            return table_of(policies[leg]).bid_prices("Q", days) * (1 - 1e-6)

        return exact_revenue(flights, itineraries, costs, steps=120)

    optimum = exact_revenue(flights, itineraries, steps=120)
    assert 0.99 * optimum < revenue(policies) <= optimum * 1.0001
    assert revenue({leg: solve(flight) for leg, flight in flights.items()}) < revenue(policies)


@pytest.mark.parametrize("itineraries", [Network(itineraries=[]), network({"demand": 0})])
def test_without_connecting_demand_every_leg_answers_as_it_did_alone(itineraries):
    flights = {"A": example(), "B": low_cost(), "C": example(capacity=90)}
    policy = solve_network(flights, itineraries)
    for leg, flight in flights.items():
        together, alone = table_of(policy.policies[leg]), table_of(solve(flight))
        assert np.array_equal(together.seat_costs, alone.seat_costs)
        assert np.array_equal(together.limits, alone.limits)
    assert [leg.connecting_seats_sold for leg in policy.outlook().legs] == [0, 0, 0]


@pytest.mark.parametrize("fares", [[240], np.linspace(30, 280, 60).tolist()], ids=["one", "merged"])
@pytest.mark.parametrize("order", [["A", "B"], ["B", "A"]])
def test_beside_an_empty_leg_an_itinerary_is_just_another_class(fares, order):
    late = {"linear": [[200, 0], [20, 1], [0, 3]]}
    terms = {"demand": 50 / len(fares), "arrivals": late, "party_sizes": {1: 0.6, 3: 0.4}}
    terms |= {"refund": 30}
    classes = [terms | {"name": f"F{fare}", "fare": fare} for fare in fares]
    exact = solve(example(fare_classes=EXAMPLE["fare_classes"] + classes))
    itineraries = Network(itineraries=[each | {"flights": order} for each in classes])
    policy = solve_network({"A": example(), "B": ROOMY}, itineraries)
    leg = policy.policies["A"]
    assert leg.expected_revenue == pytest.approx(exact.expected_revenue, rel=1e-3)
    for days, held in [(150, 20), (60, 90), (10, 140), (1, 155)]:
        asked = {"fare_class": "Y", "days_to_departure": days, "reservations": held}
        assert leg.decide(**asked).bid_price == pytest.approx(
            exact.decide(**asked).bid_price, abs=3
        )
    sold = [exact.outlook().fare_classes[each["name"]].seats_sold for each in classes[::20]]
    told = [each.seats_sold for each in policy.outlook().itineraries[::20]]
    assert told == pytest.approx(sold, abs=0.05 * 90 / len(fares))


def test_a_later_leg_sees_its_connecting_passengers_earlier():
    flights = {
        "A": Flight(**ROOMY.document() | {"departure": "2090-01-01T00:00:00Z"}),
        "B": Flight(
            **ROOMY.document() | {"departure": "2090-01-21T00:00:00Z", "horizon_days": 100}
        ),
    }
    sale = {"steps": [[200, 0], [150, 1], [140, 0], [40, 2], [30, 0]]}
    curve = (
        solve_network(flights, network({"arrivals": sale})).policies["B"].outlook().booking_curve
    )
    # A third ask before B is on sale. The rest come from 60 to 50 days before it.
    assert [curve.mean[day] for day in (90, 64, 46)] == pytest.approx([10, 9.5, 29.1], abs=0.5)


def test_a_full_leg_keeps_connecting_passengers_off_the_other():
    tight = example(capacity=40, fare_classes=[{"name": "Y", "fare": 280, "demand": 120}])
    policy = solve_network({"A": example(), "B": tight}, network())
    assert policy.outlook().itineraries[0].chance_of_sale < 0.02
    alone = solve(example()).expected_revenue
    assert policy.policies["A"].expected_revenue == pytest.approx(alone, rel=1e-3)
    decision = policy.decide(legs={"A": 40, "B": 20}, fare=240, days_to_departure=100)
    assert not decision.accept
    assert decision.bid_price == pytest.approx(sum(leg.seat_cost for leg in decision.legs.values()))


@pytest.mark.parametrize("seed", range(6))
def test_any_legs_and_itineraries_give_finite_figures_that_add_up(seed):
    rng = np.random.default_rng(seed)
    kinds, flights, itineraries = [random_flight, family_flight], {}, []
    for place, leg in enumerate("ABCD"):
        leaves = f"2090-01-{1 + 9 * place:02}T00:00:00Z" if rng.random() < 0.7 else None
        given = kinds[place % 2](4 * seed + place, capacities=(1, 3, 10, 30)).document()
        flights[leg] = Flight(**given | {"departure": leaves})
    for number in range(6):
        legs = sorted(rng.choice([*flights], rng.integers(2, 5), replace=False).tolist())
        terms = {"name": str(number), "flights": legs, "fare": 150.0 * number}
        terms |= {"demand": float(rng.choice([0, 3, 10])), "refund": 150 * number * rng.random()}
        terms |= {"party_sizes": {1: 0.8, int(rng.choice([2, 9])): 0.2}}
        horizon_days = flights[legs[0]].horizon_days
        itineraries.append(terms | {"arrivals": random_curve(rng, horizon_days)})
    policy = solve_network(flights, network := Network(itineraries=itineraries))
    for itinerary, told in zip(network.itineraries, policy.outlook().itineraries, strict=True):
        assert 0 <= told.chance_of_sale <= 1
        assert 0 <= told.seats_sold <= itinerary.seats_requested * 1.000001
    for leg, flight in flights.items():  # Connecting passengers can always be refused.
        together = policy.policies[leg]
        assert together.expected_revenue >= 0.9999 * solve(flight).expected_revenue
        assert together.outlook().expected_revenue == pytest.approx(
            together.expected_revenue, rel=2e-3, abs=0.1
        )


def test_stored_demand_keeps_its_requests_when_the_horizon_changes():
    streams = solve_network({"A": example(), "B": ROOMY}, network())._optimiser.streams["A"]
    data = streams_to_bytes(streams)
    assert all(map(np.array_equal, streams_from_bytes(data, 200), streams))
    shorter = streams_from_bytes(data, 70.1)
    assert (shorter.days[-1], shorter.requests.sum()) == (70.1, pytest.approx(30))


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ([{"flights": ["A"]}], "itineraries[0].flights"),
        ([{"flights": [*"ABCDEFGHIJKLM"]}], "itineraries[0].flights"),
        ([{"flights": [*"ABA"]}], "itineraries[0].flights[2]"),
        ([{}, {}], "itineraries[1].name"),
        ([{"refund": 241}], "itineraries[0].refund"),
        ([{"fair": 1}], "itineraries[0].fair"),
        ([{}, {"name": "2", "flights": [*"AC"], "demand": 19_980}], "itineraries[1].demand"),
        ([{}, {"name": "2", "flights": [*"CD"]}], "itineraries[1].flights[1]"),
        ([{"name": name} for name in "123"], "itineraries"),
    ],
)
def test_a_bad_document_is_told_its_field(changes, field, monkeypatch):
    monkeypatch.setattr(document, "MAX_LEGS", 3)
    monkeypatch.setattr(document, "MAX_ITINERARIES", 2)
    with pytest.raises(ValidationError) as caught:
        network(*changes)
    assert [at for at, _ in field_errors(caught.value)] == [field]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"flights": ["A", "Z"]}, r"itineraries\[0\].flights\[1\]: There is no flight 'Z'"),
        ({"flights": ["B", "A"]}, r"itineraries\[0\].flights\[1\]: .*'A' departs before 'B'"),
        ({"arrivals": {"steps": [[300, 1], [200, 0]]}}, r"itineraries\[0\].arrivals: .*no area"),
    ],
)
def test_itineraries_that_do_not_fit_the_flights_are_refused(changes, message):
    flights = {
        leg: example(departure=f"2090-01-01T{h}:00:00Z") for leg, h in (("A", 10), ("B", 14))
    }
    with pytest.raises(InputError, match=message):
        solve_network(flights, network(changes))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"legs": {"A": 1}}, "2 to 12 flights"),
        ({"legs": {"A": 1, "Z": 1}}, "no flight 'Z'"),
        ({"legs": {"A": 1, "B": -1}}, r"legs\['B'\] must be"),
        ({"fare": float("nan")}, "fare must be"),
    ],
)
def test_a_bad_request_is_refused(changes, message):
    policy = solve_network({"A": example(), "B": example()}, Network(itineraries=[]))
    with pytest.raises(InputError, match=message):
        policy.decide(**{"legs": {"A": 1, "B": 1}, "fare": 1, "days_to_departure": 1} | changes)
