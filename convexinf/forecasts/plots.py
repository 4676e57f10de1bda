"""Pictures that several comparisons share."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from convexinf.plotting import ALERT, Axes, finish, line_style, name_rows, one_panel, time_axis
from convexinf.text import percent, plot_label

MAX_NAMED = 12


def plot_cumulative(ax: Any, differences: pd.DataFrame, benchmark: str, what: str = "loss") -> Axes:
    """Draw the running sum of each rival's loss minus the benchmark's."""
    ax = one_panel(ax)
    dates = time_axis(ax, differences.index)
    ax.axhline(0, color="#888888", linewidth=0.8)
    for j, (name, column) in enumerate(differences.items()):
        shown = plot_label(name) if differences.shape[1] <= MAX_NAMED else None
        ax.plot(dates, column.cumsum().to_numpy(), linewidth=1.3, label=shown, **line_style(j))
    return finish(
        ax,
        title=f"A line falls while that method beats {benchmark}",
        x="Row" if pd.api.types.is_numeric_dtype(differences.index) else "Date",
        y=f"Cumulative {what} minus {benchmark}'s",
        legend="outside",
    )


def plot_pvalues(ax: Any, methods: pd.DataFrame, alpha: float, title: str) -> Axes:
    """Draw each method's p-value beside the level."""
    ax = one_panel(ax)
    pvalues, inside = methods["pvalue"].to_numpy(), methods["included"].to_numpy()
    place = np.arange(len(pvalues))
    for chosen, name, marker, color in (
        (inside, "In the set", "o", line_style(0)["color"]),
        (~inside, "Rejected", "X", ALERT),
    ):
        if chosen.any():
            ax.plot(pvalues[chosen], place[chosen], marker, ms=9, color=color, label=name)
    ax.axvline(alpha, color="black", linestyle="--", label=f"{percent(alpha)} level")
    ax.set_xscale("log")
    ax.set_xlim(min(pvalues.min(), alpha) / 2, 1.5)
    name_rows(ax, methods.index)
    ax.grid(axis="y", linewidth=0.4)
    return finish(ax, title=title, x="p-value", y="Method", legend="outside")
