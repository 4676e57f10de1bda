"""Smooth losses that are fitted by reweighted least squares: expectiles, logit and Poisson."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from convexinf.deferred import cp
from convexinf.options import Array, check_probability
from convexinf.programs.losses import Loss


@dataclass(frozen=True)
class Expectile(Loss):
    """The asymmetric square ``|tau - 1{r < 0}| r^2``, whose minimizer is the tau-expectile.

    Parameters
    ----------
    tau : float
        Strictly between 0 and 1. At 0.5 the loss is `Squared`, and the expectile is the mean.

    See Also
    --------
    Quantile

    References
    ----------
    Newey and Powell (1987), Econometrica 55. doi:10.2307/1911031

    Examples
    --------
    >>> ci.Expectile(0.75).value(np.array([-2.0, 2.0]))
    array([1., 3.])
    """

    tau: float = 0.5
    degree: ClassVar[float | None] = 2

    def __post_init__(self) -> None:
        object.__setattr__(self, "tau", check_probability("tau", self.tau))

    def expression(self, residual: cp.Expression) -> cp.Expression:
        """Return tau r^2 above zero and (1 - tau) r^2 below."""
        return self.tau * cp.pos(residual) ** 2 + (1 - self.tau) * cp.neg(residual) ** 2

    def value(self, residual: Array) -> Array:
        """Return tau r^2 above zero and (1 - tau) r^2 below."""
        return np.asarray(np.abs(self.tau - (residual < 0)) * residual**2)

    def slope_at(self, y: Array, fitted: Array) -> Array:
        """Return -2 tau r above zero and -2 (1 - tau) r below."""
        return np.asarray(2 * np.abs(self.tau - (y < fitted)) * (fitted - y))

    def curvature_at(self, y: Array, fitted: Array) -> Array:
        """Return 2 tau above zero and 2 (1 - tau) below."""
        return np.asarray(2 * np.abs(self.tau - (y < fitted)))


@dataclass(frozen=True)
class Logistic(Loss):
    """Logistic regression: ``log(1 + exp(f)) - y f`` at the log odds ``f = intercept + X b``.

    y is 0 or 1, or a share between them, and `predict` gives a probability. For a share, a constant
    is added that makes the loss of an exact fit zero, so it is always half the deviance.

    See Also
    --------
    Poisson

    References
    ----------
    Papke and Wooldridge (1996), Journal of Applied Econometrics 11, for shares.
    doi:10.1002/(SICI)1099-1255(199611)11:6<619::AID-JAE418>3.0.CO;2-1

    Examples
    --------
    >>> fit = ci.Model(loss=ci.Logistic()).fit([0, 0, 0, 0, 1, 1], [0, 0, 0, 1, 0, 1])
    >>> fit.predict([0, 1]).round(2).tolist()
    [0.25, 0.5]
    """

    _outcomes = (0.0, 1.0, "0 or 1, or a share between them,")

    def expression_at(self, y: Array, fitted: cp.Expression) -> cp.Expression:
        """Return half of each row's deviance."""
        return cp.logistic(fitted) - cp.multiply(y, fitted) + _y_log_y(y) + _y_log_y(1 - y)

    def value_at(self, y: Array, fitted: Array) -> Array:
        """Return half of each row's deviance."""
        values = np.log1p(np.exp(-np.abs(fitted))) + ((fitted > 0) - y) * fitted
        if (y * (1 - y)).any():
            values = np.maximum(values + _y_log_y(y) + _y_log_y(1 - y), 0.0)
        return np.asarray(values)

    def slope_at(self, y: Array, fitted: Array) -> Array:
        """Return the probability minus y."""
        return np.asarray(self.inverse_link(fitted) - y)

    def curvature_at(self, y: Array, fitted: Array) -> Array:
        """Return p (1 - p), for the probability p."""
        odds = np.exp(-np.abs(fitted))
        return np.asarray(odds / (1 + odds) ** 2)

    def link(self, prediction: Array) -> Array:
        """Return the log odds."""
        return np.asarray(np.log(prediction) - np.log1p(-prediction))

    def inverse_link(self, fitted: Array) -> Array:
        """Return the probability, 1 / (1 + exp(-f))."""
        return 1 / (1 + np.exp(np.minimum(-fitted, 700.0)))


@dataclass(frozen=True)
class Poisson(Loss):
    """Poisson regression: ``exp(f) - y f + y log y - y`` at the log mean ``f = intercept + X b``.

    This is half the deviance. y is a count, or any amount that is never negative: only its mean
    need be exp(f), which `predict` gives. For a rate, divide y by the exposure and pass that as
    `sample_weight`.

    See Also
    --------
    Logistic

    References
    ----------
    Gourieroux, Monfort and Trognon (1984), Econometrica 52. doi:10.2307/1913472

    Examples
    --------
    >>> fit = ci.Model(loss=ci.Poisson()).fit([0, 0, 1, 1], [0, 3, 4, 8])
    >>> fit.predict([0, 1]).round(2).tolist()
    [1.5, 6.0]
    """

    _outcomes = (0.0, math.inf, "a count, or another amount that is never negative,")

    def expression_at(self, y: Array, fitted: cp.Expression) -> cp.Expression:
        """Return half of each row's deviance."""
        return cp.exp(fitted) - cp.multiply(y, fitted) + _y_log_y(y) - y

    def value_at(self, y: Array, fitted: Array) -> Array:
        """Return half of each row's deviance."""
        return np.asarray(np.maximum(np.exp(fitted) - y * fitted + _y_log_y(y) - y, 0.0))

    def slope_at(self, y: Array, fitted: Array) -> Array:
        """Return the mean minus y."""
        return np.asarray(np.exp(fitted) - y)

    def curvature_at(self, y: Array, fitted: Array) -> Array:
        """Return the mean."""
        return np.asarray(np.exp(fitted))

    def link(self, prediction: Array) -> Array:
        """Return the logarithm."""
        return np.log(prediction)

    def inverse_link(self, fitted: Array) -> Array:
        """Return the mean, exp(f)."""
        return np.exp(fitted)

    def _without_units(self, y: Array, weights: Array | None) -> tuple[Array, float, float]:
        mean = float(np.average(y, weights=weights)) or 1.0
        return y / mean, math.log(mean), mean


def _y_log_y(y: Array) -> Array:
    return np.asarray(y * np.log(y + (y == 0)))
