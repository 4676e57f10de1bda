"""A `Model` behind scikit-learn's estimator interface. Importing this module loads scikit-learn."""

from __future__ import annotations

import copy
import inspect
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_array, check_is_fitted, validate_data

from convexinf.errors import InputError, suggestion
from convexinf.models.model import Model, check_model
from convexinf.options import Array
from convexinf.programs import Loss, Penalty
from convexinf.programs.penalties import PenaltySum
from convexinf.programs.row_bound import check_row_free
from convexinf.solvers.protocol import SolverSpec


class ConvexRegressor(RegressorMixin, BaseEstimator):
    """A `Model` for pipelines and parameter searches.

    The parts of the model are nested parameters, such as ``model__penalty__strength``,
    ``model__loss__tau`` and ``model__constraints``. As everywhere in scikit-learn, rows are paired
    by position and taken in the order given. Column names reach the constraints if X is a
    DataFrame; in a pipeline, ask for that with ``set_output(transform="pandas")``.

    An integer sample weight equals a repeated row only where the strength is fixed and the optimum
    is unique: "bic" and "cv" count rows, not weights.

    Parameters
    ----------
    model : Model, optional
        Least squares by default.
    solver : str or Solver, optional
    solver_options : dict, optional
        As for `Model.fit`.

    Attributes
    ----------
    fit_ : Fit
    coef_ : array of shape (p,)
    intercept_ : float

    Examples
    --------
    >>> regressor = ci.ConvexRegressor(ci.Model(constraints="x <= 1"))
    >>> regressor.fit([[1], [2], [3]], [2, 4, 6]).predict([[4]]).round(6)
    array([6.])
    """

    def __init__(
        self,
        model: Model | None = None,
        *,
        solver: SolverSpec = None,
        solver_options: dict[str, Any] | None = None,
    ) -> None:
        self.model = model
        self.solver = solver
        self.solver_options = solver_options

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model, and return this estimator."""
        model = Model() if self.model is None else check_model(self.model)
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=2)
        if sample_weight is not None:
            sample_weight = check_array(sample_weight, ensure_2d=False, input_name="sample_weight")
        if hasattr(self, "feature_names_in_"):
            X, y = pd.DataFrame(X, columns=self.feature_names_in_), pd.Series(y)
        solving: dict[str, Any] = {"solver": self.solver, "solver_options": self.solver_options}
        try:
            self.fit_ = model.fit(X, y, sample_weight=sample_weight, **solving)
        except (ValueError, IndexError) as error:
            if not isinstance(error, InputError):  # perhaps the model was written for other rows
                program = model._program(X, y, getattr(self, "feature_names_in_", None))
                check_row_free(program, "scikit-learn's splits")
            raise
        self.coef_, self.intercept_ = self.fit_.coef.to_numpy(copy=True), self.fit_.intercept
        return self

    def predict(self, X: Any) -> Array:
        """Return ``intercept_ + X @ coef_``, as a mean under `Logistic` or `Poisson`."""
        check_is_fitted(self)
        X = validate_data(self, X, dtype=np.float64, reset=False)
        return np.asarray(self.fit_.model.loss.inverse_link(self.intercept_ + X @ self.coef_))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters and, if `deep`, those of the model, its loss and its penalty."""
        return super().get_params(deep) | (_nested(self.model, "model__") if deep else {})

    def set_params(self, **params: Any) -> Self:
        """Set parameters. A model never changes, so nested ones replace it with a new one."""
        nested = {key: params.pop(key) for key in list(params) if key.startswith("model__")}
        super().set_params(**params)
        if nested:
            model = Model() if self.model is None else check_model(self.model)
            self.model = _rebuilt(model, nested, "model__")
        return self

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        # A fixed penalty, a constraint or a tail quantile may fit the mean as badly as it likes.
        tags.regressor_tags.poor_score = self.model is not None
        return tags


def _arguments(part: object) -> dict[str, Any]:
    """Return the constructor arguments that a model, loss or penalty keeps as attributes."""
    if not isinstance(part, Model | Loss | Penalty):
        return {}
    names = [*inspect.signature(type(part)).parameters]
    if isinstance(part, Penalty) and not isinstance(part, PenaltySum):
        names += ["strength", "weights", "standardize"]
    return {name: getattr(part, name) for name in names if hasattr(part, name)}


def _nested(part: object, prefix: str) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in _arguments(part).items():
        found |= {prefix + name: value} | _nested(value, f"{prefix}{name}__")
    return found


def _rebuilt(part: Any, params: dict[str, Any], prefix: str) -> Any:
    """Return a new model, loss or penalty with the parameters under this prefix changed."""
    arguments, changes = _arguments(part), {}
    for key in params:
        name = key.removeprefix(prefix).partition("__")[0]
        if name not in arguments:
            known = [prefix + name for name in arguments]
            raise InputError(
                f"A parameter must belong to {part!r}; received {key!r}. {suggestion(key, known)}"
            )
        changes[name] = params.get(prefix + name, arguments[name])
    for name, value in changes.items():
        inner = f"{prefix}{name}__"
        if deeper := {key: item for key, item in params.items() if key.startswith(inner)}:
            changes[name] = _rebuilt(value, deeper, inner)
    if set(arguments) == set(inspect.signature(type(part)).parameters):
        return type(part)(**arguments | changes)  # the constructor checks the values
    other = copy.copy(part)
    other.__dict__.update(changes)
    return other
