"""How well single predictors forecast cumulative returns, in and out of sample."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from convexinf.data.alignment import Rows, align
from convexinf.data.dates.calendar import find_period
from convexinf.data.inputs import as_series, has_labels, require_variation
from convexinf.data.plausibility import check_plausible
from convexinf.errors import InputError, received, warn
from convexinf.options import Array, Missing, Recipe, check_int, check_recipe
from convexinf.plotting import Axes, finish, line_style, name_rows, one_panel
from convexinf.programs import Program, Programs
from convexinf.results import Description, Result, frozen
from convexinf.schedule import Schedule
from convexinf.solvers import Solver
from convexinf.solvers.batch import batched_least_squares, named_solver
from convexinf.solvers.protocol import SolverSpec
from convexinf.sorts.panel.reading import Wide
from convexinf.sorts.panel.records import Records
from convexinf.sorts.panel.timeline import build_timeline
from convexinf.text import count, label

_FEWEST_ROWS = 10
_LOOK_AHEAD = (
    "With recipe='paper', forecasts beyond one period train on returns that were not yet known, "
    "which flatters the out-of-sample R squared."
)


@frozen
class PredictiveR2(Result):
    """R squared of predictive regressions, as shares: 0.01 is 1%.

    Attributes
    ----------
    in_sample, out_of_sample : DataFrame
        By predictor and horizon.
    n_forecasts : Series
        The number of out-of-sample forecasts at each horizon.
    first_forecast : label
        The origin of the first forecast.
    recipe : str
    rows : Rows
    programs : mapping
        The in-sample regression of each predictor and horizon, such as "dp, h=12".
    """

    in_sample: pd.DataFrame
    out_of_sample: pd.DataFrame
    n_forecasts: pd.Series
    first_forecast: Any
    recipe: Recipe
    rows: Rows

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each predictor's out-of-sample R squared, with one marker for each horizon."""
        ax, table = one_panel(ax), 100 * self.out_of_sample
        places = np.arange(len(table))
        for position, horizon in enumerate(table.columns):
            shift = 0.6 * ((position + 0.5) / table.shape[1] - 0.5)
            marker, color = "os^Dv<>"[position % 7], line_style(position)["color"]
            ax.plot(table[horizon], places + shift, marker, color=color, label=f"h = {horizon}")
        name_rows(ax, table.index)
        ax.axvline(0, color="black", linewidth=0.6)
        title = "Forecasts against the historical mean"
        return finish(
            ax, title=title, x="Out-of-sample R squared (%)", y="Predictor", legend="outside"
        )

    def _describe(self) -> Description:
        ahead = int((self.out_of_sample.to_numpy() > 0).sum())
        return Description(
            title="Predictive regressions",
            facts=[
                ("Periods", self.rows),
                ("First forecast made in", label(self.first_forecast)),
                ("Forecasts", self.n_forecasts.tolist()),
                ("Recipe", self.recipe),
            ],
            tables={
                "In-sample R squared (%)": 100 * self.in_sample,
                "Out-of-sample R squared (%)": 100 * self.out_of_sample,
            },
            conclusion=f"Out of sample, {ahead} of {count(self.out_of_sample.size, 'regression')} "
            "beat the historical mean, which is a description and not a test.",
        )


