"""What a fit should tell its user: which constraints bind, and what limits the answer."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from convexinf.data.inputs import is_constant
from convexinf.models.observations import Observations
from convexinf.models.tuning import adjustments
from convexinf.models.tuning.adjustments import Solved
from convexinf.models.tuning.declaration import Declaration
from convexinf.models.tuning.estimation import SolvedModel
from convexinf.models.tuning.grid import is_wide
from convexinf.options import Array, warn_unused
from convexinf.programs import Program
from convexinf.programs.feasibility import TOLERANCE, Feasibility
from convexinf.programs.scaling import scale
from convexinf.text import listing


class Note(NamedTuple):
    """A caveat. A serious one is also raised as a warning."""

    text: str
    serious: bool = False


def excesses(program: Program, coef: Array, intercept: float) -> list[Array]:
    """Return how far each constraint's parts are past their bounds, free of the data's units."""
    if not program.constraints:
        return []
    scaled, scaling = scale(program)
    return Feasibility(scaled).excesses(*scaling.reduce(coef, intercept))


def binding_parts(found: Solved) -> list[Array]:
    """Mark the parts of each constraint that are at their bounds.

    Parts with variables of their own cannot be judged, and bind if their constraint has a cost.
    """
    program, tight = found.program, []
    for k, excess in enumerate(excesses(program, found.coef, found.intercept)):
        tight.append(excess > -TOLERANCE)
        if np.isnan(excess).any():
            others = program.constraints[:k] + program.constraints[k + 1 :]
            free = adjustments.solve_unless("separated", program._replace(constraints=others), None)
            least = 0.0 if free is None else program.objective(free.coef, free.intercept)
            cost = program.objective(found.coef, found.intercept) - least
            tight[k][np.isnan(excess)] = cost > TOLERANCE * abs(least)
    return tight


def r_squared(found: SolvedModel) -> float:
    """Return the share of the loss that the slopes remove, or NaN if there is none to remove."""
    program = found.program
    none = np.zeros(len(program.names))
    level = 0.0
    if program.intercept:
        constant = adjustments.unpenalized(program._replace(constraints=()), none > 0, "constant")
        level = adjustments.solve_step(constant, None).intercept
    total = program.mean_loss(none, level)
    if total <= 0 or (program.intercept and is_constant(program.y)):
        return np.nan
    return float(1 - program.mean_loss(found.coef, found.intercept) / total)


def fit_notes(model: Declaration, found: SolvedModel, *, may_be_empty: bool = False) -> list[Note]:
    """Return the caveats of a fit."""
    program, notes = found.program, []
    names, varying = np.array(program.names, dtype=object), adjustments.varying_columns(program)
    if not varying.all():
        notes.append(Note(f"Constant columns add nothing to this fit: {listing(names[~varying])}."))
    free = np.isfinite(program.weights) & ((program.weights == 0) | (program.strength == 0))
    if adjustments.collinear(program, free & varying):
        text = "The unpenalized columns are collinear, so other coefficients may fit equally well."
        notes.append(Note(text, serious=not program.constraints))  # constraints may identify them
    optional = adjustments.removable_columns(model.penalty, program)
    if (model.penalty or model.threshold) and optional.any() and not found.coef[optional].any():
        which = "no penalized term" if found.coef.any() else "no term"
        notes.append(Note(f"The model is empty: {which} was selected.", serious=not may_be_empty))
    if model.threshold:
        sizes = np.abs(found.steps.get("threshold", found.steps["fit"]).coef)
        sizes *= adjustments.effect_scales(program)
        if (needed := optional & (sizes > 0) & (sizes < model.threshold)).any():
            text = f"The constraints need terms below the threshold: {listing(names[needed])}."
            notes.append(Note(text))
    return [*notes, edge] if (edge := _edge_of_grid(model, found)) else notes


def input_notes(model: Declaration, data: Observations) -> tuple[str, ...]:
    """Warn of codes for missing values, of idle options, and of rows unfit for folds in time."""
    in_time = isinstance(model.cv, int) and model._rule == "cv"
    return data.check_codes() + unused_options(model) + (data.check_order() if in_time else ())


def unused_options(model: Declaration) -> tuple[str, ...]:
    """Warn of the options that play no part in fitting this model."""
    notes: tuple[str, ...] = ()
    for name, used, reason in (
        ("refit", model.penalty is not None, "without a penalty"),
        ("cv", model._rule == "cv", "unless the strength is 'cv'"),
        ("strengths", model._rule, "on a fit unless the strength is 'bic' or 'cv'"),
    ):
        if not used and (value := getattr(model, name)) != getattr(Declaration, name):
            notes += warn_unused(Declaration, reason, **{name: value})
    return notes


def _edge_of_grid(model: Declaration, found: SolvedModel) -> Note | None:
    if (tuning := found.tuning) is None or len(tuning.strengths) < 2:
        return None
    program, automatic = found.steps["fit"].program, isinstance(model.strengths, int)
    advice = "one may be better. Pass strengths= to try some."
    if tuning.best == len(tuning.strengths) - 1:
        if tuning.errors is None and np.ptp(tuning.terms) == 0 and tuning.terms[0]:
            text = "Every strength selects as many terms, so BIC cannot choose. Use 'cv'."
            return Note(text, serious=True)
        edge = "The chosen strength is the smallest in the grid"
        if found.strength == 0 or (automatic and not is_wide(program)):
            return Note(f"{edge}: the data favour little or no penalty.")
        return Note(f"{edge}, and a smaller {advice}", serious=True)
    if tuning.best == 0 and found.coef[adjustments.removable_columns(model.penalty, program)].any():
        edge = "The chosen strength is the largest in the grid"
        if automatic:
            return Note(f"{edge}, and a larger one would hardly change the fit.")
        return Note(f"{edge}, and a larger {advice}", serious=True)
    if np.isinf(tuning.scores[tuning.best + 1]):
        text = "BIC chose the largest model it considers, with terms for half of the rows."
        return Note(f"{text} 'cv' has no such limit.", serious=True)
    return None
