"""The first stage: a quantile regression whose fit stands in for the unobserved quantile."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from convexinf.data.inputs import is_constant
from convexinf.options import Array
from convexinf.programs import Lasso, Program, Quantile
from convexinf.risk.estimation.specification import Specification
from convexinf.risk.recursion import lagged
from convexinf.solvers import solve


@dataclass(frozen=True, eq=False)
class FirstStage:
    """A fitted first stage, with the knots and scales that new rows need."""

    knots: tuple[Array, ...] | None
    varying: Array
    mean: Array
    deviation: Array
    lags: int
    coef: Array
    intercept: float
    program: Program

    def design(self, inputs: Array) -> Array:
        """Return the lagged, standardized features of each row and of the next period."""
        features = _features(inputs, self.knots)[:, self.varying]
        return lagged((features - self.mean) / self.deviation, self.lags)

    def quantiles(self, inputs: Array) -> Array:
        """Return the fitted quantile of each row and of the next period."""
        return self.intercept + self.design(inputs) @ self.coef


def fit_first_stage(spec: Specification, y: Array, inputs: Array) -> FirstStage:
    """Regress y on lags of the inputs or of their B-splines, with a lasso unless as published."""
    knots = None
    if spec.spline:
        # A median at an extreme, as for the positive part of a return, leaves no interior knot.
        knots = tuple(np.unique(np.quantile(column, [0, 0.5, 1])) for column in inputs.T)
    features = _features(inputs, knots)
    varying = ~is_constant(features)
    features = features[:, varying]
    mean, deviation = features.mean(axis=0), features.std(axis=0)
    design = lagged((features - mean) / deviation, spec.first_stage_lags)[spec.burn_in : -1]
    strength = 0.5 * math.sqrt(spec.variance / len(design))
    program = Program(
        design,
        y[spec.burn_in :],
        loss=Quantile(spec.tau),
        penalty=None if spec.recipe == "paper" else Lasso(strength, standardize=False),
        step="first stage",
    )
    found = solve(program, solver=spec.solver)
    return FirstStage(
        knots, varying, mean, deviation, spec.first_stage_lags, found.coef, found.intercept, program
    )


def _features(inputs: Array, knots: tuple[Array, ...] | None) -> Array:
    if knots is None:
        return inputs
    from convexinf.data.features.bases import bspline_basis

    # Each basis sums to one, so its first column would repeat the intercept.
    return np.hstack([bspline_basis(x, k)[:, 1:] for x, k in zip(inputs.T, knots, strict=True)])
