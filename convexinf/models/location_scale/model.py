"""The sparse location-scale model y = g(x) + sigma(x) e."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows, align
from convexinf.data.inputs import as_array, is_constant, require_variation
from convexinf.errors import InputError, received
from convexinf.models.location_scale.selection import Refit, Selector
from convexinf.models.observations import new_rows
from convexinf.options import (
    Array,
    Missing,
    Recipe,
    check_number,
    check_probability,
    check_recipe,
    check_size,
)
from convexinf.plotting import finish, line_style, one_panel, time_axis
from convexinf.programs import Absolute, Loss, Program, Squared
from convexinf.programs.constraints import Constraints, declare_constraints
from convexinf.programs.program import check_loss
from convexinf.results import Description, Result, frozen
from convexinf.solvers.protocol import SolverSpec
from convexinf.solvers.registry import resolve_solver
from convexinf.text import count, plot_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MIN_ROWS = 20


@dataclass(frozen=True, kw_only=True)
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
        sqrt(2 log max(n, p)), a column stays if |b_k| exceeds one standard error, and sigma is
        floored at a quarter of the typical absolute residual. In "paper", the penalty is
        strength = sqrt(log(np)/n) times each raw column's root mean square, a column stays if its
        raw coefficient exceeds 0.1 strength, and a non-positive sigma becomes the typical absolute
        residual; that version depends on units, and expects returns in percent.
    strength, threshold : float, optional
        Replace the recipe's strength, and its threshold of 1 or 0.1.
    mean_constraints, scale_constraints : str, callable or a list of them, optional
        As for `Model`. They hold in both the lasso and the refit.
    """

    loss: Loss | None = None
    recipe: Recipe = "calibrated"
    strength: float | None = None
    threshold: float | None = None
    mean_constraints: Constraints = None
    scale_constraints: Constraints = None

    def __post_init__(self) -> None:
        if type(check_loss(self.loss)) not in (Squared, Absolute):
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
            It may have more columns than rows. Constant columns are ignored.
        y : series
        solver : str or Solver, optional
        missing : {"raise", "drop"}
        """
        data = align({"y": y, "X": X}, missing=missing, min_rows=MIN_ROWS, prefixes={"X": "x"})
        outcomes = {"y": data.series("y")}
        return fit_together(self, data.frames["X"], outcomes, data.rows, solver)[0]


@frozen
class LocationScaleFit(Result):
    """A fitted `LocationScale`.

    Attributes
    ----------
    mean_coef, scale_coef : Series
        One entry for every column, in the user's units.
    mean_intercept, scale_intercept : float
    mean_selected, scale_selected : list of str
    mean, scale, residuals : Series
        g(x_t), sigma(x_t) after its floor, and the scaled residuals (y_t - g) / sigma.
    name : str
        Of the outcome.
    """

    name: str
    mean_coef: pd.Series
    mean_intercept: float
    mean_selected: list[str]
    scale_coef: pd.Series
    scale_intercept: float
    scale_selected: list[str]
    mean: pd.Series
    scale: pd.Series
    residuals: pd.Series
    recipe: Recipe
    rows: Rows
    _typical: float

    def predict(self, X: Any) -> pd.DataFrame:
        """Return the columns `mean` and `scale`, g(x) and sigma(x), at new rows."""
        frame = new_rows(X, tuple(self.mean_coef.index))
        values = frame.to_numpy()
        scale = self.scale_intercept + values @ self.scale_coef.to_numpy()
        columns = {
            "mean": self.mean_intercept + values @ self.mean_coef.to_numpy(),
            "scale": floored(scale, self._typical, self.recipe),
        }
        return pd.DataFrame(columns, index=frame.index)

    def cdf(self, X: Any, outcomes: Any) -> pd.DataFrame:
        """Return P(y <= u | x), the share of scaled residuals at most (u - g(x)) / sigma(x).

        There is one row for each row of `X`, and one column for each u in `outcomes`.
        """
        points, at = as_array("outcomes", np.atleast_1d(outcomes)), self.predict(X)
        check_size("outcomes", len(points) * len(at))
        levels = (points - at[["mean"]].to_numpy()) / at[["scale"]].to_numpy()
        below = np.searchsorted(np.sort(self.residuals), levels, side="right")
        return pd.DataFrame(below / len(self.residuals), index=at.index, columns=points)

    def quantile(self, X: Any, tau: Any) -> pd.DataFrame:
        """Return g(x) + sigma(x) times the tau-quantile of the scaled residuals, inverting `cdf`.

        There is one row for each row of `X`, and one column for each level in `tau`.
        """
        levels = [check_probability("tau", level) for level in np.ravel(tau).tolist()]
        at, errors = self.predict(X), np.quantile(self.residuals, levels, method="inverted_cdf")
        values = at[["mean"]].to_numpy() + at[["scale"]].to_numpy() * errors
        return pd.DataFrame(values, index=at.index, columns=levels)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the outcome with its fitted 5% and 95% conditional quantiles."""
        ax = one_panel(ax)
        when = time_axis(ax, self.mean.index)
        observed = self.mean + self.scale * self.residuals
        ax.plot(when, observed, ".", color="grey", markersize=3, label=plot_label(self.name))
        for number, level in enumerate((0.95, 0.05)):
            band = self.mean + self.scale * np.quantile(self.residuals, level)
            ax.plot(when, band, linewidth=0.9, label=f"{level:.0%} quantile", **line_style(number))
        return finish(ax, title="Location-scale fit", x="Observation", y=self.name)

    def _describe(self) -> Description:
        table = pd.DataFrame({"mean": self.mean_coef, "scale": self.scale_coef})
        chosen = table[table.index.isin([*self.mean_selected, *self.scale_selected])]
        level = {"mean": self.mean_intercept, "scale": self.scale_intercept}
        return Description(
            title=f"Location-scale model of {self.name}",
            facts=[("Rows", self.rows), ("Candidates", len(table)), ("Recipe", self.recipe)],
            tables={"Coefficients": pd.concat([pd.DataFrame(level, ["intercept"]), chosen])},
            conclusion=(
                f"The model keeps {count(len(self.mean_selected), 'column')} for the location and "
                f"{len(self.scale_selected)} for the scale."
            ),
        )


