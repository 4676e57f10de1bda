"""Losses: what one row costs, given its outcome and its fitted value."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from convexinf.deferred import cp
from convexinf.errors import InputError
from convexinf.options import Array, check_number, check_probability

_SHORTCUTS = (
    "value value_at slope_at curvature_at degree quantile_level "
    "_least_squares _unit_curvature _robust _jump _rescaled _without_units"
)


class Loss:
    """Base of the losses. A new one defines `expression`, or else `expression_at`.

    The methods that end in ``_at`` take the outcome and the fitted value, ``intercept + X b``, and
    answer for each row. Derivatives are in the fitted value, and numerical unless defined.

    Attributes
    ----------
    degree : float or None
        Set it to k if loss(c r) = c^k loss(r) for all c > 0. Solvers then see a better scaled
        program when the data have extreme units.
    quantile_level : float or None
        The level of the quantile that a check loss estimates, and None for any other loss.

    See Also
    --------
    Squared, Quantile, Huber, Expectile, Logistic, Poisson

    Examples
    --------
    >>> class Quartic(ci.Loss):
    ...     def expression(self, residual):
    ...         return residual**4
    >>> Quartic().slope_at(np.array([3.0]), np.array([1.0])).round(3)
    array([-32.])
    """

    degree: ClassVar[float | None] = None
    quantile_level: float | None = None
    _least_squares: ClassVar[bool] = False  # r^2 / 2 everywhere
    _unit_curvature: ClassVar[bool] = False  # r^2 / 2 near zero
    _robust: ClassVar[bool] = False  # an outlier's pull is bounded
    _jump: ClassVar[float] = 0.0  # of a check loss's slope, at zero
    _outcomes: ClassVar[tuple[float, float, str]] = (-np.inf, np.inf, "")  # y's range

    def __init_subclass__(cls) -> None:
        # A new expression must not inherit shortcuts that hold only for its parent's.
        if {"expression", "expression_at"} & set(vars(cls)):
            for name in set(_SHORTCUTS.split()) - set(vars(cls)):
                setattr(cls, name, vars(Loss)[name])

    @property
    def _of_residual(self) -> bool:
        """Whether only y minus the fitted value matters, so that both are in the same units."""
        return type(self).expression_at is Loss.expression_at

    @property
    def _exact_slope(self) -> bool:
        """Whether the slope is stated. A numerical one may straddle a kink."""
        return type(self).slope_at is not Loss.slope_at

    def expression(self, residual: cp.Expression) -> cp.Expression:
        """Return the convex loss of each residual, as a CVXPY vector."""
        raise InputError(
            f"loss must define expression(residual); received {type(self).__name__}, without one."
        )

    def expression_at(self, y: Array, fitted: cp.Expression) -> cp.Expression:
        """Return the loss of each row, as a CVXPY vector that is convex in the fitted values."""
        return self.expression(y - fitted)

    def value(self, residual: Array) -> Array:
        """Return the loss of each residual, as numbers."""
        return np.asarray(self.expression(cp.Constant(residual)).value, dtype=float)

    def value_at(self, y: Array, fitted: Array) -> Array:
        """Return the loss of each row, as numbers."""
        if self._of_residual:
            return self.value(y - fitted)
        return np.asarray(self.expression_at(y, cp.Constant(fitted)).value, dtype=float)

    def slope_at(self, y: Array, fitted: Array) -> Array:
        """Return the first derivative of each row's loss."""
        step = 1e-5 * self._unit(y, fitted)
        return (self.value_at(y, fitted + step) - self.value_at(y, fitted - step)) / (2 * step)

    def curvature_at(self, y: Array, fitted: Array) -> Array:
        """Return the second derivative of each row's loss, which must have no kink."""
        unit = self._unit(y, fitted)
        # Close in on the sharpest bend near each row. Only at a kink does the slope still jump.
        centers, step, whole = fitted, 2 * unit, self._bend(y, fitted, 2 * unit)
        for _ in range(16):
            step /= 2
            trials = centers + step * np.array([[-1], [0], [1]])
            bends = np.array([self._bend(y, trial, step) for trial in trials])
            centers = trials[bends.argmax(axis=0), np.arange(len(y))]
        if np.nansum(bends.max(axis=0)) > 0.02 * np.nansum(whole):
            raise InputError(
                f"loss must be smooth to have a curvature; received {self!r}, whose slope jumps. "
                "For standard errors use fit.bootstrap()."
            )
        return np.maximum(self._bend(y, fitted, 2e-4 * unit) / (2e-4 * unit), 0.0)

    def link(self, prediction: Array) -> Array:
        """Return the fitted value at which `inverse_link` gives each prediction."""
        return prediction

    def inverse_link(self, fitted: Array) -> Array:
        """Return the prediction of y at these fitted values: by default, the values themselves."""
        return fitted

    def _bend(self, y: Array, fitted: Array, step: float) -> Array:
        """Return the rise in the slope from the step below each fitted value to the step above."""
        with np.errstate(all="ignore"):
            sides = self.value_at(y, fitted + step) + self.value_at(y, fitted - step)
            return (sides - 2 * self.value_at(y, fitted)) / step

    def _unit(self, y: Array, fitted: Array) -> float:
        """Return a distance over which the loss changes markedly."""
        size = float(np.median(np.abs(y - fitted)) or np.abs(y - fitted).mean() or 1.0)
        return size if self._of_residual else max(min(size, 1), float(np.median(np.abs(fitted))))

    def _without_units(self, y: Array, weights: Array | None) -> tuple[Array, float, float]:
        """Return (z, c, m) such that the loss at y and f is m times that at z and f - c."""
        return y, 0.0, 1.0

    def _with_spread(self, spread: Callable[[], float]) -> Loss:
        """Return this loss with any default that depends on the residuals' spread filled in."""
        return self

    def _rescaled(self, scale: float, rows: int) -> tuple[Loss, float]:
        """Return (other, m) such that self(scale r) = m other(r), for this many residuals."""
        if self.degree is not None or not self._of_residual:
            return self, scale ** (self.degree or 0)
        with np.errstate(all="ignore"):
            typical = float(np.ptp(self.value(scale * np.linspace(-2, 2, rows + 2)[1:-1]))) / 2
        multiplier = typical if 0 < typical < np.inf else 1.0
        return _RescaledLoss(self, scale, multiplier), multiplier

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


