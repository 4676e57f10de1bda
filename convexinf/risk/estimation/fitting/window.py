"""One estimation sample in standard units, its first stage, and the way back to the user's."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from convexinf.data.features.bases import bspline_basis
from convexinf.data.inputs import is_constant, require_variation
from convexinf.options import Array
from convexinf.programs import Lasso, Program, Quantile
from convexinf.risk.estimation.specification import Specification, Support
from convexinf.risk.recursion import filtered, lagged, with_intercept
from convexinf.solvers import solve


class FirstStage:
    """A quantile regression whose fit stands in for the unobserved quantile.

    It regresses y on lags of the inputs or of their B-splines, with a lasso unless as published.
    """

    def __init__(self, spec: Specification, y: Array, inputs: Array) -> None:
        self.lags, self.knots = spec.first_stage_lags, []
        if spec.first_stage == "bspline":
            # A median at an extreme, as for the positive part of a return, is no interior knot.
            self.knots = [np.unique(np.quantile(column, [0, 0.5, 1])) for column in inputs.T]
        features = self._features(inputs)
        self.varying = ~is_constant(features)
        self.mean, self.deviation = (f(features[:, self.varying], 0) for f in (np.mean, np.std))
        design, rows = self.design(inputs)[spec.burn_in : -1], y[spec.burn_in :]
        lasso = Lasso(0.5 * math.sqrt(spec.variance / len(rows)), standardize=False)
        penalty, loss = None if spec.recipe == "paper" else lasso, Quantile(spec.tau)
        self.program = Program(design, rows, loss=loss, penalty=penalty, step="first stage")
        self.solution = solve(self.program, solver=spec.solver)

    def design(self, inputs: Array) -> Array:
        """Return the lagged, standardized features of each row and of the next period."""
        features = self._features(inputs)[:, self.varying]
        return lagged((features - self.mean) / self.deviation, self.lags)

    def quantiles(self, inputs: Array) -> Array:
        """Return the fitted quantile of each row and of the next period."""
        return self.solution.intercept + self.design(inputs) @ self.solution.coef

    def _features(self, inputs: Array) -> Array:
        # Each basis sums to one, so its first column would repeat the intercept.
        bases = [bspline_basis(inputs[:, j], knots)[:, 1:] for j, knots in enumerate(self.knots)]
        return np.hstack(bases) if bases else inputs


class ScaledSample:
    """A sample with its first stage. Coefficients in these standard units are called theta.

    y and each regressor are divided by their standard deviations. The default recipe also takes
    the regressors' means from them, and the mean first-stage quantile from y.
    """

    def __init__(self, spec: Specification, y: Array, x: Array, inputs: Array) -> None:
        for name, values in (("y", y), ("regressors", x), ("drivers", inputs)):
            require_variation(name, values)
        self.spec, self.loss = spec, Quantile(spec.tau)
        self.y_scale, self.x_scale, self.x_mean = float(y.std()), x.std(axis=0), x.mean(axis=0)
        self.first_stage = FirstStage(spec, y, inputs)
        fitted = self.first_stage.quantiles(inputs)[:-1]
        self.level = float(fitted[spec.burn_in :].mean())
        centred = spec.recipe != "paper"
        self.y_center, self.x_center = self.level * centred, self.x_mean * centred
        self.y = (y - self.y_center) / self.y_scale
        self.stand_in = (fitted - self.y_center) / self.y_scale
        self.lags = with_intercept(lagged((x - self.x_center) / self.x_scale, spec.p))

    def design(self, quantiles: Array) -> Array:
        """Return every term in every row and the next period, with the lags of these quantiles."""
        return np.hstack([self.lags, lagged(quantiles, self.spec.q)])

    def path(self, theta: Array) -> Array:
        """Run the recursion from pre-sample quantiles of zero."""
        return filtered(self.lags[:-1] @ theta[: self.spec.split], theta[self.spec.split :])

    def gradient(self, theta: Array, path: Array, support: Support) -> Array:
        """Return the path's derivative in each term of the support, with the next period's."""
        return filtered(self.design(path)[:, support], theta[self.spec.split :])

    def total_loss(self, path: Array) -> float:
        """Sum the check loss over the fitted rows."""
        return float(self.loss.value((self.y - path)[self.spec.rows]).sum())

    @functools.cached_property
    def units(self) -> tuple[Array, Array]:
        """(A, c) such that A theta + c is in the user's units."""
        spec = self.spec
        slopes = np.repeat(self.y_scale / self.x_scale, spec.p)
        matrix = np.diag(np.concatenate([[self.y_scale], slopes, np.ones(spec.q)]))
        matrix[0, 1 : spec.split] = -slopes * np.repeat(self.x_center, spec.p)
        matrix[0, spec.split :] = -self.y_center
        return matrix, self.y_center * np.eye(len(matrix))[0]


class Rival(NamedTuple):
    """A candidate model, as the search left it."""

    score: float
    theta: Array


@dataclass(frozen=True, eq=False)
class CaviarFit:
    """What either recipe finds in a window. `rivals` has each support scored, the chosen too."""

    window: ScaledSample
    theta: Array
    support: Support
    programs: Mapping[str, Program]
    rivals: Mapping[Support, Rival] = field(default_factory=dict)
    strength: float | None = None

    @functools.cached_property
    def coef(self) -> Array:
        """Every coefficient, in the user's units."""
        matrix, shift = self.window.units
        return matrix @ self.theta + shift

    def recursion(self, x: Array) -> Array:
        """Return the model's quantile for each row of x, from the window's first, and the next."""
        window, spec = self.window, self.window.spec
        slopes, beta = self.coef[1 : spec.split], self.coef[spec.split :]
        drift = self.coef[0] + slopes @ np.repeat(window.x_mean, spec.p)
        drift -= window.level * (1 - beta.sum())
        return window.level + filtered(drift + lagged(x - window.x_mean, spec.p) @ slopes, beta)

    def quantiles(self, x: Array, inputs: Array) -> Array:
        """Return the recipe's own quantiles: the recursion, or the paper's plug-in values."""
        spec = self.window.spec
        if spec.recipe != "paper":
            return self.recursion(x)
        stand_in = self.window.first_stage.quantiles(inputs)[:-1]
        values = with_intercept(lagged(x, spec.p), lagged(stand_in, spec.q)) @ self.coef
        values[: spec.rows.start] = np.nan
        return values
