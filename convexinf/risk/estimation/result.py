"""A fitted CAViaR model."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri

from convexinf.data.alignment import Rows
from convexinf.errors import InputError
from convexinf.options import Recipe, check_choice
from convexinf.programs import Quantile
from convexinf.results import Description, Result, frozen
from convexinf.risk.estimation.history import History
from convexinf.risk.estimation.plots import plot_news_impact
from convexinf.risk.hits import find_hits
from convexinf.risk.plots import plot_quantiles
from convexinf.text import count, label, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@frozen
class CaviarResult(Result):
    """The model that `caviar` selected, in the user's units.

    Attributes
    ----------
    coef : Series
        Every term, with exact zeros for those left out.
    selected : list of str
        The terms in the model, including "intercept".
    covariance : DataFrame
        Of the selected coefficients.
    quantiles : Series
        The in-sample quantile of each row. The first rows only start the recursion, and are NaN
        with ``recipe="paper"``.
    scores : Series
        Each candidate model's score above the lowest. Empty if none was scored.
    radius : float
        The largest root modulus of the quantile lags. Below 1, the recursion is stable.
    tau, alpha : float
    recipe : str
    rows : Rows
    """

    coef: pd.Series
    selected: list[str]
    covariance: pd.DataFrame
    quantiles: pd.Series
    scores: pd.Series
    radius: float
    tau: float
    alpha: float
    recipe: Recipe
    rows: Rows
    _history: History
    _start: int
    _p: int
    _forecast: float
    _recursive_forecast: float

    @property
    def table(self) -> pd.DataFrame:
        """The estimate, std_error, lower and upper of each selected term."""
        estimate, error = self.coef[self.selected], np.sqrt(np.diag(self.covariance))
        half = ndtri(1 - self.alpha / 2) * error
        return estimate.to_frame("estimate").assign(
            std_error=error, lower=estimate - half, upper=estimate + half
        )

    @property
    def equation(self) -> str:
        """The selected model as text."""
        terms = " ".join(
            f"{'-' if value < 0 else '+'} {abs(value):.4g}" + f" {name}" * (name != "intercept")
            for name, value in self.coef[self.selected].items()
        )
        return "q[t] = " + (terms[0].strip("+") + terms[2:] if terms else "0")

    def forecast(self, *, method: Literal["recursion"] | None = None) -> float:
        """Return the quantile of the period after the last row. Value at risk is its negative.

        Parameters
        ----------
        method : None or "recursion"
            The default recipe always runs the recursion. ``recipe="paper"`` takes its lagged
            quantiles from the first stage unless asked for "recursion", which needs a radius
            below 1.
        """
        if check_choice("method", method, (None, "recursion")) is None:
            return self._forecast
        if self.radius >= 1:
            raise InputError(
                f"method must be None when the recursion explodes, as it does at radius "
                f"{self.radius:.3f}; received 'recursion'. Refit with stationary=True."
            )
        return self._recursive_forecast

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the returns, the fitted quantile and the hits."""
        y, fitted = self._history.y.iloc[self._start :], self.quantiles.iloc[self._start :]
        title = f"In-sample {percent(self.tau)} quantile of {y.name}"
        return plot_quantiles(ax, y, fitted.to_frame("CAViaR"), title)

    def plot_news_impact(self, ax: Axes | None = None) -> Axes:
        """Draw the quantile against each selected lag, with every other term at its mean."""
        history, level = self._history, float(self.quantiles.iloc[self._start :].mean())
        slopes = self.coef.to_numpy()[1 : 1 + history.x.shape[1] * self._p].reshape(-1, self._p)
        return plot_news_impact(ax, history, slopes, level, self.tau)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as valid JSON values, with a format version. NaN becomes None."""
        return {**super().to_dict(), "equation": self.equation, "forecast": self._forecast}

    def _describe(self) -> Description:
        y = self._history.y
        residuals = (y - self.quantiles).to_numpy()[self._start :]
        hits = int(find_hits(y.to_numpy(), self.quantiles.to_numpy())[self._start :].sum())
        share = f"{hits / len(residuals):.2%}"
        return Description(
            title=f"CAViaR model of the {percent(self.tau)} quantile of {y.name}",
            facts=[
                ("Model", self.equation),
                ("Terms", f"{len(self.selected)} of {len(self.coef)}"),
                ("Recipe", self.recipe),
                ("Rows", str(self.rows)),
                ("In-sample hits", f"{hits:,} in {count(len(residuals), 'fitted row')} ({share})"),
                ("Mean check loss", float(Quantile(self.tau).value(residuals).mean())),
                ("Radius", self.radius),
            ],
            tables={f"Coefficients, with {percent(1 - self.alpha)} intervals": self.table},
            conclusion=(
                f"In the period after {label(y.index[-1])}, the model gives {y.name} a "
                f"{percent(self.tau)} chance of falling below {self._forecast:.4g}."
            ),
        )
