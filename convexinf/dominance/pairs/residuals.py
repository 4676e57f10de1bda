"""Outcomes net of covariates, with the regression refitted on any chosen rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from convexinf.data.inputs import is_constant, require_variation
from convexinf.dominance.pairs.settings import Settings
from convexinf.errors import InputError
from convexinf.models import Model
from convexinf.models.diagnostics import fit_notes
from convexinf.models.model import check_model
from convexinf.models.tuning.adjustments import collinear
from convexinf.options import Array
from convexinf.programs import Program, Squared
from convexinf.solvers import Solver
from convexinf.solvers.least_squares.direct import Direct, batched_least_squares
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

    def refitted(self, rows: Array) -> Array:
        """Return `net` for each resample of `rows`, with that resample's own slopes."""
        # Whole columns stay together in memory, which makes sums over the rows fast.
        X, y = np.moveaxis(self.covariates.T.take(rows, axis=1), 0, -1), self.outcome.take(rows)
        if _is_least_squares(self.model) and (self.solver is None or type(self.solver) is Direct):
            coef = _slopes(X, y, self.model.intercept)
        else:
            names, fit = list(self.coef.index), self.model._fit_arrays
            coef = np.array(
                [fit(*one, names=names, solver=self.solver).coef for one in zip(X, y, strict=True)]
            )
        return np.asarray(y - np.einsum("bnk,bk->bn", X, coef))


def fit_regression(
    name: str, outcome: Array, argument: str, covariates: pd.DataFrame, settings: Settings
) -> Regression:
    """Fit the outcome called `name` on the covariates that were passed as `argument`."""
    model = Model() if settings.model is None else check_model(settings.model)
    chosen = resolve_solver(settings.solver)
    # A constant would take a share of the intercept, which must stay in the outcome.
    require_variation(argument, covariates)
    X, names = covariates.to_numpy(), list(covariates.columns)
    found = model._fit_arrays(X, outcome, names=names, solver=chosen)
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
    if model.penalty is not None or model.constraints or model.threshold:
        notes.append(
            "The bootstrap can misjudge a penalized, thresholded or constrained fit, so the error "
            "rate of the test is not assured."
        )
    return Regression(
        np.asfortranarray(X),
        outcome,
        pd.Series(found.coef, index=names),
        model._repeatable(names, found.strength),
        chosen,
        {f"{step} of {name}": solved.program for step, solved in found.steps.items()},
        tuple(notes),
    )


def _is_least_squares(model: Model) -> bool:
    plain = model.penalty is None and not (model.constraints or model.threshold)
    return plain and type(model.loss) is Squared


def _slopes(X: Array, y: Array, intercept: bool) -> Array:
    if intercept:
        # A resample may miss every row of a rare dummy; its rounding noise must not be fitted.
        varying = ~is_constant(X.swapaxes(0, 1))[:, None]
        X, y = (X - X.mean(axis=1, keepdims=True)) * varying, y - y.mean(axis=1, keepdims=True)
    return batched_least_squares(X, y[..., None])[..., 0]