def floored(scale: Array, typical: Array | float, recipe: Recipe) -> Array:
    """Keep a fitted scale positive, given the typical absolute residual."""
    if recipe == "paper":
        return np.where(scale > 0, scale, typical)
    return np.maximum(scale, 0.25 * typical)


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
    selector = Selector(
        X.to_numpy(),
        tuple(X.columns),
        loss=check_loss(model.loss),
        recipe=model.recipe,
        strength=model.strength,
        threshold=model.threshold,
        solver=resolve_solver(solver),
    )
    values = {argument: series.to_numpy() for argument, series in outcomes.items()}
    guides = values
    if len(values) == 2 and model.recipe == "calibrated":
        # A column picked up from one series' noise would open a false gap between the two. Between
        # equally noisy series, the noise in the sum is uncorrelated with that in the gap.
        (first, a), (second, b) = values.items()
        guides = {f"{first} + {second}": a + b, f"{second} - {first}": b - a}
        guides = {name: v for name, v in guides.items() if np.std(v) > 1e-10 * np.std(a)}
    programs: dict[str, Program] = {}
    mean_set, means = _fit_part(selector, "mean", values, guides, model.mean_constraints, programs)
    sizes = {argument: np.abs(values[argument] - means[argument].fitted) for argument in values}
    for argument, size in sizes.items():
        if size.mean() <= 1e-7 * values[argument].std():
            raise InputError(
                f"{argument} must not be an exact function of the covariates; received one that "
                f"{received(X.columns[mean_set].tolist())} fit exactly. Use lagged covariates."
            )
    scale_set, scales = _fit_part(
        selector, "scale", sizes, sizes, model.scale_constraints, programs
    )
    fits = []
    for argument, series in outcomes.items():
        mean, scale, size = means[argument], scales[argument], sizes[argument]
        robust = isinstance(model.loss, Absolute) and np.median(size) > 1e-7 * size.mean()
        typical = float(np.median(size) if robust else size.mean())
        sigma = floored(scale.fitted, typical, model.recipe)
        fits.append(
            LocationScaleFit(
                name=str(series.name),
                mean_coef=pd.Series(mean.coef, X.columns),
                mean_intercept=mean.intercept,
                mean_selected=X.columns[mean_set].tolist(),
                scale_coef=pd.Series(scale.coef, X.columns),
                scale_intercept=scale.intercept,
                scale_selected=X.columns[scale_set].tolist(),
                mean=pd.Series(mean.fitted, X.index),
                scale=pd.Series(sigma, X.index),
                residuals=pd.Series((values[argument] - mean.fitted) / sigma, X.index),
                recipe=model.recipe,
                rows=rows,
                programs=programs,
                _typical=typical,
            )
        )
    return fits


def _fit_part(
    selector: Selector,
    part: str,
    responses: Mapping[str, Array],
    guides: Mapping[str, Array],
    constraints: Constraints,
    programs: dict[str, Program],
) -> tuple[Array, dict[str, Refit]]:
    """Select for every guide, refit the responses on the union, and log the programs."""
    suffix = " for {}" if len(responses) > 1 else ""
    kept = np.zeros(len(selector.names), dtype=bool)
    for name, response in guides.items():
        if constraints or not is_constant(response):
            step = f"{part} lasso{suffix.format(name)}"
            chosen, programs[step] = selector.select(response, step, constraints)
            kept |= chosen
    refits = {
        name: selector.refit(response, kept, f"{part} refit{suffix.format(name)}", constraints)
        for name, response in responses.items()
    }
    programs.update({refit.program.step: refit.program for refit in refits.values()})
    return kept, refits
