"""Any solver that CVXPY finds."""

from __future__ import annotations

import dataclasses
import functools
import itertools
import time
import warnings
from collections.abc import Mapping
from types import NoneType
from typing import Any

import numpy as np

from convexinf.deferred import cp
from convexinf.errors import InputError
from convexinf.options import Array
from convexinf.programs import ElasticNet, Expectile, GroupLasso, Lasso, Logistic, Poisson, Program
from convexinf.programs.losses import Absolute, Huber, Quantile, Squared, StackedQuantiles
from convexinf.solvers.least_squares.direct import centered_data
from convexinf.solvers.protocol import OPTIMAL, Crossover, Solution, failure

# These solvers take any program of these losses and penalties, under linear constraints.
_QUADRATIC = ("CLARABEL", "ECOS", "SCS", "OSQP", "HIGHS")
_LOSSES = (Squared, Absolute, Quantile, Huber, StackedQuantiles, Expectile)
_PENALTIES = (NoneType, Lasso, ElasticNet)
_WORKING_SET_STEP = 50
# Telling zero from small takes more than the default accuracy. A solver that cannot reach one
# setting gets the next, and must report "optimal" under it.
_SETTINGS: dict[str, list[dict[str, Any]]] = {
    # Clarabel's own scaling can inflate a bound that is far out of reach, and then fail. Refining
    # each step takes a quarter of its time, and is seldom needed on a scaled program.
    "CLARABEL": [
        {
            "tol_gap_abs": tol,
            "tol_gap_rel": tol,
            "tol_feas": max(tol, 1e-10),
            "equilibrate_enable": rescale,
            "iterative_refinement_enable": refine,
        }
        for tol, rescale, refine in [
            (1e-11, True, False),
            *itertools.product((1e-11, 1e-8), (True, False), [True]),
        ]
    ],
    "ECOS": [
        {"abstol": tol, "reltol": tol, "feastol": max(tol, 1e-9), "max_iters": 300}
        for tol in (1e-11, 1e-9, 1e-8)
    ],
    # OSQP's own scaling slows it greatly on a wide program that is scaled already. Its polishing
    # adds nothing at this accuracy, and prints to standard output.
    "OSQP": [
        {
            "eps_abs": 1e-9,
            "eps_rel": 1e-9,
            "max_iter": 25_000,
            "polishing": False,
            "scaling": passes,
        }
        for passes in (0, 10)
    ],
    "HIGHS": [
        {
            "primal_feasibility_tolerance": 1e-9,
            "dual_feasibility_tolerance": 1e-9,
            "qp_regularization_value": 1e-12,
            "qp_iteration_limit": 20_000,
        }
    ],
    "SCS": [{"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iters": 50_000}],
}


@functools.cache
def installed_solvers() -> tuple[str, ...]:
    """Return the names of the solvers that CVXPY finds."""
    return tuple(cp.installed_solvers())


