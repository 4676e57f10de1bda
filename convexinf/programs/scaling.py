"""The change of variables that frees a program from the user's units."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from convexinf.errors import InputError
from convexinf.options import Array
from convexinf.programs.constraints import FunctionConstraint, LinearRows, stack_rows
from convexinf.programs.groups import GroupLasso
from convexinf.programs.penalties import ElasticNet, Lasso
from convexinf.programs.program import Program, column_moments

_WIDEST_UNITS = 1e75  # squares of ratios of such spreads still fit in a float


@dataclass(frozen=True, eq=False)
class Scaling:
    """How a scaled program's coefficients map back: b[kept] = factors * coef."""

    names: tuple[str, ...]  # of all the original columns
    kept: Array  # marks those that the scaled program has
    factors: Array  # for each of those, the scale of y over its own
    centers: Array
    y_center: float
    y_scale: float
    strength_factor: float  # the scaled strength over the original one
    objective_factor: float  # the original objective over the scaled one
    row_lengths: Array  # what each row of the linear constraints was divided by

    def restore(self, coef: Array, intercept: Any) -> tuple[Array, Any]:
        """Return coefficients and intercepts, of one fit or of a path, in the original units."""
        full = slopes = self.factors * coef + 0.0  # which turns -0.0 into 0.0
        if len(self.factors) < len(self.kept):
            full = np.zeros((*coef.shape[:-1], len(self.kept)))
            full[..., self.kept] = slopes
        return full, self.y_center + self.y_scale * intercept - slopes @ self.centers

    def reduce(self, coef: Array, intercept: float) -> tuple[Array, float]:
        """Invert `restore`."""
        slopes = coef[self.kept]
        level = (intercept + self.centers @ slopes - self.y_center) / self.y_scale
        return slopes / self.factors, float(level)


def scale(program: Program) -> tuple[Program, Scaling]:
    """Return an equivalent program whose y and columns have unit spread, and the way back.

    With an intercept, y and the columns are centred too. Columns of infinite weight are removed,
    and so are constant ones that nothing could make use of. Constraint functions become rows if
    all are affine, and otherwise see the original units through `Program.scaling`.
    """
    program, dense = program._linearized(), isinstance(program.X, np.ndarray)
    centers, scales = program.moments
    if not program.intercept:
        centers, scales = np.zeros_like(centers), np.hypot(centers, scales)
    y_center, y_scale = _outcome_units(program)
    X: Any = program.X
    weights, names = program.weights, program.names
    constant = (scales == 0) & (weights < np.inf)
    kept = (weights < np.inf) & (scales > 0)
    if not kept.all():
        if program.constraints or program.linear is not None:
            kept = weights < np.inf
        elif type(program.penalty) not in (Lasso, ElasticNet, GroupLasso):
            kept |= (weights > 0) & (weights < np.inf)
        X, weights, centers, scales = X[:, kept], weights[kept], centers[kept], scales[kept]
        names = tuple(name for name, keep in zip(names, kept, strict=True) if keep)
        X = np.where(scales > 0, X, centers) if dense else X
        scales = np.where(scales > 0, scales, np.abs(centers) + (centers == 0))
    if program.linear is not None and program.loss._of_residual and not program.y.any():
        y_scale = float(np.median(scales)) if len(scales) else 1.0  # as for a portfolio's return
    spreads = [y_scale, *scales.tolist()]
    if not 1 / _WIDEST_UNITS < min(spreads) <= max(spreads) < _WIDEST_UNITS:
        raise InputError(
            f"y and the columns of X must have spreads between {1 / _WIDEST_UNITS:g} and "
            f"{_WIDEST_UNITS:g}; received {min(spreads):.3g} to {max(spreads):.3g}. Rescale them."
        )
    if dense:
        X = np.subtract(X.T, centers[:, None], order="C").T  # by column, as the solvers read it
        X *= 1 / scales
    else:
        X = (X * (1 / scales)).tocsr()
    factors = y_scale / scales

    loss, loss_factor = program.loss._rescaled(y_scale, len(program.y))
    y = (program.y - y_center) / y_scale
    if program.intercept and not loss._of_residual:
        y, y_center, loss_factor = loss._without_units(y, program.sample_weight)
    penalty, strength_factor, weights = None, 0.0, weights * factors
    if program.penalty is not None and (logs := np.log(weights[weights > 0])).size:
        typical = math.exp(logs.sum() / logs.size)
        weights /= typical
        penalty, penalty_factor = program.penalty._rescaled(typical, kept)
        strength_factor = penalty_factor / loss_factor
        penalty = penalty._replace(
            strength=program.strength * strength_factor, weights=weights, standardize=False
        )

    constraints, linear, lengths = program.constraints, stack_rows((), len(names)), np.zeros(0)
    if constraints:
        units = np.concatenate([factors, [y_scale * program.intercept, 1.0]])
        origin = np.append(-centers * factors, [0.0, y_center]) if program.intercept else None
        linear, lengths = _scaled_rows(program._stacked, kept, units, origin, constant[kept])
        pairs = zip(constraints, linear.split([item.label for item in constraints]), strict=True)
        constraints = tuple(old if type(old) is FunctionConstraint else new for old, new in pairs)
    scaling = Scaling(
        program.names,
        kept,
        factors,
        centers,
        y_center,
        y_scale,
        strength_factor,
        loss_factor,
        lengths,
    )
    start = program.start
    scaled = program._replace(
        X=X,
        y=y,
        names=names,
        loss=loss,
        penalty=penalty,
        strength=program.strength * strength_factor,
        weights=weights,
        linear=None if program.linear is None else program.linear[kept] * factors / loss_factor,
        constraints=constraints,
        _stacked=linear,
        start=None if start is None else np.append(*scaling.reduce(start[:-1], start[-1])),
        scaling=scaling,
    )
    return scaled, scaling


