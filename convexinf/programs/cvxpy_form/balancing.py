"""Rewriting a user's CVXPY expressions so that solvers meet numbers near 1, whatever the units.

CVXPY gives each nonlinear function a hidden variable as large as its value, and a solver's
tolerances are absolute. So ``norm(b) <= 1e-9`` is restated as ``norm(b / 1e-9) <= 1``.
"""

from __future__ import annotations

from collections.abc import Callable

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import MulExpression
from cvxpy.atoms.elementwise.elementwise import Elementwise

from convexinf.options import Array

# Gives an expression's values at several typical points, or None if it has unknown variables.
Probe = Callable[[cp.Expression], Array | None]

_DEGREE_ONE = {"abs", "max", "maximum", "min", "minimum", "norm1", "norm_inf", "sum_largest"}
_DEGREE_ONE |= {"Pnorm", "PnormApprox"}
_DEGREE_TWO = {"QuadForm", "quad_over_lin"}
_POWERS = {"power", "Power", "PowerApprox"}


class Product(MulExpression):
    """A matrix product that claims no bounds.

    CVXPY 1.9 infers NaN bounds for its own, turns them into [0, 0] when the product is scaled, and
    hands those to HiGHS and other solvers that take bounds, which then answer wrongly.
    """

    def bounds_from_args(self) -> tuple[Array, Array]:
        """Return the whole real line for each element."""
        return np.full(self.shape, -np.inf), np.full(self.shape, np.inf)


def balanced(expression: cp.Expression, probe: Probe) -> cp.Expression:
    """Return the same function, with the units moved out of each homogeneous part."""
    if not expression.args or expression.is_constant():
        return expression
    args = [balanced(arg, probe) for arg in expression.args]
    kind = type(expression).__name__
    varying = [arg for arg in args if not arg.is_constant()]
    if kind == "MulExpression":
        return Product(*args)
    if kind in _DEGREE_ONE:
        degree, divided = 1.0, len(args)
    elif kind in _POWERS and args[0] is varying[-1]:
        degree, divided = float(expression.p.value), 1
    elif kind in _DEGREE_TWO and args[0] is varying[-1]:
        degree, divided = 2.0, 1
    elif kind == "huber":
        size = _size(args[0], probe, each=False)
        return size**2 * cp.huber(args[0] / size, expression.M.value / size)
    else:
        return expression.copy(args)
    each = isinstance(expression, Elementwise) and varying[0].shape == expression.shape
    size = _size(varying[0], probe, each=each)
    inner = expression.copy([arg / size for arg in args[:divided]] + args[divided:])
    return cp.multiply(size**degree, inner)


def balanced_constraint(constraint: cp.Constraint, probe: Probe) -> tuple[cp.Constraint, Array]:
    """Balance a comparison and divide it by its sensitivity, so that tolerances have no units.

    Also returns what each part was multiplied by, which is 0 for a part that was left out.
    """
    inequality = isinstance(constraint, cp.constraints.Inequality)
    factors = unit_factors(constraint)
    if np.isnan(factors).any():
        return constraint.copy([balanced(arg, probe) for arg in constraint.args]), factors
    left, values = balanced(constraint.expr, probe), probe(constraint.expr)
    if values is not None:
        # A probe may fall outside the function's domain, and a bound may be infinite.
        valid = np.isfinite(values)
        high = values.max(axis=0, where=valid, initial=-np.inf)
        spread = (high - values.min(axis=0, where=valid, initial=np.inf)) / 3
        if inequality:
            spread = np.maximum(spread, -high / 1e3)  # a bound far out of reach
        spread = np.where(np.isfinite(spread) & (spread > 0), spread, 1.0)
        left, factors = left / spread, 1 / np.ravel(spread, order="F")
        unlimited = np.ravel((values == -np.inf).all(axis=0), order="F")
        if inequality and unlimited.any():  # several solvers refuse an infinite bound
            left = cp.vec(left, order="F")[~unlimited] if not unlimited.all() else cp.Constant(-1)
            factors[unlimited] = 0.0
    return left <= 0 if inequality else left == 0, factors


def unit_factors(constraint: cp.Constraint) -> Array:
    """Return 1 for each part of a comparison, or one NaN for a cone, which has no multiplier."""
    comparison = isinstance(constraint, cp.constraints.Inequality | cp.constraints.Equality)
    return np.ones(constraint.size) if comparison else np.array([np.nan])


def _size(expression: cp.Expression, probe: Probe, *, each: bool) -> Array:
    """Return the typical size of each element or of all, as a power of 16."""
    values = probe(expression)
    if values is None:
        return np.array(1.0)
    sizes = np.abs(values).max(axis=0 if each else None, where=np.isfinite(values), initial=0.0)
    return np.asarray(16.0 ** np.round(np.log2(np.where(sizes > 0, sizes / 3, 1.0)) / 4))
