"""OSQP and SCS on linear programs: an approximate answer, then pivots to a certified vertex."""

from __future__ import annotations

import dataclasses
import time

import numpy as np

from convexinf.deferred import cp, sparse
from convexinf.options import Array, check_size
from convexinf.programs import Program
from convexinf.solvers import highs
from convexinf.solvers.check_loss.problem import (
    CheckProblem,
    certified_solutions,
    check_problem,
    is_check_program,
)
from convexinf.solvers.check_loss.solvers import HighsDual, Simplex
from convexinf.solvers.cvxpy_backend import ThroughCvxpy
from convexinf.solvers.protocol import OPTIMAL, Crossover, Solution, Unsolved, failure

# More accuracy than this costs far more than the few pivots that it would save.
ROUGH_SETTINGS = {
    "OSQP": {
        "eps_abs": 1e-4,
        "eps_rel": 1e-4,
        "eps_dual_inf": 1e-9,  # by default it takes constraints that barely hold to conflict
        "max_iter": 5000,
        "polishing": False,
        "scaling": 0,
    },
    "SCS": {"eps_abs": 1e-4, "eps_rel": 1e-4, "max_iters": 5000, "normalize": False},
}
_AS_STATED = {  # a program that has not been whitened needs the solver's own scaling
    "OSQP": ROUGH_SETTINGS["OSQP"] | {"scaling": 10},
    "SCS": ROUGH_SETTINGS["SCS"] | {"normalize": True},
}
_LIMITS = {"max_iter", "max_iters", "time_limit", "time_limit_secs"}
_APPROXIMATE = ("optimal_inaccurate", "user_limit")
_FAR = 100.0  # spreads of y


