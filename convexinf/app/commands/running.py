"""Writing a command's flags as a problem specification, and running it."""

from __future__ import annotations

import contextlib
import dataclasses
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from convexinf.app.commands.delivery import check_targets, deliver
from convexinf.app.commands.flags import Output, Workers, passed
from convexinf.errors import InputError

if TYPE_CHECKING:
    from convexinf.app.output.outcomes import Run
    from convexinf.app.problems.spec import Problem

_REWORDING = {
    r"^(In '\w+': )+": "",
    r"^(columns|drop) must name": "The flags must name",
    r"^([xy]) must be a single series": r"The flags must choose one column as \1",
    r"n_resamples=": "--n-resamples ",
    r"missing='drop'": "--missing drop",
    r"--data-dir or CONVEXINF_DATA": "CONVEXINF_DATA",
}


def file_table(path: Path, read: dict[str, Any]) -> dict[str, Any]:
    """Declare the table in a file."""
    return {"file": str(path), "read": read}


def table_from(source: Any, columns: Any = None, **keys: Any) -> dict[str, Any]:
    """Declare a table made from others."""
    return {"from": source, **passed(columns=columns, **keys)}


def lag_steps(lags: int | None) -> list[dict[str, Any]]:
    """Return the steps that replace a table by its lags."""
    return [] if lags is None else [{"op": "lags", "lags": lags}, {"op": "drop_leading"}]


def run_flags(
    specification: dict[str, Any],
    workers: Workers,
    output: Output,
    *,
    also: Path | None = None,
    lead: Sequence[int] = (),
) -> Run:
    """Run the problem that a command's flags describe, exactly as a problem file's."""
    from convexinf.app.problems.spec import Problem, validate

    problem = validate(Problem, specification, "The flags")
    with in_terms_of_flags():
        return run_and_deliver(problem, workers, output, also=also, lead=lead)


def run_and_deliver(
    problem: Problem,
    workers: Workers,
    output: Output,
    *,
    file: Path | None = None,
    data_dir: Path | None = None,
    also: Path | None = None,
    lead: Sequence[int] = (),
) -> Run:
    """Check the outputs, run a problem, which may come from a `file`, and deliver its results."""
    from convexinf.app.problems.analyses import run_problem
    from convexinf.app.problems.studies import on_cluster
    from convexinf.app.problems.tables import files_read

    folder = file.parent if file else Path()
    check_targets(output, *filter(None, [file]), *files_read(problem, folder, data_dir), also=also)
    with on_cluster(workers.scheduler):
        done = run_problem(problem, folder, data_dir=data_dir, n_jobs=workers.n_jobs)
    deliver(dataclasses.replace(done, lead=lead), output)
    return done


@contextlib.contextmanager
def in_terms_of_flags() -> Iterator[None]:
    """Reword errors for someone who wrote no problem file and no Python."""
    try:
        yield
    except InputError as error:
        message = str(error)
        for pattern, words in _REWORDING.items():
            message = re.sub(pattern, words, message)
        raise InputError(message) from error
