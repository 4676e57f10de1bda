"""Plots of outcomes against their quantiles, and of breaches alone."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import zip_longest
from typing import TYPE_CHECKING, Any, cast

import numpy as np
import pandas as pd

from convexinf.plotting import (
    ALERT,
    SHADE,
    Axes,
    finish,
    line_style,
    name_rows,
    one_panel,
    time_axis,
)
from convexinf.risk.hits import find_hits
from convexinf.text import plot_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OUTCOME_STYLE: dict[str, Any] = {"color": "#a0a0a0", "linewidth": 0.6}
_MARKERS = "vos^DPX<>"


def plot_quantiles(
    ax: Axes | None,
    y: pd.Series,
    quantiles: pd.DataFrame,
    title: str,
    upper: Iterable[bool] = (),
    shortfall: pd.Series | None = None,
) -> Axes:
    """Draw y with each quantile path, and mark where y fell below it, or above an `upper` one."""
    ax = one_panel(ax)
    when, values = np.asarray(time_axis(ax, y.index)), y.to_numpy()
    ax.plot(when, values, label=plot_label(y.name), **OUTCOME_STYLE)
    alone = quantiles.shape[1] == 1
    for position, ((name, path), above) in enumerate(zip_longest(quantiles.items(), upper)):
        sign, style = -1 if above else 1, line_style(position)
        hit = find_hits(sign * values, sign * path.to_numpy())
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
    if shortfall is not None:
        ax.plot(when, shortfall.to_numpy(), linewidth=0.9, label="shortfall", **line_style(1))
    return finish_outcomes(ax, title, str(y.name))


def plot_breaches(
    ax: Axes | None, strips: Mapping[str, pd.Series], levels: Iterable[float], title: str
) -> Axes:
    """Draw a strip for each forecast, with a mark at each breach and their count beside it."""
    own, ax, counts = ax is None, one_panel(ax), []
    for row, (breached, tau) in enumerate(zip(strips.values(), levels, strict=True)):
        when = np.asarray(time_axis(ax, breached.index))
        ax.plot(when[[0, -1]], [row, row], color=SHADE, linewidth=1, zorder=0)
        ax.vlines(when[breached.to_numpy()], row - 0.3, row + 0.3, color=ALERT, linewidth=1)
        counts.append(f"{breached.sum():,} ({len(when) * min(tau, 1 - tau):,.1f})")
    name_rows(ax, strips)
    beside = ax.secondary_yaxis("right")
    beside.set_yticks(range(len(strips)), counts)
    beside.set_ylabel("Breaches (expected)")
    if own:
        cast("Figure", ax.figure).set_figheight(min(1.6 + 0.35 * len(strips), 40))
    return finish(ax, title=title, x="Period", legend=False)


def finish_outcomes(ax: Axes, title: str, name: str) -> Axes:
    """Label the plot, write sums of money in full, and make room for a legend above the data."""
    finish(ax, title=title, x="Period", y=name, legend=False)
    (low, high), entries = ax.get_ylim(), len(ax.get_legend_handles_labels()[0])
    if 1e4 < high - low < 1e12:
        ax.yaxis.set_major_formatter("{x:,.0f}")
    ax.set_ylim(low, high + 0.09 * (high - low) * ((entries + 2) // 3))
    ax.legend(loc="upper center", ncols=3, fontsize="small", frameon=False)
    return ax
