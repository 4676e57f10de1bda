"""The L1 location-scale model, in which every step is a quantile regression.

The few rows in a far tail cannot identify a recursion, but the sizes of all the rows can.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence

import numpy as np

from convexinf.errors import InputError
from convexinf.options import Array
from convexinf.programs import Program, Quantile
from convexinf.risk.forecasting.process import Process, RegressorScale, Scale, total_scale
from convexinf.risk.forecasting.shocks import ParetoTails, by_moments
from convexinf.risk.recursion import MAX_RADIUS, filtered_designs, lagged, with_intercept
from convexinf.solvers import solve
from convexinf.solvers.batch import batched_quantile_fits
from convexinf.solvers.protocol import SolverSpec

_LEVELS = (0.5, 0.75, 0.9)
_GRID = np.array([0.6, 0.7, 0.78, 0.84, 0.88, 0.91, 0.93, 0.95, 0.97])
_NAMES = ("constant", "up", "down")
_START_UP = 30  # rows left out while the recursions forget their starting values
_TAIL_SHARE = 0.2
_FEWEST_VALUES = 5
_MOST_WEIGHT = 0.5  # of the regressors in the scale
_FLOOR = Scale(1, 0.001, 0.0, 0.0, 0.0, 0.001)  # a halt in trading must not end at a scale of zero


def location_scale(
    y: Array, x: Array | None, solver: SolverSpec, others: Sequence[Scale] = ()
) -> Process:
    """Fit the process to one window. Each of `others` weighs as much as the L1 scale.

    Row t of the regressors x is known before y[t].
    """
    if (distinct := len(np.unique(y))) < _FEWEST_VALUES:
        raise InputError(
            f"y must take at least {_FEWEST_VALUES} values for a location and a scale; received "
            f"{distinct}. Use method='historical'."
        )
    own, programs = _l1_scales(y, solver)
    groups = [own, *([scale] for scale in others)]
    scales = [_with_mean(s, y, 1 / (len(group) * len(groups))) for group in groups for s in group]
    scales.append(_FLOOR)
    rows = _fitted_rows(y)
    size, before, now = total_scale(scales, y)[rows], y[rows.start - 1 : -1], y[rows]
    programs["location"] = Program(
        before[:, None],
        now,
        loss=Quantile(0.5),
        sample_weight=1 / size,
        names=["y[t-1]"],
        step="location",
    )
    found = solve(programs["location"], solver=solver)
    intercept, slope = found.intercept, float(np.clip(found.coef[0], -MAX_RADIUS, MAX_RADIUS))
    residuals, outside = now - intercept - slope * before, None
    if x is not None:
        outside, more = _regressor_scale(np.abs(residuals), x[rows], size, solver)
        scales = [dataclasses.replace(s, weight=s.weight * (1 - outside.weight)) for s in scales]
        size, programs = total_scale(scales, y)[rows] + outside.size(x[rows]), programs | more
    shocks = ParetoTails(residuals / size, _TAIL_SHARE, by_moments)
    return Process(scales, shocks, intercept, slope, programs, outside)


def _fitted_rows(y: Array) -> slice:
    return slice(min(_START_UP, 3 * len(y) // 10), len(y))


def _l1_scales(y: Array, solver: SolverSpec) -> tuple[list[Scale], dict[str, Program]]:
    """Fit a recursion to several quantiles of the distance from the median.

    Given its persistence a recursion is linear, so each value on the grid is a convex program.
    """
    centre, rows = float(np.median(y)), _fitted_rows(y)
    sizes, scales, programs = np.abs(y - centre), [], {}
    columns = with_intercept(lagged(np.maximum(np.outer(y - centre, [1, -1]), 0), 1)[:-1])
    designs = filtered_designs(columns, _GRID[:, None], rows)
    decays = _GRID[:, None] ** np.arange(rows.start + 1, len(y) + 1)  # of the starting value
    for level, start in zip(_LEVELS, np.quantile(sizes, _LEVELS), strict=True):
        outcomes = sizes[rows] - start * decays
        coefs, losses = batched_quantile_fits(
            designs, outcomes, level, rows=-np.eye(3, 4), solver=solver, step="recursion"
        )
        best = losses.argmin()
        programs[f"scale at {level:g}"] = Program(
            designs[best],
            outcomes[best],
            loss=Quantile(level),
            constraints=[f"{name} >= 0" for name in _NAMES],
            intercept=False,
            names=_NAMES,
            step="recursion",
        )
        if coefs[best].max() > 1e-6:  # where most rows are tied, a low quantile of the sizes is 0
            constant, up, down = np.maximum(coefs[best], 0).tolist()
            b = float(_GRID[best])
            scales.append(Scale(1, constant, up, down, b, constant + b * float(start), centre))
    if not scales:
        raise InputError(
            "y must differ from its median in more than a tenth of the rows; received "
            f"{np.mean(sizes > 0):.1%} that do."
        )
    return scales, programs


def _regressor_scale(
    sizes: Array, x: Array, own: Array, solver: SolverSpec
) -> tuple[RegressorScale, dict[str, Program]]:
    """Fit the sizes of the residuals by x, and weigh that against their `own` scale.

    Averaging in a useless regressor would flatten the scale, so it gets the weight that it earns.
    """
    programs: dict[str, Program] = {}

    def fit(step: str, X: Array, names: list[str], intercept: bool) -> Array:
        """Give a column for each level: the intercept, and slopes of at least zero."""
        found = []
        for level in _LEVELS:
            programs[f"{step} at {level:g}"] = program = Program(
                X,
                sizes,
                loss=Quantile(level),
                constraints=[f"{name} >= 0" for name in names],
                sample_weight=1 / own,
                intercept=intercept,
                names=names,
                step=step,
            )
            found.append(solve(program, solver=solver))
        return np.array([[item.intercept, *item.coef] for item in found]).T

    lines = fit("regressors", x, [f"x{j + 1}" for j in range(x.shape[1])], True)
    means = lines[0] + x.mean(axis=0) @ lines[1:]
    used = means > 1e-6  # where most rows are tied, a low quantile of the sizes is zero
    lines = lines[:, used] / means[used] if used.any() else np.eye(len(lines), 1)
    both = np.column_stack([own, RegressorScale(lines).size(x)])
    _, inside, outside = fit("weights", both, ["returns", "regressors"], False)
    share = np.mean(outside.clip(0) / (inside + outside).clip(1e-6))
    return RegressorScale(lines, min(float(share), _MOST_WEIGHT)), programs


def _with_mean(scale: Scale, y: Array, mean: float) -> Scale:
    return dataclasses.replace(scale, weight=mean / float(total_scale([scale], y)[:-1].mean()))
