"""Measurements with no peer: the solvers, and the procedures at two sizes."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from measuring import Table, figure, peak_megabytes, timed

import convexinf as ci

Row = tuple[str, ...]
SOLVERS = (
    "direct",
    "coordinate",
    "simplex",
    "highs-dual",
    "CLARABEL",
    "ECOS",
    "OSQP",
    "SCS",
    "HIGHS",
)


class Procedure(NamedTuple):
    function: str
    design: str
    size: str  # what n counts, and what stays fixed
    n: int
    settings: dict[str, Any]
    options: dict[str, Any]
    steps: tuple[str, ...] = ()  # its programs in the comparison of solvers

    def call(self, n: int) -> Callable[[], Any]:
        sample = getattr(ci.simulation, self.design)(n=n, rng=0, **self.settings)
        return functools.partial(getattr(ci, self.function), **(sample.data | self.options))


PROCEDURES = {
    "almost": Procedure(
        "almost_dominance_test", "almost_uniform", "n = {:,}, 999 resamples", 500, {}, {"rng": 0}
    ),
    "conditional": Procedure(
        "conditional_dominance_test",
        "conditional_paper",
        "n = {:,}, p = 665, 999 resamples",
        500,
        {},
        {"rng": 0},
        ("",),
    ),
    "cspa": Procedure(
        "cspa_test",
        "cspa_paper",
        "n = {:,}, 5 rivals, 9,999 resamples",
        1000,
        {"rivals": 5},
        {"rng": 0},
        ("",),
    ),
    "caviar": Procedure(
        "caviar",
        "caviar_garch",
        "n = {:,}, p = 10, q = 5",
        1000,
        {},
        {},
        ("first stage", "adaptive lasso"),
    ),
    "sorts": Procedure(
        "beta_sorts",
        "sorts_panel",
        "{:,} periods, 2,000 assets",
        660,
        {"n_assets": 2000},
        {"rng": 0},
        ("",),
    ),
}


def solver_rows(procedure: Procedure) -> Iterator[Row]:
    programs = procedure.call(procedure.n)().programs
    for step in procedure.steps:
        name = next(name for name in programs if step in name)
        program, cells, objectives = programs[name], [], []
        for solver in SOLVERS:
            if solver not in ci.available_solvers():
                cells.append("absent")
                continue
            few = ci.Program(program.X[:20, :2], program.y[:20], loss=program.loss)
            with contextlib.suppress(ci.SolverError):
                ci.solve(few, solver=solver)  # loads the solver
            try:
                timing = timed(functools.partial(ci.solve, program, solver=solver))
            except ci.SolverError as error:
                cells.append("" if error.status == "unsupported" else error.status)
            else:
                cells.append(str(timing))
                objectives.append(program.objective(timing.value.coef, timing.value.intercept))
        kind = type(program.loss).__name__ + ("" if program.penalty is None else " lasso")
        label = f"`{procedure.function}`, {name}: {kind}, {len(program.y):,} x {len(program.names)}"
        yield label, *cells, f"{max(objectives) / min(objectives) - 1:.0e}"


def size_rows(procedure: Procedure) -> Iterator[Row]:
    cells, seconds, peaks = [], [], []
    for n in (procedure.n, 10 * procedure.n):
        call = procedure.call(n)
        if n == procedure.n:
            call()  # loads what it needs
        timing = timed(call)
        peaks.append(peak_megabytes(call))
        seconds.append(timing.seconds)
        cells += [str(timing), figure(peaks[-1])]
    growth = f"{seconds[1] / seconds[0]:.1f}, {peaks[1] / peaks[0]:.1f}"
    yield f"`{procedure.function}`", procedure.size.format(procedure.n), *cells, growth


TABLES = (
    Table(
        "Solvers on the papers' programs",
        "Seconds for `ci.solve`, with any compilation by CVXPY. An empty cell is a program that "
        "the solver does not take, and a word is the status with which it failed. Gap is the "
        "relative difference between the highest and the lowest objective.",
        ("Program", *SOLVERS, "Gap"),
        {
            f"solvers-{name}": functools.partial(solver_rows, procedure)
            for name, procedure in PROCEDURES.items()
            if procedure.steps
        },
    ),
    Table(
        "The procedures at two sizes",
        "Each runs on its paper's simulation design, and again with ten times the rows. Memory is "
        "the peak that Python and NumPy allocate during the call, beyond the input.",
        ("Procedure", "Size", "Seconds", "MB", "Seconds at 10x", "MB at 10x", "Growth (time, MB)"),
        {f"size-{name}": functools.partial(size_rows, item) for name, item in PROCEDURES.items()},
    ),
)
