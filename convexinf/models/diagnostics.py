"""What a fit should tell its user: which constraints bind, and what limits the answer."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from convexinf.errors import warn
from convexinf.models import steps
from convexinf.models.estimation import Estimate
from convexinf.models.grid import is_wide
from convexinf.options import Array
from convexinf.programs import Program
from convexinf.programs.feasibility import TOLERANCE, Feasibility
from convexinf.programs.scaling import scale
from convexinf.text import listing

if TYPE_CHECKING:
    from convexinf.models.model import Model


def excesses(program: Program, coef: Array, intercept: float) -> list[Array]:
    """Return how far each constraint's parts are past their bounds, free of the data's units."""
    if not program.constraints:
        return []
    scaled, scaling = scale(program)
    return Feasibility(scaled).excesses(*scaling.reduce(coef, intercept))


def binding_constraints(program: Program, coef: Array, intercept: float) -> list[str]:
    """Return the labels of the constraints that have any part at its bound."""
    parts = zip(program.constraints, excesses(program, coef, intercept), strict=True)
    return [item.label for item, excess in parts if (excess > -TOLERANCE).any()]


def fit_notes(model: Model, found: Estimate) -> tuple[str, ...]:
    """Return the caveats of a fit, and warn of the serious ones."""
    program, notes = found.program, []
    names, varying = np.array(program.names, dtype=object), steps.varying_columns(program)
    if not varying.all():
        notes.append(f"Constant columns add nothing to this fit: {listing(names[~varying])}.")
    free = np.isfinite(program.weights) & ((program.weights == 0) | (program.strength == 0))
    if steps.collinear(program, free & varying):
        notes.append(
            warn(
                "The unpenalized columns are collinear, so other coefficients may fit equally well "
                "and another solver may return them."
            )
        )
    if model.penalty is not None or model.threshold:
        optional = found.steps["fit"].program.weights > 0 if model.penalty else varying
        if optional.any() and not found.coef[optional].any():
            which = "no term" if not found.coef.any() else "no penalized term"
            notes.append(warn(f"The model is empty: {which} was selected."))
    if model.threshold:
        sizes = np.abs(found.steps.get("threshold", found.steps["fit"]).solution.coef)
        removable = (found.steps["fit"].program.weights > 0) | (model.penalty is None)
        sizes *= steps.effect_scales(program)
        if (needed := removable & (sizes > 0) & (sizes < model.threshold)).any():
            notes.append(
                f"The constraints need terms below the threshold: {listing(names[needed])}."
            )
    return (*notes, *_tuning_notes(model, found))


def _tuning_notes(model: Model, found: Estimate) -> list[str]:
    tuning = found.tuning
    if tuning is None or len(tuning.strengths) < 2:
        return []
    program, automatic = found.steps["fit"].program, isinstance(model.strengths, int)
    if tuning.best == len(tuning.strengths) - 1:
        if tuning.errors is None and np.ptp(tuning.terms) == 0 and tuning.terms[0]:
            return [warn("Every strength selects as many terms, so BIC cannot choose. Use 'cv'.")]
        edge = "The chosen strength is the smallest in the grid"
        if found.strength == 0 or (automatic and not is_wide(program)):
            return [f"{edge}: the data favour little or no penalty."]
        return [warn(f"{edge}, and a smaller one may be better. Pass strengths= to try some.")]
    if tuning.best == 0 and found.coef[program.weights > 0].any():
        edge = "The chosen strength is the largest in the grid"
        if automatic:
            return [f"{edge}, and a larger one would hardly change the fit."]
        return [warn(f"{edge}, and a larger one may be better. Pass strengths= to try some.")]
    if np.isinf(tuning.scores[tuning.best + 1]):
        return [
            warn(
                "BIC considers only models with at most half as many terms as rows, and chose the "
                "largest of them. 'cv' has no such limit."
            )
        ]
    return []
