"""Fitting a recursion with one lag of itself: search over that coefficient, and solve the rest.

Given the lag's coefficient b the recursion is linear in the others, so its check loss is a convex
program. The least loss as a function of b is the profile.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from convexinf.errors import SolverError
from convexinf.options import Array
from convexinf.programs import Program, Quantile
from convexinf.programs.constraints import Constraints, stack_rows
from convexinf.risk.recursion import MAX_RADIUS, filtered
from convexinf.solvers.batch import batched_quantile_fits
from convexinf.solvers.protocol import SolverSpec

_HALVINGS = 20
_STEEPER = 1.5  # how much steeper than the slopes seen nearby the profile may be


class Recursion(NamedTuple):
    """A fitted recursion, its summed loss, and the program for `coef` given `persistence`."""

    coef: Array
    persistence: float
    path: Array
    loss: float
    program: Program


def fit_recursion(
    y: Array,
    columns: Array,
    tau: float,
    *,
    rows: slice = slice(None),
    start: float = 0.0,
    grid: Array | None = None,
    refine: bool = True,
    constraints: Constraints = None,
    names: Sequence[str] | None = None,
    solver: SolverSpec = None,
) -> Recursion:
    """Fit ``s[t] = columns[t] @ coef + b s[t-1]`` to y by the check loss on `rows`.

    `start` is s before the first row. b is the best on the increasing `grid`, or between its points
    with `refine`. The constraints on `coef` are linear strings. `columns` may run on past the end
    of y, and the path then does too.
    """
    rows, powers = slice(*rows.indices(len(y))), np.arange(1, len(columns) + 1)
    stated: dict[str, Any] = {"constraints": constraints, "names": names, "step": "recursion"}
    program = Program(columns[rows], y[rows], loss=Quantile(tau), intercept=False, **stated)
    limits, equal, _ = stack_rows(program.constraints, columns.shape[1])

    def profile(values: Array) -> tuple[Array, Array]:
        designs = filtered_designs(columns, values[:, None], rows)
        outcomes = y[rows] - start * values[:, None] ** powers[rows]
        bounds = np.delete(limits, -2, axis=1)  # the column of an intercept
        return batched_quantile_fits(
            designs, outcomes, tau, rows=bounds, equal=equal, solver=solver, step="recursion"
        )

    grid = persistence_grid(30) if grid is None else grid
    b, coef, loss = least_on_profile(profile, grid, tolerance=1e-7 if refine else np.inf)
    if not np.isfinite(loss):
        message = "Step 'recursion': no coefficients meet all the constraints."
        raise SolverError(message, "recursion", status="infeasible")
    design, decay = filtered(columns, np.array([b])), start * b**powers
    program = program._replace(X=design[rows], y=y[rows] - decay[rows])
    return Recursion(coef, b, design @ coef + decay, loss * len(program.y), program)


def persistence_grid(size: int, largest: float = MAX_RADIUS) -> Array:
    """Return values from -largest to largest: closest near +1, where the profile bends fastest."""
    negative = max(size // 6, 1)
    return np.tanh(
        np.arctanh(largest)
        * np.concatenate([np.arange(-negative, 0) / negative, np.linspace(0, 1, size - negative)])
    )


def least_on_profile(
    profile: Callable[[Array], tuple[Array, Array]],
    grid: Array,
    *,
    tolerance: float = 1e-7,
    ceiling: float = np.inf,
) -> tuple[float, Array, float]:
    """Return the best value found, its coefficients and its loss, which is infinite if infeasible.

    `profile` gives the coefficients and the loss at each of some values. It has many narrow
    valleys, so every gap of the grid is halved for as long as it could hide a loss lower than the
    best by the share `tolerance`, judging by the steepest slope in it and beside it. A loss
    above `ceiling` is not worth finding.
    """
    values, (coefs, losses) = grid, profile(grid)
    for _ in range(_HALVINGS):
        if len(values) < 2 or np.isinf(losses).all():
            break
        heights, widths = np.minimum(losses, losses[np.isfinite(losses)].max()), np.diff(values)
        slopes = np.concatenate([[0.0], np.abs(np.diff(heights)) / widths, [0.0]])
        steepest = np.maximum(np.maximum(slopes[:-2], slopes[2:]), slopes[1:-1])
        floors = (heights[:-1] + heights[1:] - _STEEPER * steepest * widths) / 2
        (gaps,) = np.nonzero(floors < min(losses.min() * (1 - tolerance), ceiling))
        if not gaps.size:
            break
        middles = (values[gaps] + values[gaps + 1]) / 2
        order = np.concatenate([values, middles]).argsort()
        values, coefs, losses = (
            np.concatenate(pair)[order]
            for pair in zip((values, coefs, losses), (middles, *profile(middles)), strict=True)
        )
    best = int(losses.argmin())
    return float(values[best]), coefs[best], float(losses[best])


def filtered_designs(columns: Array, betas: Array, rows: slice) -> Array:
    """Return these rows of the columns as filtered by each row of `betas`, one design for each."""
    series = np.ascontiguousarray(columns.T).T  # so that each filter runs along memory
    return np.array([filtered(series, beta)[rows].T for beta in betas]).transpose(0, 2, 1)
