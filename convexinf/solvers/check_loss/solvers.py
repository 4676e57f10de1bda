"""The two solvers for quantile and absolute loss, with or without a lasso."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from convexinf.compiled import has_numba
from convexinf.errors import InputError
from convexinf.options import Array, check_flag, check_int, check_probability
from convexinf.programs import Absolute, Lasso, Program, Quantile
from convexinf.solvers.check_loss.problem import CheckProblem, Unsolved, certified, check_problem
from convexinf.solvers.check_loss.row_fixing import solve_in_blocks
from convexinf.solvers.protocol import OPTIMAL, Solution, failure

_MAX_SIMPLEX_COLUMNS = 5000  # its basis inverse is dense
_HIGHS_SETTINGS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_scale_strategy": 0,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
# For wild designs. The certificate, not these tolerances, decides whether the answer stands.
_HIGHS_RETRY = {
    "simplex_scale_strategy": 2,
    "primal_feasibility_tolerance": 1e-7,
    "dual_feasibility_tolerance": 1e-7,
}


class QuantileSolver:
    """What the two share: the programs that they accept, row fixing and the certificate.

    Parameters
    ----------
    tol : float
        The duality gap allowed in the mean loss, as a share of the spread of y.
    max_iter : int
        Pivots for each strength.
    row_fixing : bool
        With many rows, solve on those near a pilot fit. The optimum is the same.
    """

    name: str
    exact_zeros = True
    _min_ratio: float  # row fixing pays once the data are this many times its subsample

    def __init__(self, tol: float = 1e-9, max_iter: int = 100_000, row_fixing: bool = True) -> None:
        self.tol = check_probability("tol", tol)
        self.max_iter = check_int("max_iter", max_iter, 1, 2**31 - 1)
        self.row_fixing = check_flag("row_fixing", row_fixing)

    def supports(self, program: Program) -> bool:
        """Accept quantile or absolute loss, with a lasso or no penalty, and no constraint."""
        lasso = program.penalty is None or type(program.penalty) is Lasso
        return type(program.loss) in (Quantile, Absolute) and lasso and not program.constraints

    def solve(self, program: Program, strengths: Array) -> list[Solution]:
        """Solve at each strength, starting from the last basis, and certify every answer."""
        problem, p = check_problem(program, strengths), len(program.names)
        if not len(problem.columns):
            return [Solution(np.zeros(0))] * len(strengths)
        ratio = self._min_ratio if self.row_fixing else np.inf
        try:
            return [
                Solution(row[:p], row[p] if program.intercept else 0.0)
                for block in solve_in_blocks(problem, self._method, ratio)
                for row in certified(*block, self.tol)
            ]
        except Unsolved as error:
            return [failure(str(error))]

    def _method(self, problem: CheckProblem) -> tuple[Array, Array]:
        raise NotImplementedError


class HighsDual(QuantileSolver):
    """HiGHS on the dual, whose basis has a row for each column. Other options go to HiGHS."""

    name = "highs-dual"
    _min_ratio = 3.0

    def __init__(self, **options: Any) -> None:
        own = {name: options.pop(name) for name in {"tol", "max_iter", "row_fixing"} & set(options)}
        super().__init__(**own)
        self.options = options
        if options:
            self._highs()

    def _highs(self) -> Any:
        import highspy

        highs = highspy.Highs()
        limit = {"simplex_iteration_limit": self.max_iter}
        for name, value in (_HIGHS_SETTINGS | limit | self.options).items():
            if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
                raise InputError(
                    f"The options of solver {self.name!r} must be its own or ones that HiGHS "
                    f"accepts; received {name}={value!r}."
                )
        return highs

    def _method(self, problem: CheckProblem) -> tuple[Array, Array]:
        columns, y, tau, costs = problem
        k, n = columns.shape
        unit = problem.dual_unit
        costs = costs / unit
        highs, none = self._highs(), np.zeros(0, dtype=np.int32)
        highs.addRows(k, -costs[0], costs[0], 0, none, none, np.zeros(0))
        starts = np.arange(0, n * k, k, dtype=np.int32)
        positions = np.tile(np.arange(k, dtype=np.int32), n)
        bounds = np.full(n, (tau - 1) / unit), np.full(n, tau / unit)
        highs.addCols(n, -y, *bounds, n * k, starts, positions, columns.T.ravel())
        coefs, duals = np.empty(costs.shape), np.empty((len(costs), n))
        for level, cost in enumerate(costs):
            for j in np.flatnonzero(cost != costs[max(level - 1, 0)]).tolist():
                highs.changeRowBounds(j, -cost[j], cost[j])
            status = _run(highs)
            if status != OPTIMAL and "limit" not in status:
                highs.clearSolver()
                for name, value in (_HIGHS_RETRY | self.options).items():
                    highs.setOptionValue(name, value)
                status = _run(highs)
            if status != OPTIMAL:
                # Zero is always feasible, so no status of the dual blames the program.
                raise Unsolved("iteration limit" if "iteration" in status else f"dual {status}")
            solution = highs.getSolution()
            coefs[level], duals[level] = solution.row_dual, solution.col_value
        return 0.0 - coefs, duals * unit


def _run(highs: Any) -> str:
    highs.run()
    return str(highs.modelStatusToString(highs.getModelStatus())).lower()


class Simplex(QuantileSolver):
    """A Barrodale-Roberts simplex compiled by numba.

    With `fallback`, "highs-dual" takes over an answer that cannot be certified, on record.
    """

    name = "simplex"
    _min_ratio = 8.0

    def __init__(self, *, fallback: bool = True, **options: Any) -> None:
        super().__init__(**options)
        self.fallback = check_flag("fallback", fallback)

    def supports(self, program: Program) -> bool:
        """Accept what "highs-dual" does, up to 5,000 columns, if numba is installed."""
        small = len(program.names) <= _MAX_SIMPLEX_COLUMNS
        return super().supports(program) and small and has_numba()

    def solve(self, program: Program, strengths: Array) -> list[Solution]:
        """Solve and certify, handing an answer that rounding has spoiled to the dual."""
        solutions = super().solve(program, strengths)
        status = solutions[0].status
        if status in (OPTIMAL, "iteration limit") or not self.fallback:
            return solutions
        dual = HighsDual(tol=self.tol, max_iter=self.max_iter, row_fixing=self.row_fixing)
        return [
            dataclasses.replace(found, solver=dual.name, fallbacks=(f"{self.name}: {status}",))
            for found in dual.solve(program, strengths)
        ]

    def _method(self, problem: CheckProblem) -> tuple[Array, Array]:
        columns, y, tau, costs = problem
        coefs, duals = np.empty(costs.shape), np.empty((len(costs), len(y)))
        if _kernel()(np.ascontiguousarray(columns), y, tau, costs, self.max_iter, coefs, duals):
            raise Unsolved("iteration limit")
        return coefs, duals


@functools.cache
def _kernel() -> Callable[..., int]:
    from convexinf.solvers.check_loss.simplex_kernel import simplex_path

    return simplex_path
