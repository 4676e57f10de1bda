"""The two solvers for quantile and absolute loss, with a lasso and linear constraints."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from convexinf.compiled import has_numba, kernel_if_repaid
from convexinf.options import Array, check_flag, check_int, check_probability
from convexinf.programs import Program
from convexinf.solvers import highs
from convexinf.solvers.check_loss.pivoting import simplex_path
from convexinf.solvers.check_loss.problem import (
    Answer,
    CheckProblem,
    certified_solutions,
    check_problem,
    is_check_program,
)
from convexinf.solvers.check_loss.row_fixing import solve_in_blocks, solve_near
from convexinf.solvers.lazy import solve_lazily
from convexinf.solvers.protocol import OPTIMAL, Solution, Unsolved, failure

_MAX_SIMPLEX_COLUMNS = 5000  # its basis inverse is dense
_MAX_DENSIFIED = 2_000_000  # cells of a sparse design that the simplex writes out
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
    exact_zeros = linear_term = True
    _min_ratio: float  # row fixing pays once the data are this many times its subsample
    _lazy_above = 500  # with more constraints than this, imposing them as needed pays

    def __init__(self, tol: float = 1e-9, max_iter: int = 100_000, row_fixing: bool = True) -> None:
        self.tol = check_probability("tol", tol)
        self.max_iter = check_int("max_iter", max_iter, 1, 2**31 - 1)
        self.row_fixing = check_flag("row_fixing", row_fixing)

    def supports(self, program: Program) -> bool:
        """Accept quantile or absolute loss, with a lasso or no penalty, and linear constraints."""
        return is_check_program(program)

    def solve(self, program: Program, strengths: Array) -> list[Solution]:
        """Solve at each strength, starting from the last basis, and certify every answer."""
        if program.linear is not None:  # it may have no optimum on fewer rows or constraints
            return self._solve(program._linearized(), strengths)
        return solve_lazily(self._solve, program._linearized(), strengths, self._lazy_above)

    def _solve(self, program: Program, strengths: Array) -> list[Solution]:
        problem = check_problem(program, strengths)
        ratio = self._min_ratio if self.row_fixing and program.linear is None else np.inf
        try:
            return [
                found
                for block in solve_in_blocks(problem, self.method, ratio)
                for found in certified_solutions(program, *block, self.tol)
            ]
        except Unsolved as error:
            return [failure(str(error))]

    def method(self, problem: CheckProblem) -> Answer:
        """Pivot to the optimum of each row of costs, without certifying it."""
        if problem.columns.shape[0]:
            return self._pivot(problem)
        duals = problem.highest_duals - (problem.y < 0)
        return Answer(problem.costs, np.tile(duals, (len(problem.costs), 1)))

    def solve_stack(self, stack: CheckProblem) -> Answer:
        """Solve problems stacked on a first axis, each from the last answer; NaN if one fails."""
        raise NotImplementedError

    def _pivot(self, problem: CheckProblem) -> Answer:
        raise NotImplementedError


class HighsDual(QuantileSolver):
    """HiGHS on the dual, whose basis has a row for each column. Other options go to HiGHS."""

    name = "highs-dual"
    _min_ratio = 3.0

    def __init__(self, **options: Any) -> None:
        own = {name: options.pop(name) for name in {"tol", "max_iter", "row_fixing"} & set(options)}
        super().__init__(**own)
        self.options = {"simplex_iteration_limit": self.max_iter} | options
        if options:
            highs.new(**options)  # which refuses a wrong one now

    def solve_stack(self, stack: CheckProblem) -> Answer:
        """Solve each problem on the rows near the last answer, with one HiGHS for them all."""
        coefs, duals = np.full(stack.costs.shape, np.nan), np.zeros(stack.y.shape)
        method = functools.partial(self._pivot, dual=highs.new(**self.options))
        residuals = None if stack.start is None else stack.y[0, 0] - stack.start @ stack.columns[0]
        for g, (columns, (y,)) in enumerate(zip(stack.columns, stack.y, strict=True)):
            problem = CheckProblem(columns, y, stack.tau, stack.costs[g], stack.m)
            with contextlib.suppress(Unsolved):
                if residuals is None or not self.row_fixing:
                    coefs[g], duals[g], _ = method(problem)
                else:
                    coefs[g], duals[g], _ = solve_near(problem, method, residuals[: stack.n])
                residuals = y - coefs[g, 0] @ columns
        return Answer(coefs, duals)

    def _pivot(self, problem: CheckProblem, dual: Any = None) -> Answer:
        size, unit, dual = len(problem.y), problem.dual_unit, dual or highs.new(**self.options)
        costs, high = problem.costs / unit, problem.highest_duals / unit
        low = (problem.highest_duals - 1) / unit
        low[problem.n :] = -np.inf
        highs.load(dual, -problem.y, (low, high), problem.columns, (-costs[0], costs[0]))
        if problem.start is not None:
            residuals = np.append(problem.y - problem.start @ problem.columns, problem.start)
            places = np.where(residuals > 0, highs.UPPER, highs.LOWER)
            places[problem.n : size] = highs.UPPER
            places[problem.nearest_rows()[: len(problem.start)]] = highs.BASIC
            highs.set_basis(dual, places[:size], places[size:])
        coefs, duals, pivots = np.empty(costs.shape), np.empty((len(costs), size)), 0
        for level, cost in enumerate(costs):
            for j in np.flatnonzero(cost != costs[level - 1]).tolist() if level else ():
                dual.changeRowBounds(j, -cost[j], cost[j])
            status = highs.run(dual)
            if status != OPTIMAL and "limit" not in status:
                dual.clearSolver()
                for name, value in (_HIGHS_RETRY | self.options).items():
                    dual.setOptionValue(name, value)
                status = highs.run(dual)
            if status != OPTIMAL:
                # An unbounded dual means conflicting constraints, which dispatch looks into.
                raise Unsolved("iteration limit" if "iteration" in status else f"dual {status}")
            solution = dual.getSolution()
            coefs[level], duals[level] = solution.row_dual, solution.col_value
            pivots += dual.getInfo().simplex_iteration_count
        return Answer(0.0 - coefs, duals * unit, pivots)


class Simplex(QuantileSolver):
    """A Barrodale-Roberts simplex, which numba compiles once the work repays it.

    With `fallback`, "highs-dual" takes over an answer that cannot be certified, on record.
    """

    name = "simplex"
    _min_ratio = 8.0

    def __init__(self, *, fallback: bool = True, **options: Any) -> None:
        super().__init__(**options)
        self.fallback = check_flag("fallback", fallback)

    def supports(self, program: Program) -> bool:
        """Accept what "highs-dual" does, up to 5,000 columns, if numba is installed."""
        n, p = program.X.shape
        dense = isinstance(program.X, np.ndarray) or n * p <= _MAX_DENSIFIED
        return is_check_program(program) and dense and p <= _MAX_SIMPLEX_COLUMNS and has_numba()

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

    def _pivot(self, problem: CheckProblem) -> Answer:
        columns, y, _, costs, m, _ = problem
        columns = np.ascontiguousarray(
            columns if isinstance(columns, np.ndarray) else columns.toarray()
        )
        coefs, duals = np.empty(costs.shape), np.empty((len(costs), len(y)))
        high, start = problem.highest_duals, problem.nearest_rows()
        basis = np.empty(len(columns), np.int64)
        kernel = _kernel(len(columns), len(y), 3 * len(columns) + 2 * len(costs))
        pivots = kernel(columns, y, high, m, costs, start, self.max_iter, coefs, duals, basis)
        if pivots < 0:
            raise Unsolved("iteration limit" if pivots == -1 else "constraints not met")
        return Answer(coefs, duals, pivots)

    def solve_stack(self, stack: CheckProblem) -> Answer:
        """Solve each problem from the last basis, on all its rows."""
        columns, y, _, costs, m, _ = stack
        coefs, duals = np.empty(costs.shape), np.zeros(y.shape)
        start = stack._replace(columns=columns[0], y=y[0, 0], costs=costs[0]).nearest_rows()
        size, k, n = columns.shape
        kernel, high, limit = _kernel(k, n, size * (k + 2)), stack.highest_duals, self.max_iter
        for g, basis in enumerate(np.empty(columns.shape[:2], np.int64)):
            given = columns[g], y[g, 0], high, m, costs[g], start, limit
            if kernel(*given, coefs[g], duals[g], basis) < 0:
                coefs[g] = np.nan
            start = basis
        return Answer(coefs, duals)


_SIMPLEX, _DUAL = Simplex(), HighsDual()


def fastest_quantile_solver() -> QuantileSolver:
    """Return the solver that a batch of quantile fits takes when none is named."""
    return _SIMPLEX if has_numba() else _DUAL


def _kernel(k: int, n: int, pivots: int) -> Callable[..., int]:
    """Return the simplex for about this many pivots: compiled, or else as it is."""
    seconds = pivots * (1.5e-4 + 7e-6 * k + 3e-9 * n * k)
    kernel = kernel_if_repaid("convexinf.solvers.check_loss.simplex_kernel", seconds)
    return np.errstate(all="ignore")(simplex_path) if kernel is None else kernel.simplex_path
