"""Quantile regressions on some of the terms, under constraints that name all of them."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from convexinf.errors import SolverError
from convexinf.options import Array
from convexinf.programs import Program
from convexinf.programs.constraints import (
    Coefficients,
    Constraint,
    FunctionConstraint,
    LinearConstraint,
)
from convexinf.risk.estimation.fitting.window import Window
from convexinf.risk.estimation.specification import Support
from convexinf.risk.recursion import MAX_RADIUS
from convexinf.solvers import solve

NEGLIGIBLE = 1e-6  # a coefficient's size, with y and its column in standard units
_SLACK = 1e-7


class InfeasibleError(SolverError):
    """No coefficients on these terms meet the constraints."""


def program_on(
    window: Window,
    step: str,
    y: Array,
    columns: Array,
    support: Support,
    base: Array,
    *,
    stationary: bool = False,
) -> Program:
    """State the quantile regression of y on `columns`, which both hold the fitted rows.

    The constraints apply to the whole theta: `base`, plus the coefficients at `support`.
    """
    spec, constraints = window.spec, []
    stationary = (stationary or spec.stationary) and support[-1] >= spec.split
    if spec.constraints or stationary:
        # Whatever was taken from y is already part of the fitted quantile.
        offset = window.y_center + window.y_scale * (window.y[spec.rows] - y)
        offset = offset if np.ptp(offset) else offset[0]  # a constant suits any fold
        constraints = _restated(window, step, support, base, offset, stationary)
    names = [spec.names[j] for j in support]
    # Filtering makes the intercept's column vary, so it is a column like the others.
    stated: dict[str, Any] = {"constraints": constraints, "names": names, "step": step}
    return Program(columns, y, loss=window.loss, intercept=False, **stated)


def on_terms(window: Window, step: str, design: Array, kept: Array) -> Program:
    """State the regression on the columns marked as kept, for the modelling layer to penalize."""
    y, support = window.y[window.spec.rows], tuple(np.flatnonzero(kept).tolist())
    return program_on(window, step, y, design[:, kept], support, np.zeros(len(kept)))


def regress(
    window: Window,
    step: str,
    y: Array,
    columns: Array,
    support: Support,
    *,
    base: Array | None = None,
    stationary: bool = False,
) -> tuple[Array, Program]:
    """Solve what `program_on` states, and return the whole theta with the program."""
    spec = window.spec
    theta = np.zeros(len(spec.names)) if base is None else base.copy()
    program = program_on(window, step, y, columns, support, theta, stationary=stationary)
    linear = [item for item in program.constraints if isinstance(item, LinearConstraint)]
    try:
        # The fast solvers take no constraints, and a free optimum that meets them is the optimum.
        relaxed = len(linear) == len(program.constraints) and spec.solver is None
        found = solve(program._replace(constraints=()) if relaxed else program, solver=spec.solver)
        if relaxed and any(item.excess(found.coef, 0.0).max() > 0 for item in linear):
            found = solve(program)
    except SolverError as error:
        if error.status.startswith("infeasible"):
            raise InfeasibleError(str(error), step, error.solver, "infeasible") from error
        raise
    theta[list(support)] += found.coef
    return theta, program


def _restated(
    window: Window, step: str, support: Support, base: Array, offset: Array, stationary: bool
) -> list[Constraint]:
    """Rewrite the user's constraints on the whole model as constraints on one program's b."""
    spec, (units, shift) = window.spec, window.units
    matrix, constant = units[:, support], units @ base + shift
    restated: list[Constraint] = []
    for item in spec.constraints:
        if isinstance(item, FunctionConstraint):
            view = functools.partial(_in_user_units, item, window, (matrix, constant, offset))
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
        bound = functools.partial(_stationary, matrix[spec.split :], constant[spec.split :])
        restated.append(FunctionConstraint("stationary", bound))
    return restated


def _in_user_units(
    item: FunctionConstraint, window: Window, affine: tuple[Array, Array, Array], b: Coefficients
) -> Any:
    """Show a constraint function every term of the model, with zeros for those left out."""
    matrix, constant, offset = affine
    coef, fitted = matrix @ b.all + constant, offset + window.y_scale * b.fitted
    return item.state(Coefficients(coef[1:], coef[0], fitted, window.spec.names[1:]))


def _stationary(matrix: Array, constant: Array, b: Coefficients) -> Any:
    import cvxpy as cp

    return cp.norm1(matrix @ b.all + constant) <= MAX_RADIUS
