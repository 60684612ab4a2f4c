import json
import subprocess
import sys

import plotly.graph_objects as go
import pytest

from seatgate_service.charts.page import check_page_path
from seatgate_service.flights import charts
from seatgate_service.flights.simulation_charts import (
    POLICY_COLOURS,
    POLICY_LABELS,
    denied_boardings_figure,
    gap_figure,
    revenue_figure,
)
from seatgate_solver.errors import InputError
from seatgate_solver.policy import solve, table_of
from seatgate_solver.simulation.compare import simulate
from tests.support.flights import example, low_cost, random_flight

MARKUP = ["</script><script>alert(1)</script>", '<a href="x">a</a> &amp; <b>%{y}</b>']


@pytest.mark.parametrize(
    "flight",
    [
        example(fare_classes=[{"name": "free", "fare": 0, "demand": 0}]),
        example(capacity=1, max_reservations=1, horizon_days=0.01),
        *map(random_flight, range(2)),
        low_cost(),
    ],
)
def test_figures_are_strict_json_that_plotly_accepts(flight):
    policy, simulation = solve(flight), simulate(flight, runs=20)
    table, outlook = table_of(policy), policy.outlook()
    for figure in [
        charts.booking_limits_figure(table, flight.capacity, against=table_of(solve(example()))),
        charts.bid_prices_figure(table),
        charts.booking_curve_figure(outlook, flight.capacity),
        charts.class_sales_figure(outlook),
        gap_figure(simulation),
        revenue_figure(simulation),
        denied_boardings_figure(simulation),
    ]:
        assert go.Figure(json.loads(json.dumps(figure, allow_nan=False))).data


def test_the_lines_are_the_tables_own_limits_and_bid_prices():
    table = table_of(solve(example()))
    for line in charts.booking_limits_figure(table)["data"]:
        assert line["y"] == table.booking_limits(line["x"])[line["name"]]
    line = charts.bid_prices_figure(table, "Q")["data"][2]
    assert line["name"] == "50 days out"
    assert line["y"] == pytest.approx(table.bid_prices("Q", 50))


def test_every_policy_has_a_label_and_a_colour_of_its_own():
    names = list(simulate(low_cost(demand_cv=0.1), runs=2, daily_controls=True).policies)
    assert list(POLICY_LABELS) == names
    assert len({POLICY_COLOURS[name] for name in names}) == len(names)


def test_the_api_can_import_charts_and_results_without_numba():
    code = (
        "import sys, seatgate_service.flights.charts, seatgate_service.flights.simulation_charts;"
        "sys.exit(bool({'numba', 'scipy', 'plotly'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.png", r"such as a\.html"), ("no/a.html", "there is no directory"), ("", "is a directory")],
)
def test_a_path_that_cannot_be_written_is_refused(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        check_page_path(tmp_path / name)


def test_a_page_draws_offline_and_shows_markup_as_text(tmp_path, open_page):
    classes = [{"name": name, "fare": 99 + 99 * i, "demand": 90} for i, name in enumerate(MARKUP)]
    policy = solve(example(fare_classes=classes))
    path = tmp_path / "flight.html"
    charts.write_flight_page(
        path, policy.flight, table_of(policy), policy.outlook(), title=MARKUP[0]
    )

    page = open_page(path)
    assert page.locator("h1").text_content() == MARKUP[0]
    limits, prices, _, sales = page.locator(".chart").all()
    assert limits.locator(".legendtext").all_text_contents() == MARKUP[::-1]
    assert f"{MARKUP[1]} fare" in prices.text_content()
    assert sales.locator(".xtick").all_text_contents() == MARKUP
    assert page.locator(".chart a[href], .chart [data-title*=Share]").count() == 0
