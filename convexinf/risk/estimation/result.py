"""A fitted CAViaR model."""

from __future__ import annotations

import copy
import functools
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri

from convexinf.data.alignment import Rows
from convexinf.errors import InputError
from convexinf.options import Array, Recipe, Seed, check_choice, check_probability, check_rng
from convexinf.plotting import Axes
from convexinf.programs import Quantile
from convexinf.results import Description, Result, frozen
from convexinf.risk.estimation.calibrated import CLOSE, select_and_refit
from convexinf.risk.estimation.fitting.window import CaviarFit, ScaledSample
from convexinf.risk.estimation.history import History
from convexinf.risk.estimation.intervals import intervals, left_out_intervals
from convexinf.risk.estimation.plots import plot_news_impact
from convexinf.risk.hits import find_hits
from convexinf.risk.plots import plot_quantiles
from convexinf.storage import to_json
from convexinf.text import count, label, percent

_SEED = 0  # of the search behind `table`, so that a result always prints the same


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
        Of the selected coefficients, taking those terms as the true ones.
    quantiles : Series
        The in-sample quantile of each row. The first rows only start the recursion, and are NaN
        with ``recipe="paper"``.
    scores : Series
        Each candidate model's score above the lowest. Those beyond 6 come from a rougher search,
        and may be too high. Empty if none was scored.
    radius : float
        The largest root modulus of the quantile lags. Below 1, the recursion is stable.
    tau, alpha : float
    recipe : str
    strength : float or None
        That of the adaptive lasso, if ``recipe="paper"`` selected the terms.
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
    strength: float | None = None
    _estimate: CaviarFit
    _history: History
    _forecast: float

    @property
    def table(self) -> pd.DataFrame:
        """The estimate, std_error, lower and upper of each selected term.

        With the default recipe an interval holds the values at which the loss, minimized over the
        other terms, stays near its least, in this model or in one that scores nearly as well.
        It need not be symmetric. With ``recipe="paper"`` it is the normal interval.
        """
        estimate, error = self.coef[self.selected], np.sqrt(np.diag(self.covariance))
        half = ndtri(1 - self.alpha / 2) * error
        lower, upper = estimate - half, estimate + half
        if self.recipe != "paper" and np.isfinite(error).all():
            lower, upper = self._intervals[:-1].T
        return estimate.to_frame("estimate").assign(std_error=error, lower=lower, upper=upper)

    @property
    def left_out(self) -> pd.DataFrame:
        """The lower and upper of every term that the default recipe could select, but did not.

        Each interval holds zero, and the values that the best models with that term allow. The
        data do not show that these terms are absent. Empty with `support` or ``recipe="paper"``.
        """
        return self._left_out.copy()

    @functools.cached_property
    def _left_out(self) -> pd.DataFrame:
        found, ends = self._estimate, np.zeros((0, 2))
        terms = [j for j in range(len(self.coef)) if found.rivals and j not in found.support]
        if terms:
            ends = left_out_intervals(found, terms, self.alpha, check_rng(_SEED))
        return pd.DataFrame(ends, self.coef.index[terms], ["lower", "upper"])

    @functools.cached_property
    def _intervals(self) -> Array:
        return intervals(self._estimate, self.alpha, check_rng(_SEED))

    @property
    def _start(self) -> int:
        return self._estimate.window.spec.rows.start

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
        return float(self._estimate.recursion(self._history.x.to_numpy())[-1])

    def forecast_interval(self, alpha: float = 0.05, rng: Seed = 0) -> tuple[float, float]:
        """Return a confidence interval for the true quantile of the period after the last row.

        It says how uncertain `forecast` is, not where the next return will fall. It spans the
        forecasts of all coefficients whose loss is near the least, in the selected model and in
        each that scores nearly as well. With ``recipe="paper"`` those are the models of the
        default recipe, and the interval is widened to hold this forecast too.

        Parameters
        ----------
        alpha : float
            The interval has level 1 - alpha.
        rng : int, SeedSequence or Generator, optional
            Steers the search in models with several quantile lags. With one, nothing is random.

        Returns
        -------
        (lower, upper) : tuple of float
        """
        alpha, generator = check_probability("alpha", alpha, 0.5), check_rng(rng)
        found = self._estimate
        if self.recipe == "paper":
            spec = copy.copy(found.window.spec)
            spec.recipe = "calibrated"
            found = select_and_refit(ScaledSample(spec, *self._history.arrays))
        known = found is self._estimate and alpha == self.alpha and rng == _SEED
        ends = self._intervals if known else intervals(found, alpha, generator)
        lower, upper = ends[-1].tolist()
        return min(lower, self._forecast), max(upper, self._forecast)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the returns, the fitted quantile and the hits."""
        y, fitted = self._history.y.iloc[self._start :], self.quantiles.iloc[self._start :]
        title = f"In-sample {percent(self.tau)} quantile of {y.name}"
        return plot_quantiles(ax, y, fitted.to_frame("CAViaR"), title, upper=[self.tau > 0.5])

    def plot_news_impact(self, ax: Axes | None = None) -> Axes:
        """Draw the quantile against each selected lag, with every other term at its mean."""
        history, level = self._history, float(self.quantiles.iloc[self._start :].mean())
        spec = self._estimate.window.spec
        slopes = self.coef.to_numpy()[1 : spec.split].reshape(-1, spec.p)
        return plot_news_impact(ax, history, slopes, level, self.tau)

    def to_dict(self) -> dict[str, Any]:
        """Return the result as valid JSON values, with a format version. NaN becomes None."""
        added = {"equation": self.equation, "forecast": self._forecast, "table": self.table}
        if self.recipe != "paper":
            added |= {"forecast_interval": self._intervals[-1].tolist(), "left_out": self.left_out}
        return super().to_dict() | to_json(added)

    def _describe(self) -> Description:
        y = self._history.y
        residuals = (y - self.quantiles).to_numpy()[self._start :]
        hits = int(find_hits(y.to_numpy(), self.quantiles.to_numpy())[self._start :].sum())
        share = f"{hits / len(residuals):.2%}"
        tuned = "" if self.strength is None else f", at strength {self.strength:.3g}"
        forecast = f"{self._forecast:.4g}"
        if self.recipe != "paper":
            lower, upper = self._intervals[-1]
            forecast += f" ({percent(1 - self.alpha)} interval {lower:.4g} to {upper:.4g})"
        others = self.scores.drop(", ".join(self.selected), errors="ignore")
        close = [("Nearly as good", terms) for terms in others.index[others < CLOSE][:1]]
        return Description(
            title=f"CAViaR model of the {percent(self.tau)} quantile of {y.name}",
            facts=[
                ("Next quantile", forecast),
                ("Model", self.equation),
                ("Terms", f"{len(self.selected)} of {len(self.coef)}"),
                *close,
                ("Recipe", self.recipe + tuned),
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
