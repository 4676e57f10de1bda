"""The recipe as published: an iterated adaptive lasso on the first stage's lagged quantiles."""

from __future__ import annotations

import math

import numpy as np

from convexinf.models import Model
from convexinf.models.tuning.estimation import estimate
from convexinf.options import Array
from convexinf.programs import AdaptiveLasso, Program
from convexinf.risk.estimation.covariance import density
from convexinf.risk.estimation.fitting.regression import NEGLIGIBLE, on_terms, regress
from convexinf.risk.estimation.fitting.window import CaviarFit, ScaledSample

_REWEIGHTS = 3
_RULE = 0.2  # chosen on the paper's designs, where 0.2 to 0.25 select about as well
_FOLDS = 5
_MULTIPLES = 2.0 ** np.arange(4, -3.5, -0.5)  # of the rule, for cross-validation


def two_step(window: ScaledSample) -> CaviarFit:
    """Regress y on the terms, then reweight and penalize unless the user fixed the support."""
    spec = window.spec
    y, design = window.y[spec.rows], window.design(window.stand_in)[spec.rows]
    programs = {"first stage": window.first_stage.program}
    support = spec.support or tuple(range(len(spec.names)))
    step = "pilot" if spec.support is None else "second stage"
    theta, programs[step] = regress(window, step, y, design[:, support], support)
    if spec.support is not None:
        return CaviarFit(window, theta, support, programs)
    base = on_terms(window, "adaptive lasso", design, np.full(len(theta), True))
    sizes = np.sqrt(np.mean(design**2, axis=0))
    strength = _strength(window, base, y - design @ theta)
    pilot = np.where(np.abs(theta) * sizes < NEGLIGIBLE, 0.0, theta)
    found = estimate(Model(penalty=_lasso(strength, pilot)), base, spec.solver)
    theta = np.where(np.abs(found.coef) * sizes < NEGLIGIBLE, 0.0, found.coef)
    programs["adaptive lasso"], support = found.program, tuple(np.flatnonzero(theta).tolist())
    return CaviarFit(window, theta, support, programs, strength=strength * window.y_scale)


def _lasso(strength: float | str, pilot: Array | str) -> AdaptiveLasso:
    return AdaptiveLasso(strength, pilot=pilot, reweight=_REWEIGHTS, standardize=False)


def _strength(window: ScaledSample, base: Program, residuals: Array) -> float:
    """Return the user's strength, the rule's or the cross-validated one, in standard units."""
    spec = window.spec
    if isinstance(spec.strength, float):
        return spec.strength / window.y_scale
    rule = _RULE * math.log(spec.n) * math.sqrt(spec.variance)
    rule /= spec.n * density(residuals, spec.tau)
    if spec.strength != "cv":
        return rule
    # Each fold finds its own pilot and weights. Shared ones would have seen its test rows.
    rows = np.arange(spec.n)
    folds = [(np.delete(rows, held), held) for held in np.array_split(rows, _FOLDS)]
    model = Model(penalty=_lasso("cv", "unpenalized"), cv=folds, strengths=rule * _MULTIPLES)
    tuning = estimate(model, base, spec.solver).tuning
    assert tuning is not None and tuning.errors is not None
    within_one_error = tuning.scores <= (tuning.scores + tuning.errors)[tuning.best]
    return float(tuning.strengths[within_one_error].max())
