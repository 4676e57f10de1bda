"""How far a point is from each constraint's bound."""

from __future__ import annotations

import numpy as np

from convexinf.options import Array
from convexinf.programs.constraints import LinearConstraint
from convexinf.programs.program import Program

TOLERANCE = 1e-6  # in a scaled program, whose constraints have gradients of about unit length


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
        if not self._constraints:
            return 0.0
        return float(np.concatenate(self.excesses(coef, intercept)).max(initial=0.0))
