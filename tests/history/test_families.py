"""Shoppers who buy the cheapest open fare are fitted back from their sales."""

import json
from dataclasses import replace

import numpy as np
import pytest

from seatgate_solver.errors import InputError
from seatgate_solver.forecasting.checks import check
from seatgate_solver.forecasting.families import FamilyDefinition
from seatgate_solver.forecasting.fit import FOR_ONE_DATE, Method, fit
from seatgate_solver.forecasting.offers import offers_of
from seatgate_solver.forecasting.records import EVERY_CLASS, BookingStatus, ClosedPeriods
from seatgate_solver.model.curves import Piecewise, Shape
from seatgate_solver.model.flight import Flight
from tests.support.commands import seatgate
from tests.support.histories import FIRST_DAY, history_of, write_history
from tests.support.markets import (
    CABIN,
    FARES,
    HORIZON,
    LIGHT,
    Market,
    from_a_year_of_rules,
    sell,
    share_earned,
    table_fitted_to,
    ten_seasons,
    varied_prices,
    write_closed,
)

ALL, HALF = Market(), Market(75, own=(10, 8, 8, 6, 6))
VARIED = varied_prices(200)
RISING = np.tile(np.linspace(4.99, 0, VARIED.shape[1]).astype(int), (200, 1))


def fitted(history, closed, method=LIGHT, day=None):
    return Flight.model_validate(fit(history, CABIN, method, closed).document(day))


def frat5_of(flight, days):
    return Piecewise.of(flight.families[0].frat5, HORIZON)(days)


def warnings(history, closed, method):
    return " ".join(check(history, fit(history, CABIN, method, closed), method, closed).warnings)


def test_a_class_leads_while_it_is_the_cheapest_open():
    history = history_of(*[(0, ahead, name, 50, "flown") for ahead in (0, 2) for name in "QY"])
    periods = [(0, -1.25, 1), (EVERY_CLASS, 0.5, 0.75)]
    fare_class, start, end = np.array(periods).T
    closed = ClosedPeriods(
        np.full(2, FIRST_DAY), fare_class.astype(int), FIRST_DAY + start, FIRST_DAY + end
    )
    offers = offers_of(history, np.array([0, 1]), np.array([0, 4]), closed)
    found = zip(offers.fare_rank, offers.ahead, offers.days_lowest_open, offers.sales, strict=True)
    assert list(found) == [
        (0, 2, 0.75, 1),
        (0, 3, 1, 0),
        (1, 0, 0.75, 1),
        (1, 1, 1, 0),
        (1, 2, 0.25, 1),
    ]


def test_shoppers_their_frat5_and_each_class_s_own_customers_come_back():
    flight = fitted(*sell(HALF, varied_prices(800)))
    days = np.array([5, 15, 35, 50, 70])
    assert frat5_of(flight, days) == pytest.approx(HALF.frat5(days), rel=0.08)
    # The lowest fare's own customers cannot be told from shoppers.
    assert flight.families[0].demand == pytest.approx(75 + 10, rel=0.04)
    assert [each.demand for each in flight.fare_classes] == pytest.approx([6, 6, 8, 8, 0], abs=0.5)
    assert "demand_factor" not in json.dumps(flight.document())


@pytest.mark.parametrize("market", [ALL, HALF], ids=["all buy down", "half"])
def test_200_departures_at_varied_prices_earn_99_percent_of_the_optimum(market):
    sales = sell(market, VARIED)
    assert 0.99 <= share_earned(market, table_fitted_to(*sales)) <= 1
    assert share_earned(market, table_fitted_to(*sales, Method())) < 0.98


@pytest.mark.extensive
def test_ten_seasons_spiral_down_only_without_the_family():
    fares, shares = zip(*ten_seasons(Market(55), LIGHT, 50), strict=True)
    assert min(fares) > 1.25 * FARES[0]
    assert min(shares) > 0.99
    fares, shares = zip(*ten_seasons(Market(55), Method(), 50), strict=True)
    assert fares[-1] < 1.01 * FARES[0] < fares[0]
    assert shares[-1] < 0.93


def test_high_prices_on_busy_days_are_not_taken_for_a_will_to_pay():
    day = np.arange(200)
    friday, summer = day % 7 == 4, day >= 200 - 56
    prices = VARIED % 3 + friday[:, None] + summer[:, None]
    method = replace(FOR_ONE_DATE, families=LIGHT.families)
    sales = sell(ALL, prices, level=(1 + friday) * (1 + summer))
    days = np.array([15, 35, 70])
    flight = fitted(*sales, method, FIRST_DAY + 201)
    assert frat5_of(flight, days) == pytest.approx(ALL.frat5(days), rel=0.08)
    assert flight.families[0].demand == pytest.approx(300, rel=0.15)


