"""The plot of the expected-return curve."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from convexinf.plotting import SHADE, finish, line_style, one_panel
from convexinf.text import percent, plot_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from convexinf.sorts.curve.result import BetaSorts


def plot_curve(result: BetaSorts, ax: Axes | None) -> Axes:
    """Draw pointwise intervals as bars, inside the uniform band.

    A double sort gets one line for each beta on the second factor. Shaded bands would hide each
    other, so there the uniform band is a wider, paler bar.
    """
    ax, level, grid = one_panel(ax), percent(1 - result.alpha), result._study.path.grid
    lines, betas = grid.lines(0), grid.axes[0]
    shifts = (
        (np.arange(len(lines)) - (len(lines) - 1) / 2) * np.diff(betas).min() / (2 * len(lines))
    )
    for position, (line, shift) in enumerate(zip(lines, shifts, strict=True)):
        part, x, name = result.curve.iloc[line], betas + shift, "Estimate"
        band, bars = ("", "") if position else (f"{level} uniform", f"{level} pointwise")
        if len(lines) == 1:
            ax.fill_between(x, part["lower"], part["upper"], color=SHADE, label=band)
        else:
            ax.vlines(x, part["lower"], part["upper"], color=SHADE, linewidth=5, label=band)
            name = plot_label(f"{grid.names[1]} beta {grid.axes[1][position]:.3g}")
        ax.vlines(x, part["pointwise_lower"], part["pointwise_upper"], color="#555555", label=bars)
        ax.plot(x, part["estimate"], marker="o", markersize=4, label=name, **line_style(position))
    ax.axhline(0, color="black", linewidth=0.6)
    finish(
        ax,
        title=f"Expected return by beta ({result.variance} variance)",
        x=f"Estimated beta on {grid.names[0]}",
        y="Average return per period",
    )
    if len(lines) > 1:
        ax.legend(fontsize="small", frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return ax
