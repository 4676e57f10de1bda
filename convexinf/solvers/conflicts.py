"""Which of a program's constraints cannot hold together."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np

from convexinf.deferred import cp, highspy, sparse
from convexinf.programs import Program
from convexinf.solvers.cvxpy_backend import ThroughCvxpy

# Tells whether the constraints at these positions are proved to conflict.
_Test = Callable[[Sequence[int]], bool]


def conflicting_constraints(program: Program) -> list[str]:
    """Return the labels of a smallest set of constraints that conflict, or none if none do.

    Where there are too many sets to try, each member is still needed for the conflict.
    """
    linear = program._is_linear
    conflict, budget = (_linear_test(program), 2000) if linear else (_convex_test(program), 60)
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


def _linear_test(program: Program) -> _Test:
    linear = program._stacked
    normals, limits = sparse.csr_array(linear.normals), linear.limits

    def conflict(positions: Sequence[int]) -> bool:
        chosen = np.isin(linear.owner, positions)
        part, upper, free = normals[chosen], limits[chosen], np.full(normals.shape[1], np.inf)
        highs = highspy.Highs()
        highs.setOptionValue("output_flag", False)
        highs.setOptionValue("primal_feasibility_tolerance", 1e-9)
        highs.addVars(len(free), -free, free)
        lower = np.where(linear.equal[chosen], upper, -np.inf)
        highs.addRows(len(upper), lower, upper, part.nnz, part.indptr, part.indices, part.data)
        highs.run()
        return bool(highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible)

    return conflict


def _convex_test(program: Program) -> _Test:
    def conflict(positions: Sequence[int]) -> bool:
        part = program._replace(constraints=tuple(program.constraints[i] for i in positions))
        problem = cp.Problem(cp.Minimize(0), part.problem.constraints)
        return ThroughCvxpy("CLARABEL").run(problem).startswith("infeasible")

    return conflict
