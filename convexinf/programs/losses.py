"""Losses: what one residual costs."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from convexinf.errors import InputError
from convexinf.options import Array, check_number, check_probability

if TYPE_CHECKING:
    import cvxpy as cp


class Loss:
    """Base of the losses. A new loss defines `expression`.

    Attributes
    ----------
    degree : float or None
        Set it to k if loss(c r) = c^k loss(r) for all c > 0. Solvers then see a better scaled
        program when the data have extreme units.
    """

    degree: ClassVar[float | None] = None

    def __init_subclass__(cls) -> None:
        # A new expression must not inherit shortcuts that hold only for its parent's.
        if "expression" in vars(cls):
            for name in {"value", "degree", "_rescaled"} - set(vars(cls)):
                setattr(cls, name, vars(Loss)[name])

    def expression(self, residual: cp.Expression) -> cp.Expression:
        """Return the convex loss of each residual, as a CVXPY vector."""
        raise InputError(
            f"loss must define expression(residual); received {type(self).__name__}, without one."
        )

    def value(self, residual: Array) -> Array:
        """Return the loss of each residual, as numbers."""
        import cvxpy as cp

        return np.asarray(self.expression(cp.Constant(residual)).value, dtype=float)

    def _rescaled(self, scale: float, rows: int) -> tuple[Loss, float]:
        """Return (other, m) such that self(scale r) = m other(r), for this many residuals."""
        if self.degree is not None:
            return self, scale**self.degree
        with np.errstate(all="ignore"):
            typical = float(np.ptp(self.value(scale * np.linspace(-2, 2, rows + 2)[1:-1]))) / 2
        multiplier = typical if 0 < typical < np.inf else 1.0
        return _RescaledLoss(self, scale, multiplier), multiplier

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


@dataclass(frozen=True)
class Squared(Loss):
    """Half the squared residual, r^2 / 2."""

    degree: ClassVar[float | None] = 2

    def expression(self, residual: cp.Expression) -> cp.Expression:
        """Return r^2 / 2."""
        return residual**2 / 2

    def value(self, residual: Array) -> Array:
        """Return r^2 / 2."""
        return residual**2 / 2


@dataclass(frozen=True)
class Absolute(Loss):
    """The absolute residual, ``|r|``: twice `Quantile(0.5)`."""

    degree: ClassVar[float | None] = 1

    def expression(self, residual: cp.Expression) -> cp.Expression:
        """Return ``|r|``."""
        import cvxpy as cp

        return cp.abs(residual)

    def value(self, residual: Array) -> Array:
        """Return ``|r|``."""
        return np.abs(residual)


@dataclass(frozen=True)
class Quantile(Loss):
    """The check loss r (tau - 1{r < 0}), whose minimizer is the tau-quantile.

    Parameters
    ----------
    tau : float
        Strictly between 0 and 1.
    """

    tau: float = 0.5
    degree: ClassVar[float | None] = 1

    def __post_init__(self) -> None:
        object.__setattr__(self, "tau", check_probability("tau", self.tau))

    def expression(self, residual: cp.Expression) -> cp.Expression:
        """Return max(r, 0) + (tau - 1) r, which puts the design matrix in the program once."""
        import cvxpy as cp

        return cp.pos(residual) + (self.tau - 1) * residual

    def value(self, residual: Array) -> Array:
        """Return r (tau - 1{r < 0})."""
        return residual * (self.tau - (residual < 0))


@dataclass(frozen=True)
class StackedQuantiles(Loss):
    """The check loss at each level over its own block of rows, so that the mean sums the levels."""

    taus: tuple[float, ...]
    degree: ClassVar[float | None] = 1

    def expression(self, residual: cp.Expression) -> cp.Expression:
        """Return the check loss times the number of levels."""
        import cvxpy as cp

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
    """

    delta: float | None = None

    def __post_init__(self) -> None:
        if self.delta is not None:
            object.__setattr__(self, "delta", check_number("delta", self.delta, 0, strict=True))

    def expression(self, residual: cp.Expression) -> cp.Expression:
        """Return the Huber loss."""
        import cvxpy as cp

        return cp.huber(residual, self._threshold) / 2

    def value(self, residual: Array) -> Array:
        """Return the Huber loss."""
        inner = np.minimum(np.abs(residual), self._threshold)
        return inner * (np.abs(residual) - inner / 2)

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
