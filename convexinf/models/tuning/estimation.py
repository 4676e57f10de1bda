"""Fitting a model to plain arrays: learn the weights, trace the path, choose the strength.

Nothing here uses pandas or warns, so resamples and rolling windows can call it thousands of times.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from convexinf.errors import InputError, SolverError
from convexinf.models.observations import Observations
from convexinf.models.tuning import adjustments as adjust
from convexinf.models.tuning.adjustments import Refits, Solved, Steps, last_step
from convexinf.models.tuning.criterion import information_criterion, mean_curvature, term_cost
from convexinf.models.tuning.declaration import Declaration
from convexinf.models.tuning.folds import split
from convexinf.models.tuning.grid import strength_grid
from convexinf.options import Array, check_size
from convexinf.programs import Absolute, AdaptiveLasso, Program
from convexinf.programs.concave import Concave
from convexinf.programs.penalties import column_values
from convexinf.programs.row_bound import check_row_free
from convexinf.solvers import Solver

_ROWS_PER_COLUMN = 3  # with fewer, an unpenalized first estimate is too noisy to use
_PILOT_GRID = 30
_BATCH_CELLS = 2**22


class Tuning(NamedTuple):
    """The score of each strength, in decreasing order of strength, and the position of the best."""

    strengths: Array
    scores: Array
    errors: Array | None
    terms: Array
    best: int


@dataclass(frozen=True, eq=False)
class SolvedModel(Solved):
    """A fit without labels: the last of its named `steps`.

    `strength` is that of the penalized step, also after a refit, and None without a penalty.
    """

    strength: float | None
    steps: Steps
    tuning: Tuning | None


def estimate(model: Declaration, base: Program, solver: Solver | None) -> SolvedModel:
    """Fit a model to the data of `base`, the program of its loss and constraints alone."""
    program, done = learn(model, base, solver)
    penalty, refits, tuning = model.penalty, Refits(solver), None
    if penalty is None or not model._rule:
        (chosen,) = trace(model, program, np.array([program.strength]), solver)
    else:
        strengths = np.sort(strength_grid(program, model.strengths, penalty))[::-1]
        path = trace(model, program, strengths, solver, refits)
        ends, errors = [last_step(item) for item in path], None
        if model._rule == "cv":
            scores, errors = _cross_validate(model, base, program, strengths, solver)
            best = int(np.argmax(scores <= scores.min() + 1e-9 * abs(scores.min())))
        else:
            offered = penalty._weights_for(base.names, base.moments[1])  # before any pilot's drops
            cost = term_cost(adjust.effective_rows(base), (offered[offered < np.inf] > 0).sum())
            scores = information_criterion(ends, refits, cost)
            best = _least_shrunk(scores)
        terms = np.array([np.count_nonzero(end.coef) for end in ends])
        tuning, chosen = Tuning(strengths, scores, errors, terms, best), path[best]
    last = last_step(chosen)
    if "refit" in chosen and last.program.penalty is not None:  # passed over, so raise its error
        last = adjust.solve_step(adjust.refit_program(last), solver)
    strength = None if penalty is None else chosen["fit"].program.strength
    return SolvedModel(last.program, last.solution, strength, done | chosen, tuning)


def estimate_in_time(model: Declaration, data: Observations, solver: Solver | None) -> SolvedModel:
    """Fit a model to a user's rows, with any automatic folds in the order of time."""
    if isinstance(model.cv, int) and model._rule == "cv":
        order, folds = data.time_order, split(model.cv, data.X, data.y)
        model = replace(model, cv=[(order[train], order[test]) for train, test in folds])
    return estimate(model, model._program(data.X, data.y, data.names, data.sample_weight), solver)


def learn(model: Declaration, base: Program, solver: Solver | None) -> tuple[Program, Steps]:
    """Return the penalized program, with all that depends on the data but the strength filled in.

    The second item holds the steps solved on the way.
    """
    penalty, done = model.penalty, {}

    def spread() -> float:
        median = base._replace(loss=Absolute(), constraints=())
        found = _pilot(median, base.moments[1], "auto", None)
        done["scale"] = Solved(found.program._replace(step="scale"), found.solution)
        return _residual_spread(done["scale"])

    if (loss := base.loss._with_spread(spread)) is not base.loss:
        base = base._replace(loss=loss)
    if penalty is None:
        return base, done
    strength = 1.0 if isinstance(penalty.strength, str) else penalty.strength
    weights = penalty._weights_for(base.names, base.moments[1])
    if isinstance(penalty, Concave):
        program = adjust.with_lasso(base, weights, strength)
        if not loss._unit_curvature:
            done["pilot"] = _pilot(base, weights, "auto", solver)
            assert program.penalty is not None
            program.penalty = program.penalty._replace(_curvature=_curvature(done["pilot"]))
        return program, done
    if not isinstance(penalty, AdaptiveLasso):
        bound = penalty._replace(strength=strength)._bound(base.names, base.moments[1])
        return base._replace(penalty=bound, strength=strength, weights=weights), done
    if isinstance(penalty.pilot, str):
        done["pilot"] = _pilot(base, weights, penalty.pilot, solver)
        pilot = done["pilot"].coef
        # An unpenalized solution has rounding error where it should have zeros.
        pilot = np.where(np.abs(pilot) * adjust.effect_scales(base) < 1e-10, 0.0, pilot)
    else:
        pilot = column_values("pilot", penalty.pilot, base.names, default=None)
    return adjust.with_lasso(base, adjust.adaptive_weights(penalty, base, pilot), strength), done


