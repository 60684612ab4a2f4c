"""`seatgate study` compares the policies on the 144 scenarios of Arslan's thesis."""

import csv
from pathlib import Path
from tempfile import TemporaryFile
from typing import Annotated

import typer

from seatgate_service.cli.output import err, out, progress, table_of_grid
from seatgate_service.cli.simulate import Runs, Seed, Threads
from seatgate_solver.errors import InputError


def command(
    directory: Annotated[
        Path, typer.Option("--out", help="The directory for results.csv and report.html.")
    ] = Path("study"),
    runs: Runs = 1000,
    seed: Seed = 0,
    threads: Threads = None,
) -> None:
    """Compare the policies on the 144 scenarios of Arslan's thesis, and write a report.

    Example: seatgate study --out study
    """
    from seatgate_service.study.report import summary_table, write_study_report
    from seatgate_solver.simulation.harness import check_options
    from seatgate_solver.study.experiment import result_row, run_study, solve_examples
    from seatgate_solver.study.scenarios import SCENARIOS

    check_options(runs, seed, threads)
    _check_writable(directory)
    with progress() as bar:
        task = bar.add_task("Scenarios", total=len(SCENARIOS))
        study = run_study(
            runs=runs,
            seed=seed,
            threads=threads,
            on_progress=lambda done: bar.update(task, completed=done),
        )

    results, report = directory / "results.csv", directory / "report.html"
    rows = [result_row(scenario, simulation) for scenario, simulation in study.items()]
    with results.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    write_study_report(report, study, solve_examples(), seed=seed)

    summary = summary_table(study)
    out.print(table_of_grid(summary), summary.note, sep="\n")
    err.print(f"Wrote {results} and {report}")


def _check_writable(directory: Path) -> None:
    """Create the directory, so that a failure to write shows before the simulations run."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
        TemporaryFile(dir=directory).close()
    except FileExistsError:
        raise InputError(f"{directory} is a file, but --out names a directory.") from None
    except OSError as error:
        raise InputError(f"Cannot write in {directory}: {error.strerror}.") from None
