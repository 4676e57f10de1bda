"""Quantile regressions on some of the terms, under constraints that name all of them."""

from __future__ import annotations

import contextlib
import functools
import itertools
from collections.abc import Sequence
from typing import Any

import numpy as np

from convexinf.deferred import cp
from convexinf.errors import SolverError
from convexinf.options import Array
from convexinf.programs import Program
from convexinf.programs.constraints import (
    Coefficients,
    Constraint,
    FunctionConstraint,
    LinearConstraint,
    stack_rows,
)
from convexinf.risk.estimation.fitting.window import ScaledSample
from convexinf.risk.estimation.specification import Support
from convexinf.risk.recursion import MAX_RADIUS, STABLE, filtered, filtered_designs, radius
from convexinf.solvers import solve
from convexinf.solvers.batch import batched_quantile_fits

NEGLIGIBLE = 1e-6  # a coefficient's size, with y and its column in standard units
_SLACK = 1e-7
_BATCH_CELLS = 500_000  # in the designs held at once
_MOST_SIGNS = 10  # k lags take 2^k rows


class InfeasibleError(SolverError):
    """No coefficients on these terms meet the constraints."""


def program_on(
    window: ScaledSample,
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


def on_terms(window: ScaledSample, step: str, design: Array, kept: Array) -> Program:
    """State the regression on the columns marked as kept, for the modelling layer to penalize."""
    y, support = window.y[window.spec.rows], tuple(np.flatnonzero(kept).tolist())
    return program_on(window, step, y, design[:, kept], support, np.zeros(len(kept)))


def regress(
    window: ScaledSample,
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
    try:
        theta[list(support)] += solve(program, solver=spec.solver).coef
    except SolverError as error:
        if error.status.startswith("infeasible"):
            raise InfeasibleError(str(error), step, error.solver, "infeasible") from error
        raise
    return theta, program


def given_beta(window: ScaledSample, support: Support, beta: Array) -> tuple[Array, Program]:
    """Fit the other terms of a support with beta fixed, which makes the recursion linear."""
    spec, linear = window.spec, window.spec.linear_part(support)
    columns = filtered(window.lags[:, linear], beta)[spec.rows]
    base = np.concatenate([np.zeros(spec.split), beta])
    return regress(window, "refit", window.y[spec.rows], columns, linear, base=base)


def profile(window: ScaledSample, support: Support, betas: Array) -> tuple[Array, Array]:
    """Return the theta of `given_beta` and its summed loss, for each row of `betas` in a batch.

    The loss is infinite where beta is unstable or the constraints cannot be met.
    """
    spec, linear = window.spec, window.spec.linear_part(support)
    thetas = np.hstack([np.zeros((len(betas), spec.split)), betas])
    losses = np.full(len(betas), np.inf)
    allowed = np.array([radius(beta) <= STABLE for beta in betas])
    if spec.stationary:
        allowed &= np.abs(betas).sum(axis=1) <= STABLE
    if any(isinstance(item, FunctionConstraint) for item in spec.constraints):
        for i in np.flatnonzero(allowed):
            with contextlib.suppress(InfeasibleError):
                thetas[i] = given_beta(window, support, betas[i])[0]
                losses[i] = window.total_loss(window.path(thetas[i]))
        return thetas, losses
    rows, equal, met = _rows_on(window, spec.constraints, linear, thetas)
    (chosen,) = np.nonzero(allowed & met)
    size = max(_BATCH_CELLS // (spec.n * len(linear)), 1)
    for part in (chosen[i : i + size] for i in range(0, len(chosen), size)):
        thetas[part[:, None], list(linear)], losses[part] = batched_quantile_fits(
            filtered_designs(window.lags[:, linear], betas[part], spec.rows),
            window.y[spec.rows],
            spec.tau,
            rows=rows[part],
            equal=equal,
            solver=spec.solver,
            step="refit",
        )
    return thetas, losses * spec.n


def _rows_on(
    window: ScaledSample, constraints: Sequence[Constraint], support: Support, bases: Array
) -> tuple[Array, Array, Array]:
    """Rewrite linear constraints as ``rows @ (b, 1) <= 0``, for b added to each of `bases`.

    Return the rows that b can move, which are equalities, and whether each base meets the others.
    """
    if not constraints:
        none = np.zeros((len(bases), 0, len(support) + 1))
        return none, np.zeros(0, dtype=bool), np.ones(len(bases), dtype=bool)
    units, shift = window.units
    stacked, equal, _ = stack_rows(constraints, len(shift) - 1)
    terms = np.roll(stacked[:, :-1], 1, axis=1)  # the parser puts the intercept last
    slopes, levels = terms @ units[:, support], (bases @ units.T + shift) @ terms.T + stacked[:, -1]
    free, allowed = slopes.any(axis=1), _SLACK * np.linalg.norm(terms @ units, axis=1)
    met = (np.where(equal, np.abs(levels), levels) <= allowed)[:, ~free].all(axis=1)
    rows = np.dstack([np.tile(slopes, (len(bases), 1, 1)), levels])
    return rows[:, free], equal[free], met


def _restated(
    window: ScaledSample, step: str, support: Support, base: Array, offset: Array, stationary: bool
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
        (rows,), equal, met = _rows_on(window, [item], support, base[None])
        if not met.all():
            message = f"Step {step!r}: its terms cannot meet the constraint {item.label!r}."
            raise InfeasibleError(message, step, status="infeasible")
        if len(rows):
            restated.append(LinearConstraint(item.label, np.insert(rows, -1, 0.0, axis=1), equal))
    if stationary:
        restated.append(_stationary(matrix[spec.split :], constant[spec.split :]))
    return restated


def _in_user_units(
    item: FunctionConstraint,
    window: ScaledSample,
    affine: tuple[Array, Array, Array],
    b: Coefficients,
) -> Any:
    """Show a constraint function every term of the model, with zeros for those left out."""
    matrix, constant, offset = affine
    coef, fitted = matrix @ b.all + constant, offset + window.y_scale * b.fitted
    return item.state(Coefficients(coef[1:], coef[0], fitted, window.spec.names[1:]))


def _stationary(matrix: Array, constant: Array) -> Constraint:
    """Bound the sum of the sizes of ``matrix @ b + constant``: with few lags, sign by sign."""
    used = matrix.any(axis=1) | (constant != 0)
    if used.sum() > _MOST_SIGNS:
        return FunctionConstraint("stationary", functools.partial(_sum_of_sizes, matrix, constant))
    signs = np.array(list(itertools.product((1.0, -1.0), repeat=used.sum())))
    levels = signs @ constant[used] - MAX_RADIUS
    rows = np.column_stack([signs @ matrix[used], np.zeros(len(signs)), levels])
    return LinearConstraint("stationary", rows, np.zeros(len(rows), dtype=bool))


def _sum_of_sizes(matrix: Array, constant: Array, b: Coefficients) -> Any:
    return cp.norm1(matrix @ b.all + constant) <= MAX_RADIUS