@dataclass(frozen=True)
class Squared(Loss):
    """Half the squared residual, r^2 / 2.

    Examples
    --------
    >>> ci.Squared().value(np.array([-2.0, 1.0]))
    array([2. , 0.5])
    """

    degree: ClassVar[float | None] = 2
    _least_squares = _unit_curvature = True

    def expression(self, residual: cp.Expression) -> cp.Expression:
        """Return r^2 / 2."""
        return residual**2 / 2

    def value(self, residual: Array) -> Array:
        """Return r^2 / 2."""
        return residual**2 / 2

    def slope_at(self, y: Array, fitted: Array) -> Array:
        """Return -r."""
        return np.asarray(fitted - y)

    def curvature_at(self, y: Array, fitted: Array) -> Array:
        """Return 1."""
        return np.ones_like(y - fitted)


@dataclass(frozen=True)
class Absolute(Loss):
    """The absolute residual, ``|r|``: twice `Quantile(0.5)`.

    Examples
    --------
    >>> ci.Absolute().value(np.array([-2.0, 1.0]))
    array([2., 1.])
    """

    degree: ClassVar[float | None] = 1
    quantile_level, _jump, _robust = 0.5, 2.0, True

    def expression(self, residual: cp.Expression) -> cp.Expression:
        """Return ``|r|``."""
        return cp.abs(residual)

    def value(self, residual: Array) -> Array:
        """Return ``|r|``."""
        return np.abs(residual)

    def slope_at(self, y: Array, fitted: Array) -> Array:
        """Return 1 where r < 0, and otherwise -1."""
        return np.where(y < fitted, 1.0, -1.0)


