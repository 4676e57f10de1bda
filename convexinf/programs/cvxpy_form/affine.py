"""Reading the rows of a constraint function whose CVXPY form is affine."""

from __future__ import annotations

import numpy as np

from convexinf.deferred import cp, sparse
from convexinf.options import Array, check_size
from convexinf.programs.constraints import Coefficients, FunctionConstraint, LinearConstraint


def as_linear(
    constraint: FunctionConstraint, X: Array, names: tuple[str, ...], intercept: bool
) -> LinearConstraint | None:
    """Return a function's constraints as rows, or None unless all are affine in `b` alone."""
    n, p = X.shape
    # The fit is a variable of its own here, so that CVXPY never multiplies by X.
    b = Coefficients(
        cp.Variable(p, value=np.zeros(p)) if p else cp.Constant(np.zeros(0)),
        cp.Variable(value=0.0) if intercept else cp.Constant(0.0),
        cp.Variable(n, value=np.zeros(n)),
        names,
    )
    parts, own = constraint.state(b), {id(b.all), id(b.intercept), id(b.fitted)}
    for part in parts:
        comparison = isinstance(part, cp.constraints.Inequality | cp.constraints.Equality)
        affine = comparison and part.expr.is_affine() and part.expr.is_real()
        if not (affine and own.issuperset(map(id, part.variables()))):
            return None
    sizes = [part.size for part in parts]
    check_size(f"The constraint {constraint.label!r}", 5 * sum(sizes) * (p + 2))
    with np.errstate(invalid="ignore"):
        rows = np.vstack([np.zeros((0, p + 2)), *(_rows(part, b, X) for part in parts)])
    equal = np.repeat([type(part) is cp.constraints.Equality for part in parts], sizes).astype(bool)
    rows[:, -2] *= intercept
    rows[(rows[:, -1] == -np.inf) & ~equal] = -np.eye(1, p + 2, p + 1)  # no limit: -1 <= 0
    return LinearConstraint(constraint.label, rows, equal) if np.isfinite(rows).all() else None


def _rows(part: cp.Constraint, b: Coefficients, X: Array) -> Array:
    expression = part.expr
    rows = np.zeros((expression.size, X.shape[1] + 2))
    value = expression.value
    if value is None:  # a parameter without a value, which CVXPY will report
        return rows + np.nan
    rows[:, -1] = np.ravel(value.toarray() if sparse.issparse(value) else value, order="F")
    left, right = part.args
    for sign, side, other in ((1, left, right), (-1, right, left)):
        # A plain bound, which CVXPY would take longer to differentiate than a solver to impose.
        if (side is b.all or side is b.fitted) and side.shape == part.shape and other.is_constant():
            rows[:, :-2] = sign * (X if side is b.fitted else np.eye(side.size))
            rows[:, -2] = sign * (side is b.fitted)
            return rows
    for variable, gradient in expression.grad.items():
        slopes = sparse.csr_array(np.atleast_2d(gradient) if np.isscalar(gradient) else gradient).T
        if variable is b.all:
            rows[:, :-2] += slopes.toarray()
        else:
            rows[:, -2] += slopes.sum(axis=1)
        if variable is b.fitted:
            rows[:, :-2] += slopes @ X
    return rows
