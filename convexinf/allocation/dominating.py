"""The best portfolio that dominates a benchmark, by cuts (Fábián, Mitra and Roman, 2011).

Second-order dominance holds if every set of k rows has a mean of at least that of the benchmark's
k worst. Each round imposes this on the one set that falls furthest short.
"""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable, Sequence

import numpy as np

from convexinf.allocation.shortfall import tail_means
from convexinf.deferred import cp
from convexinf.errors import SolverError
from convexinf.options import Array, check_size
from convexinf.programs import Absolute, Program
from convexinf.programs.constraints import (
    Coefficients,
    Constraint,
    FunctionConstraint,
    LinearConstraint,
)
from convexinf.programs.feasibility import TOLERANCE, simple_bounds
from convexinf.solvers import Solution, solve
from convexinf.solvers.check_loss.highs import by_column, new_highs, run_highs
from convexinf.solvers.protocol import OPTIMAL, SolverSpec

DOMINANCE = "dominance"  # the constraint's label
_MAX_CUTS = 20_000


class Cuts:
    """The search for one portfolio.

    Attributes
    ----------
    nearest : bool
        Whether no portfolio dominates. The objective is then the least amount that must be added
        to every return for it to dominate, which is the program's intercept, in `unit`.
    sizes : list of int
        The number of rows in each cut.
    """

    def __init__(self, stated: Program, benchmark: Array) -> None:
        self._stated, self._benchmark, self._floors = stated, benchmark, tail_means(benchmark)
        self._means = stated.X.mean(axis=0)
        self._rows: dict[bytes, Array] = {}
        self.unit = float(np.linalg.norm(stated.X) / np.sqrt(stated.X.size)) or 1.0
        self.sizes: list[int] = []
        self.nearest = False

    @property
    def objective_unit(self) -> float:
        """What the objective is divided by, which frees the solvers' tolerances from the units."""
        return self.unit if self.nearest else float(np.abs(self._means).max()) or 1.0

    def solve(self, solver: SolverSpec) -> Solution:
        """Find the dominating portfolio of highest mean, or failing that the nearest."""
        try:
            return self._certified(solver)
        except SolverError as error:
            if error.status != "infeasible":
                raise
        self.nearest = True  # only the user's constraints can conflict now
        return self._certified(solver)

    def gap(self, weights: Array) -> float:
        """Give the least amount to add to every return for it to dominate; rounding gives 0."""
        gap = float((self._floors - tail_means(self._stated.X @ weights)).max())
        return gap if gap > (1e-8 if self.nearest else TOLERANCE) * self.unit else 0.0

    def program(self) -> Program:
        """State the program with the cuts found so far."""
        rows = np.reshape(list(self._rows.values()), (-1, len(self._means) + 2))
        return self._with([LinearConstraint(DOMINANCE, rows, np.zeros(len(rows), bool))], "cuts")

    def full_program(self) -> Program:
        """State the program as Dentcheva and Ruszczyński do, with a term for each pair of rows."""
        function = functools.partial(_dominates, self._stated.X, self._benchmark, self.unit)
        return self._with([FunctionConstraint(DOMINANCE, function)], "portfolio")

    def _with(self, dominance: Sequence[Constraint], step: str) -> Program:
        return Program(
            np.zeros((1, len(self._means))),
            [0.0],
            loss=Absolute(),
            intercept=self.nearest,
            linear=None if self.nearest else -self._means / self.objective_unit,
            constraints=[*self._stated.constraints, *dominance],
            names=self._stated.names,
            step=step,
        )

    def _certified(self, solver: SolverSpec) -> Solution:
        if solver is None and self._stated._is_linear:
            with contextlib.suppress(SolverError):  # `solve` will tell what is wrong
                self._run(_WarmStarts(self.program(), self._rows))
        found = self._run(lambda: solve(self.program(), solver=solver))
        if self.gap(found.coef) > (found.intercept + TOLERANCE) * self.unit:
            raise self._failure(found, "dominance violated")
        return found

    def _run(self, optimum: Callable[[], Solution]) -> Solution:
        """Add cuts until the optimum meets them all, or the solver can do no better."""
        returns, sizes = self._stated.X, np.arange(1, len(self._floors) + 1)
        tolerance = (1e-9 if self._stated._is_linear else 1e-7) * self.unit
        while len(self.sizes) < _MAX_CUTS:
            found = optimum()
            outcomes = returns @ found.coef + found.intercept * self.unit
            order = np.argsort(outcomes)
            gaps = self._floors - outcomes[order].cumsum() / sizes
            k = int(gaps.argmax()) + 1
            worst = np.zeros(len(order), dtype=bool)
            worst[order[:k]] = True
            if gaps[k - 1] <= tolerance or worst.tobytes() in self._rows:
                return found
            row = np.append(-(worst / k) @ returns, [-self.unit, self._floors[k - 1]])
            self._rows[worst.tobytes()] = row
            self.sizes.append(k)
        raise self._failure(found, "iteration limit")

    def _failure(self, found: Solution, status: str) -> SolverError:
        message = f"Step 'cuts': solver {found.solver!r} ended with status {status!r}. Try another."
        return SolverError(message, "cuts", found.solver, status)


class _WarmStarts:
    """HiGHS, keeping its basis from one cut to the next. It only finds the cuts sooner."""

    def __init__(self, program: Program, cuts: dict[bytes, Array]) -> None:
        self._highs, self._cuts, self._added = new_highs({}), cuts, len(cuts)
        (low, high), linear, size = simple_bounds(program), program._stacked, len(program.names) + 1
        costs = np.eye(size)[-1] if program.linear is None else np.append(program.linear, 0)
        most = np.inf if program.intercept else 0.0
        self._highs.addVars(size, np.append(low, 0), np.append(high, most))
        self._highs.changeColsCost(size, np.arange(size, dtype=np.int32), costs)
        general = np.count_nonzero(linear.normals, axis=1) > 1
        self._add(linear.rows[general], linear.equal[general])

    def _add(self, rows: Array, equal: Array | bool) -> None:
        rows = rows / np.linalg.norm(rows[:, :-1], axis=1, keepdims=True)
        lower = np.where(equal, -rows[:, -1], -np.inf)
        self._highs.addRows(len(rows), lower, -rows[:, -1], *by_column(rows[:, :-1].T))

    def __call__(self) -> Solution:
        for row in list(self._cuts.values())[self._added :]:
            self._add(row[None], False)
        self._added = len(self._cuts)
        if (status := run_highs(self._highs)) != OPTIMAL:
            raise SolverError(status)
        *weights, shift = self._highs.getSolution().col_value
        return Solution(np.array(weights), shift)


def _dominates(returns: Array, benchmark: Array, unit: float, b: Coefficients) -> object:
    """Bound the mean shortfall below each of the benchmark's returns by the benchmark's own."""
    check_size("The full program of dominance", 100 * len(benchmark) ** 2)
    levels, outcomes = benchmark[:, None] / unit, cp.Variable(len(benchmark))
    below = cp.sum(cp.pos(levels - outcomes[None, :]), axis=1)
    allowed = np.maximum(levels - levels.T, 0).sum(axis=1)
    return [outcomes == (returns / unit) @ b.all + b.intercept, below <= allowed]
