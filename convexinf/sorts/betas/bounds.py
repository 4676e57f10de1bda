"""Constraints on rolling betas, as the linear rows that all windows share."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from convexinf.options import Array
from convexinf.programs.constraints import (
    Constraint,
    Constraints,
    FunctionConstraint,
    LinearConstraint,
    bind_constraints,
    declare_constraints,
    stack_rows,
)
from convexinf.solvers.least_squares.batched import constrain


def bind(constraints: Constraints, names: tuple[str, ...], length: int) -> tuple[Constraint, ...]:
    """State constraints over the factors' names, for windows of at most `length` rows.

    In a string, a lone factor's slope is also called beta.
    """
    bound: list[Constraint] = []
    for item in declare_constraints(constraints):
        if isinstance(item, str) and len(names) == 1 and names[0] != "beta":
            (parsed,) = bind_constraints(item, [*names, "beta"])
            assert isinstance(parsed, LinearConstraint)
            rows = np.column_stack([parsed.rows[:, :2].sum(axis=1), parsed.rows[:, 2:]])
            item = LinearConstraint(parsed.label, rows, parsed.equal)
        elif isinstance(item, FunctionConstraint):
            from convexinf.programs.cvxpy_form.affine import as_linear  # loads CVXPY

            # Unknown factors give no rows for b.fitted, which is left to each window.
            item = as_linear(item, np.full((length, len(names)), np.nan), names, True) or item
        bound.extend(bind_constraints(item, names))
    return tuple(bound)


def project(
    free: Array, inverse: Array, constraints: Sequence[Constraint], centre: Array
) -> tuple[Array, Array]:
    """Apply `constrain` to rows of the intercept at factors equal to `centre`, then the slopes."""
    rows, equal, _ = stack_rows(constraints, len(centre))
    normals = np.column_stack([rows[:, -2], rows[:, :-2] - np.outer(rows[:, -2], centre)])
    return constrain(free, inverse, normals, rows[:, -1], equal)


def snap_to_bounds(slopes: Array, sizes: Array, constraints: Sequence[Constraint]) -> Array:
    """Set slopes that a solver left near a simple bound to it, so that they tie exactly in a sort.

    `slopes` is by factor and window, and `sizes` holds the size of a typical slope on each factor.
    """
    rows = stack_rows(constraints, len(slopes)).rows
    for row in rows[(np.count_nonzero(rows[:, :-1], axis=1) == 1) & (rows[:, -2] == 0)]:
        j = int(np.flatnonzero(row)[0])
        bound = -row[-1] / row[j] + 0.0
        slopes[j, np.abs(slopes[j] - bound) <= 1e-7 * (abs(bound) + sizes[j])] = bound
    return slopes
