import csv
import json
import math
from statistics import fmean

import pytest

from seatgate_solver.simulation.compare import simulate
from seatgate_solver.study.scenarios import SCENARIOS, Scenario
from tests.support.commands import seatgate_process
from tests.support.flights import EXAMPLE, LOW_COST, example, low_cost

# Arslan (2012), table 4.2: emsr_no, emsr_mp, and the optimal policy's mean and deviation.
PUBLISHED = {
    Scenario(150, 1.4, 2, 0.0005, 0.95, "E"): (17671.67, 17998.8, 18251.52, 1264.33),
    Scenario(150, 1.4, 2, 0.0015, 0.85, "L"): (17859.35, 19205.52, 19664.9, 1399.17),
    Scenario(150, 1.4, 4, 0.0035, 0.95, "E"): (18009.12, 18415.23, 20177.42, 1445.95),
    Scenario(150, 1.8, 4, 0.0005, 0.75, "L"): (21235.87, 23965.65, 24423.65, 1340.83),
}


@pytest.fixture
def file(tmp_path):
    path = tmp_path / "flight.json"
    path.write_text(json.dumps(EXAMPLE))
    return path


def test_simulate_prints_the_librarys_result_as_json(file):
    done = seatgate_process("simulate", file, "--runs", 300, "--seed", 5, "--json")
    assert json.loads(done.stdout) == simulate(example(), runs=300, seed=5).model_dump(mode="json")


def test_simulate_prints_tables_and_draws_histograms(file, open_page):
    file.write_text(file.read_text().replace('"Q"', '"[red]Q"'))
    done = seatgate_process("simulate", file, "--runs", 200, "--plot", file.with_suffix(".html"))
    results = simulate(example(), runs=200).policies
    page = open_page(file.with_suffix(".html"))
    for text in (done.stdout, page.locator("main").inner_text()):
        assert "[red]Q" in text
        for name, result in results.items():
            row = next(line for line in text.splitlines() if line.split()[:1] == [name])
            assert row.split()[1:3] == [f"{result.mean_revenue:,.2f}", f"{result.sd_revenue:,.2f}"]
    assert max(len(line) for line in done.stdout.splitlines()) <= 80
    assert page.locator(".chart").nth(1).locator(".trace").count() == len(results)


def test_simulate_takes_families_a_later_start_and_daily_controls(file, open_page):
    file.write_text(json.dumps(LOW_COST))
    options = ["--days-to-departure", 60, "--reservations", 120, "--daily-controls"]
    done = seatgate_process(
        "simulate", file, "--runs", 99, *options, "--plot", file.with_suffix(".html")
    )
    results = simulate(
        low_cost(), runs=99, days_to_departure=60, reservations=120, daily_controls=True
    ).policies
    page = open_page(file.with_suffix(".html"))
    for text in (done.stdout, page.locator("body").inner_text()):
        assert "99 simulated flights, seed 0, from 60 days out with 120 seats held" in text
        for name, result in results.items():
            rows = [line.split() for line in text.splitlines() if line.split()[:1] == [name]]
            assert rows[0][1] == f"{result.mean_revenue:,.2f}"
            assert rows[2][3] == f"{result.lost_to_buy_down:,.2f}"
        sold = [
            cell
            for line in text.splitlines()
            if line.split()[:1] == ["B"]
            for cell in line.split()[1:]
        ]
        assert sold[: len(results)] == [
            f"{r.fare_classes['B'].seats_sold:.1f}" for r in results.values()
        ]
    assert max(len(line) for line in done.stdout.splitlines()) <= 80
    assert page.locator("dd").nth(1).text_content() == f"{results['no_buy_down'].gap_share:.2%}"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["simulate", "flight.json", "--runs", 1], "runs must be a whole number from 2"),
        (["simulate", "flight.json", "--plot", "a.pdf"], "plots are HTML pages"),
        (["simulate", "flight.json", "--days-to-departure", -3], "days_to_departure must be"),
        (["simulate", "missing.json"], "missing.json"),
        (["study", "--out", "flight.json"], "is a file"),
    ],
)
def test_bad_input_ends_with_one_message(file, arguments, message, monkeypatch):
    monkeypatch.chdir(file.parent)
    done = seatgate_process(*arguments)
    assert (done.returncode, done.stdout) == (1, "")
    assert message in done.stderr
    assert len(done.stderr.splitlines()) == 1


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    directory = tmp_path_factory.mktemp("study") / "new" / "folder"
    done = seatgate_process("study", "--out", directory, "--runs", 300)
    assert done.returncode == 0, done.stderr
    return directory


@pytest.fixture(scope="module")
def rows(study):
    with (study / "results.csv").open(newline="") as file:
        return [
            {name: cell if name == "shape" else float(cell) for name, cell in row.items()}
            for row in csv.DictReader(file)
        ]


@pytest.mark.extensive
def test_the_study_has_the_thesis_columns_and_a_row_for_each_scenario(rows):
    assert ",".join(rows[0]) == (
        "capacity,load,classes,cancellation_rate_per_day,show_probability,shape,"
        "emsr_no,emsr_risk,emsr_mp,dp,dp_sd,"
        "emsr_reoptimised,emsr_rolling,first_come,hindsight,dp_exact"
    )
    assert [tuple(row.values())[:6] for row in rows] == list(SCENARIOS)


@pytest.mark.extensive
def test_every_scenario_earns_what_the_solver_expects(rows):
    errors = [(row["dp"] - row["dp_exact"]) / (row["dp_sd"] / math.sqrt(300)) for row in rows]
    assert max(map(abs, errors)) < 4
    assert abs(fmean(errors)) < 4 / math.sqrt(len(rows))


@pytest.mark.extensive
def test_the_policies_rank_as_they_should_over_all_scenarios(rows):
    ranking = ["hindsight", "dp", "emsr_reoptimised", "emsr_rolling", "emsr_mp", "emsr_no"]
    means = [fmean(row[name] for row in rows) for name in [*ranking, "first_come"]]
    assert means == sorted(means, reverse=True)


def test_the_report_draws_offline_and_its_menu_changes_the_scenarios(study, rows, open_page):
    page = open_page(study / "report.html")
    gain = fmean(1 - row["emsr_reoptimised"] / row["dp"] for row in rows)
    assert page.locator("dd").first.text_content() == f"{gain:.2%}"

    chart = page.locator(".chart:has(.updatemenu-header)").first
    chart.locator(".updatemenu-header").click()
    chart.locator(
        ".updatemenu-dropdown-button", has_text="150 seats, 2 classes, p = 0.85, shape L"
    ).click()
    chosen = [
        row["dp"]
        for row in rows[:72]
        if (row["classes"], row["show_probability"], row["shape"]) == (2, 0.85, "L")
    ]
    assert chart.evaluate("chart => chart.data[0].y") == pytest.approx(chosen)


@pytest.mark.parametrize("scenario", PUBLISHED)
def test_published_revenues_are_reproduced(scenario):
    emsr_no, emsr_mp, optimal, deviation = PUBLISHED[scenario]
    simulation = simulate(scenario.flight())
    assert simulation.expected_revenue == pytest.approx(
        optimal, abs=3 * deviation / math.sqrt(1000)
    )
    assert simulation.policies["emsr_no"].mean_revenue == pytest.approx(emsr_no, rel=0.012)
    assert simulation.policies["emsr_mp"].mean_revenue == pytest.approx(emsr_mp, rel=0.012)
