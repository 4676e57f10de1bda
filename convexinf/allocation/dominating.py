"""The best portfolio that dominates a benchmark, by cuts (Fábián, Mitra and Roman, 2011).

Second-order dominance holds if every set of k rows has a mean of at least that of the benchmark's
k worst. Each round imposes this on the one set that falls furthest short.
"""

from __future__ import annotations

import functools

import numpy as np

from convexinf.allocation.shortfall import tail_means
from convexinf.deferred import cp
from convexinf.errors import SolverError
from convexinf.options import Array, check_size
from convexinf.programs import Absolute, Program
from convexinf.programs.constraints import Coefficients, FunctionConstraint, LinearConstraint
from convexinf.programs.feasibility import TOLERANCE, simple_bounds
from convexinf.solvers import Solution, highs, solve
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
    """

    def __init__(self, stated: Program, benchmark: Array) -> None:
        self._stated, self._benchmark, self._floors = stated, benchmark, tail_means(benchmark)
        self._means = stated.X.mean(axis=0)
        self._rows: dict[bytes, Array] = {}  # each cut's, by the mask of the returns that it holds
        self._counts = np.arange(1, len(benchmark) + 1)
        self.unit = float(np.linalg.norm(stated.X) / np.sqrt(stated.X.size)) or 1.0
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

    def labels(self) -> list[str]:
        """Name each cut by its number of rows."""
        return [f"{DOMINANCE}, worst {mask.count(1)} of {len(mask)}" for mask in self._rows]

    def program(self) -> Program:
        """State the program with the cuts found so far."""
        rows = np.reshape(list(self._rows.values()), (-1, len(self._means) + 2))
        return self._with(LinearConstraint(DOMINANCE, rows, np.zeros(len(rows), bool)), "cuts")

    def full_program(self) -> Program:
        """State the program as Dentcheva and Ruszczyński do, with a term for each pair of rows."""
        function = functools.partial(_dominates, self._stated.X, self._benchmark, self.unit)
        return self._with(FunctionConstraint(DOMINANCE, function), "portfolio")

    def _with(self, dominance: LinearConstraint | FunctionConstraint, step: str) -> Program:
        return self._stated._replace(
            X=np.zeros((1, len(self._means))),
            y=np.zeros(1),
            loss=Absolute(),
            intercept=self.nearest,
            linear=None if self.nearest else -self._means / self.objective_unit,
            constraints=(*self._stated.constraints, dominance),
            step=step,
        )

    def _certified(self, solver: SolverSpec) -> Solution:
        """Add cuts until the optimum meets them all, or the solver can do no better."""
        if solver is None and self._stated._is_linear:
            self._cut_from_warm_starts()
        found = solve(self.program(), solver=solver)
        while self._cut(found.coef, found.intercept) is not None:
            found = solve(self.program(), solver=solver)
        if self.gap(found.coef) > (found.intercept + TOLERANCE) * self.unit:
            status = "dominance violated" if len(self._rows) < _MAX_CUTS else "iteration limit"
            message = f"Step 'cuts': solver {found.solver!r} ended with status {status!r}."
            raise SolverError(f"{message} Try another.", "cuts", found.solver, status)
        return found

    def _cut(self, weights: Array, shift: float) -> Array | None:
        """Add the cut that this portfolio breaks most and return its row, if there is a new one."""
        outcomes = self._stated.X @ weights + shift * self.unit
        order = np.argsort(outcomes)
        gaps = self._floors - outcomes[order].cumsum() / self._counts
        k = int(gaps.argmax()) + 1
        worst = np.zeros(len(order), dtype=bool)
        worst[order[:k]] = True
        met = gaps[k - 1] <= (1e-9 if self._stated._is_linear else 1e-7) * self.unit
        if met or worst.tobytes() in self._rows or len(self._rows) == _MAX_CUTS:
            return None
        row = np.append(-(worst / k) @ self._stated.X, [-self.unit, self._floors[k - 1]])
        self._rows[worst.tobytes()] = row
        return row

    def _cut_from_warm_starts(self) -> None:
        """Find the cuts sooner with HiGHS, which keeps its basis. `solve` reports any failure."""
        program = self.program()
        (low, high), linear, size = simple_bounds(program), program._stacked, len(self._means) + 1
        costs = np.eye(size)[-1] if program.linear is None else np.append(program.linear, 0)
        bounds = np.append(low, 0), np.append(high, np.inf if self.nearest else 0.0)
        general = np.count_nonzero(linear.normals, axis=1) > 1
        rows = _unit_length(linear.rows[general])
        limits = np.where(linear.equal[general], -rows[:, -1], -np.inf), -rows[:, -1]
        warm = highs.new()
        highs.load(warm, costs, bounds, rows[:, :-1], limits)
        while highs.run(warm) == OPTIMAL:
            *weights, shift = warm.getSolution().col_value
            if (row := self._cut(np.array(weights), shift)) is None:
                return
            row = _unit_length(row)
            warm.addRow(-np.inf, -row[-1], size, np.arange(size, dtype=np.int32), row[:-1])


def _unit_length(rows: Array) -> Array:
    return np.asarray(rows / np.linalg.norm(rows[..., :-1], axis=-1, keepdims=True))


def _dominates(returns: Array, benchmark: Array, unit: float, b: Coefficients) -> object:
    """Bound the mean shortfall below each of the benchmark's returns by the benchmark's own."""
    check_size("The full program of dominance", 100 * len(benchmark) ** 2)
    levels, outcomes = benchmark[:, None] / unit, cp.Variable(len(benchmark))
    below = cp.sum(cp.pos(levels - outcomes[None, :]), axis=1)
    allowed = np.maximum(levels - levels.T, 0).sum(axis=1)
    return [outcomes == (returns / unit) @ b.all + b.intercept, below <= allowed]
