"""The recipe as published: an iterated adaptive lasso on the first stage's lagged quantiles."""

from __future__ import annotations

import numpy as np

from convexinf.models import Model
from convexinf.models.tuning.estimation import estimate
from convexinf.programs import AdaptiveLasso
from convexinf.risk.estimation.fitting.regression import NEGLIGIBLE, on_terms, regress
from convexinf.risk.estimation.fitting.window import Estimate, Window

_REWEIGHTS = 4
_FOLDS = 5
_GRID = np.geomspace(1, 1e-4, 30)


def two_step(window: Window) -> Estimate:
    """Regress y on the terms, then reweight and penalize unless the user fixed the support."""
    spec = window.spec
    y, design = window.y[spec.rows], window.design(window.stand_in)[spec.rows]
    programs = {"first stage": window.first_stage.program}
    support = spec.support or tuple(range(len(spec.names)))
    step = "pilot" if spec.support is None else "second stage"
    theta, programs[step] = regress(window, step, y, design[:, support], support)
    if spec.support is not None:
        return Estimate(window, theta, support, programs)
    rows = np.arange(spec.n)
    folds = [(np.delete(rows, held), held) for held in np.array_split(rows, _FOLDS)]
    negligible = NEGLIGIBLE / np.sqrt(np.mean(design**2, axis=0))
    slopes_at_zero = (spec.tau - (y < 0)) @ design / spec.n
    theta = theta * (np.abs(theta) >= negligible)
    for _ in range(_REWEIGHTS):
        if not (kept := theta != 0).any():
            break
        lasso = AdaptiveLasso("cv", pilot=theta[kept], standardize=False)
        model = Model(penalty=lasso, cv=folds, strengths=abs(slopes_at_zero * theta).max() * _GRID)
        found = estimate(model, on_terms(window, "adaptive lasso", design, kept), spec.solver)
        programs["adaptive lasso"], previous = found.program, theta.copy()
        theta[kept] = found.coef * (np.abs(found.coef) >= negligible[kept])
        if (np.abs(theta - previous) < negligible).all():
            break
    return Estimate(window, theta + 0.0, tuple(np.flatnonzero(theta).tolist()), programs)
