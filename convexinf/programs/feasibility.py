"""How far a point is from each constraint's bound."""

from __future__ import annotations

import numpy as np

from convexinf.options import Array
from convexinf.programs.constraints import LinearConstraint
from convexinf.programs.program import Program

TOLERANCE = 1e-6  # in a scaled program, whose constraints have gradients of about unit length


def simple_bounds(program: Program) -> tuple[Array, Array]:
    """Return the limits that string constraints put on single coefficients."""
    low, high = np.full((2, len(program.names)), [[-np.inf], [np.inf]])
    for item in program.constraints:
        if isinstance(item, LinearConstraint):
            for row, equal in zip(item.rows, item.equal, strict=True):
                used = np.flatnonzero(row[:-1])
                if len(used) == 1 and (j := used[0]) < len(low):
                    limit = 0.0 - row[-1] / row[j]
                    high[j] = min(high[j], limit) if equal or row[j] > 0 else high[j]
                    low[j] = max(low[j], limit) if equal or row[j] < 0 else low[j]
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
        if not self._constraints:
            return 0.0
        return float(np.concatenate(self.excesses(coef, intercept)).max(initial=0.0))
