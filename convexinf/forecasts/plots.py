"""Pictures that several comparisons share."""

from __future__ import annotations

from typing import Any

import pandas as pd

from convexinf.plotting import Axes, finish, line_style, one_panel, time_axis
from convexinf.text import plot_label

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