def trace(
    model: Declaration,
    program: Program,
    strengths: Array,
    solver: Solver | None,
    refits: Refits | None = None,
) -> list[Steps]:
    """Solve at each strength, then reweight, threshold and refit as the model asks."""
    check_size("strengths", 4 * len(strengths) * len(program.names))
    refits, path = refits or Refits(solver), []
    for solved in adjust.solve_along(program, strengths, solver):
        if isinstance(model.penalty, AdaptiveLasso):
            solved = adjust.reweighted(solved, model.penalty, solver)
        elif isinstance(model.penalty, Concave):
            solved = adjust.levelled(solved, model.penalty, solver)
        done = {"fit": solved}
        if model.threshold:
            removable = adjust.removable_columns(model.penalty, program)
            solved = adjust.thresholded(solved, model.threshold, removable, solver)
            if solved is not done["fit"]:
                done["threshold"] = solved
        if model.refit and program.penalty is not None:
            done["refit"] = refits(solved)
        path.append(done)
    return path


def _least_shrunk(scores: Array) -> int:
    """Return the smallest strength among those that select the best terms."""
    return int(np.flatnonzero(scores <= scores.min() + 1e-6)[-1])


def _cross_validate(
    model: Declaration, base: Program, program: Program, strengths: Array, solver: Solver | None
) -> tuple[Array, Array]:
    """Return the mean over folds of the test loss at each strength, and its standard error."""
    check_row_free(program, "strength='cv'")
    weights, scores = adjust.row_weights(base), []
    for number, (train, test) in enumerate(split(model.cv, base.X, base.y), 1):
        if not (weights[train].any() and weights[test].any()):
            continue
        shares = None if base.sample_weight is None else weights[train] / weights[train].mean()
        fold = base._replace(X=base.X[train], y=base.y[train], sample_weight=shares)
        try:
            path = trace(model, learn(model, fold, solver)[0], strengths, solver)
        except SolverError as error:
            message = f"In fold {number} of the cross-validation: {error}"
            raise SolverError(message, error.step, error.solver, error.status) from error
        found = [last_step(item).solution for item in path]
        coef, levels = np.array([s.coef for s in found]), np.array([[s.intercept] for s in found])
        total = np.zeros(len(found))
        for rows in np.array_split(test, 1 + len(test) * len(found) // _BATCH_CELLS):
            fitted = coef @ base.X[rows].T + levels
            losses = program.loss.value_at(np.tile(base.y[rows], len(found)), fitted.ravel())
            total += losses.reshape(fitted.shape) @ weights[rows]
        scores.append(total / weights[test].sum())
    if not scores:
        raise InputError(
            "sample_weight must be positive on some training and test rows of a fold; received "
            "zeros on one side of every fold."
        )
    errors = np.std(scores, axis=0) / math.sqrt(len(scores) - 1 or math.nan)
    return np.mean(scores, axis=0), errors


def _pilot(base: Program, weights: Array, kind: str, solver: Solver | None) -> Solved:
    """Return a first estimate: unpenalized, or the lasso with these weights."""
    base, kept = base._replace(step="pilot"), np.isfinite(weights)
    plain = adjust.unpenalized(base, kept, "pilot")
    if kind == "auto":
        columns = kept & adjust.varying_columns(base)
        enough = adjust.effective_rows(base) >= _ROWS_PER_COLUMN * (columns.sum() + base.intercept)
        determined = enough and not adjust.collinear(base, columns)
        if determined and (found := adjust.solve_unless("separated", plain, solver)):
            return found
    if kind == "unpenalized":
        return adjust.solve_step(plain, solver)
    program = adjust.with_lasso(base, weights, 1.0)
    path = adjust.solve_along(program, strength_grid(program, _PILOT_GRID), solver)
    # A term that the pilot misses is lost for good, so it pays only Akaike's price for each.
    return path[_least_shrunk(information_criterion(path, Refits(solver), 2.0))]


def _curvature(pilot: Solved) -> float:
    """Return the loss's mean curvature. With ties, take that of a loss as large but smooth."""
    program = pilot.program
    if not (square := np.mean(adjust.row_weights(program) * (program.y - pilot.fitted) ** 2)):
        return 1.0
    smooth = 2 * program.mean_loss(pilot.coef, pilot.intercept) / square
    curvature = mean_curvature(program, pilot.fitted, int(np.count_nonzero(pilot.coef)))
    return float(curvature if 0 < curvature < 1e6 * smooth else smooth)


def _residual_spread(median: Solved) -> float:
    """Return the residuals' normalized median absolute value.

    Rows that the median regression fits exactly are left out: it does so by construction.
    """
    program = median.program
    weights = adjust.row_weights(program)
    sizes = np.abs(program.y - median.fitted)
    spread = np.abs(program.y - np.median(program.y)).max() or abs(program.y[0]) or 1.0
    rows = (sizes > 1e-8 * spread) & (weights > 0)
    if not rows.any():
        return float(spread) / 1.345
    typical = np.quantile(sizes[rows], 0.5, weights=weights[rows], method="inverted_cdf")
    return float(typical / 0.6745)
