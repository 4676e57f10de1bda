"""What the quantile solvers share: one form of the program, and the proof of an answer."""

from __future__ import annotations

from collections.abc import Callable
from types import NoneType
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from convexinf.deferred import sparse
from convexinf.options import Array
from convexinf.programs import Absolute, Lasso, Program, Quantile
from convexinf.programs.losses import StackedQuantiles
from convexinf.solvers.protocol import Solution, Unsolved

_ROUNDING = 1e-13  # a scaled coefficient this small is what ties leave of a zero
_OUT_OF_REACH = 1e6  # in scaled coefficients


class CheckProblem(NamedTuple):
    """Minimize ``sum(check(y - b @ columns)) + cost @ abs(b)`` for each row of `costs`.

    The last `m` rows are no observations but constraints: their residuals must not be negative.
    The dual maximizes ``y @ a`` with ``abs(columns @ a) <= cost``, where a lies in [tau - 1, tau]
    for an observation and is at most 0 for a constraint. For stacked quantiles, `tau` has an entry
    for each observation and `columns` is sparse. `start` is a guess at the first b.
    """

    columns: Any
    y: Array
    tau: float | Array
    costs: Array
    m: int = 0
    start: Array | None = None

    @property
    def n(self) -> int:
        """The number of observations."""
        return int(self.y.shape[-1]) - self.m

    @property
    def dual_unit(self) -> float:
        """The size of the dual variables, which is small when tau is nearer to an end than 1/n."""
        tau = self.tau if isinstance(self.tau, float) else 0.5
        return min(1.0, self.n * min(tau, 1 - tau))

    @property
    def highest_duals(self) -> Array:
        """The upper bound of each row's dual variable."""
        high = np.zeros(self.n + self.m)
        high[: self.n] = self.tau
        return high

    def nearest_rows(self) -> Array:
        """List the rows most nearly fitted by `start`, counting ``b[j] == 0`` as row n + m + j."""
        if self.start is None:
            return np.zeros(0, dtype=np.int64)
        lengths = np.sqrt((self.columns * self.columns).sum(axis=0))
        residuals = np.abs(self.y - self.start @ self.columns) + 1e-300
        zeros = np.where(self.costs[0] > 0, np.abs(self.start), np.inf)
        with np.errstate(divide="ignore"):
            distances = np.append(residuals / lengths, zeros)
        near = np.argpartition(distances, min(4 * len(zeros), len(distances) - 1))[: 4 * len(zeros)]
        return near[np.argsort(distances[near], kind="stable")].astype(np.int64)


class Answer(NamedTuple):
    """Coefficients and dual variables, with a row of each for each row of costs."""

    coefs: Array
    duals: Array
    pivots: int = 0


Method: TypeAlias = Callable[[CheckProblem], Answer]


def is_check_program(program: Program) -> bool:
    """Tell whether a program has a check loss, at most a lasso, and only linear constraints."""
    known = type(program.loss) in (Quantile, Absolute, StackedQuantiles)
    return known and type(program.penalty) in (NoneType, Lasso) and program.linear_rows is not None


def check_problem(program: Program, strengths: Array) -> CheckProblem:
    """Restate a program with the intercept as its last column and the weights inside the rows."""
    (n, p), linear = program.X.shape, program._stacked
    k, y = p + program.intercept, np.array(program.y)
    tau, total = _level_and_total(program)
    normals, limits = linear.rows[:, :k], np.zeros(0)
    if program.constraints:  # an equality is two inequalities
        twice = np.append(np.arange(len(linear.equal)), np.flatnonzero(linear.equal))
        signs = np.where(np.arange(len(twice)) < len(linear.equal), 1.0, -1.0)
        normals, limits = normals[twice] * signs[:, None], linear.limits[twice] * signs
        y = np.append(y, limits)
    if isinstance(program.X, np.ndarray):
        columns = np.empty((k, len(y)))
        columns[:p, :n], columns[p:, :n], columns[:, n:] = program.X.T, 1.0, normals.T
    else:
        columns = sparse.vstack([program.X, sparse.csr_array(normals)], format="csr").T
    if program.sample_weight is not None:
        weights = np.append(program.sample_weight, np.ones(len(limits)))
        used = np.flatnonzero(weights)
        columns, y = columns[:, used] * weights[used], y[used] * weights[used]
        tau = tau if isinstance(tau, float) else tau[program.sample_weight > 0]
    if program.linear is not None:
        # The loss of an observation that stays above the fit is linear in the coefficients.
        row = np.append(program.linear, np.zeros(k - p)) * (-total / tau)
        columns = np.column_stack([row, columns])
        y = np.append(_OUT_OF_REACH * (1 + np.abs(row).max(initial=0.0)), y)
    costs = np.zeros((len(strengths), k))
    if program.penalty is not None:
        costs[:, :p] = strengths[:, None] * (total * program.weights)
    if program.scaling is not None and not program.constraints and program.linear is None:
        # No scaled column pulls harder than n, and a far larger cost would amplify rounding.
        np.minimum(costs, 10.0 * n, out=costs)
    start = None if program.start is None else program.start[:k]
    return CheckProblem(columns, y, tau, costs, len(limits), start)


