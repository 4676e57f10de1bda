"""The programs that follow from a penalized solution: reweighting, thresholding and refitting."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from convexinf.errors import SolverError
from convexinf.options import Array
from convexinf.programs import AdaptiveLasso, Lasso, Penalty, Program
from convexinf.programs.concave import Concave
from convexinf.programs.program import column_moments
from convexinf.solvers import Solution, Solver, solve, solve_path


@dataclass(frozen=True, eq=False)
class Solved:
    """A program and its solution."""

    program: Program
    solution: Solution

    @property
    def coef(self) -> Array:
        """The slopes."""
        return self.solution.coef

    @property
    def intercept(self) -> float:
        """The intercept."""
        return self.solution.intercept

    @property
    def fitted(self) -> Array:
        """The fitted values of the program's rows."""
        return self.predict(self.program.X)

    def predict(self, X: Array) -> Array:
        """Return the fitted values of these rows."""
        return self.intercept + X @ self.coef


Steps = dict[str, Solved]  # by name, in the order solved


def last_step(done: Steps) -> Solved:
    """Return the step whose solution is the answer."""
    return next(reversed(done.values()))


def solve_step(program: Program, solver: Solver | None) -> Solved:
    """Solve a supporting step with the user's solver, unless it is of a kind that solver lacks."""
    usable = solver is not None and solver.supports(program)
    return Solved(program, solve(program, solver=solver if usable else None))


def solve_unless(status: str, program: Program, solver: Solver | None) -> Solved | None:
    """Solve a supporting step, or return None if it fails with this status."""
    try:
        return solve_step(program, solver)
    except SolverError as error:
        if error.status != status:
            raise
        return None


def solve_along(program: Program, strengths: Array, solver: Solver | None) -> list[Solved]:
    """Return the program at each strength, with its solution."""
    solutions = zip(strengths.tolist(), solve_path(program, strengths, solver=solver), strict=True)
    return [Solved(program.with_strength(level), found) for level, found in solutions]


def unpenalized(program: Program, kept: Array, step: str) -> Program:
    """Return the program without its penalty, and with the other columns held at zero."""
    weights = np.where(kept, 0.0, np.inf)
    return program._replace(penalty=None, strength=0.0, weights=weights, step=step)


def with_lasso(program: Program, weights: Array, strength: float) -> Program:
    """Return the program under a lasso with exactly these weights."""
    penalty = Lasso(strength, weights=weights, standardize=False)
    return program._replace(penalty=penalty, strength=strength, weights=weights)


def penalized_columns(program: Program) -> Array:
    """Mark the columns that are neither free of the penalty nor dropped."""
    return (program.weights > 0) & np.isfinite(program.weights)


def removable_columns(penalty: Penalty | None, program: Program) -> Array:
    """Mark the columns open to selection: all but those that a penalty's weights exempt."""
    if penalty is None:
        return np.ones(len(program.names), dtype=bool)
    return penalty._weights_for(program.names, program.moments[1]) > 0


def adaptive_weights(penalty: AdaptiveLasso, program: Program, pilot: Array) -> Array:
    """Return w_j s_j / |s_j pilot_j|^exponent. A zero pilot drops a column unless w_j is zero."""
    weights = penalty._weights_for(program.names, program.moments[1])
    sizes = np.abs(pilot) * (program.moments[1] if penalty.standardize else 1.0)
    with np.errstate(divide="ignore", over="ignore"):
        return np.divide(weights, sizes**penalty.exponent, out=weights, where=weights > 0)


def reweighted(solved: Solved, penalty: AdaptiveLasso, solver: Solver | None) -> Solved:
    """Solve again at the same strength, each time with the last solution as the pilot."""
    for _ in range(penalty.reweight):
        program = solved.program
        if not solved.coef[penalized_columns(program)].any():
            break
        weights = adaptive_weights(penalty, program, solved.coef)
        solved = solve_step(with_lasso(program, weights, program.strength), solver)
    return solved


