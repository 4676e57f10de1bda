"""The command line. It imports almost nothing until a command runs, so that help is instant."""

import functools
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import convexinf as ci
from convexinf.app import shortcuts
from convexinf.app.delivery import check_targets, deliver, run_flags
from convexinf.app.flags import Common, Output, Reading, Regression, Workers, given, with_groups
from convexinf.errors import InputError, SolverError
from convexinf.text import printable

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"convexinf {ci.__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool,
        Option("--version", callback=_print_version, is_eager=True, help="Print the version."),
    ] = False,
) -> None:
    """Dominance tests, forecast comparison, value at risk and beta sorts, from your own files.

    Results go to standard output. The exit status is 0 whatever the verdict, 2 for bad input and 1
    for a failed computation.

    Example: convexinf demo
    """


def demo(output: Output) -> None:
    """Tour the five procedures on bundled data.

    Example: convexinf demo --report demo.html
    """
    from convexinf.app.demo import run_demo

    check_targets(output)
    deliver(run_demo(show=not output.json), output, shown=True)


def run(
    file: Annotated[Path, Argument(help="A problem file (TOML).")],
    *,
    data_dir: Annotated[
        Path | None, Option(help="Where else to look for data; by default CONVEXINF_DATA.")
    ] = None,
    seed: Annotated[int | None, Option(min=0, help="Replace the file's seed.")] = None,
    solver: Annotated[str | None, Option(help="Replace the file's solver.")] = None,
    workers: Workers,
    output: Output,
) -> None:
    """Run a problem file.

    Example: convexinf run problems/studies/constrained_fit.toml --report fit.html
    """
    from convexinf.app.analyses import run_problem
    from convexinf.app.spec import Problem, load
    from convexinf.app.studies import on_cluster

    problem = load(file)
    if not isinstance(problem, Problem):
        raise InputError(f"{file} is a Monte Carlo study. Run it with: convexinf simulate {file}")
    problem = problem.model_copy(update=given(seed=seed, solver=solver))
    check_targets(output, file)
    with on_cluster(workers.scheduler):
        done = run_problem(problem, file.parent, data_dir=data_dir, n_jobs=workers.n_jobs)
    deliver(done, output)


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
    from convexinf.app.spec import Study, load
    from convexinf.app.studies import on_cluster, run_study

    study = load(file)
    if not isinstance(study, Study):
        raise InputError(f"{file} has no [simulation] table. Run it with: convexinf run {file}")
    check_targets(output, file)
    with on_cluster(workers.scheduler):
        done = run_study(
            study,
            replications=replications,
            seed=seed,
            checkpoint=checkpoint,
            n_jobs=workers.n_jobs,
        )
    deliver(done, output)
    result: Any = done.outcomes[0].result
    if (result.table["measure"] == "none").any():
        _fail("Every replication of a cell failed.", 1)


def solvers(
    file: Annotated[Path | None, Argument(help="By default, a lasso on bundled data.")] = None,
    *,
    regression: Regression,
    reading: Reading,
    common: Common,
    output: Output,
) -> None:
    """Compare the solvers on one model.

    Example: convexinf solvers --tau 0.05 --penalty lasso --strength 0.01
    """
    if file is None and regression == Regression():
        regression = Regression(lags=12, penalty="lasso", strength="0.1")
    problem = shortcuts.regression_problem("compare_solvers", file, regression, reading, common)
    run_flags(problem, Workers(), output)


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

    check_targets(output, file)
    done = inspect_file(file, reading.options())
    deliver(done, output, csv_table=done.tables["file"])


_SHORTCUTS = (shortcuts.dominance, shortcuts.cspa, shortcuts.var, shortcuts.sorts, shortcuts.fit)
for _command in (demo, run, *_SHORTCUTS, solvers, show, simulate):
    app.command()(with_groups(_command))


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, and exit with its status."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = functools.partial(_show_warning, set())
        try:
            app(arguments, prog_name="convexinf")
        except InputError as error:
            _fail(str(error), 2)
        except SolverError as error:
            _fail(str(error), 1)
        except MemoryError:
            _fail("The computation ran out of memory.", 1)


def _show_warning(shown: set[str], message: Any, *_: Any, **__: Any) -> None:
    if str(message) not in shown:
        shown.add(str(message))
        print(f"Warning: {printable(message)}", file=sys.stderr)


def _fail(message: str, status: int) -> None:
    print(f"Error: {printable(message)}", file=sys.stderr)
    raise SystemExit(status)
