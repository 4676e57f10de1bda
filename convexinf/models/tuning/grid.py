"""The automatic grid of strengths, which starts where the penalty has zeroed everything."""

from __future__ import annotations

import numpy as np

from convexinf.models.tuning import adjustments as adjust
from convexinf.options import Array
from convexinf.programs import AdaptiveLasso, ElasticNet, GroupLasso, Lasso, Penalty, Program
from convexinf.programs.scaling import scale
from convexinf.solvers import solve, solve_path

_MARGIN = 1.001  # at the critical strength itself, zero need not be the only optimum


def strength_grid(
    program: Program, wanted: int | tuple[float, ...], declared: Penalty | None = None
) -> Array:
    """Return the strengths given, or that many decreasing ones, evenly spaced in logarithms.

    They span four powers of ten, or two if there are as many columns as rows, since the fit then
    soon interpolates. Adaptive weights and penalties that never reach zero get half as many again.
    The grid is the same whichever solver the user names.
    """
    if isinstance(wanted, tuple):
        return np.array(wanted)
    if not adjust.penalized_columns(program).any():
        return np.zeros(1)
    top, reaches_zero = _from_gradient(program), True
    if top is None:
        top, reaches_zero = _by_search(program)
    decades = 2.0 if is_wide(program) else 4.0
    if isinstance(declared, AdaptiveLasso) or not reaches_zero:
        decades *= 1.5
    return top * _MARGIN * 10 ** (np.arange(wanted) * (-decades / (wanted - 1)))


def is_wide(program: Program) -> bool:
    """Tell whether the columns that are not dropped could fit every row exactly."""
    terms = int(np.isfinite(program.weights).sum()) + program.intercept
    return terms >= adjust.effective_rows(program)


def _from_gradient(program: Program) -> float | None:
    """Return the critical strength from the optimality conditions at zero, where they give it."""
    penalty = program.penalty
    share = getattr(penalty, "l1_ratio", 1.0)
    if program.constraints or type(penalty) not in (Lasso, ElasticNet, GroupLasso) or share == 0:
        return None
    scores = _scores_at_zero(program)
    if scores is None:
        return None
    pull = np.zeros(len(program.names))
    gradient = scores @ program.X / len(scores)
    np.divide(np.abs(gradient), program.weights, out=pull, where=program.weights > 0)
    if isinstance(penalty, GroupLasso):
        pull = np.array([np.linalg.norm(pull[g]) for g in penalty._members]) / penalty._factors
    return float(pull.max()) / share or None


def _scores_at_zero(program: Program) -> Array | None:
    """Return each row's weight times the loss's slope, at the fit without any penalized column."""
    loss, free, weights = program.loss, program.weights == 0, adjust.row_weights(program)
    y, tau = program.y, loss.quantile_level
    if not loss._exact_slope:
        return None
    if not free.any() and program.sample_weight is None and tau is not None:
        rank = int(np.ceil(tau * len(y))) - 1
        fitted = np.full(len(y), np.partition(y, rank)[rank] * program.intercept)
    else:
        null = solve(adjust.unpenalized(program, free, "grid"))
        fitted = null.intercept + program.X[:, free] @ null.coef[free]
    sizes = np.abs(y - loss.inverse_link(fitted))
    if sizes.max() <= 1e-12 * np.abs(y).max():
        return None
    scores = weights * loss.slope_at(y, fitted)
    if tau is None:
        return scores

    low, high = -tau * loss._jump, (1 - tau) * loss._jump
    at_kink = (sizes <= 1e-9 * sizes.mean()) & (weights > 0)
    scores[at_kink] = 0.0
    # Slopes at the kink must balance the free columns. With ties that leaves them undetermined.
    columns = np.column_stack([program.X[:, free], np.ones((len(scores), int(program.intercept)))])
    if not 0 < at_kink.sum() == columns.shape[1]:
        return None
    try:
        scores[at_kink] = np.linalg.solve(columns[at_kink].T, -scores @ columns)
    except np.linalg.LinAlgError:
        return None
    slopes = scores[at_kink] / weights[at_kink]
    return scores if low - 1e-7 <= slopes.min() and slopes.max() <= high + 1e-7 else None


def _by_search(program: Program) -> tuple[float, bool]:
    """Find, to about 1%, the strength above which the penalty's value falls no further.

    That value is zero unless constraints forbid it or the penalty only shrinks. The second item of
    the answer tells whether it is.
    """
    scaled, scaling = scale(program)
    if scaled.penalty is None or program.penalty is None:
        return 1.0, True
    penalty, weights = program.penalty, np.where(np.isfinite(program.weights), program.weights, 0)
    program = program._replace(step="grid")

    def values(strengths: Array) -> Array:
        return np.array([penalty.value(weights * s.coef) for s in solve_path(program, strengths)])

    natural = 1 / (scaling.strength_factor * scaled.weights[scaled.weights > 0].min())
    ladder = natural * 10.0 ** np.arange(3, -5, -1)
    found = values(ladder)
    least, span = found[0], found[-1] - found[0]
    reaches_zero = bool(least == penalty.value(np.zeros(len(weights))))
    if span <= 1e-6 * abs(least):
        return natural, reaches_zero  # the strength makes no difference
    limit = least if reaches_zero else least + 1e-4 * span
    for _ in range(3):
        last = int(np.argmax(found > limit)) - 1
        ladder = np.geomspace(ladder[last], ladder[last + 1], 7)
        found = np.array([least, *values(ladder[1:-1]), np.inf])
    return float(ladder[np.argmax(found > limit) - 1]), reaches_zero
