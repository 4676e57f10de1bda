"""How far a point is from each constraint's bound."""

from __future__ import annotations

import numpy as np

from convexinf.options import Array
from convexinf.programs.constraints import LinearConstraint, stack_rows
from convexinf.programs.program import Program

TOLERANCE = 1e-6  # in a scaled program, whose constraints have gradients of about unit length


def simple_bounds(program: Program) -> tuple[Array, Array]:
    """Return the limits that string constraints put on single coefficients."""
    low, high = np.full((2, len(program.names)), [[-np.inf], [np.inf]])
    rows, equal, _ = stack_rows(program.constraints, len(low))
    single = (rows[:, :-1] != 0).sum(axis=1) == 1
    i, j = np.nonzero((rows[:, :-2] != 0) & single[:, None])
    slopes = rows[i, j]
    limits = 0.0 - rows[i, -1] / slopes
    np.minimum.at(high, j, np.where(equal[i] | (slopes > 0), limits, np.inf))
    np.maximum.at(low, j, np.where(equal[i] | (slopes < 0), limits, -np.inf))
    return low, high


class Feasibility:
    """Measures points against a program's constraints, stating function constraints only once."""

    def __init__(self, program: Program) -> None:
        self._constraints = program.constraints
        if not all(isinstance(item, LinearConstraint) for item in program.constraints):
            self._statement = program.to_cvxpy()

    def excesses(self, coef: Array, intercept: float) -> list[Array]:
        """Return how far the parts of each constraint are past their bounds; negative is inside."""
        found = []
        for position, item in enumerate(self._constraints):
            if isinstance(item, LinearConstraint):
                found.append(item.excess(coef, intercept))
            else:
                self._statement.assign(coef, intercept)
                found.append(self._statement.function_excess(position))
        return found

    def violation(self, coef: Array, intercept: float) -> float:
        """Return the largest excess, or 0 at a feasible point."""
        return float(np.concatenate([[0.0], *self.excesses(coef, intercept)]).max())
