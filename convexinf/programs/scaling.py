"""The change of variables that frees a program from the user's units."""

from __future__ import annotations

import math

import numpy as np

from convexinf.errors import InputError
from convexinf.programs.constraints import Constraint, LinearConstraint
from convexinf.programs.losses import Absolute, Huber, Quantile
from convexinf.programs.penalties import ElasticNet, GroupLasso, Lasso
from convexinf.programs.program import Program, column_moments
from convexinf.programs.units import Scaling

_WIDEST_UNITS = 1e75  # squares of ratios of such spreads still fit in a float


def scale(program: Program) -> tuple[Program, Scaling]:
    """Return an equivalent program whose y and columns have unit spread, and the way back.

    With an intercept, y and the columns are centred too. Columns of infinite weight are removed,
    and so are constant ones that nothing could make use of.
    """
    centers, scales = program.moments
    if not program.intercept:
        centers, scales = np.zeros_like(centers), np.hypot(centers, scales)
    y_center, y_scale = _outcome_units(program)
    X, weights, names = program.X, program.weights, program.names
    kept = (weights < np.inf) & (scales > 0)
    if not kept.all():
        if program.constraints:
            kept = weights < np.inf
        elif type(program.penalty) not in (Lasso, ElasticNet, GroupLasso):
            kept |= (weights > 0) & (weights < np.inf)
        X, weights, centers, scales = X[:, kept], weights[kept], centers[kept], scales[kept]
        names = tuple(name for name, keep in zip(names, kept, strict=True) if keep)
        X = np.where(scales > 0, X, centers)
        scales = np.where(scales > 0, scales, np.abs(centers) + (centers == 0))
    spreads = [y_scale, *scales.tolist()]
    if not 1 / _WIDEST_UNITS < min(spreads) <= max(spreads) < _WIDEST_UNITS:
        raise InputError(
            f"y and the columns of X must have spreads between {1 / _WIDEST_UNITS:g} and "
            f"{_WIDEST_UNITS:g}; received {min(spreads):.3g} to {max(spreads):.3g}. Rescale them."
        )
    columns = np.subtract(X.T, centers[:, None], order="C")  # contiguous, as the solvers read them
    columns *= (1 / scales)[:, None]
    factors = y_scale / scales

    loss, loss_factor = program.loss._rescaled(y_scale, len(X))
    penalty, strength_factor, weights = None, 0.0, weights * factors
    if program.penalty is not None and (logs := np.log(weights[weights > 0])).size:
        typical = math.exp(logs.sum() / logs.size)
        weights /= typical
        penalty, penalty_factor = program.penalty._rescaled(typical, kept)
        strength_factor = penalty_factor / loss_factor
        penalty = penalty._replace(
            strength=program.strength * strength_factor, weights=weights, standardize=False
        )

    scaling = Scaling(program.names, kept, factors, centers, y_center, y_scale, strength_factor)
    scaled = program._replace(
        X=columns.T,
        y=(program.y - y_center) / y_scale,
        names=names,
        loss=loss,
        penalty=penalty,
        strength=program.strength * strength_factor,
        weights=weights,
        constraints=tuple(
            _scale_constraint(c, scaling, program.intercept) for c in program.constraints
        ),
        scaling=scaling,
    )
    return scaled, scaling


def _outcome_units(program: Program) -> tuple[float, float]:
    """Return the centre and the spread of y, resisting outliers if the loss does."""
    y, weights, loss = program.y, program.sample_weight, program.loss
    if type(loss) not in (Quantile, Absolute, Huber):
        center, spread = (float(part[0]) for part in column_moments(y[:, None], weights))
        if not program.intercept:
            center, spread = 0.0, math.hypot(center, spread)
        return center, spread or abs(center) or 1.0
    ordered = np.sort(y if weights is None else y[weights > 0])
    n, tau = len(ordered), getattr(loss, "tau", 0.5)
    center = float(ordered[max(math.ceil(n * tau - 1e-9), 1) - 1]) if program.intercept else 0.0
    low, high = float(ordered[n // 8]), float(ordered[-1 - n // 8])
    spread = (high - low) / 2 if program.intercept else max(high, -low)
    widest = max(float(ordered[-1]) - center, center - float(ordered[0]))
    if spread <= 1e-14 * max(widest, abs(center)):  # most values are tied
        spread = float(np.abs(ordered - center).mean()) * (widest > 1e-14 * abs(center))
    return center, spread or abs(center) or 1.0


def _scale_constraint(constraint: Constraint, scaling: Scaling, intercept: bool) -> Constraint:
    if not isinstance(constraint, LinearConstraint):
        return constraint  # a function sees the original units through `Program.scaling`
    slopes, level, constant = np.split(constraint.rows, [-2, -1], axis=1)
    rows = np.hstack(
        [
            (slopes[:, scaling.kept] - level * scaling.centers) * scaling.factors,
            level * scaling.y_scale * intercept,
            constant + level * scaling.y_center,
        ]
    )
    length = np.linalg.norm(rows[:, :-1], axis=1)
    length = np.where(length > 0, length, np.abs(rows[:, -1]) + (rows[:, -1] == 0))
    length = np.maximum(length, -rows[:, -1] * ~constraint.equal / 1e3)  # a bound far out of reach
    return LinearConstraint(constraint.label, rows / length[:, None], constraint.equal)
