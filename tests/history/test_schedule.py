"""`seatgate forecast`, and what any fit changes of a flight that exists."""

import json
from dataclasses import replace

import numpy as np
import pytest

from seatgate_service.forecasts.applying import apply_forecast
from seatgate_solver.errors import InputError
from seatgate_solver.model.curves import Piecewise
from seatgate_solver.model.flight import Flight
from seatgate_solver.model.rates import arrival_rate
from tests.support.commands import seatgate
from tests.support.flights import example, low_cost
from tests.support.histories import FIRST_DAY, draw_history, write_histories

PAST = example(
    horizon_days=60,
    show_probability=0.8,
    cancellation_rate_per_day=0.005,
    fare_classes=[
        {"name": "Q", "fare": 50, "demand": 30},
        {"name": "Y", "fare": 200, "demand": 10},
    ],
)
LIVE = {
    "capacity": 40,
    "horizon_days": 100,
    "departure": "2039-07-01T09:30:00+02:00",
    "denied_boarding_cost": 900,
    "demand_factor": 1.1,
    "fare_classes": [
        {"name": "Q", "fare": 75, "demand": 1, "on_sale": [[100, 7]], "demand_factor": 0.5},
        {"name": "Y", "fare": 260, "demand": 1, "refund": 100, "party_sizes": {"2": 1}},
        {"name": "J", "fare": 500, "demand": 3},
    ],
}
THURSDAY, FRIDAY = "2039-06-30", "2039-07-01"
DATES = ("--departs-from", "2039-06-29", "--departs-until", FRIDAY)


@pytest.fixture(scope="module")
def server(open_server):
    return open_server.emptied()


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    histories = {
        "SG1": draw_history(PAST, 120, 1, lambda day: 1 + ((day - FIRST_DAY) % 7 == 4)),
        "SG2": draw_history(PAST, 120, 2, lambda _: 0.5),
        "THIN": draw_history(PAST, 3),
        "BROKEN": replace(broken := draw_history(PAST, 20), booked_on=broken.departure + 1),
    }
    return write_histories(histories, tmp_path_factory.mktemp("export") / "bookings.csv")


def without_forecast(flight):
    forecast = {"demand", "arrivals", "party_sizes"}
    return flight.model_dump(
        exclude={"show_probability": True, "cancellation_rate_per_day": True}
        | {"fare_classes": {0: forecast, 1: forecast}}
    )


def assert_only_the_forecast_changed(flight, level):
    assert without_forecast(flight) == without_forecast(Flight(**LIVE))
    cheap, dear, _ = flight.fare_classes
    assert (cheap.demand, dear.demand) == pytest.approx((30 * level, 10 * level), rel=0.1)
    assert dear.party_sizes == {1: 1}
    assert flight.show_probability == pytest.approx(0.8, abs=0.02)
    # Sales open 100 days ahead, but nobody ever booked before 60.
    assert np.diff(arrival_rate(flight, dear).integral([60, 100])) == 0


def put_live(server, prefix):
    levels = {f"SG1-{THURSDAY}": 1, f"SG1-{FRIDAY}": 2, f"SG2-{FRIDAY}": 0.5}
    server.client.put_flights({prefix + flight_id: LIVE for flight_id in levels})
    return {prefix + flight_id: level for flight_id, level in levels.items()}


def test_the_file_updates_each_flight_for_its_own_date(server, export, tmp_path):
    levels, file = put_live(server, ""), tmp_path / "forecasts.csv"
    done = seatgate("forecast", export, *DATES, "--output", file)
    assert done.stdout.startswith("Wrote 6 forecasts")
    assert (done.returncode, "2 flight number(s) were skipped" in done.stderr) == (1, True)
    assert "Skipped 'THIN': Too little data" in done.stderr
    assert "Skipped 'BROKEN': " in done.stderr
    assert "booked after departure" in done.stderr
    assert "as a forecast does" in seatgate("import", file, "--url", server.url).stderr
    assert seatgate("import", file, "--update", "--url", server.url).returncode == 0
    for flight_id, level in levels.items():
        assert_only_the_forecast_changed(server.client.get_flight(flight_id).flight, level)