def _level_and_total(program: Program) -> tuple[float | Array, float]:
    """Return tau, and the summed check loss over the program's mean loss."""
    loss, n = program.loss, len(program.y)
    if isinstance(loss, StackedQuantiles):
        return loss.levels(n), n / len(loss.taus)
    return (loss.tau, n) if isinstance(loss, Quantile) else (0.5, n / 2)


def certified_solutions(
    program: Program, problem: CheckProblem, answer: Answer, tol: float
) -> list[Solution]:
    """Return the answer in the program's terms if its duals prove it optimal, or else raise."""
    multipliers: Any = [None] * len(answer.coefs)
    if program.constraints:
        equal, prices = program._stacked.equal, np.maximum(-answer.duals[:, problem.n :], 0.0)
        multipliers = prices[:, : len(equal)]
        multipliers[:, equal] -= prices[:, len(equal) :]
        multipliers /= _level_and_total(program)[1]
    coefs, proved = certify(problem, answer, tol)
    if not proved.all():
        raise Unsolved("duality gap too large")
    if program.linear is not None and (coefs @ problem.columns[:, 0] > problem.y[0] / 2).any():
        raise Unsolved("no optimum within reach")
    p = len(program.names)
    return [
        Solution(row[:p], row[p] if program.intercept else 0.0, multipliers=prices)
        for row, prices in zip(coefs, multipliers, strict=True)
    ]


def certify(problem: CheckProblem, answer: Answer, tol: float) -> tuple[Array, Array]:
    """Return the coefficients with exact zeros, and whether the duals prove each row optimal.

    Both must be feasible and the duality gap small, to `tol` for each observation. The duals are
    overwritten. With a leading axis on every array, this judges a stack of problems.
    """
    columns, y, tau, costs, m, _ = problem
    n, duals, sizes = problem.n, answer.duals, np.abs(answer.coefs)
    coefs = np.where(sizes < _ROUNDING, 0.0, answer.coefs)
    observed, prices = duals[..., :n], duals[..., n:]
    observed.clip(tau - 1, tau, out=observed)
    np.minimum(prices, 0.0, out=prices)
    residuals, pulls = coefs @ columns, duals @ (columns.T if columns.ndim == 2 else columns.mT)
    np.subtract(y, residuals, out=residuals)
    # Summed as terms that are each zero at the optimum, so that outliers cannot hide an error.
    observed -= tau
    observed += residuals[..., :n] < 0
    gaps = np.abs(costs * sizes - pulls * coefs).sum(axis=-1)
    gaps -= np.vecdot(observed, residuals[..., :n])
    size, allowed, met = sizes.sum(axis=-1), tol * n, True
    allowed_pull, allowed_gap = allowed * problem.dual_unit, allowed * (1 + 1e-5 * size)
    if m:
        slack, rounding = residuals[..., n:], -1e-13 * prices.sum(axis=-1)
        gaps -= np.vecdot(prices, np.abs(slack))
        met = slack.min(axis=-1) >= -10 * tol * (1 + 1e-3 * size)
        allowed_pull, allowed_gap = allowed_pull + rounding, allowed_gap + rounding * (1 + size)
    feasible = (np.abs(pulls) - costs).max(axis=-1, initial=0.0) <= allowed_pull
    return coefs, met & feasible & (gaps <= allowed_gap)
