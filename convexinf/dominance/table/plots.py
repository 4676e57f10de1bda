"""The picture of a table of verdicts."""

from typing import Any

import numpy as np
import pandas as pd

from convexinf.plotting import ALERT, SHADE, finish, one_panel
from convexinf.text import percent, plot_label

_MOST_ANNOTATED = 15


def plot_verdicts(ax: Any, pvalues: pd.DataFrame, alpha: float, claim: str) -> Any:
    """Draw a square of p-values, dark where the null is rejected."""
    from matplotlib.colors import ListedColormap

    ax, values = one_panel(ax), pvalues.to_numpy()
    shades = np.ma.masked_where(np.isnan(values), values <= alpha)
    colours = ListedColormap([SHADE, ALERT])
    ax.pcolormesh(shades, cmap=colours, vmin=0, vmax=1, edgecolors="white", linewidth=1)
    if len(values) <= _MOST_ANNOTATED:
        for row, column in np.argwhere(~np.isnan(values)):
            value = values[row, column]
            text = f"{value:.3f}" if value >= 0.001 else "<0.001"
            colour = "white" if value <= alpha else "black"
            ax.text(column + 0.5, row + 0.5, text, ha="center", va="center", c=colour, size="small")
    ticks, names = np.arange(len(values)) + 0.5, [plot_label(name) for name in pvalues.index]
    ax.set_xticks(ticks, names, rotation=30, ha="right", rotation_mode="anchor")
    ax.set_yticks(ticks, names)
    ax.set_ylim(len(values), 0)
    title = f"p-values of '{claim}'; dark cells are rejected at {percent(alpha)}"
    return finish(ax, title=title, x="Column", y="Row")
