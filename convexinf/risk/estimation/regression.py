"""Quantile regressions on some of the terms, under constraints that name all of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from convexinf.errors import SolverError
from convexinf.options import Array
from convexinf.programs import Lasso, Program
from convexinf.programs.constraints import (
    Coefficients,
    Constraint,
    FunctionConstraint,
    LinearConstraint,
)
from convexinf.risk.estimation.specification import Support
from convexinf.risk.estimation.window import Window
from convexinf.risk.recursion import MAX_RADIUS
from convexinf.solvers import solve_path

NEGLIGIBLE = 1e-6  # a coefficient's size, with y and its column in standard units
_SLACK = 1e-7


class InfeasibleError(SolverError):
    """No coefficients on these terms meet the constraints."""


def regress(
    window: Window,
    step: str,
    y: Array,
    columns: Array,
    support: Support,
    *,
    base: Array | None = None,
    weights: Array | None = None,
    strengths: Sequence[float] | Array = (0.0,),
    stationary: bool = False,
    kept: Array | slice = slice(None),
) -> tuple[Array, Program]:
    """Minimize ``mean(check(y - columns b)) + strength * sum(weights |b|)`` at each strength.

    Each row of the answer is a whole theta: `base` with b added at the positions in `support`. The
    constraints apply to that theta. `kept` says which of the fitted rows y and `columns` hold.
    """
    spec = window.spec
    base = np.zeros(len(spec.names)) if base is None else base
    stationary = (stationary or spec.stationary) and support[-1] >= spec.split
    constraints: list[Constraint] = []
    if spec.constraints or stationary:
        # Whatever was taken from y is already part of the fitted quantile.
        offset = window.y_center + window.y_scale * (window.y[spec.rows][kept] - y)
        constraints = _restated(window, step, support, base, offset, stationary)
    program = Program(
        columns,
        y,
        loss=window.loss,
        penalty=None
        if weights is None
        else Lasso(strengths[-1], weights=weights, standardize=False),
        constraints=constraints,
        intercept=False,  # filtering makes the intercept's column vary
        names=[spec.names[j] for j in support],
        step=step,
    )
    thetas = np.tile(base, (len(strengths), 1))
    pending = np.ones(len(strengths), dtype=bool)
    checkable = all(isinstance(item, LinearConstraint) for item in spec.constraints)
    if constraints and checkable and spec.solver is None:
        # The fast solvers take no constraints, and a free optimum that meets them is the optimum.
        free = solve_path(program._replace(constraints=()), strengths)
        for i, found in enumerate(free):
            theta = base.copy()
            theta[list(support)] += found.coef
            if _meets(constraints, found.coef, theta[spec.split :] if stationary else None):
                thetas[i], pending[i] = theta, False
    if pending.any():
        try:
            solutions = solve_path(program, np.asarray(strengths)[pending], solver=spec.solver)
        except SolverError as error:
            if error.status.startswith("infeasible"):
                raise InfeasibleError(str(error), step, error.solver, "infeasible") from error
            raise
        thetas[np.ix_(pending, np.array(support))] += [found.coef for found in solutions]
    return thetas, program


def _meets(constraints: list[Constraint], coef: Array, beta: Array | None) -> bool:
    linear = (item for item in constraints if isinstance(item, LinearConstraint))
    stable = beta is None or np.abs(beta).sum() <= MAX_RADIUS
    return bool(stable) and all((item.excess(coef, 0.0) <= 0).all() for item in linear)


def _restated(
    window: Window, step: str, support: Support, base: Array, offset: Array, stationary: bool
) -> list[Constraint]:
    """Rewrite the user's constraints on the whole model as constraints on one program's b."""
    spec, (units, shift) = window.spec, window.units
    matrix, constant = units[:, support], units @ base + shift
    restated: list[Constraint] = []
    for item in spec.constraints:
        if isinstance(item, FunctionConstraint):
            view = _InUserUnits(item, matrix, constant, offset, window.y_scale, spec.names[1:])
            restated.append(FunctionConstraint(item.label, view))
            continue
        rows = np.roll(item.rows[:, :-1], 1, axis=1)  # the parser puts the intercept last
        slopes, level = rows @ matrix, rows @ constant + item.rows[:, -1]
        free = slopes.any(axis=1)
        allowed = _SLACK * np.linalg.norm(rows @ units, axis=1)
        if (np.where(item.equal, np.abs(level), level) > allowed)[~free].any():
            message = f"Step {step!r}: its terms cannot meet the constraint {item.label!r}."
            raise InfeasibleError(message, step, status="infeasible")
        if free.any():
            whole = np.column_stack([slopes, np.zeros(len(rows)), level])
            restated.append(LinearConstraint(item.label, whole[free], item.equal[free]))
    if stationary:
        bound = _Stationary(matrix[spec.split :], constant[spec.split :])
        restated.append(FunctionConstraint("stationary", bound))
    return restated


@dataclass(frozen=True, eq=False)
class _InUserUnits:
    """Shows a constraint function every term of the model, with zeros for those left out."""

    constraint: FunctionConstraint
    matrix: Array
    constant: Array
    offset: Array
    y_scale: float
    names: tuple[str, ...]

    def __call__(self, b: Coefficients) -> Any:
        coef = self.matrix @ b.all + self.constant
        fitted = self.offset + self.y_scale * b.fitted
        return self.constraint.state(Coefficients(coef[1:], coef[0], fitted, self.names))


@dataclass(frozen=True, eq=False)
class _Stationary:
    matrix: Array
    constant: Array

    def __call__(self, b: Coefficients) -> Any:
        import cvxpy as cp

        return cp.norm1(self.matrix @ b.all + self.constant) <= MAX_RADIUS