def test_publishing_is_one_edit_that_can_be_undone(server, export):
    levels = put_live(server, "P.")
    odd = LIVE | {"fare_classes": LIVE["fare_classes"][2:]}
    server.client.put_flight(f"P.SG2-{THURSDAY}", odd)
    command = ("forecast", export, *DATES, "--publish", "--url", server.url)
    command += ("--id-pattern", "P.{flight}-{date}", "--allow-skipped")
    assert seatgate(*command, "--dry-run").stdout.startswith("Would update 3 flights")
    assert all(server.client.get_flight(each).flight == Flight(**LIVE) for each in levels)

    done = seatgate(*command)
    assert done.returncode == 0
    assert "Updated 3 flights; 0 had this forecast already, and 2 dates have no" in done.stdout
    assert f"P.SG2-{THURSDAY}: Left as it is. The flight has none of" in done.stderr
    assert "Class 'J' has no sale in the history" in done.stderr
    for flight_id, level in levels.items():
        assert_only_the_forecast_changed(server.client.get_flight(flight_id).flight, level)
    edit_id = done.stderr.partition("seatgate undo ")[2].split()[0]
    assert server.client.get_edit(edit_id).note == "Forecast from bookings.csv"
    server.client.undo_edit(edit_id)
    assert all(server.client.get_flight(each).flight == Flight(**LIVE) for each in levels)


def test_a_forecast_from_sales_alone_says_that_it_ends_overbooking(tmp_path, export):
    sales = ("--set", "outcome=flown", "--column", "cancelled_on=", "--flight", "SG2")
    done = seatgate("forecast", export, *DATES, *sales, "--output", tmp_path / "forecasts.csv")
    assert "SG2: No booking was cancelled" in done.stderr
    assert "SG2: The history has no no-show" in done.stderr


def test_one_fit_onto_a_live_flight_takes_its_date(server, export, tmp_path):
    server.client.put_flight("ONE", LIVE)
    onto, plot = ("--onto", "ONE", "--url", server.url), tmp_path / "fit.html"
    done = seatgate("fit", export, "--flight", "SG1", *onto, "--plot", plot)
    assert "260.00" in plot.read_text(encoding="utf-8")
    flight = Flight(**json.loads(done.stdout))
    assert without_forecast(flight) == without_forecast(Flight(**LIVE))
    assert flight.fare_classes[0].demand == pytest.approx(60, rel=0.1)
    assert "but the flight departs on" not in done.stderr
    other = seatgate("fit", export, "--flight", "SG1", *onto, "--for", "2029-01-02")
    assert "The fit is for 2029-01-02, but the flight departs on" in other.stderr


def forecast_of(classes, family=None):
    """`classes` come dearest first."""
    fields = {"fare_classes": [{"name": name, "demand": 7} for name in classes]}
    shoppers = {"name": "Light", "classes": list(family or ""), "demand": 99, "frat5": 2}
    shoppers["reference_fare"] = 60 if "Q" in classes else 95
    return fields | ({"families": [shoppers]} if family else {})


def demands(flight):
    return [each.demand for each in (*flight.fare_classes, *flight.families)]


@pytest.mark.parametrize(
    ("classes", "family", "expected"),
    [
        ("YBMQ", "QMB", [7, 7, 7, 7, 99]),
        ("YMQ", "QM", [7, 7, 0, 7, 99]),
        ("YBMQ", None, [0, 0, 0, 7, 210]),
        ("YBMQ", "QM", [0, 0, 0, 7, 210]),
        ("YBMQ", "QMBY", [0, 0, 0, 25, 210]),
    ],
    ids=["same", "dearest unsold", "not fitted", "fewer", "more"],
)
def test_a_family_changes_only_if_the_fit_has_the_same(classes, family, expected):
    flight, _, warnings = apply_forecast(low_cost(), forecast_of(classes, family))
    assert demands(flight) == expected
    assert flight.families[0].classes == ("Q", "M", "B")
    assert any("Family 'Light'" in each for each in warnings) == (expected[-1] == 210)


