"""What the two quantile solvers share: one form of the program, and the proof of an answer."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from convexinf.options import Array
from convexinf.programs import Program, Quantile

_ROUNDING = 1e-13  # a scaled coefficient this small is what ties leave of a zero


class CheckProblem(NamedTuple):
    """Minimize ``sum(check(y - b @ columns)) + cost @ abs(b)`` for each row of `costs`.

    The dual maximizes ``y @ a`` over a in [tau - 1, tau] with ``abs(columns @ a) <= cost``.
    """

    columns: Array
    y: Array
    tau: float
    costs: Array

    @property
    def dual_unit(self) -> float:
        """The size of the dual variables, which is small when tau is nearer to an end than 1/n."""
        return min(1.0, len(self.y) * min(self.tau, 1 - self.tau))


class Unsolved(Exception):
    """Carries the status with which a method stopped."""


# Returns the coefficients and the dual variables, with one row of each for each row of costs.
Method: TypeAlias = Callable[[CheckProblem], tuple[Array, Array]]


def check_problem(program: Program, strengths: Array) -> CheckProblem:
    """Restate a program with the intercept as its last column and the weights inside the rows."""
    n, p = program.X.shape
    columns, y = np.empty((p + program.intercept, n)), np.array(program.y)
    columns[:p], columns[p:] = program.X.T, 1.0
    if program.sample_weight is not None:
        used = program.sample_weight > 0
        weights = program.sample_weight[used]
        columns, y = columns.compress(used, axis=1) * weights, y[used] * weights
    tau, total = (program.loss.tau, n) if isinstance(program.loss, Quantile) else (0.5, n / 2)
    costs = np.zeros((len(strengths), len(columns)))
    if program.penalty is not None:
        costs[:, :p] = strengths[:, None] * (total * program.weights)
    if program.scaling is not None:
        # No scaled column pulls harder than n, and a far larger cost would amplify rounding.
        np.minimum(costs, 10.0 * n, out=costs)
    return CheckProblem(columns, y, tau, costs)


def certified(problem: CheckProblem, coefs: Array, duals: Array, tol: float) -> Array:
    """Return the coefficients if the duals prove each row of them optimal, and raise otherwise.

    The duals must be feasible and the duality gap small, both to `tol` for each observation.
    `duals` is overwritten.
    """
    columns, y, tau, costs = problem
    sizes = np.abs(coefs)
    coefs = np.where(sizes < _ROUNDING, 0.0, coefs)
    duals.clip(tau - 1, tau, out=duals)
    residuals, pulls = coefs @ columns, duals @ columns.T
    np.subtract(y, residuals, out=residuals)
    # Summed as terms that are each zero at the optimum, so that outliers cannot hide an error.
    duals -= tau
    duals += residuals < 0
    gaps = np.abs(costs * sizes - pulls * coefs).sum(axis=1) - np.vecdot(duals, residuals)
    allowed = tol * len(y)
    feasible = (np.abs(pulls) - costs).max() <= allowed * problem.dual_unit
    if not (feasible and (gaps <= allowed * (1 + 1e-5 * sizes.sum(axis=1))).all()):
        raise Unsolved("duality gap too large")
    return coefs
