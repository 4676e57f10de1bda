"""The news-impact curve of a CAViaR model."""

from __future__ import annotations

import numpy as np
import pandas as pd

from convexinf.options import Array
from convexinf.plotting import Axes, finish, line_style, one_panel
from convexinf.risk.estimation.history import History, transformed
from convexinf.text import percent, plot_label


def plot_news_impact(
    ax: Axes | None, history: History, slopes: Array, level: float, tau: float
) -> Axes:
    """Draw the direct effect of each lag. `slopes` has a row for each regressor."""
    ax, x = one_panel(ax), history.x
    curves: dict[str, Array] = {}
    if history.form:
        axis = str(history.y.name)
        grid = np.union1d(np.linspace(history.y.min(), history.y.max(), 201), [0.0])
        news = (transformed(pd.Series(grid), history.form) - x.mean()).to_numpy()
        for lag in np.flatnonzero(slopes.any(axis=0)):
            curves[f"{axis}[t-{lag + 1}]"] = news @ slopes[:, lag]
    else:
        axis, grid = "Regressor, in standard deviations from its mean", np.linspace(-3, 3, 2)
        for column, lag in np.argwhere(slopes):
            effect = slopes[column, lag] * x.iloc[:, column].std(ddof=0)
            curves[f"{x.columns[column]}[t-{lag + 1}]"] = effect * grid
    for position, (name, curve) in enumerate((curves or {"no regressor": 0 * grid}).items()):
        ax.plot(grid, level + curve, label=plot_label(name), **line_style(position))
    return finish(
        ax,
        title="News impact, with the other terms at their means",
        x=axis,
        y=f"{percent(tau)} quantile of {history.y.name} at t",
    )