def _outcome_units(program: Program) -> tuple[float, float]:
    """Return the centre and the spread of y, resisting outliers if the loss does."""
    y, weights, loss = program.y, program.sample_weight, program.loss
    if not loss._of_residual:
        return 0.0, 1.0
    if not loss._robust:
        center, spread = (float(part[0]) for part in column_moments(y[:, None], weights))
        if not program.intercept:
            center, spread = 0.0, math.hypot(center, spread)
        return center, spread or abs(center) or 1.0
    ordered = np.sort(y if weights is None else y[weights > 0])
    n, tau = len(ordered), loss.quantile_level or 0.5
    center = float(ordered[max(math.ceil(n * tau - 1e-9), 1) - 1]) if program.intercept else 0.0
    low, high = float(ordered[n // 8]), float(ordered[-1 - n // 8])
    spread = (high - low) / 2 if program.intercept else max(high, -low)
    widest = max(float(ordered[-1]) - center, center - float(ordered[0]))
    if spread <= 1e-14 * max(widest, abs(center)):  # most values are tied
        spread = float(np.abs(ordered - center).mean()) * (widest > 1e-14 * abs(center))
    return center, spread or abs(center) or 1.0


def _scaled_rows(
    linear: LinearRows, kept: Array, units: Array, origin: Array | None, constant: Array
) -> tuple[LinearRows, Array]:
    """Return the rows over the scaled coefficients with unit length, and the lengths removed.

    `origin` is what each scaled coefficient, and the constant, add to the original intercept.
    `constant` marks the kept columns that do not vary.
    """
    rows: Any = linear.rows if kept.all() else linear.rows[:, np.append(kept, [True, True])]
    rows = rows * units
    dense = isinstance(rows, np.ndarray)
    if origin is not None:
        shift = linear.rows[:, -2:-1] * origin
        rows += shift
        # A constant column cancels from a fitted value. Left with rounding, it would let a huge
        # coefficient meet the constraint at no cost.
        for j in np.flatnonzero(constant).tolist() if dense else ():
            rows[np.abs(rows[:, j]) <= 1e-10 * np.abs(shift[:, j]), j] = 0.0
    linear = linear._replace(rows=rows if dense else rows.tocsr())
    normals, limits = linear.normals, linear.limits
    length = np.sqrt((normals * normals).sum(axis=1))
    length = np.where(length > 0, length, np.abs(limits) + (limits == 0))
    length = np.maximum(length, limits * ~linear.equal / 1e3)  # a bound far out of reach
    rows = rows * (1 / length)[:, None]
    return linear._replace(rows=rows if dense else rows.tocsr()), length
