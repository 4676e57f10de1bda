"""Plots of quantile paths and of news impact."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import zip_longest
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from convexinf.plotting import ALERT, finish, line_style, one_panel, time_axis
from convexinf.risk.hits import find_hits
from convexinf.text import plot_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARKERS = "vos^DPX<>"


def plot_quantiles(
    ax: Axes | None, y: pd.Series, quantiles: pd.DataFrame, title: str, upper: Iterable[bool] = ()
) -> Axes:
    """Draw y with each quantile path, and mark where y fell below it, or above an `upper` one."""
    ax = one_panel(ax)
    when, values = np.asarray(time_axis(ax, y.index)), y.to_numpy()
    ax.plot(when, values, color="#b0b0b0", linewidth=0.6, label=plot_label(y.name))
    alone = quantiles.shape[1] == 1
    for position, ((name, path), above) in enumerate(zip_longest(quantiles.items(), upper)):
        hit, style = find_hits(values, path.to_numpy()) ^ bool(above), line_style(position)
        ax.plot(when, path.to_numpy(), linewidth=1.1, **style)
        marks: dict[str, Any] = {
            "marker": _MARKERS[position % len(_MARKERS)],
            "markersize": 4.5,
            "markeredgecolor": ALERT if alone else style["color"],
            "markerfacecolor": ALERT if alone else "none",
        }
        ax.plot(when[hit], values[hit], linestyle="none", **marks)
        text = f"{plot_label(name)}: {hit.sum():,} {'above' if above else 'below'}"
        ax.plot([], [], label=text, **style, **marks)
    finish(ax, title=title, x="Period", y=str(y.name), legend=False)
    # Room above the data keeps the legend off them.
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.09 * (high - low) * (1 + quantiles.shape[1] // 3))
    ax.legend(loc="upper center", ncols=3, fontsize="small", frameon=False)
    return ax
