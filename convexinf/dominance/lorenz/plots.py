"""Pictures of Lorenz curves."""

from __future__ import annotations

from collections.abc import Iterable
from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from convexinf.dominance.pairs.plots import HATCHED
from convexinf.plotting import SHADE, finish, line_style, panels
from convexinf.text import percent, plot_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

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
        axes[1].fill_between(at, np.minimum(gap, 0), label="Violation", **HATCHED)
        style: dict[str, Any] = {"color": SHADE, "alpha": 0.8, "lw": 0}
        axes[1].fill_between(at, gap - reach, gap + reach, label=f"{band} pointwise band", **style)
        axes[1].plot(at, gap, color="black", linewidth=0.9)
        axes[1].axhline(0, color="grey", linewidth=0.6)
        low, high = axes[1].get_ylim()
        axes[1].set_ylim(low, high + 0.25 * (high - low))  # room for the legend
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
