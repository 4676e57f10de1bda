"""Sending a run to standard output and to the files that the user asked for."""

from __future__ import annotations

import contextlib
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

from convexinf.app.flags import Output, Workers
from convexinf.errors import InputError
from convexinf.text import printable

if TYPE_CHECKING:
    import pandas as pd

    from convexinf.app.outcomes import Run

_REWORDING = {
    r"^(In '\w+': )+": "",
    r"^(columns|drop) must name": "The flags must name",
    r"^([xy]) must be a single series": r"The flags must choose one column as \1",
    r"n_resamples=": "--n-resamples ",
    r"missing='drop'": "--missing drop",
    r"--data-dir or CONVEXINF_DATA": "CONVEXINF_DATA",
}


def check_targets(output: Output, *inputs: Path, also: Path | None = None) -> None:
    """Refuse, before any work, a file that cannot be written or that would replace an input."""
    taken = {path.resolve() for path in inputs}
    for target in filter(None, (output.report, output.csv, also)):
        if not target.parent.is_dir() or target.is_dir():
            raise InputError(
                f"An output must be a file in a folder that exists; received {str(target)!r}."
            )
        if target.resolve() in taken:
            raise InputError(
                f"An output must not replace an input or another output; received {str(target)!r}."
            )
        taken.add(target.resolve())


def run_flags(
    specification: dict[str, Any], workers: Workers, output: Output, *, also: Path | None = None
) -> Run:
    """Run the problem that a command's flags describe, exactly as a problem file's."""
    from convexinf.app.analyses import run_problem
    from convexinf.app.spec import Problem, validate
    from convexinf.app.studies import on_cluster

    problem = validate(Problem, specification, "The flags")
    files = [Path(table.file) for table in problem.data.values() if table.file]
    check_targets(output, *files, also=also)
    with on_cluster(workers.scheduler), _in_terms_of_flags():
        done = run_problem(problem, Path(), n_jobs=workers.n_jobs)
    deliver(done, output)
    return done


def count_rows(data: dict[str, Any], name: str) -> int:
    """Build one of a command's tables ahead of the run, for a default that needs its length."""
    from convexinf.app.spec import Table, validate
    from convexinf.app.tables import Tables

    declared = {key: validate(Table, table, "The flags") for key, table in data.items()}
    with _in_terms_of_flags():
        return len(Tables(declared, Path()).named(name))


@contextlib.contextmanager
def _in_terms_of_flags() -> Iterator[None]:
    """Reword errors for someone who wrote no problem file and no Python."""
    try:
        yield
    except InputError as error:
        message = str(error)
        for pattern, words in _REWORDING.items():
            message = re.sub(pattern, words, message)
        raise InputError(message) from error


def deliver(
    run: Run, output: Output, *, shown: bool = False, csv_table: pd.DataFrame | None = None
) -> None:
    """Print the run, unless its text was `shown` as it went, and write the report and the CSV."""
    from convexinf.app import outcomes, report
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
    elif not shown:
        print(outcomes.as_text(run))
    if output.report:
        write_atomically(output.report, report.as_html(run))
    if output.csv:
        text = outcomes.as_csv(run) if csv_table is None else outcomes.table_csv(csv_table)
        write_atomically(output.csv, text)
