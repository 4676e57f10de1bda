"""From OSQP's or SCS's approximate answer to a vertex, on any linear program in CVXPY.

This serves quantile programs whose constraints or penalty are linear only once CVXPY has added
variables, such as a bound on ``norm1(b.all)``.
"""

from __future__ import annotations

import time
from typing import Any

import numpy as np

from convexinf.deferred import cp, sparse
from convexinf.options import Array
from convexinf.solvers.check_loss.highs import (
    BASIC,
    UPPER,
    by_column,
    new_highs,
    run_highs,
    starting_basis,
)
from convexinf.solvers.protocol import OPTIMAL, Crossover


def move_to_vertex(problem: cp.Problem, name: str, once: bool) -> tuple[str, Crossover]:
    """Replace the approximate values and duals in a problem by those of an optimal basis."""
    started, raw = time.perf_counter(), problem.solver_stats.extra_stats
    with np.errstate(invalid="ignore"):
        data, chain, inverse = problem.get_problem_data(name, ignore_dpp=once)
    # Either way: minimize cost @ x with rows @ x <= limits, the first of them equalities.
    if name == "OSQP":
        answer, cost, limits = vars(raw), data["q"], np.append(data["b"], data["G"])
        rows = sparse.vstack([data["A"], data["F"]])
    else:
        answer, cost, limits, rows = raw, data["c"], data["b"], data["A"]
    equal, free = np.arange(len(limits)) < data["dims"].zero, np.full(len(cost), np.inf)
    size = np.abs(cost[cost != 0]).min(initial=1.0).clip(1e-6)  # no cost may look like rounding
    highs, none = new_highs({"simplex_scale_strategy": 2}), np.zeros(0, dtype=np.int32)
    highs.addRows(len(limits), np.where(equal, limits, -np.inf), limits, 0, none, none, np.zeros(0))
    highs.addCols(len(cost), cost / size, -free, free, *by_column(rows))
    looseness = np.where(equal, -np.inf, limits - rows @ answer["x"] - answer["y"] / size)
    highs.setBasis(_basis(looseness, len(cost)))
    status = run_highs(highs)
    if status == OPTIMAL:
        solution = highs.getSolution()
        x = np.array(solution.col_value)
        answer["x"], answer["y"] = x * (np.abs(x) > 1e-12), -size * np.array(solution.row_dual)
        if name == "OSQP":
            raw.info.status_val = 1
        else:
            raw["info"]["status_val"] = 1
        problem.unpack_results(raw, chain, inverse)
    pivots = highs.getInfo().simplex_iteration_count
    return status, Crossover(pivots, time.perf_counter() - started)


def _basis(looseness: Array, k: int) -> Any:
    """Return the basis in which the k tightest rows hold with equality."""
    codes = np.full(len(looseness), BASIC)
    codes[np.argsort(looseness, kind="stable")[:k]] = UPPER
    return starting_basis(np.full(k, BASIC), codes)