def levelled(solved: Solved, penalty: Concave, solver: Solver | None) -> Solved:
    """Solve a lasso again, each time with its weights times the penalty's slope at the solution."""
    first = solved.program
    finite = np.isfinite(first.weights)
    units = np.where(finite, first.weights, 0.0) * getattr(first.penalty, "_curvature", 1.0)
    for _ in range(penalty.reweight if first.strength else 0):
        weights = first.weights * penalty._slope(units * np.abs(solved.coef) / first.strength)
        if np.allclose(weights, solved.program.weights, rtol=1e-9, atol=0):
            break
        freer = solve_unless("separated", with_lasso(first, weights, first.strength), solver)
        if freer is None:
            break
        solved = freer
    return solved


def effect_scales(program: Program) -> Array:
    """Return what turns each coefficient into its term's spread as a share of the spread of y.

    Under a link, such as the log odds, the fitted value has no units and is not divided.
    """
    mean, deviation = program.moments
    y_mean, y_deviation = column_moments(program.y[:, None], program.sample_weight)
    if not program.intercept:
        deviation, y_deviation = np.hypot(mean, deviation), np.hypot(y_mean, y_deviation)
    return deviation / (y_deviation[0] or 1.0) if program.loss._of_residual else deviation


def thresholded(
    solved: Solved, threshold: float, removable: Array, solver: Solver | None
) -> Solved:
    """Drop the terms below the threshold and solve for the rest, until none is left below it.

    Solving again keeps the constraints. A term stays if they cannot be met without it.
    """
    scales, removable = effect_scales(solved.program), removable.copy()
    while True:
        sizes = np.abs(solved.coef) * scales
        small = removable & (sizes < threshold)
        pending = np.flatnonzero(small & (sizes > 0))
        if not pending.size:
            return solved
        if (smaller := _without(solved.program, small, solver)) is None:
            least = pending[sizes[pending].argmin()]
            smaller = _without(solved.program, np.arange(len(sizes)) == least, solver)
            removable[least] = False
        solved = smaller or solved


def _without(program: Program, dropped: Array, solver: Solver | None) -> Solved | None:
    weights = np.where(dropped, np.inf, program.weights)
    return solve_unless("infeasible", program._replace(weights=weights, step="threshold"), solver)


def refit_program(solved: Solved) -> Program:
    """Return the unpenalized program of the selected terms, and of those never penalized."""
    kept = (solved.coef != 0) | (solved.program.weights == 0)
    return unpenalized(solved.program, kept, "refit")


class Refits:
    """Unpenalized fits on the selected terms, each solved once however often a path visits it."""

    def __init__(self, solver: Solver | None) -> None:
        self._solver = solver
        self._known: dict[bytes, Solved | None] = {}

    def __call__(self, solved: Solved) -> Solved:
        """Refit a solution. Terms that separate the outcome keep their penalized fit."""
        if solved.program.penalty is None:
            return solved
        program = refit_program(solved)
        if (key := program.weights.tobytes()) not in self._known:
            self._known[key] = solve_unless("separated", program, self._solver)
        return self._known[key] or solved


def collinear(program: Program, columns: Array) -> bool:
    """Tell whether these columns, with the intercept, fail to determine their coefficients."""
    number = int(columns.sum())
    if number == 0 or number + program.intercept > len(program.y):
        return number > 0
    X = program.X if columns.all() else program.X[:, columns]
    if program.intercept:
        X = X - program.moments[0][columns]
    if program.sample_weight is not None:
        X = X * np.sqrt(program.sample_weight)[:, None]
    gram = X.T @ X
    lengths = np.sqrt(gram.diagonal())
    return not lengths.all() or np.linalg.eigvalsh(gram / np.outer(lengths, lengths))[0] < 1e-12


def varying_columns(program: Program) -> Array:
    """Mark the columns that can change the fitted values in a way that the intercept cannot."""
    mean, deviation = program.moments
    return (deviation > 0) | ((mean != 0) & (not program.intercept))


def row_weights(program: Program) -> Array:
    """Return the sample weights, which have mean 1."""
    return np.ones(len(program.y)) if program.sample_weight is None else program.sample_weight


def effective_rows(program: Program) -> int:
    """Count the rows that have any weight."""
    return int(np.count_nonzero(row_weights(program)))