def predictive_r2(
    returns: Any,
    predictors: Any,
    *,
    horizons: int | Sequence[int] = (1, 3, 6, 12),
    first_forecast: Any = None,
    recipe: Recipe = "calibrated",
    missing: Missing = "raise",
    solver: SolverSpec = None,
) -> PredictiveR2:
    """Regress the sum of the next h returns on each predictor in turn.

    With y_t = r[t+1] + ... + r[t+h], each regression minimizes sum (y_t - a - b z_t)^2. Out of
    sample, R squared is 1 - sum (y - forecast)^2 / sum (y - training mean)^2, on an expanding
    window. These are Tables 1 and 2 of Cattaneo, Crump and Wang (2023).

    Parameters
    ----------
    returns : series
        Excess returns.
    predictors : series or table
        Dated when they are known; do not lag them.
    horizons : int or list of int
        The values of h.
    first_forecast : label, optional
        The period in which the first forecast is made. By default the middle one.
    recipe : {"calibrated", "paper"}
        A forecast made at t trains on origins up to t - h, whose outcomes are known by then.
        "paper" trains on those up to t - 1, which looks ahead when h > 1.
    missing : {"raise", "drop"}
        "drop" leaves out every origin that lacks a predictor, a row of its own in `returns`, or
        one of its h returns.

    Returns
    -------
    PredictiveR2

    See Also
    --------
    clark_west_test : Test whether a predictor beats the historical mean.

    References
    ----------
    Cattaneo, M. D., Crump, R. K. and Wang, W. (2023). Beta-sorted portfolios. Federal Reserve Bank
    of New York Staff Report 1068. doi:10.59576/sr.1068

    Examples
    --------
    >>> signal, noise = np.random.default_rng(0).normal(size=(2, 400))
    >>> r2 = ci.predictive_r2(np.roll(signal, 1) + noise, signal, horizons=1)
    >>> r2.out_of_sample[1].round(1).tolist()
    [0.5]
    """
    recipe, chosen = check_recipe(recipe), named_solver(solver)
    series = as_series("returns", returns)
    aligned = align({"returns": returns, "predictors": predictors}, missing=missing)
    dated = has_labels(returns, series.to_frame())
    column = Wide(
        Records.from_dense(series.to_numpy()[:, None]), series.index, pd.Index([series.name]), dated
    )
    timeline = build_timeline(column, "predictors", predictors, missing, to_last_return=True)
    n, names = len(timeline.index), timeline.names
    listed = horizons if isinstance(horizons, list | tuple | range | np.ndarray) else [horizons]
    steps = sorted({check_int("Each of horizons", h, 1, n - 1) for h in listed})
    if not steps:
        raise InputError(f"horizons must not be empty; received {received(horizons)}.")
    known = ~np.isnan(timeline.factors.sum(axis=1))
    first = int(np.flatnonzero(known)[known.sum() // 2])
    if first_forecast is not None:
        first = find_period("first_forecast", first_forecast, timeline.index)

    later = timeline.returns.dense()[1:, 0]
    inside, outside, numbers, programs = [], [], [], {}
    for h in steps:
        outcomes = sliding_window_view(later, h).sum(axis=1)
        origins = np.flatnonzero(known[: n - h] & ~np.isnan(outcomes))
        y, Z = outcomes[origins], timeline.factors[origins]
        lag = 1 if recipe == "paper" else h
        schedule = Schedule(timeline.index, origins[origins >= first], None, horizon=lag)
        sizes = np.searchsorted(origins, schedule.stops)
        if not sizes.size or sizes[0] < _FEWEST_ROWS:
            raise InputError(
                f"first_forecast must leave {_FEWEST_ROWS} origins to train on and one to forecast "
                f"at horizon {h}; received {label(timeline.index[first])}, in a sample from "
                f"{label(timeline.index[0])} to {label(timeline.index[-1])}."
            )
        require_variation(f"The sum of {count(h, 'return')}", y)
        require_variation("predictors", pd.DataFrame(Z, columns=names))
        unit_y, unit_Z = y / np.abs(y).max(), Z / np.abs(Z).max(axis=0)  # squares can underflow
        inside.append(_in_sample(unit_Z.T[..., None], unit_y[:, None], chosen))
        outside.append([_out_of_sample(z, unit_y, sizes, chosen) for z in unit_Z.T])
        numbers.append(len(sizes))
        for name, z in zip(names, Z.T, strict=True):
            step = f"{name}, h={h}"
            programs[step] = functools.partial(Program, z[:, None], y, names=[name], step=step)

    notes = timeline.notes + check_plausible(aligned.frames, returns=["returns"])
    if recipe == "paper" and steps[-1] > 1:
        notes += (warn(_LOOK_AHEAD),)
    index, columns = pd.Index(names, name="predictor"), pd.Index(steps, name="horizon")
    return PredictiveR2(
        in_sample=pd.DataFrame(np.transpose(inside), index, columns),
        out_of_sample=pd.DataFrame(np.transpose(outside), index, columns),
        n_forecasts=pd.Series(numbers, columns),
        first_forecast=timeline.index[first],
        recipe=recipe,
        rows=aligned.rows,
        notes=notes,
        programs=Programs(programs),
    )


def _in_sample(designs: Array, y: Array, solver: Solver | None) -> Array:
    outcomes = np.broadcast_to(y, designs.shape)
    fits = batched_least_squares(
        designs, outcomes, intercept=True, solver=solver, step="predictive regression"
    )
    return np.asarray(1 - np.mean((y - fits.predict(designs)) ** 2, axis=(1, 2)) / y.var())


def _out_of_sample(z: Array, y: Array, sizes: Array, solver: Solver | None) -> float:
    """Forecast the last len(sizes) outcomes, each from that many of the first rows."""
    z, y = z - np.median(z[: sizes[0]]), y - np.median(y[: sizes[0]])
    mean_z, mean_y, mean_zz, mean_zy = (v.cumsum()[sizes - 1] / sizes for v in (z, y, z * z, z * y))
    latest, actual = z[-len(sizes) :], y[-len(sizes) :]
    if solver is None:  # running sums are the fast path
        spread = mean_zz - mean_z**2
        slope = (mean_zy - mean_z * mean_y) / np.where(spread > 1e-12 * mean_zz, spread, np.inf)
    else:
        fit = functools.partial(batched_least_squares, intercept=True, solver=solver)
        slope = np.ravel([fit(z[:m, None], y[:m, None], step="forecast").coef for m in sizes])
    forecast, benchmark = mean_y + slope * (latest - mean_z), np.sum((actual - mean_y) ** 2)
    return float(1 - np.sum((actual - forecast) ** 2) / benchmark) if benchmark > 0 else np.nan