@dataclass(frozen=True)
class Quantile(Loss):
    """The check loss r (tau - 1{r < 0}), whose minimizer is the tau-quantile.

    Parameters
    ----------
    tau : float
        Strictly between 0 and 1.

    See Also
    --------
    Expectile, JointQuantiles

    References
    ----------
    Koenker and Bassett (1978), Econometrica 46. doi:10.2307/1913643

    Examples
    --------
    >>> ci.Quantile(0.05).value(np.array([-1.0, 1.0]))
    array([0.95, 0.05])
    """

    tau: float = 0.5
    degree: ClassVar[float | None] = 1
    _jump, _robust = 1.0, True

    def __post_init__(self) -> None:
        object.__setattr__(self, "tau", check_probability("tau", self.tau))

    @property
    def quantile_level(self) -> float:  # type: ignore[override]
        """The level, `tau`."""
        return self.tau

    def expression(self, residual: cp.Expression) -> cp.Expression:
        """Return max(r, 0) + (tau - 1) r, which puts the design matrix in the program once."""
        return cp.pos(residual) + (self.tau - 1) * residual

    def value(self, residual: Array) -> Array:
        """Return r (tau - 1{r < 0})."""
        return residual * (self.tau - (residual < 0))

    def slope_at(self, y: Array, fitted: Array) -> Array:
        """Return 1{r < 0} - tau."""
        return np.asarray((y < fitted) - self.tau)


@dataclass(frozen=True)
class StackedQuantiles(Loss):
    """The check loss at each level over its own block of rows, so that the mean sums the levels."""

    taus: tuple[float, ...]
    degree: ClassVar[float | None] = 1

    def expression(self, residual: cp.Expression) -> cp.Expression:
        """Return the check loss times the number of levels."""
        slopes = self.levels(residual.size) - 1
        return len(self.taus) * (cp.pos(residual) + cp.multiply(slopes, residual))

    def value(self, residual: Array) -> Array:
        """Return the check loss times the number of levels."""
        return len(self.taus) * residual * (self.levels(residual.size) - (residual < 0))

    def levels(self, rows: int) -> Array:
        """Return the level of each row."""
        return np.repeat(self.taus, rows // len(self.taus))


@dataclass(frozen=True)
class Huber(Loss):
    """``r^2 / 2`` for ``|r| <= delta``, and ``delta (|r| - delta / 2)`` beyond.

    Parameters
    ----------
    delta : float, optional
        In the units of y. By default a `Model` takes 1.345 times the normalized median absolute
        residual of a median regression, so that the fit does not depend on units.

    References
    ----------
    Huber (1964), Annals of Mathematical Statistics 35. doi:10.1214/aoms/1177703732

    Examples
    --------
    >>> ci.Huber(1.0).value(np.array([1.0, 10.0]))
    array([0.5, 9.5])
    """

    delta: float | None = None
    _unit_curvature = _robust = True

    def __post_init__(self) -> None:
        if self.delta is not None:
            object.__setattr__(self, "delta", check_number("delta", self.delta, 0, strict=True))

    def expression(self, residual: cp.Expression) -> cp.Expression:
        """Return the Huber loss."""
        return cp.huber(residual, self._threshold) / 2

    def value(self, residual: Array) -> Array:
        """Return the Huber loss."""
        inner = np.minimum(np.abs(residual), self._threshold)
        return inner * (np.abs(residual) - inner / 2)

    def slope_at(self, y: Array, fitted: Array) -> Array:
        """Return -r, clipped at delta."""
        return np.asarray(np.clip(fitted - y, -self._threshold, self._threshold))

    def curvature_at(self, y: Array, fitted: Array) -> Array:
        """Return 1 up to delta, and 0 beyond."""
        return np.where(np.abs(y - fitted) <= self._threshold, 1.0, 0.0)

    def _with_spread(self, spread: Callable[[], float]) -> Loss:
        return Huber(1.345 * spread()) if self.delta is None else self

    @property
    def _threshold(self) -> float:
        return check_number("Outside a Model, Huber's delta", self.delta)

    def _rescaled(self, scale: float, rows: int) -> tuple[Loss, float]:
        return Huber(self._threshold / scale), scale**2


@dataclass(frozen=True)
class _RescaledLoss(Loss):
    inner: Loss
    scale: float
    multiplier: float

    def expression(self, residual: cp.Expression) -> cp.Expression:
        return self.inner.expression(self.scale * residual) / self.multiplier
