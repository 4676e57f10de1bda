"""The change of variables that frees a program from the user's units."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from convexinf.options import Array
from convexinf.programs.constraints import Constraint, LinearConstraint
from convexinf.programs.program import Program, column_moments


@dataclass(frozen=True, eq=False)
class Scaling:
    """How a scaled program's coefficients map back: b[kept] = factors * coef.

    Attributes
    ----------
    names : tuple of str
        All the original columns.
    kept : bool array
        The columns that the scaled program has.
    factors, centers : array
        For each kept column, the scale of y over its own, and the mean taken from it.
    y_center, y_scale : float
    strength_factor : float
        Turns an original strength into the scaled program's.
    """

    names: tuple[str, ...]
    kept: Array
    factors: Array
    centers: Array
    y_center: float
    y_scale: float
    strength_factor: float

    def restore(self, coef: Array, intercept: float) -> tuple[Array, float]:
        """Return the coefficients and the intercept in the original units."""
        full = np.zeros(len(self.kept))
        full[self.kept] = slopes = self.factors * coef
        return full, float(self.y_center + self.y_scale * intercept - self.centers @ slopes)

    def reduce(self, coef: Array, intercept: float) -> tuple[Array, float]:
        """Invert `restore`."""
        slopes = coef[self.kept]
        level = (intercept + self.centers @ slopes - self.y_center) / self.y_scale
        return slopes / self.factors, float(level)


def scale(program: Program) -> tuple[Program, Scaling]:
    """Return an equivalent program whose y and columns have unit spread, and the way back.

    With an intercept, y and the columns are centred too. Columns of infinite weight are removed,
    and so are constant ones that nothing could make use of.
    """
    centers, scales = _center_and_scale(*program.moments, program.intercept)
    y_moments = column_moments(program.y[:, None], program.sample_weight)
    y_center, y_scale = (float(v[0]) for v in _center_and_scale(*y_moments, program.intercept))
    y_scale = y_scale or abs(y_center) or 1.0
    kept = np.isfinite(program.weights) & ((scales > 0) | bool(program.constraints))
    everything = bool(kept.all())
    centers, scales = centers[kept], scales[kept]
    flat = scales == 0
    scales[flat] = np.where(centers[flat] == 0, 1.0, np.abs(centers[flat]))
    X = (program.X if everything else program.X[:, kept]) - centers
    X *= 1 / scales
    X[:, flat] = 0.0
    factors = y_scale / scales

    loss, loss_factor = program.loss._rescaled(y_scale)
    penalty, strength_factor, weights = None, 0.0, program.weights[kept] * factors
    if program.penalty is not None and weights.any():
        typical = math.exp(np.log(weights[weights > 0]).mean())
        weights /= typical
        penalty, penalty_factor = program.penalty._rescaled(typical, kept)
        strength_factor = penalty_factor / loss_factor
        penalty = penalty._replace(
            strength=program.strength * strength_factor, weights=weights, standardize=False
        )

    scaling = Scaling(program.names, kept, factors, centers, y_center, y_scale, strength_factor)
    scaled = program._replace(
        X=X,
        y=(program.y - y_center) / y_scale,
        names=program.names if everything else tuple(np.array(program.names, dtype=object)[kept]),
        loss=loss,
        penalty=penalty,
        strength=program.strength * strength_factor,
        weights=weights,
        constraints=tuple(_scale_constraint(item, scaling) for item in program.constraints),
        scaling=scaling,
    )
    return scaled, scaling


def _center_and_scale(mean: Array, deviation: Array, intercept: bool) -> tuple[Array, Array]:
    return (mean, deviation) if intercept else (np.zeros_like(mean), np.hypot(mean, deviation))


def _scale_constraint(constraint: Constraint, scaling: Scaling) -> Constraint:
    if not isinstance(constraint, LinearConstraint):
        return constraint  # a function sees the original units through `Program.scaling`
    slopes, level, constant = np.split(constraint.rows, [-2, -1], axis=1)
    rows = np.hstack(
        [
            (slopes[:, scaling.kept] - level * scaling.centers) * scaling.factors,
            level * scaling.y_scale,
            constant + level * scaling.y_center,
        ]
    )
    length = np.linalg.norm(rows[:, :-1], axis=1)
    length = np.where(length > 0, length, np.abs(rows[:, -1]) + (rows[:, -1] == 0))
    return LinearConstraint(constraint.label, rows / length[:, None], constraint.equal)
