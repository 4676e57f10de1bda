"""Least squares under a few linear constraints, for many windows at once."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from convexinf.options import Array
from convexinf.programs.constraints import (
    Constraint,
    Constraints,
    LinearConstraint,
    bind_constraints,
    declare_constraints,
)

_MOST_ACTIVE_SETS = 2000


def bind(constraints: Constraints, names: Sequence[str]) -> tuple[Constraint, ...]:
    """Parse constraints over the factors' names. A lone factor's slope is also called beta."""
    bound: list[Constraint] = []
    for item in declare_constraints(constraints):
        if isinstance(item, str) and len(names) == 1 and names[0] != "beta":
            (parsed,) = bind_constraints(item, [*names, "beta"])
            assert isinstance(parsed, LinearConstraint)
            rows = np.column_stack([parsed.rows[:, :2].sum(axis=1), parsed.rows[:, 2:]])
            item = LinearConstraint(parsed.label, rows, parsed.equal)
        bound.extend(bind_constraints(item, names))
    return tuple(bound)


def project(
    free: Array, inverse: Array, constraints: Sequence[Constraint], centre: Array
) -> tuple[Array, Array]:
    """Minimize (c - free)' inverse^-1 (c - free) in each row, and tell where a constraint binds.

    A row of `free` is the intercept at factors equal to `centre`, then the slopes. Sets of active
    constraints are tried in turn until one meets the Karush-Kuhn-Tucker conditions. Rows that no
    set solves are NaN.
    """
    rows, equal = _stacked(constraints, len(centre))
    normals = np.column_stack([rows[:, -2], rows[:, :-2] - np.outer(rows[:, -2], centre)])
    offsets = rows[:, -1]
    excess = free @ normals.T + offsets
    binding = np.where(equal, excess != 0, excess > 0).any(axis=1)
    coef, pending = np.where(binding[:, None], np.nan, free), np.flatnonzero(binding)
    optional = np.flatnonzero(~equal)
    choices = itertools.chain.from_iterable(
        itertools.combinations(optional, size) for size in range(free.shape[1] + 1)
    )
    for choice in itertools.islice(choices, _MOST_ACTIVE_SETS):
        if not pending.size:
            break
        active = [*np.flatnonzero(equal), *choice]
        if not active or np.linalg.matrix_rank(rows[active, :-1]) < len(active):
            continue
        pull = inverse[pending] @ normals[active].T
        try:
            prices = np.linalg.solve(normals[active] @ pull, excess[pending][:, active, None])
        except np.linalg.LinAlgError:
            continue
        moved = free[pending] - (pull @ prices)[..., 0]
        slack = 1e-9 * ((abs(moved) + abs(free[pending])) @ abs(normals.T) + abs(offsets))
        solved = (moved @ normals.T + offsets <= slack).all(axis=1)
        solved &= (prices[:, equal.sum() :, 0] >= 0).all(axis=1)
        coef[pending[solved]] = moved[solved]
        pending = pending[~solved]
    return coef, binding


def snap_to_bounds(slopes: Array, sizes: Array, constraints: Sequence[Constraint]) -> Array:
    """Set slopes that rest on a simple bound to it, so that they tie exactly in a sort.

    `slopes` is by factor and window, and `sizes` holds the size of a typical slope on each factor.
    """
    rows, _ = _stacked(constraints, len(slopes))
    for row in rows[(np.count_nonzero(rows[:, :-1], axis=1) == 1) & (rows[:, -2] == 0)]:
        j = int(np.flatnonzero(row)[0])
        bound = -row[-1] / row[j] + 0.0
        slopes[j, np.abs(slopes[j] - bound) <= 1e-7 * (abs(bound) + sizes[j])] = bound
    return slopes


def _stacked(constraints: Sequence[Constraint], k: int) -> tuple[Array, Array]:
    linear = [item for item in constraints if isinstance(item, LinearConstraint)]
    rows = np.vstack([np.zeros((0, k + 2)), *(item.rows for item in linear)])
    return rows, np.array([flag for item in linear for flag in item.equal], dtype=bool)
