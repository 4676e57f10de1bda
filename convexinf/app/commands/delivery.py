"""Running a problem, and sending it to standard output and the files that the user asked for."""

from __future__ import annotations

import os
import sys
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING

from convexinf.app.commands.flags import Output, Workers
from convexinf.errors import InputError
from convexinf.text import printable

if TYPE_CHECKING:
    import pandas as pd

    from convexinf.app.output.outcomes import Run
    from convexinf.app.problems.spec import Problem


def execute(
    problem: Problem,
    workers: Workers,
    output: Output,
    *,
    file: Path | None = None,
    data_dir: Path | None = None,
    also: Path | None = None,
) -> Run:
    """Check the outputs, and run a problem, which may come from a `file`."""
    from convexinf.app.problems.analyses import run_problem
    from convexinf.app.problems.studies import on_cluster
    from convexinf.app.problems.tables import data_folders, files_named

    folders = data_folders(file.parent if file else Path(), data_dir)
    inputs = [*filter(None, [file]), *files_named(problem.model_dump(), folders)]
    check_targets(output, *inputs, also=also)
    with on_cluster(workers.scheduler):
        return run_problem(problem, folders, workers.n_jobs)


def check_targets(output: Output, *inputs: Path, also: Path | None = None) -> None:
    """Refuse, before any work, a file that cannot be written or that would replace an input."""
    if output.prints_latex and output.json:
        raise InputError("--latex must name a file beside --json, since both would print.")
    taken, latex = list(inputs), None if output.prints_latex else output.latex
    for target in filter(None, (output.report, output.csv, latex, also)):
        shown = repr(str(target))
        try:
            if not target.parent.is_dir() or (target.exists() and not target.is_file()):
                raise InputError(
                    f"An output must be a file in a folder that exists; received {shown}."
                )
            tempfile.TemporaryFile(dir=target.parent).close()
        except OSError as error:
            raise InputError(f"Cannot write {shown}: {error.strerror}.") from error
        if any(_same_file(target, other) for other in taken):
            raise InputError(
                "An output must not replace an input, the checkpoint or another output; "
                f"received {shown}."
            )
        taken.append(target)


def _same_file(first: Path, second: Path) -> bool:
    """See through links, and through letter case where the file system ignores it."""
    try:
        return first.samefile(second)
    except (OSError, ValueError):
        return os.path.realpath(first) == os.path.realpath(second)


def deliver(run: Run, output: Output, *, shown: bool = False) -> None:
    """Print the run, unless its text was `shown` as it went, and write the files asked for."""
    from convexinf.app.output import outcomes, report
    from convexinf.storage import write_atomically

    seeded = any(
        outcome.options.get("rng") is not None
        and hasattr(outcome.result, "alpha")
        and getattr(outcome.result, "n_resamples", 0) is not None
        for outcome in run.outcomes
    )
    unsaid = seeded and "seed" not in (run.specification or {"seed": run.seed})
    for note in [*run.notes, *[f"Pass --seed {run.seed} to repeat these draws."] * unsaid]:
        if not note.startswith(outcomes.WARNING):
            print(printable(note), file=sys.stderr)
    if output.json:
        print(outcomes.as_json(run))
    elif output.prints_latex:
        print(outcomes.as_latex(run), end="")
    elif not shown:
        print(outcomes.as_text(run))
    if output.latex and not output.prints_latex:
        write_atomically(output.latex, outcomes.as_latex(run))
    if output.report:
        write_atomically(output.report, report.as_html(run))
    if output.csv:
        write_atomically(output.csv, outcomes.as_csv(run))


def save_table(path: Path | None, table: pd.DataFrame) -> None:
    """Write one table as CSV, if the user named a file for it."""
    from convexinf.app.output.outcomes import table_csv
    from convexinf.storage import write_atomically

    if path is not None:
        write_atomically(path, table_csv(table))
