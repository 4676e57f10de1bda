"""How far a point is from each constraint's bound, and what the parts of constraints are called."""

from __future__ import annotations

import numpy as np

from convexinf.options import Array
from convexinf.programs.constraints import LinearConstraint
from convexinf.programs.program import Program

TOLERANCE = 1e-6  # in a scaled program, whose constraints have gradients of about unit length


def simple_bounds(program: Program) -> tuple[Array, Array]:
    """Return the limits that linear constraints put on single coefficients."""
    low, high = np.full((2, len(program.names)), [[-np.inf], [np.inf]])
    linear = program._stacked
    i, j = linear.normals.nonzero()
    single = (np.bincount(i)[i] == 1) & (j < len(low))
    if single.any():
        i, j = i[single], j[single]
        slopes, equal = linear.rows[i, j], linear.equal[i]
        limits = linear.limits[i] / slopes + 0.0
        np.minimum.at(high, j, np.where(equal | (slopes > 0), limits, np.inf))
        np.maximum.at(low, j, np.where(equal | (slopes < 0), limits, -np.inf))
    return low, high


def _relation_sizes(program: Program) -> list[list[int]]:
    """Count the scalar parts of each relation of each constraint. A function may state several."""
    stated = {} if program._is_linear else program.to_cvxpy().relations
    return [
        [len(item.equal)] if isinstance(item, LinearConstraint) else [len(f) for _, f in stated[at]]
        for at, item in enumerate(program.constraints)
    ]


def part_counts(program: Program) -> list[int]:
    """Count the scalar parts of each constraint, each of which has a multiplier."""
    return list(map(sum, _relation_sizes(program)))


def relations(program: Program) -> list[tuple[str, int]]:
    """Return the label and the number of parts of each relation."""
    return [
        (item.label if len(sizes) == 1 else f"{item.label}, relation {number}", size)
        for item, sizes in zip(program.constraints, _relation_sizes(program), strict=True)
        for number, size in enumerate(sizes, 1)
    ]


def part_labels(program: Program) -> list[str]:
    """Label the entries of `Solution.multipliers`, numbering the parts of a constraint from 1."""
    return [
        item.label if size == 1 else f"{item.label} [{part + 1}]"
        for item, size in zip(program.constraints, part_counts(program), strict=True)
        for part in range(size)
    ]


class Feasibility:
    """Measures points against a program's constraints, stating function constraints only once."""

    def __init__(self, program: Program) -> None:
        self._program = program
        if not program._is_linear:
            self._statement = program.to_cvxpy()

    def excesses(self, coef: Array, intercept: float) -> list[Array]:
        """Return how far the parts of each constraint are past their bounds; negative is inside."""
        rows, owner = self._program._stacked.excess(coef, intercept), self._program._stacked.owner
        return [
            rows[owner == position]
            if isinstance(item, LinearConstraint)
            else self._statement.function_excess(position, coef, intercept)
            for position, item in enumerate(self._program.constraints)
        ]

    def violation(self, coef: Array, intercept: float) -> float:
        """Return the largest excess, or 0 at a feasible point."""
        return float(self.violations(coef[None], np.array([intercept]))[0])

    def violations(self, coefs: Array, intercepts: Array) -> Array:
        """Return the `violation` of each fit on a path."""
        if self._program._is_linear:
            return self._program._stacked.excess(coefs, intercepts).max(axis=-1, initial=0.0)
        parts = map(self.excesses, coefs, intercepts)
        return np.array([np.nanmax(np.concatenate([[0.0], *excesses])) for excesses in parts])
