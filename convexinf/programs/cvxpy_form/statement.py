"""The CVXPY problem of a program."""

from __future__ import annotations

from typing import TYPE_CHECKING

import cvxpy as cp
import numpy as np
from scipy import sparse

from convexinf.errors import InputError
from convexinf.options import Array
from convexinf.programs.constraints import Coefficients, FunctionConstraint
from convexinf.programs.cvxpy_form import balancing
from convexinf.programs.cvxpy_form.balancing import Product, balanced
from convexinf.programs.groups import GroupLasso
from convexinf.programs.penalties import ElasticNet, Lasso

if TYPE_CHECKING:
    from convexinf.programs.program import Program

_PROBES = 3


class Statement:
    """The CVXPY problem of a program. Data are constants, and the strength is its one parameter.

    Attributes
    ----------
    problem : cvxpy.Problem
    coef, intercept : cvxpy.Expression
        Variables, or constants where the program has no column or no intercept.
    relations : dict
        By the position of each constraint function, what it states: each CVXPY constraint with
        what its parts were multiplied by.
    """

    def __init__(self, program: Program, strength: float) -> None:
        self._program = program
        p = len(program.names)
        self.coef = cp.Variable(p, name="coef") if p else cp.Constant(np.zeros(0))
        self.intercept = cp.Variable(name="intercept") if program.intercept else cp.Constant(0.0)
        self._weights = np.where(np.isfinite(program.weights), program.weights, 0.0)
        self._parameter: cp.Parameter | None = None
        self._linear: list[tuple[cp.Constraint, Array]] = []  # each with the rows that it holds
        self.relations: dict[int, list[tuple[cp.Constraint, Array]]] = {}
        objective = self._loss() + self._penalty()
        if program.linear is not None and p:
            objective += program.linear @ self.coef
        self.problem = cp.Problem(cp.Minimize(objective), self._constraints())
        self.set_strength(strength)

    def set_strength(self, strength: float) -> None:
        """Change the strength. The problem is not compiled again."""
        if self._parameter is None:
            return
        program = self._program
        level = strength * self._weights if self._parameter.ndim else strength
        plain = (program.loss._least_squares or program.loss._jump) and not program.constraints
        if plain and self._parameter.ndim and program.scaling and program.linear is None:
            # No scaled column pulls harder than 1, and far larger costs upset the solvers.
            level = np.minimum(level, 10.0)
        self._parameter.value = level

    def assign(self, coef: Array | None, intercept: float | None) -> None:
        """Put these coefficients into the problem's variables."""
        for variable, value in ((self.coef, coef), (self.intercept, intercept)):
            if isinstance(variable, cp.Variable):
                variable.value = value

    def function_excess(self, position: int, coef: Array, intercept: float) -> Array:
        """Return how far each part of a function constraint is past its bound at a fit.

        The parts are those of `multipliers`. One with variables of its own cannot be judged, and
        is NaN. Outside a function's domain the excess is infinite.
        """
        self.assign(coef, intercept)
        parts = [np.zeros(0)]
        for item, factors in self.relations[position]:
            parts.append(np.where(factors == 0, -np.inf, np.nan))  # 0 marks a part without a limit
            if all(variable.value is not None for variable in item.variables()):
                inequality = isinstance(item, cp.constraints.Inequality)
                with np.errstate(all="ignore"):
                    excess = np.ravel(item.expr.value if inequality else item.violation(), "F")
                excess = np.where(np.isnan(excess), np.inf, excess)
                parts[-1][factors != 0] = excess.max() if np.isnan(factors).any() else excess
        return np.concatenate(parts)

    def multipliers(self) -> Array:
        """Return the multiplier of each part of each constraint, after a solve."""
        owner = self._program._stacked.owner
        found, owners = [np.zeros(len(owner))], [owner]
        for item, chosen in self._linear:
            found[0][chosen] = _dual(item)
        for position, parts in self.relations.items():
            for item, factors in parts:
                found.append(factors.copy())
                owners.append(np.full(len(factors), position))
                if (factors > 0).any():
                    found[-1][factors > 0] *= _dual(item)
        return np.concatenate(found)[np.argsort(np.concatenate(owners), kind="stable")]

    def _fitted(self, X: Array, ones: Array) -> cp.Expression:
        level = self.intercept * ones if self._program.intercept else cp.Constant(0 * ones)
        return Product(X, self.coef) + level if X.shape[1] else level

    def _loss(self) -> cp.Expression:
        program = self._program
        n, p = program.X.shape
        weights = np.ones(n) if program.sample_weight is None else program.sample_weight
        if program.loss._least_squares:
            data = np.column_stack([program.X, np.ones(n), program.y]) * np.sqrt(weights)[:, None]
            if program.scaling is not None and n > p + 2:
                data = np.linalg.qr(data, mode="r")  # the same sum of squares in p + 2 rows
            data /= np.sqrt(2 * n)
            return cp.sum_squares(data[:, -1] - self._fitted(data[:, :p], data[:, p]))
        losses = program.loss.expression_at(program.y, self._fitted(program.X, np.ones(n)))
        _require_convex("loss", program.loss, losses, (n,))
        if program.scaling is not None and not program.loss._robust:
            losses = balanced(losses, self._probe)
        return (weights / n) @ losses

    def _penalty(self) -> cp.Expression | float:
        penalty = self._program.penalty
        if penalty is None or not self._weights.size:
            return 0.0
        if type(penalty) is Lasso:
            # Strength times weights as two parameters would recompile for every strength.
            self._parameter = cp.Parameter(len(self._weights), nonneg=True, name="strength")
            return self._parameter @ cp.abs(self.coef)
        self._parameter = cp.Parameter(nonneg=True, name="strength")
        value = penalty.expression(cp.multiply(self._weights, self.coef))
        _require_convex("penalty", penalty, value, ())
        if self._program.scaling is not None and type(penalty) not in (ElasticNet, GroupLasso):
            value = balanced(value, self._probe)
        return self._parameter * value

    def _constraints(self) -> list[cp.Constraint]:
        program, stated = self._program, []
        dropped = np.flatnonzero(np.isinf(program.weights))
        if dropped.size:
            stated.append(self.coef[dropped] == 0)
        linear = program._stacked
        for chosen, is_equality in ((linear.equal, True), (~linear.equal, False)):
            if chosen.any():
                normals = linear.normals[chosen]
                level = normals[:, -1:] @ np.ones(1)
                left = self._fitted(normals[:, :-1], level) - linear.limits[chosen]
                stated.append(left == 0 if is_equality else left <= 0)
                self._linear.append((stated[-1], chosen))
        for position, item in enumerate(program.constraints):
            if isinstance(item, FunctionConstraint):
                self.relations[position] = [
                    (part, balancing.unit_factors(part))
                    if program.scaling is None
                    else balancing.balanced_constraint(part, self._probe)
                    for part in item.state(self._view())
                ]
                stated += [part for part, _ in self.relations[position]]
        return stated

    def _view(self) -> Coefficients:
        program, scaling = self._program, self._program.scaling
        fitted = self._fitted(program.X, np.ones(len(program.y)))
        if scaling is None:
            return Coefficients(self.coef, self.intercept, fitted, program.names)
        slopes = cp.Constant(np.zeros(len(scaling.kept)))
        intercept = scaling.y_center + scaling.y_scale * self.intercept
        if program.names:
            where = (np.flatnonzero(scaling.kept), np.arange(len(program.names)))
            shape = (len(scaling.kept), len(program.names))
            slopes = Product(sparse.csc_array((scaling.factors, where), shape=shape), self.coef)
            intercept -= (scaling.centers * scaling.factors) @ self.coef
        fitted = scaling.y_center + scaling.y_scale * fitted
        return Coefficients(slopes, intercept, fitted, scaling.names)

    def _probe(self, expression: cp.Expression) -> Array | None:
        """Evaluate an expression at typical points of a scaled program, some of them positive."""
        own = {id(self.coef), id(self.intercept)}
        if not all(id(variable) in own for variable in expression.variables()):
            return None
        points = np.random.default_rng(0).standard_normal((_PROBES, self.coef.size + 1))
        values = []
        for point in (*points, *np.abs(points[1:])):
            self.assign(point[:-1], point[-1])
            with np.errstate(all="ignore"):
                values.append(expression.value)
        self.assign(None, None)  # CVXPY would take the last point as a start
        return np.array(values, dtype=float)


def _dual(constraint: cp.Constraint) -> Array | float:
    """Return a comparison's dual values, which a program with integer variables lacks."""
    value = constraint.dual_value
    return np.nan if value is None else np.ravel(np.real(value), order="F")


def _require_convex(kind: str, owner: object, value: object, shape: tuple[int, ...]) -> None:
    name = type(getattr(owner, "inner", owner)).__name__
    if not isinstance(value, cp.Expression) or value.shape != shape:
        rule = "one value for each residual" if shape else "a scalar"
        raise InputError(
            f"The {kind} {name} must return a CVXPY expression with {rule}; "
            f"received {type(value).__name__} of shape {getattr(value, 'shape', None)}."
        )
    if not value.is_convex():
        raise InputError(
            f"The {kind} {name} must be convex by CVXPY's rules; received a non-convex expression "
            f"(curvature {value.curvature.lower()})."
        )
