"""Outcomes net of covariates, with the regression refitted on any chosen rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.inputs import require_variation
from convexinf.dominance.pairs.request import Controls
from convexinf.errors import InputError
from convexinf.models import Model
from convexinf.models.diagnostics import fit_notes
from convexinf.models.model import check_model
from convexinf.models.tuning.adjustments import collinear
from convexinf.models.tuning.estimation import estimate
from convexinf.options import Array
from convexinf.programs import Program
from convexinf.programs.row_bound import check_row_free
from convexinf.solvers import Solver
from convexinf.solvers.batch import batched_least_squares
from convexinf.solvers.registry import resolve_solver
from convexinf.text import count, listing


@dataclass(frozen=True)
class Regression:
    """One outcome's regression. `model` has its strength fixed at the sample's."""

    covariates: Array
    outcome: Array
    coef: pd.Series
    model: Model
    solver: Solver | None
    program: Program
    programs: dict[str, Program]
    notes: tuple[str, ...]

    @property
    def magnitude(self) -> float:
        """The size of the terms that cancel in `net`, which sets its rounding error."""
        terms = np.abs(self.covariates) @ np.abs(self.coef.to_numpy())
        return float((np.abs(self.outcome) + terms).max())

    def net(self) -> Array:
        """Subtract the slopes only: without the intercepts, both means would be zero."""
        return np.asarray(self.outcome - self.covariates @ self.coef.to_numpy())

    def refitted(self, counts: Array) -> Array:
        """Return `net` for resamples that hold each row so many times, each with its own slopes."""
        every = np.tile(np.arange(len(self.outcome)), len(counts))
        rows = every.repeat(counts.ravel().astype(int)).reshape(len(counts), -1)
        # Whole columns stay together in memory, which makes sums over the rows fast.
        X, y = np.moveaxis(self.covariates.T.take(rows, axis=1), 0, -1), self.outcome.take(rows)
        if _is_free(self.model) and self.program.loss._least_squares:
            how: dict[str, Any] = {"intercept": self.model.intercept, "solver": self.solver}
            coef = batched_least_squares(X, y[..., None], **how).coef[..., 0]
        else:
            programs = (
                self.model._program(*one, self.program.names) for one in zip(X, y, strict=True)
            )
            coef = np.array([estimate(self.model, one, self.solver).coef for one in programs])
        return np.asarray(y - np.einsum("bnk,bk->bn", X, coef))


def fit_regression(
    name: str, outcome: Array, argument: str, covariates: pd.DataFrame, controls: Controls
) -> Regression:
    """Fit the outcome called `name` on the covariates that were passed as `argument`."""
    model = Model() if controls.model is None else check_model(controls.model)
    chosen = resolve_solver(controls.solver)
    if model.loss is not None and not model.loss._of_residual:
        raise InputError(
            "model must have a loss of the residual, since its slopes are subtracted from the "
            f"outcome; received {model.loss!r}."
        )
    # A constant would take a share of the intercept, which must stay in the outcome.
    require_variation(argument, covariates)
    X, names = covariates.to_numpy(), list(covariates.columns)
    found = estimate(model, model._program(X, outcome, names), chosen)
    check_row_free(found.program, "the bootstrap", shuffled=True)
    free = model.penalty is None and not model.constraints
    if free and (len(X) <= len(names) + 1 or collinear(found.program, np.ones(len(names), bool))):
        raise InputError(
            f"{argument} must leave something to compare and not be collinear; received "
            f"{count(len(X), 'row')} of {listing(names)}. Drop a column, such as one of a full set "
            "of dummies."
        )
    notes = [
        f"In the regression of {name}: {t}" for t, serious in fit_notes(model, found) if serious
    ]
    if not _is_free(model):
        notes.append(
            "The bootstrap can misjudge a penalized, thresholded or constrained fit, so the error "
            "rate of the test is not assured."
        )
    return Regression(
        np.asfortranarray(X),
        outcome,
        pd.Series(found.coef, index=names),
        model._at_strength(found.strength),
        chosen,
        found.program,
        {f"{step} of {name}": solved.program for step, solved in found.steps.items()},
        tuple(notes),
    )


def _is_free(model: Model) -> bool:
    return model.penalty is None and not (model.constraints or model.threshold)
