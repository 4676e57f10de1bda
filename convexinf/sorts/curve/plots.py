"""The plot of the expected-return curve."""

from __future__ import annotations

import numpy as np
import pandas as pd

from convexinf.plotting import SHADE, Axes, finish, line_style, one_panel
from convexinf.sorts.portfolios.study import Study
from convexinf.text import percent, plot_label

_NOT_THE_TABLE = "A point follows the portfolio that\nholds it, not one row of the table."


def plot_curve(
    study: Study,
    curve: pd.DataFrame,
    alpha: float,
    variance: str,
    bands: pd.DataFrame | None,
    ax: Axes | None,
) -> Axes:
    """Draw pointwise intervals as bars, inside the uniform band.

    A double sort gets one line for each beta on the second factor. Shaded bands would hide each
    other, so there the uniform band is a wider, paler bar.
    """
    grid = study.path.grid
    ax, level, lines, betas = one_panel(ax), percent(1 - alpha), grid.lines(0), grid.axes[0]
    shifts = ((np.arange(len(lines)) + 0.5) / len(lines) - 0.5) * np.diff(betas).min() / 2
    for position, (line, shift) in enumerate(zip(lines, shifts, strict=True)):
        part, x, name = curve.iloc[line], betas + shift, "Estimate"
        band, bars = ("", "") if position else (f"{level} uniform", f"{level} pointwise")
        if len(lines) == 1:
            ax.fill_between(x, part["lower"], part["upper"], color=SHADE, label=band)
        else:
            ax.vlines(x, part["lower"], part["upper"], color=SHADE, linewidth=5, label=band)
            name = plot_label(f"{grid.names[1]} {grid.noun} {grid.axes[1][position]:.3g}")
        ax.vlines(x, part["pointwise_lower"], part["pointwise_upper"], color="#555555", label=bars)
        ax.plot(x, part["estimate"], marker="o", markersize=4, label=name, **line_style(position))
    ax.axhline(0, color="black", linewidth=0.6)
    if bands is not None and len(lines) == 1:
        prefix, name = (
            ("", "these periods") if variance == "long-run" else ("long_run_", "long run")
        )
        for end, words in (("lower", f"{level} uniform, {name}"), ("upper", "")):
            ax.plot(betas, bands[prefix + end], ":", color="#555555", label=words)
    across = {"beta": "Estimated beta on {}", "signal": "{}", "percentile": "Percentile of {}"}
    finish(
        ax,
        title=f"Expected return by {grid.noun} ({variance} variance)",
        x=across[grid.noun].format(grid.names[0]),
        y=f"Average {study.timeline.measure}",
        legend="outside",
    )
    if not study.path.follows_table and (key := ax.get_legend()):
        key.set_title(_NOT_THE_TABLE)
        key.get_title().set_fontsize("x-small")
    return ax
