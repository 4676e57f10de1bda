"""The forecasts of a model that was rolled through time."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.errors import InputError
from convexinf.models.plots import MOST_SHOWN, draw_terms, largest
from convexinf.options import Array, check_number
from convexinf.plotting import Axes, finish, line_style, panels, time_axis
from convexinf.results import Description, Result, frozen
from convexinf.text import count, display, label, listing, percent


@frozen
class RollingFit(Result):
    """Out-of-sample forecasts, which `backtest` and the forecast comparisons take as they are.

    Attributes
    ----------
    predictions : Series or DataFrame
        Labelled by the row forecast, and NaN where a fit failed. Several quantiles have a column
        for each level, sorted within each row so that they never cross.
    outcome : Series
        What happened, on the same rows.
    coef : DataFrame
        The slopes behind each forecast. A model of several levels or parts has those as the first
        level of its columns.
    intercept, strength : Series or DataFrame
        Likewise. `strength` is None unless it was tuned.
    tau : float, list of float or None
        The levels, if the forecasts are quantiles.
    horizon, window, expanding, refit_every
        As given.
    model : str
    n_fits : int
    failures : dict
        The reason why each failed fit failed, by the label of its first forecast.
    recalibration : float or None
        The `step` of `recalibrated`, if it was used.
    rows : Rows
    programs : mapping
        Those of the last window.
    """

    predictions: pd.Series | pd.DataFrame
    outcome: pd.Series
    coef: pd.DataFrame
    intercept: pd.Series | pd.DataFrame
    strength: pd.Series | pd.DataFrame | None
    tau: float | list[float] | None
    horizon: int
    window: int
    expanding: bool
    refit_every: int
    model: str
    n_fits: int
    failures: Mapping[str, str]
    recalibration: float | None = None
    rows: Rows
    _effects: Array  # turn slopes into shares of the outcome's spread, for the plot

    @property
    def selection_frequency(self) -> pd.Series:
        """The share of the forecasts in which each slope is not zero."""
        return self.coef.dropna().ne(0).mean().rename("selection_frequency")

    def recalibrated(self, *, step: float = 0.1) -> RollingFit:
        """Shift quantile forecasts by their own past hits, so that the hit rate tends to tau.

        Each outcome, once it is known at a forecast's origin, moves the shift of every later
        forecast by ``step * s * (tau - hit)``. A hit is an outcome below its shifted forecast, and
        s is the standard deviation of the last `window` errors. This mends how often the hits
        come, and not when. It adds a little noise to a model that was already right.

        Parameters
        ----------
        step : float
            A larger one corrects sooner and adds more noise.

        Returns
        -------
        RollingFit
            With the same coefficients.

        References
        ----------
        Angelopoulos, A. N., Candès, E. J. and Tibshirani, R. J. (2023). Conformal PID control for
        time series prediction. Advances in Neural Information Processing Systems.

        Examples
        --------
        >>> y = np.random.default_rng(0).normal(size=900) * np.linspace(1, 4, 900)
        >>> stale = ci.Model(loss=ci.Quantile(0.1)).rolling(None, y, window=99, refit_every=900)
        >>> for rolled in (stale, stale.recalibrated()):
        ...     print(f"{(rolled.outcome < rolled.predictions).mean():.2f}")
        0.29
        0.12
        """
        step = check_number("step", step, 0, 1, strict=True)
        if self.tau is None:
            raise InputError(
                f"The model must forecast quantiles to be recalibrated; received {self.model}."
            )
        if self.recalibration is not None:
            raise InputError("The forecasts must be a model's own; received recalibrated ones.")
        values = self._values.to_numpy(copy=True)
        for column, tau in zip(values.T, np.atleast_1d(self.tau).tolist(), strict=True):
            errors = self.outcome.to_numpy() - column
            column += _tracked_shifts(errors, tau, self.horizon, step, self.window)
        shifted = labelled_forecasts(values, self.outcome.index, self.tau, self.horizon)
        return dataclasses.replace(self, predictions=shifted, recalibration=step)

    def to_frame(self) -> pd.DataFrame:
        """Return the outcome beside the forecasts, as the commands read it from a CSV file."""
        table = self._values.rename(columns=str)
        table.insert(0, self.outcome.name, self.outcome, allow_duplicates=True)
        return table.rename_axis(columns=None)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the forecasts against the outcomes and, below them, the largest coefficients."""
        main, *others = panels(ax, 2 if self.coef.shape[1] else 1, stacked=True)
        when, across = time_axis(main, self.outcome.index), "Period forecast"
        main.plot(when, self.outcome, ".", color="grey", markersize=3, label="Outcome")
        for position, (level, values) in enumerate(self._values.items()):
            name = "Forecast" if self.tau is None else f"{percent(level)} quantile"
            main.plot(when, values, linewidth=1.1, label=name, **line_style(position))
        for other in others:
            effects = self.coef * np.resize(self._effects, self.coef.shape[1])
            effects.index = time_axis(other, effects.index)
            if effects.columns.nlevels > 1:
                effects.columns = [f"{term} ({part})" for part, term in effects.columns]
            draw_terms(other, effects, None, title="Slopes", x=across, y="Standardized effect")
        outcome, across = str(self.outcome.name), "" if others else across
        return finish(main, title=self._title, x=across, y=outcome, legend="outside")

    @property
    def _values(self) -> pd.DataFrame:
        if isinstance(self.predictions, pd.DataFrame):
            return self.predictions
        return self.predictions.to_frame("forecast" if self.tau is None else self.tau)

    @property
    def _title(self) -> str:
        return f"Forecasts of {self.outcome.name}, {count(self.horizon, 'period')} ahead"

    def _describe(self) -> Description:
        values, index = self._values.dropna(), self.outcome.index
        errors = values.rsub(self.outcome[values.index], axis=0)
        length = f"{count(self.window, 'row')}{' at first, then expanding' * self.expanding}"
        facts: list[tuple[str, object]] = [
            ("Model", self.model),
            ("Rows", self.rows),
            ("Window", length),
            ("Fits", f"{self.n_fits:,}, each for {count(self.refit_every, 'row')}"),
            ("Forecasts", f"{len(values):,}, from {label(index[0])} to {label(index[-1])}"),
        ]
        if self.recalibration is not None:
            facts.append(("Recalibration", f"by past hits, with a step of {self.recalibration:g}"))
        if self.tau is None:
            rmse = float(np.sqrt(np.mean(errors**2)))
            scores = pd.DataFrame({"rmse": [rmse], "mean_error": [float(np.mean(errors))]})
            conclusion = f"Out of sample, the root mean squared error is {display(rmse)}."
        else:
            hits, levels = errors < 0, np.atleast_1d(self.tau)
            losses = (errors * (levels - hits)).mean()
            scores = pd.DataFrame({"hit_rate": hits.mean(), "check_loss": losses})
            scores = scores.rename_axis("tau")
            rates = listing(f"{rate:.1%}" for rate in hits.mean())
            conclusion = (
                f"Out of sample, {rates} of the outcomes fell below the "
                f"{listing(map(percent, levels))} quantile{'s' * (len(levels) > 1)}."
            )
        tables = {"Accuracy": scores}
        if self.coef.shape[1]:
            coef, shares = self.coef.dropna(), self.selection_frequency
            table = pd.DataFrame({"mean": coef.mean(), "last": coef.iloc[-1], "selected": shares})
            title = "Slopes" if len(table) <= MOST_SHOWN else "Slopes most often selected"
            tables[title] = table.iloc[largest(shares.to_numpy())]
        return Description(title=self._title, facts=facts, tables=tables, conclusion=conclusion)


def labelled_forecasts(values: Array, index: pd.Index, tau: Any, horizon: int) -> Any:
    """Label forecasts of shape (rows, levels) with their level and horizon.

    Quantiles that cross are sorted (Chernozhukov, Fernández-Val and Galichon, 2010).
    """
    labelled: pd.Series | pd.DataFrame = pd.Series(values[:, 0], index, name="forecast")
    if isinstance(tau, list):
        labelled = pd.DataFrame(np.sort(values), index, pd.Index(tau, name="tau"))
    labelled.attrs = {"tau": tau, "horizon": horizon, "summed": False}
    return labelled


def _tracked_shifts(errors: Array, tau: float, horizon: int, step: float, memory: int) -> Array:
    """Return the shift of each forecast, from the errors that are known at its origin."""
    sizes = step * pd.Series(errors).rolling(memory, min_periods=2).std().fillna(0.0)
    shifts, shift = [0.0] * horizon, 0.0
    for t, (error, size) in enumerate(zip(errors.tolist(), sizes.tolist(), strict=True)):
        if not np.isnan(error):
            shift += size * (tau - (error < shifts[t]))
        shifts.append(shift)
    return np.array(shifts[: len(errors)])
