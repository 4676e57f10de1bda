"""The sparse location-scale model y = g(x) + sigma(x) e."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Aligned, Rows, align
from convexinf.data.inputs import require_variation
from convexinf.data.plausibility import check_plausible, code_doubt
from convexinf.errors import InputError, received
from convexinf.models.categories import learn_dummies, with_codes
from convexinf.models.location_scale.result import LocationScaleFit, floored, typical_size
from convexinf.models.location_scale.selection import Selector
from convexinf.models.observations import Coding
from convexinf.models.rolling.procedure import observe_windows, roll
from convexinf.models.rolling.refits import Fitter, WindowFit, terms_of
from convexinf.models.rolling.result import RollingFit
from convexinf.models.tuning.declaration import Declaration
from convexinf.options import (
    Array,
    Missing,
    Recipe,
    check_int,
    check_levels,
    check_number,
    check_recipe,
)
from convexinf.programs import Absolute, Loss, Program
from convexinf.programs.constraints import Constraints, declare_constraints
from convexinf.programs.program import check_loss
from convexinf.schedule import Failure, Schedule, Window, attempt_each
from convexinf.solvers.protocol import SolverSpec
from convexinf.solvers.registry import resolve_solver
from convexinf.text import printable

MIN_ROWS = 20


@dataclass(frozen=True, kw_only=True, repr=False)
class LocationScale:
    """The model y = g(x) + sigma(x) e, with g and sigma sparse and linear and e independent of x.

    g comes from a weighted lasso of y, a threshold and an unpenalized refit; sigma from the same
    three steps on the absolute residuals (Linton, Seo and Whang, 2020). The lasso minimizes
    ``mean(loss(v - c - Z b)) + strength * sum_k w_k |b_k|`` over the standardized columns Z.

    Parameters
    ----------
    loss : Squared or Absolute, optional
        With `Absolute`, g is the median and sigma the median absolute residual.
    recipe : {"calibrated", "paper"}
        By default w_k is the standard error of column k's score, estimated twice, the strength is
        sqrt(2 log max(n, p)), a column stays if ``|b_k|`` exceeds one standard error, and sigma is
        floored at a quarter of the typical absolute residual. In "paper", the penalty is
        strength = sqrt(log(np)/n) times each raw column's root mean square, a column stays if its
        raw coefficient exceeds 0.1 strength, and a non-positive sigma becomes the typical absolute
        residual; that version depends on units, and expects returns in percent.
    strength, threshold : float, optional
        Replace the recipe's strength, and its threshold of 1 or 0.1.
    mean_constraints, scale_constraints : str, callable or a list of them, optional
        As for `Model`. They hold in both the lasso and the refit.

    See Also
    --------
    conditional_dominance_test : Compares two such models.

    References
    ----------
    Linton, Seo and Whang (2020), Testing stochastic dominance with many conditioning variables.

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> X = pd.DataFrame(rng.uniform(size=(500, 3)), columns=["a", "b", "c"])
    >>> fit = ci.LocationScale().fit(X, 3 * X["a"] + (0.2 + X["b"]) * rng.normal(size=500))
    >>> fit.mean_selected, fit.scale_selected
    (['a'], ['b'])
    """

    loss: Loss | None = None
    recipe: Recipe = "calibrated"
    strength: float | None = None
    threshold: float | None = None
    mean_constraints: Constraints = None
    scale_constraints: Constraints = None

    def __post_init__(self) -> None:
        loss = check_loss(self.loss)
        if not (loss._least_squares or loss == Absolute()):
            raise InputError(
                f"loss must be Squared() or Absolute(); received {received(self.loss)}."
            )
        check_recipe(self.recipe)
        for name in ("strength", "threshold"):
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), 0)
        for name in ("mean_constraints", "scale_constraints"):
            object.__setattr__(self, name, declare_constraints(getattr(self, name)))

    def fit(
        self, X: Any, y: Any, *, solver: SolverSpec = None, missing: Missing = "raise"
    ) -> LocationScaleFit:
        """Select and fit both parts.

        Parameters
        ----------
        X : table
            It may have more columns than rows. Constant columns are ignored, and those of dtype
            category become dummies.
        y : series
        solver : str or Solver, optional
        missing : {"raise", "drop"}
        """
        data, coding = align_with_dummies({"y": y, "X": X}, "X", "x", missing)
        outcomes = {"y": data.series("y")}
        notes = check_plausible({**outcomes, "X": data.frames["X"]}, returns=["y"])
        [fit] = fit_together(self, data.frames["X"], outcomes, data.rows, solver)
        return replace(fit, notes=notes, _coding=coding)

    def rolling(
        self,
        X: Any,
        y: Any,
        *,
        tau: Any = None,
        window: int = 1000,
        horizon: int = 1,
        refit_every: int = 1,
        expanding: bool = False,
        solver: SolverSpec = None,
        missing: Missing = "raise",
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> RollingFit:
        """Forecast quantiles out of sample, selecting both parts anew in each window.

        Parameters
        ----------
        X, y, window, horizon, refit_every, expanding
            As for `Model.rolling`.
        tau : float or list of float, optional
            The levels, as for `LocationScaleFit.quantile`. By default the forecast is g(x).

        Returns
        -------
        RollingFit
            Its `coef` has the parts "mean" and "scale".
        """
        levels = None if tau is None else sorted(check_levels("tau", tau))
        check_int("window", window, MIN_ROWS)
        both = self.mean_constraints, self.scale_constraints
        limits = [Declaration(constraints=constraints) for constraints in both]
        data, schedule = observe_windows(
            limits, (X, y, None, missing), window, horizon, refit_every, expanding
        )
        own, outcome = check_loss(self.loss).quantile_level, {"y": pd.DataFrame(data.y, data.index)}
        tau = own if levels is None else levels if np.ndim(tau) else levels[0]
        notes = () if code_doubt(outcome) else check_plausible(outcome, returns=["y"])
        parts = pd.Index(["mean", "scale"], name="part")
        fitter = _Fitter(data, resolve_solver(solver), tau, parts, self, levels)
        return roll(self, fitter, schedule, notes, n_jobs, progress)

    def __repr__(self) -> str:
        given = {name: value for name, value in vars(self).items() if value not in (None, ())}
        for name in given.keys() & {"mean_constraints", "scale_constraints"}:
            given[name] = [getattr(item, "label", item) for item in given[name]]
        return printable(f"LocationScale({', '.join(f'{k}={v!r}' for k, v in given.items())})")


@dataclass(frozen=True, eq=False)
class _Fitter(Fitter):
    """Fits the model to each window, and forecasts the rows that the window serves."""

    model: LocationScale
    levels: list[float] | None

    def __call__(self, batch: Schedule) -> list[WindowFit | Failure]:
        return attempt_each(self._forecast, batch)

    def programs(self, rows: slice, fit: WindowFit) -> Mapping[str, Program]:
        return self._fit(rows)[0].programs

    def _fit(self, rows: slice) -> tuple[LocationScaleFit, Array]:
        data, terms = self.data, terms_of(self.data, rows)[0]
        X = pd.DataFrame(data.X[rows, terms], columns=[data.names[j] for j in terms])
        outcomes = {"y": pd.Series(data.y[rows])}
        return fit_together(self.model, X, outcomes, Rows(len(X)), self.solver)[0], terms

    def _forecast(self, window: Window) -> WindowFit:
        fit, terms = self._fit(window.rows)
        coef = np.zeros((2, len(self.data.names) + 1))
        coef[:, terms] = fit.mean_coef, fit.scale_coef
        coef[:, -1] = fit.mean_intercept, fit.scale_intercept
        mean, scale = fit._at(self.data.X[window.targets, terms])
        shocks = np.zeros(1) if self.levels is None else fit._shocks(self.levels)
        return WindowFit(coef, (np.nan, np.nan), (), mean[:, None] + scale[:, None] * shocks)


def align_with_dummies(
    inputs: Mapping[str, Any], table: str, prefix: str, missing: Missing
) -> tuple[Aligned, Coding]:
    """Join the inputs, and turn the categorical columns of the one named `table` into dummies."""
    values, coded = with_codes(inputs[table])
    given = {**inputs, table: values}
    data = align(given, missing=missing, min_rows=MIN_ROWS, prefixes={table: prefix})
    terms, levels = learn_dummies(data.frames[table], coded, intercept=True)
    coding = Coding(columns=tuple(data.frames[table]), levels=levels)
    return replace(data, frames={**data.frames, table: terms}), coding


def fit_together(
    model: LocationScale,
    X: pd.DataFrame,
    outcomes: Mapping[str, pd.Series],
    rows: Rows,
    solver: SolverSpec,
) -> list[LocationScaleFit]:
    """Fit one outcome, or two on the union of their selections. The keys are argument names."""
    for argument, series in outcomes.items():
        require_variation(argument, series)
    selector = Selector(X, model, resolve_solver(solver))
    values = {argument: series.to_numpy() for argument, series in outcomes.items()}
    limits = model.mean_constraints
    guides = {name: (v, limits) for name, v in values.items()}
    if len(values) == 2 and model.recipe == "calibrated":
        # A column picked up from one series' noise would open a false gap between the two. Between
        # equally noisy series, the noise in the sum is uncorrelated with that in the gap.
        (first, a), (second, b) = values.items()
        # What holds for each series holds for their average, and not for their difference.
        guides = {f"{first} + {second}": ((a + b) / 2 if limits else a + b, limits)}
        guides[f"{second} - {first}"] = b - a, None
        guides = {name: g for name, g in guides.items() if g[1] or g[0].std() > 1e-10 * a.std()}
    mean_set, means = selector.fit("mean", values, guides, limits)
    sizes = {argument: np.abs(values[argument] - means[argument].fitted) for argument in values}
    for argument, size in sizes.items():
        if size.mean() <= 1e-7 * values[argument].std():
            raise InputError(
                f"{argument} must not be an exact function of the covariates; received one that "
                f"{received(mean_set)} fit exactly. Use lagged covariates."
            )
    guides = {name: (size, model.scale_constraints) for name, size in sizes.items()}
    scale_set, scales = selector.fit("scale", sizes, guides, model.scale_constraints)
    fits = []
    for argument, series in outcomes.items():
        mean, scale, size = means[argument], scales[argument], sizes[argument]
        typical = typical_size(size, robust=selector.loss._robust).item()
        sigma = floored(scale.fitted, typical, model.recipe)
        fits.append(
            LocationScaleFit(
                name=str(series.name),
                mean_coef=pd.Series(mean.coef, X.columns),
                mean_intercept=mean.intercept,
                mean_selected=mean_set,
                scale_coef=pd.Series(scale.coef, X.columns),
                scale_intercept=scale.intercept,
                scale_selected=scale_set,
                mean=pd.Series(mean.fitted, X.index),
                scale=pd.Series(sigma, X.index),
                residuals=pd.Series((values[argument] - mean.fitted) / sigma, X.index),
                recipe=model.recipe,
                rows=rows,
                programs=selector.programs,
                _typical=typical,
            )
        )
    return fits
