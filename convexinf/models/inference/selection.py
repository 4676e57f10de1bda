"""Double selection: the controls that predict the outcome or a target.

See Belloni, Chernozhukov and Hansen (2014), and Belloni, Chernozhukov and Kato (2019).
"""

from __future__ import annotations

from statistics import NormalDist

import numpy as np

from convexinf.errors import InputError
from convexinf.models.inference.covariance import Dependence
from convexinf.models.inference.scores import derivatives
from convexinf.models.tuning import adjustments as adjust
from convexinf.models.tuning.adjustments import Solved, Steps
from convexinf.options import Array, check_size
from convexinf.programs import Program, Squared
from convexinf.resampling.sandwich import score_terms
from convexinf.solvers import Solver
from convexinf.solvers.batch import batched_least_squares

_ROUNDS = 4
# Each needless control is picked for its link to the noise, which biases the final fit. Fewer than
# this, as in the papers, and moderate confounders are missed.
_FALSE_CONTROLS = 0.2


def double_selection(
    program: Program, targets: Array, how: Dependence, solver: Solver | None
) -> Steps:
    """Select controls, and return each lasso and last the unpenalized "final" fit.

    `targets` marks columns. The program's weights are zero for the controls that always stay and
    infinite for those that are dropped.
    """
    check_size("X", 6 * program.X.size)
    always = (program.weights == 0) & ~targets
    offered = adjust.penalized_columns(program) & adjust.varying_columns(program) & ~targets
    linear = program.loss._least_squares
    # The mean of y given the controls alone is linear too, which a quantile need not be.
    lasso, refit = _select(program, always | (targets & (not linear)), offered, how, solver)
    steps, weightings = {"outcome": lasso}, {"": program.sample_weight}
    if not linear:
        # An omitted control biases such a fit through its link to a target where the loss curves.
        curvature = derivatives(refit, independent=True, textbook=True).curvature
        assert curvature is not None
        weights = adjust.row_weights(program) * curvature
        weightings[", weighted by curvature"] = weights / weights.mean()
    for j in np.flatnonzero(targets).tolist():
        others = (always | targets) & (np.arange(len(targets)) != j)
        for words, shares in weightings.items():
            target = program._replace(y=program.X[:, j], loss=Squared(), sample_weight=shares)
            try:
                lasso = _select(target, others, offered, how, solver)[0]
            except InputError as error:
                raise InputError(
                    "targets must vary apart from the other columns; received "
                    f"{program.names[j]!r}, which they determine."
                ) from error
            steps[f"target {program.names[j]}{words}"] = lasso
    chosen = np.any([step.coef != 0 for step in steps.values()], axis=0)
    final = adjust.unpenalized(program, chosen | always | targets, "final")
    return steps | {"final": adjust.solve_step(final, solver)}


def _select(
    program: Program, kept: Array, offered: Array, how: Dependence, solver: Solver | None
) -> tuple[Solved, Solved]:
    """Return the lasso whose weights are what noise alone would pull on each column, and its refit.

    Each weight is the standard error of the column's score, times a normal quantile that some
    useless column passes in about one sample in five. The errors come from the last residuals.
    """
    lasso = refit = adjust.solve_step(adjust.unpenalized(program, kept, "selection"), solver)
    if not offered.any():
        return lasso, refit
    n, roots = len(program.y), np.sqrt(adjust.row_weights(program))[:, None]
    columns = roots * (program.X[:, offered] - program.moments[0][offered] * program.intercept)
    if kept.any():
        fixed = roots * (program.X[:, kept] - program.moments[0][kept] * program.intercept)
        columns -= batched_least_squares(fixed, columns).predict(fixed)
    level = -NormalDist().inv_cdf(_FALSE_CONTROLS / 2 / max(offered.sum(), 2))
    level *= program.loss._jump or 1  # a check loss's slopes come scaled
    refits, weights = adjust.Refits(solver), np.where(kept, 0.0, np.inf)
    for attempt in range(_ROUNDS):
        slopes = derivatives(refit, independent=how.cov == "robust").slopes
        scores = columns * (roots * slopes[:, None] / n)
        terms = (score_terms(scores, how.cov, how.lags, way) for way in how.ways)
        noise = np.max([np.linalg.norm(part, axis=0) for part in terms], axis=0)
        weights = weights.copy()
        weights[offered] = np.where(noise > 0, noise, np.inf)
        # The first residuals still hold the signal, and so overstate the noise.
        strength = level if attempt else level / 2
        lasso = adjust.solve_step(adjust.with_lasso(refit.program, weights, strength), solver)
        before, refit = refit, refits(lasso)
        if refit is before:
            break
    return lasso, refit
