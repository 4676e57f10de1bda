"""A fitted location-scale model."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.data.inputs import as_array
from convexinf.models.observations import Coding
from convexinf.options import Array, Recipe, check_probability, check_size
from convexinf.plotting import Axes, finish, line_style, one_panel, time_axis
from convexinf.results import Description, Result, frozen
from convexinf.text import count, plot_label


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
    _coding: Coding | None = None

    def predict(self, X: Any) -> pd.DataFrame:
        """Return the columns `mean` and `scale`, g(x) and sigma(x), at new rows."""
        frame = (self._coding or Coding(columns=tuple(self.mean_coef.index))).new_rows(X)
        mean, scale = self._at(frame.to_numpy())
        return pd.DataFrame({"mean": mean, "scale": scale}, frame.index)

    def cdf(self, X: Any, outcomes: Any) -> pd.DataFrame:
        """Return P(y <= u | x), the share of scaled residuals at most (u - g(x)) / sigma(x).

        There is one row for each row of `X`, and one column for each u in `outcomes`.
        """
        points, at = as_array("outcomes", np.atleast_1d(outcomes)), self.predict(X)
        check_size("outcomes", 4 * len(points) * len(at))
        levels = (points - at[["mean"]].to_numpy()) / at[["scale"]].to_numpy()
        below = np.searchsorted(np.sort(self.residuals), levels, side="right")
        return pd.DataFrame(below / len(self.residuals), index=at.index, columns=points)

    def quantile(self, X: Any, tau: Any) -> pd.DataFrame:
        """Return g(x) + sigma(x) times the tau-quantile of the scaled residuals, inverting `cdf`.

        There is one row for each row of `X`, and one column for each level in `tau`.
        """
        levels = [check_probability("tau", level) for level in np.ravel(tau).tolist()]
        at, errors = self.predict(X), self._shocks(levels)
        check_size("tau", 3 * len(levels) * len(at))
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

    def _at(self, X: Array) -> tuple[Array, Array]:
        mean, scale = (X @ np.column_stack([self.mean_coef, self.scale_coef])).T
        scale = floored(self.scale_intercept + scale, self._typical, self.recipe)
        return self.mean_intercept + mean, scale

    def _shocks(self, levels: list[float]) -> Array:
        return np.asarray(np.quantile(self.residuals, levels, method="inverted_cdf"))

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


def typical_size(sizes: Array, *, robust: bool) -> Array:
    """Return the mean of each row of absolute residuals, or if `robust` a median that is not 0."""
    mean = sizes.mean(axis=-1, keepdims=True)
    if not robust:
        return np.asarray(mean)
    median = np.median(sizes, axis=-1, keepdims=True)
    return np.where(median > 1e-7 * mean, median, mean)
