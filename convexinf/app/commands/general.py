"""The commands that belong to no one procedure."""

import dataclasses
import os
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from convexinf.app.commands.delivery import check_targets, deliver, execute, save_table
from convexinf.app.commands.flags import Output, Reading, Workers, passed
from convexinf.app.commands.saved import rolled_forecasts
from convexinf.errors import InputError, SolverError


def demo(
    *,
    files: Annotated[
        Path | None, Option(help="Write the tour's data into this new or empty folder.")
    ] = None,
    output: Output,
) -> None:
    """Tour the five procedures on bundled data.

    Example: convexinf demo --report demo.html
    """
    from convexinf.app.tour import run_demo

    check_targets(output)
    if files is not None:
        if not files.parent.is_dir() or files.is_file() or any(files.glob("*")):
            raise InputError(f"--files must be a new or empty folder; received {str(files)!r}.")
        files.mkdir(exist_ok=True)
    done = run_demo(show=output.prints_text, folder=files)
    deliver(done, output, shown=True)


def run(
    file: Annotated[Path, Argument(help="A problem file (TOML).")],
    *,
    data_dir: Annotated[
        Path | None, Option(help="Where else to look for data; by default CONVEXINF_DATA.")
    ] = None,
    seed: Annotated[int | None, Option(min=0, help="Replace the file's seed.")] = None,
    solver: Annotated[str | None, Option(help="Replace the file's solver.")] = None,
    forecasts: Annotated[Path | None, Option(help="Write the rolled forecasts as CSV.")] = None,
    workers: Workers,
    output: Output,
) -> None:
    """Run a problem file.

    Example: convexinf run problems/studies/constrained_fit.toml --report fit.html
    """
    from convexinf.app.problems.spec import Problem, load

    problem = load(file)
    if not isinstance(problem, Problem):
        raise InputError(f"{file} is a Monte Carlo study. Run it with: convexinf simulate {file}")
    problem = problem.model_copy(update=passed(seed=seed, solver=solver))
    if forecasts and all(analysis.procedure != "rolling" for analysis in problem.analysis):
        raise InputError("--forecasts must come with the procedure 'rolling'; the file has none.")
    done = execute(problem, workers, output, file=file, data_dir=data_dir, also=forecasts)
    deliver(done, output)
    if forecasts:
        save_table(forecasts, rolled_forecasts(done))


def simulate(
    file: Annotated[Path, Argument(help="A problem file with a [simulation] table.")],
    *,
    replications: Annotated[int | None, Option(min=1, help="Run this many in every cell.")] = None,
    seed: Annotated[int | None, Option(min=0, help="Replace the file's seed.")] = None,
    checkpoint: Annotated[Path | None, Option(help="Record progress here, and resume.")] = None,
    workers: Workers,
    output: Output,
) -> None:
    """Run a Monte Carlo study.

    Example: convexinf simulate problems/simulations/conditional_table_6.toml --replications 20
    """
    from convexinf.app.problems.spec import StudyFile, load
    from convexinf.app.problems.studies import on_cluster, run_study

    study = load(file)
    if not isinstance(study, StudyFile):
        raise InputError(f"{file} has no [simulation] table. Run it with: convexinf run {file}")
    check_targets(output, file, also=checkpoint)
    with on_cluster(workers.scheduler):
        running = passed(rng=seed, checkpoint=checkpoint, n_jobs=workers.n_jobs)
        done = run_study(study, replications, **running)
    deliver(done, output)
    result: Any = done.outcomes[0].result
    if (result.table["measure"] == "none").any():
        raise SolverError("Every replication of a cell failed.")


def show(
    file: Annotated[Path, Argument(help="Any file that the other commands read.")],
    *,
    reading: Reading,
    output: Output,
) -> None:
    """Tell how a file was read. With --csv, write the table as it was understood.

    Example: convexinf show F-F_Research_Data_Factors.csv
    """
    from convexinf.app.inspection import inspect_file

    check_targets(output, Path(os.path.expanduser(file)))
    table, done = inspect_file(file, reading.options())
    deliver(done, dataclasses.replace(output, csv=None))
    save_table(output.csv, table)