def test_shoppers_are_counted_from_a_live_lowest_fare_that_never_sold():
    forecast = forecast_of("YBM", "MB")
    frat5 = {"steps": [[330, 1.5], [110, 3]]}
    forecast["families"][0] |= {"arrivals": 1, "frat5": frat5}
    flight = apply_forecast(low_cost(), forecast)[0]
    [family], days = flight.families, np.array([200, 50])
    assert family.reference_fare == 60
    for fare in (95, 150):
        willing = 0.5 ** ((fare / 60 - 1) / (Piecewise.of(family.frat5, 330)(days) - 1))
        as_fitted = 99 / 330 * 0.5 ** ((fare / 95 - 1) / np.array([0.5, 2]))
        assert arrival_rate(flight, family)(days) * willing == pytest.approx(as_fitted, rel=2e-3)


def test_a_fitted_family_is_added_or_takes_the_place_of_sell_up():
    assert demands(apply_forecast(example(), forecast_of("YQ", "QY"))[0]) == [7, 7, 99]
    family = {"name": "Light", "classes": ["Q", "Y"], "demand": 1, "demand_factor": 2}
    live = example(families=[family | {"sell_up": {"Y": 0.1}}])
    flight, _, [warning] = apply_forecast(live, forecast_of("YQ", "QY"))
    assert "sell_up that was set for family 'Light' is replaced" in warning
    [found] = flight.families
    assert (found.frat5, found.sell_up, found.demand_factor) == (2, None, 2)


def test_a_class_that_no_longer_differs_loses_its_own_rates():
    forecast = forecast_of("YQ")
    forecast["fare_classes"][0] |= {"show_probability": 0.5}
    flight = apply_forecast(example(), forecast)[0]
    assert {each.show_probability for each in flight.fare_classes} == {0.5, None}
    flight, patch, _ = apply_forecast(flight, forecast_of("YQ"))
    assert {each.show_probability for each in flight.fare_classes} == {None}
    assert patch["fare_classes"]["Q"] == {"demand": 7}


def test_a_new_flight_is_forecast_like_another_and_with_the_warnings_of_fit(export, tmp_path):
    file = tmp_path / "forecasts.json"
    options = ("--like", "NEW=SG2:0.5", "--like", "THIN=SG2", "--window-days", "20")
    options += ("--exclude-dates", "2023-04-20..2023-04-22")
    done = seatgate("forecast", export, *DATES, *options, "--output", file)
    found = {each["flight_id"]: each["fare_classes"] for each in json.loads(file.read_text())}
    new, thin, old = (found[f"{name}-{FRIDAY}"][0]["demand"] for name in ("NEW", "THIN", "SG2"))
    assert (new, thin) == pytest.approx((old / 2, old), rel=1e-3)
    assert "Departures that were left out as asked (--exclude-dates): 3." in done.stderr
    assert "the history has only 17 departure(s)" in done.stderr


def test_a_class_that_the_flight_lacks_is_not_added():
    flight, _, warnings = apply_forecast(example(), forecast_of("YZQ"))
    assert demands(flight) == [7, 7]
    assert "no class 'Z'" in warnings[0]
    with pytest.raises(InputError, match="none of the history's classes"):
        apply_forecast(example(), forecast_of("Z"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((), "either --output FILE or --publish"),
        (("--publish", "--departs-until", "2039-01-01"), "--departs-until: The range must run"),
        (("--publish", "--like", "SG9=SG7"), "--like: The history has no flight 'SG7'"),
        (("--publish", "--exclude-dates", "May"), "--exclude-dates: Give a date"),
        (("--publish", "--id-pattern", "{flight}"), "two dates one id"),
        (("--publish", "--family", "A=Q,Y", "--family", "B=Y"), "--family: The class 'Y'"),
        (("--publish", "--family", "A=Q,Y", "--frat5", "1"), "--frat5: FRAT5 must be above 1"),
    ],
)
def test_bad_input_ends_with_one_message(export, arguments, message):
    done = seatgate("forecast", export, *DATES, *arguments)
    assert (done.returncode, done.stdout) == (1, "")
    assert message in done.stderr
