import math

import numpy as np
import pytest
from scipy.stats import binom, poisson

from seatgate_solver.errors import UnknownFareClassError
from seatgate_solver.simulation.compare import simulate
from seatgate_solver.simulation.dynamic_emsr import ReoptimisedEmsr
from seatgate_solver.simulation.emsr import emsr_b
from tests.support.flights import example

FARES, DEMANDS = [100, 60, 40, 35, 15], [15, 40, 50, 55, 120]
PLAIN = example(
    capacity=200,
    show_probability=0.8,
    cancellation_rate_per_day=0,
    fare_classes=[
        {"name": str(fare), "fare": fare, "demand": demand}
        for fare, demand in zip(FARES, DEMANDS, strict=True)
    ],
)


def limit(rival, fare_class, days, **terms):
    return next(held for held in range(999) if not rival.accepts(fare_class, days, held, **terms))


@pytest.mark.parametrize("days", [200, 120, 30])
def test_the_rolling_rival_is_emsr_b_on_the_passengers_still_to_come(days):
    flying = [demand * days / 200 * 0.8 for demand in DEMANDS]
    seats = emsr_b(FARES, flying, capacity=200).nested_limits
    rival = ReoptimisedEmsr(PLAIN, rolling=True)
    assert [limit(rival, str(fare), days) for fare in FARES] == [n * 5 // 4 for n in seats]


@pytest.mark.parametrize(("days", "held"), [(200, 20), (100, 150), (20, 230), (0, 250)])
def test_the_reoptimised_rival_charges_what_a_passenger_would_displace(days, held):
    """The same integral, by exact convolution in place of the kernel's approximation."""
    showing = np.arange(held + 1)
    full = [
        binom.pmf(showing, held, 0.8) @ poisson.sf(199 - showing, demand * days / 200 * 0.8)
        for demand in np.cumsum([0, *DEMANDS])
    ]
    worths = [300, *(fare / 0.8 for fare in FARES), 0]
    cost = 0.8 * -np.diff(worths) @ full
    rival = ReoptimisedEmsr(PLAIN)
    assert cost > 10
    assert rival.accepts("15", days, held, fare=cost * 1.01)
    assert not rival.accepts("100", days, held, fare=cost * 0.99)


@pytest.mark.parametrize("rolling", [False, True])
class TestEitherRival:
    def test_weighs_a_requests_own_refunds(self, rolling):
        rival = ReoptimisedEmsr(example(cancellation_rate_per_day=0.005), rolling=rolling)
        lost = 25 * (1 - math.exp(-0.5))
        assert limit(rival, "Q", 100) == limit(rival, "Y", 100, fare=50 - lost, refund=0)
        assert limit(rival, "Q", 100, fare=120, refund=0) > limit(rival, "Q", 100, refund=50)
        assert not rival.accepts("Q", 100, 0, fare=1, refund=0, no_show_refund=100)

    def test_keeps_a_whole_party_within_the_flights_cap(self, rolling):
        rival = ReoptimisedEmsr(example(max_reservations=150), rolling=rolling)
        assert rival.accepts("Y", 0, 147, seats=3)
        assert not rival.accepts("Y", 0, 148, seats=3)

    def test_answers_for_the_horizon_beyond_it(self, rolling):
        rival = ReoptimisedEmsr(example(), rolling=rolling)
        assert limit(rival, "Q", 5000) == limit(rival, "Q", 200)

    def test_names_an_unknown_class(self, rolling):
        with pytest.raises(UnknownFareClassError, match="'Z'"):
            ReoptimisedEmsr(example(), rolling=rolling).accepts("Z", 1, 1)


@pytest.mark.parametrize("changes", [{}, {"max_reservations": 150}, {"show_probability": 0.8}])
def test_the_reoptimised_rival_is_the_strongest_and_near_the_optimum(changes):
    policies = simulate(example(**changes), runs=1500).policies
    rival = policies.pop("emsr_reoptimised")
    assert rival.gap_share < 0.003
    del policies["optimal"], policies["hindsight"]
    assert rival.gap < min(other.gap for other in policies.values())
