"""Which of a program's constraints cannot hold together."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from convexinf.deferred import cp
from convexinf.programs import Program
from convexinf.solvers import highs
from convexinf.solvers.cvxpy_backend import ThroughCvxpy

# Tells whether the constraints at these positions are proved to conflict.
_Test = Callable[[Sequence[int]], bool]


def conflicting_constraints(program: Program) -> list[str]:
    """Return the labels of a smallest set of constraints that conflict, or none if none do.

    Where there are too many sets to try, each member is still needed for the conflict.
    """
    test, budget = (_rows_conflict, 2000) if program._is_linear else (_functions_conflict, 60)
    conflict = functools.partial(test, program)
    every = range(len(program.constraints))
    if not (every and conflict(every)):
        return []
    found: Sequence[int] = _needed(conflict, [], list(every))
    for size in range(1, len(found)):
        if (budget := budget - math.comb(len(every), size)) < 0:
            break
        if smaller := next(filter(conflict, itertools.combinations(every, size)), None):
            found = smaller
            break
    return [program.constraints[position].label for position in sorted(found)]


def _needed(conflict: _Test, given: list[int], others: list[int]) -> list[int]:
    """Return those of `others` that a conflict with `given` needs, by halving (Junker, 2004)."""
    if given and conflict(given):
        return []
    if len(others) == 1:
        return others
    first, second = others[: len(others) // 2], others[len(others) // 2 :]
    of_second = _needed(conflict, given + first, second)
    return _needed(conflict, given + of_second, first) + of_second


def _rows_conflict(program: Program, positions: Sequence[int]) -> bool:
    linear = program._stacked
    chosen, free = np.isin(linear.owner, positions), np.full(len(program.names) + 1, np.inf)
    normals, upper = linear.normals[chosen], linear.limits[chosen]
    limits = np.where(linear.equal[chosen], upper, -np.inf), upper
    rows = highs.new(presolve="on", simplex_scale_strategy=2)
    highs.load(rows, np.zeros(len(free)), (-free, free), normals, limits)
    return highs.run(rows) == "infeasible"


def _functions_conflict(program: Program, positions: Sequence[int]) -> bool:
    part = program._replace(constraints=tuple(program.constraints[i] for i in positions))
    problem = cp.Problem(cp.Minimize(0), part.problem.constraints)
    return ThroughCvxpy("CLARABEL").run(problem).startswith("infeasible")
