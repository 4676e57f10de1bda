"""OSQP and SCS on quantile programs: an approximate answer, then pivots to a certified vertex."""

from __future__ import annotations

import dataclasses
import time

import numpy as np

from convexinf.deferred import cp, sparse
from convexinf.options import Array, check_size
from convexinf.programs import Program
from convexinf.solvers.check_loss.general_crossover import move_to_vertex
from convexinf.solvers.check_loss.problem import (
    CheckProblem,
    Unsolved,
    certified_solutions,
    check_problem,
    is_check_program,
)
from convexinf.solvers.check_loss.solvers import HighsDual, Simplex
from convexinf.solvers.cvxpy_backend import ThroughCvxpy
from convexinf.solvers.protocol import OPTIMAL, Crossover, Solution, failure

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
    Any other linear program crosses over in the form that CVXPY gives it.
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
        return move_to_vertex(problem, self.name, once) if self._is_near(status) else (status, None)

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
            limits += [
                shares <= cost[penalized] / np.sqrt(n),
                shares >= -cost[penalized] / np.sqrt(n),
            ]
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