def test_nor_are_the_high_prices_of_departures_that_fill_by_themselves():
    table, levels = (
        table_fitted_to(*sell(ALL, VARIED)),
        np.random.default_rng(0).gamma(10, 0.1, 400),
    )
    flight = fitted(*sell(ALL, (400, table), level=levels))
    lowest, days = flight.families[0].reference_fare, np.array([15, 35])
    halving_price = (frat5_of(flight, days) - 1) * lowest
    assert halving_price == pytest.approx((ALL.frat5(days) - 1) * FARES[0], rel=0.15)


def test_prices_that_rise_alike_on_every_departure_tell_nothing():
    sales = sell(ALL, RISING[:, ::4].repeat(4, axis=1))
    with pytest.raises(InputError, match=r"'Light' never varied enough.*--frat5"):
        fitted(*sales)
    method = replace(LIGHT, frat5=Shape(linear=((0, 2.6), (60, 1.4))))
    [family] = fitted(*sales, method).families
    assert (family.frat5, family.demand) == (method.frat5, pytest.approx(150, rel=0.05))
    assert "its FRAT5 is the one given" in warnings(*sales, method)


@pytest.mark.extensive
@pytest.mark.parametrize(
    ("market", "rule"),
    [(Market(45, seats=72), "load and days"), (Market(125, seats=100), "pace")],
    ids=["thin", "full"],
)
def test_a_year_of_varying_demand_is_fitted_with_or_without_its_closures(market, rule):
    (recorded, frat5_ratio), (inferred, _) = from_a_year_of_rules(market, rule, seed=3)
    assert recorded >= 0.985
    assert frat5_ratio == pytest.approx(1, abs=0.1)
    assert inferred >= 0.96


def test_inferred_closures_are_said_to_be_inferred():
    history, _ = sell(ALL, VARIED[:40])
    method = replace(LIGHT, infer_closures=True)
    assert "closed periods of family 'Light' were inferred" in warnings(history, None, method)
    with pytest.raises(InputError, match="no closed period"):
        fitted(history, None)


def test_a_given_frat5_yields_to_the_sales():
    sales = sell(ALL, VARIED)
    assert fitted(*sales, replace(LIGHT, frat5=9)) == fitted(*sales)


def test_days_with_one_price_are_warned_of():
    prices = np.where(np.arange(VARIED.shape[1]) < 4 * 30, 2, VARIED)
    assert "FRAT5 there is a guess" in warnings(*sell(ALL, prices), LIGHT)
    assert "FRAT5" not in warnings(*sell(ALL, VARIED), LIGHT)


def test_a_shopper_who_was_refused_first_counts_once():
    history, closed = sell(ALL, VARIED)
    twice = history.take(np.tile(np.arange(len(history)), 2))
    first = np.arange(len(twice)) < len(history)
    twice = replace(twice, outcome=np.where(first, BookingStatus.REFUSED, twice.outcome))
    assert fitted(twice, closed) == fitted(history, closed)


@pytest.mark.parametrize("market", [ALL, HALF], ids=["all buy down", "half"])
def test_buy_down_is_warned_of_until_the_family_is_given(market):
    history, closed = sell(market, VARIED)
    assert "--family Name=Q,V,M" in warnings(history, None, Method())
    assert "buy-down" not in warnings(history, closed, LIGHT)


def test_closing_classes_that_have_their_own_customers_is_not_buy_down():
    sales = sell(Market(0, own=(60, 40, 30, 20, 10)), VARIED)
    assert "buy-down" not in warnings(*sales, Method())


def test_a_class_that_never_sold_is_named():
    sales = sell(ALL, VARIED[:60].clip(1))
    assert fitted(*sales).families[0].classes == ("V", "M", "H", "B")
    assert "Class Q of family 'Light' has no sale" in warnings(*sales, LIGHT)
    with pytest.raises(InputError, match="No class of family 'Flex' has a sale"):
        fitted(*sales, Method(families=(FamilyDefinition("Flex", ("Q", "Z")),)))


def test_the_command_fits_a_family_from_two_files(tmp_path):
    history, closed = sell(ALL, VARIED[:60])
    files = write_history(history, tmp_path / "h.csv"), write_closed(closed, tmp_path / "c.csv")
    done = seatgate(
        *("fit", files[0], "--closed", files[1], "--family", "Light=Q, V,M,H,B"),
        *("--capacity=60", "--max-reservations=60", "--horizon-days=90"),
        *("--plot", tmp_path / "fit.html"),
    )
    assert Flight.model_validate_json(done.stdout) == fitted(history, closed)
    assert "What shoppers would pay" in (tmp_path / "fit.html").read_text(encoding="utf-8")