class ThroughCvxpy:
    """A CVXPY solver by name. `options` go to `cvxpy.Problem.solve`."""

    linear_term = True

    def __init__(self, name: str, **options: Any) -> None:
        self.name, self.options = name, options

    def supports(self, program: Program) -> bool:
        """Tell whether the solver handles the cones that the program needs."""
        quadratic = type(program.loss) in _LOSSES and type(program.penalty) in _PENALTIES
        if quadratic and self.name in _QUADRATIC and program.linear_rows is not None:
            return True
        problem = program.to_cvxpy().problem
        try:
            if problem.variables():
                with np.errstate(invalid="ignore"):
                    problem.get_problem_data(self.name, ignore_dpp=True)
        except cp.SolverError:
            return False
        return True

    def solve(self, program: Program, strengths: Array) -> list[Solution]:
        """State the program once, and solve it at each strength."""
        wide_lasso = (
            type(program.loss) is Squared
            and type(program.penalty) is Lasso
            and not program.constraints
            and program.linear is None
            and len(program.names) > 2 * _WORKING_SET_STEP
        )
        if wide_lasso and strengths.min() > 0:
            return self._solve_on_working_set(program, strengths)
        return self._solve_whole(program, strengths)

    def _solve_whole(self, program: Program, strengths: Array) -> list[Solution]:
        started = time.perf_counter()
        statement = program.to_cvxpy()
        stating = time.perf_counter() - started
        solutions = []
        for strength in strengths:
            statement.set_strength(strength)
            status, crossover = self._finish(statement.problem, once=len(strengths) == 1)
            if status != OPTIMAL:
                return [failure(self._diagnosed(status, program, statement.problem))]
            found = Solution(
                np.array(statement.coef.value),
                float(statement.intercept.value),
                compile_seconds=stating + (statement.problem.compilation_time or 0.0),
                multipliers=statement.multipliers() if program.constraints else None,
                crossover=crossover,
            )
            solutions.append(found)
            stating = 0.0
        return solutions

    def _finish(self, problem: cp.Problem, once: bool) -> tuple[str, Crossover | None]:
        """Solve to full accuracy, and return the status with any crossover that it took."""
        return self.run(problem, once=once), None

    def _diagnosed(self, status: str, program: Program, problem: cp.Problem) -> str:
        """Settle "infeasible_or_unbounded", and refuse a verdict that cannot be true."""
        if status not in ("infeasible", "unbounded", "infeasible_or_unbounded"):
            return status
        standard = type(program.loss) in (*_LOSSES, Logistic, Poisson) and program.linear is None
        standard &= type(program.penalty) in (*_PENALTIES, GroupLasso)
        if not standard and status != "infeasible_or_unbounded":
            return status
        # Without the objective the question is better scaled, and nothing can be unbounded.
        alone = self.run(cp.Problem(cp.Minimize(0), problem.constraints))
        if alone.startswith("infeasible"):
            return "infeasible"
        if alone != OPTIMAL:
            return alone
        return f"numerical trouble (reported {status})" if standard else "unbounded"

    def _solve_on_working_set(self, program: Program, strengths: Array) -> list[Solution]:
        """Solve on a few columns, adding those that break the optimality conditions."""
        X, y, _, _ = centered_data(program)
        working, coef = program.weights == 0, np.zeros(len(program.names))
        solutions = []
        for strength in strengths:
            found, seconds = None, 0.0
            while True:
                pull = np.abs((y - X @ coef) @ X) / len(y)
                ratio = np.where(working, 0.0, pull) / np.where(working, 1, program.weights)
                worst = np.argsort(-ratio, kind="stable")[:_WORKING_SET_STEP]
                entering = worst[ratio[worst] > strength * (1 + 1e-9)]
                if found is not None and not entering.size:
                    break
                working[entering] = True
                part = program._columns(working, X=program.X[:, working])
                found = self._solve_whole(part, np.array([strength]))[0]
                if found.status != OPTIMAL:
                    return [found]
                coef[working] = found.coef
                seconds += found.compile_seconds
            solutions.append(dataclasses.replace(found, coef=coef.copy(), compile_seconds=seconds))
        return solutions

    def run(
        self,
        problem: cp.Problem,
        *,
        once: bool = True,
        settings: list[dict[str, Any]] | None = None,
    ) -> str:
        """Solve a CVXPY problem and return its status, trying each of the settings in turn.

        `once` skips preparing for a path.
        """
        status = "solver_error"
        for attempt, setting in enumerate(settings or _SETTINGS.get(self.name, [{}])):
            # A warm start would keep the settings and the point that have just failed.
            options = {"warm_start": not attempt} | setting | self.options
            if self.name == "HIGHS" and not problem.objective.expr.is_pwl():
                options.setdefault("time_limit", 60.0)  # its quadratic method can stall for ever
            if isinstance(nested := options.get("highs_options"), Mapping):
                options = {name: options[name] for name in options if name not in nested}
            try:
                # CVXPY multiplies infinite bounds by zero while it compiles.
                with warnings.catch_warnings(), np.errstate(invalid="ignore"):
                    warnings.filterwarnings("ignore", "Solution may be inaccurate")
                    warnings.filterwarnings("ignore", r"\s*The problem is either infeasible")
                    problem.solve(solver=self.name, ignore_dpp=once, **options)
                status = str(problem.status)
            except Exception as error:  # each solver has its own way to refuse an option
                # CVXPY wraps what a solver raises while it is set up, and not a failure to solve.
                failed = isinstance(error, cp.SolverError) and error.__context__ is None
                if self.options and not (failed or isinstance(error, MemoryError)):
                    raise InputError(
                        f"The options of solver {self.name!r} must be ones that it accepts; "
                        f"received {self.options} ({error})."
                    ) from error
                if not isinstance(error, cp.SolverError | TypeError | ValueError | AttributeError):
                    raise
                status = "solver_error" if failed else f"solver_error ({error})"
            if status in (OPTIMAL, "infeasible", "unbounded"):
                break
        return status