class FirstOrder(ThroughCvxpy):
    """OSQP or SCS, which near the optimum of a linear program quickly but seldom reach it.

    A quantile program is given to them as its dual, with orthonormal constraints. The rows that
    their answer fits most nearly are the first basis of a simplex, which finishes and certifies.
    Any other linear program, such as one with a bound on ``norm1(b.all)``, crosses over in the form
    that CVXPY gives it.
    """

    def solve(self, program: Program, strengths: Array) -> list[Solution]:
        """Solve a quantile program through its dual, and any other as it stands."""
        program = program._linearized()
        if not (is_check_program(program) and len(program.names) + program.intercept):
            return super().solve(program, strengths)
        problem = check_problem(program, strengths)
        try:
            return [
                self._cross_over(program, problem._replace(costs=cost[None]))
                for cost in problem.costs
            ]
        except Unsolved as error:
            return [failure(str(error))]

    def _finish(self, problem: cp.Problem, once: bool) -> tuple[str, Crossover | None]:
        if not (problem.variables() and problem.is_lp()):
            return super()._finish(problem, once)
        status = self.run(problem, once=once, settings=[_AS_STATED[self.name]])
        return self._move_to_vertex(problem, once) if self._is_near(status) else (status, None)

    def _move_to_vertex(self, problem: cp.Problem, once: bool) -> tuple[str, Crossover]:
        """Replace the approximate values and duals in a problem by those of an optimal basis."""
        started, raw = time.perf_counter(), problem.solver_stats.extra_stats
        with np.errstate(invalid="ignore"):
            data, chain, inverse = problem.get_problem_data(self.name, ignore_dpp=once)
        # Either way: minimize cost @ x with rows @ x <= limits, the first of them equalities.
        if self.name == "OSQP":
            answer, cost, limits = vars(raw), data["q"], np.append(data["b"], data["G"])
            rows = sparse.vstack([data["A"], data["F"]])
        else:
            answer, cost, limits, rows = raw, data["c"], data["b"], data["A"]
        equal, free = np.arange(len(limits)) < data["dims"].zero, np.full(len(cost), np.inf)
        size = np.abs(cost[cost != 0]).min(initial=1.0).clip(1e-6)  # no cost may look like rounding
        exact, lower = highs.new(simplex_scale_strategy=2), np.where(equal, limits, -np.inf)
        highs.load(exact, cost / size, (-free, free), rows, (lower, limits))
        # The tightest rows, one for each variable, start out holding with equality.
        looseness = np.where(equal, -np.inf, limits - rows @ answer["x"] - answer["y"] / size)
        places = np.full(len(limits), highs.BASIC)
        places[np.argsort(looseness, kind="stable")[: len(cost)]] = highs.UPPER
        highs.set_basis(exact, np.full(len(cost), highs.BASIC), places)
        if (status := highs.run(exact)) == OPTIMAL:
            solution = exact.getSolution()
            x = np.array(solution.col_value)
            answer["x"], answer["y"] = x * (np.abs(x) > 1e-12), -size * np.array(solution.row_dual)
            if self.name == "OSQP":
                raw.info.status_val = 1
            else:
                raw["info"]["status_val"] = 1
            problem.unpack_results(raw, chain, inverse)
        pivots = exact.getInfo().simplex_iteration_count
        return status, Crossover(pivots, time.perf_counter() - started)

    def _is_near(self, status: str) -> bool:
        # Our own limit only says when to cross over; one that the user set is to be kept.
        return status == OPTIMAL or (status in _APPROXIMATE and not _LIMITS & set(self.options))

    def _cross_over(self, program: Program, problem: CheckProblem) -> Solution:
        start, compile_seconds = self._approximate(problem)
        started, problem = time.perf_counter(), problem._replace(start=start)
        finishers = [solver for solver in (Simplex(), HighsDual()) if solver.supports(program)]
        for finisher in finishers:
            try:
                answer = finisher.method(problem)
                (found,) = certified_solutions(program, problem, answer, finisher.tol)
            except Unsolved as error:
                status = f"crossover failed ({error})"
                continue
            crossover = Crossover(answer.pivots, time.perf_counter() - started)
            return dataclasses.replace(found, compile_seconds=compile_seconds, crossover=crossover)
        raise Unsolved(status)

    def _approximate(self, problem: CheckProblem) -> tuple[Array, float]:
        """Return coefficients near the optimum, and the seconds spent stating the dual."""
        started, n, (cost,) = time.perf_counter(), problem.n, problem.costs
        whitening, penalized = _whitening(problem), np.flatnonzero(cost)
        if sparse.issparse(problem.columns):
            whitening = sparse.csr_array(whitening)
        high = problem.highest_duals
        duals = cp.Variable(len(high))
        pull = (whitening @ problem.columns) @ duals
        limits = [duals <= high, duals[:n] >= high[:n] - 1]
        if penalized.size:  # each is one more observation, of the size of a whole column
            shares = cp.Variable(penalized.size)
            pull += (np.sqrt(n) * whitening[:, penalized]) @ shares
            most = cost[penalized] / np.sqrt(n)
            limits += [shares <= most, shares >= -most]
        balance = pull == 0
        # Only the side on which an outlier lies matters, and its size would set the tolerances.
        outcomes = np.append(np.clip(problem.y[:n], -_FAR, _FAR), problem.y[n:])
        dual = cp.Problem(cp.Minimize(-outcomes @ duals), [balance, *limits])
        stating = time.perf_counter() - started
        status = self.run(dual, settings=[ROUGH_SETTINGS[self.name]])
        if not self._is_near(status) or balance.dual_value is None:
            raise Unsolved(status if "limit" in status else f"dual {status}")
        return balance.dual_value @ whitening, stating + (dual.compilation_time or 0.0)


def _whitening(problem: CheckProblem) -> Array:
    """Return the matrix that makes the columns, with their penalties' rows, orthonormal."""
    check_size("X, for OSQP or SCS on a quantile program,", 4 * problem.costs.size**2)
    observed = problem.columns[:, : problem.n]
    gram = observed @ observed.T + np.diag(problem.n * ((problem.costs[0] > 0) + 1e-10))
    return np.linalg.inv(np.linalg.cholesky(gram))
