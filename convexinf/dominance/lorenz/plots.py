"""Pictures of Lorenz curves."""

from __future__ import annotations

from collections.abc import Iterable
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from convexinf.dominance.pairs.plots import draw_difference
from convexinf.plotting import Axes, finish, line_style, panels
from convexinf.text import percent, plot_label

_ACROSS = "Share of the population, poorest first"


def plot_lorenz(
    ax: Any, names: tuple[str, str], curves: pd.DataFrame, gini: tuple[float, float], alpha: float
) -> Axes:
    """Draw both curves, and their difference with a pointwise band."""
    axes = panels(ax, 2)
    draw_curves(axes[0], zip(names, (curves["x"], curves["y"]), gini, strict=True))
    if len(axes) > 1:
        at = np.r_[0, curves.index, 1]
        gap, error = (np.pad(curves[name], 1) for name in ("difference", "difference_std_error"))
        reach, band = NormalDist().inv_cdf(1 - alpha / 2) * error, percent(1 - alpha)
        draw_difference(axes[1], at, gap, -1, reach, f"{band} pointwise band")
        title = f"{names[0]} minus {names[1]}"
        finish(axes[1], title=title, x=_ACROSS, y="Difference in the share of the total")
    return axes[0]


def draw_curves(ax: Axes, samples: Iterable[tuple[str, pd.Series, float]]) -> Axes:
    """Draw each named curve, with its Gini coefficient, under the line of equality."""
    ax.plot([0, 1], [0, 1], color="grey", linewidth=0.6)
    for position, (name, curve, gini) in enumerate(samples):
        words, style = f"{plot_label(name)} (Gini {gini:.3f})", line_style(position)
        ax.plot(np.r_[0, curve.index, 1], np.r_[0, curve, 1], label=words, linewidth=1.2, **style)
    title = "Lorenz curves: the higher is the more equal"
    return finish(ax, title=title, x=_ACROSS, y="Share of the total")
