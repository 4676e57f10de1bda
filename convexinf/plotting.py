"""What every plot shares. matplotlib loads only when a plot is drawn."""

from __future__ import annotations

import textwrap
from collections.abc import Collection
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from convexinf.errors import InputError, received
from convexinf.text import plot_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes as Axes
else:
    Axes = Any  # so that every annotation can name it without loading matplotlib

_COLORS = ("#0b4f8a", "#d9730d", "#1b8a5a", "#a8327d", "#555555", "#56a8d9", "#8c6d1f")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
ALERT = "#b3261e"
SHADE = "#c9d6e3"


def line_style(position: int) -> dict[str, Any]:
    """Give a colour and a dash pattern, so that lines stay distinct in grey."""
    return {
        "color": _COLORS[position % len(_COLORS)],
        "linestyle": _DASHES[position % len(_DASHES)],
    }


def one_panel(ax: Axes | None) -> Axes:
    """Return the user's axes, or those of a new figure."""
    return panels(ax, 1)[0]


def panels(ax: Any, number: int, *, stacked: bool = False) -> list[Axes]:
    """Return axes for a plot of several panels.

    None makes a new figure with all of them. The user's own axes, one or a sequence, get as many
    panels as they have room for, so callers draw the main panel first.
    """
    from matplotlib import axes

    if ax is None:
        import matplotlib.pyplot as plt

        shape = (number, 1) if stacked else (1, number)
        size = (7.5, 1.6 + 2.6 * number) if stacked or number == 1 else (5.2 * number, 4.2)
        _, grid = plt.subplots(
            *shape, figsize=size, layout="constrained", squeeze=False, sharex=stacked
        )
        return list(grid.flat)
    given = list(ax) if pd.api.types.is_list_like(ax) else [ax]
    if not given or not all(isinstance(item, axes.Axes) for item in given):
        raise InputError(f"ax must be None or matplotlib axes; received {received(ax)}.")
    return given[:number]


def finish(
    ax: Axes, *, title: str = "", x: str = "", y: str = "", legend: bool | Literal["outside"] = True
) -> Axes:
    """Label the axes with escaped text, and add a legend if anything has a label."""
    ax.set_title(textwrap.fill(plot_label(title), 58), fontsize="medium")
    ax.set_xlabel(textwrap.fill(plot_label(x), 62))
    ax.set_ylabel(textwrap.fill(plot_label(y), 44))
    ax.spines[["top", "right"]].set_visible(False)
    if legend and ax.get_legend_handles_labels()[0]:
        place: Any = {"loc": "upper left", "bbox_to_anchor": (1, 1)} if legend == "outside" else {}
        ax.legend(fontsize="small", framealpha=0.85, edgecolor="none", **place)
    return ax


def name_rows(ax: Axes, names: Collection[object]) -> None:
    """Label the heights 0, 1, 2 and so on, from the top down."""
    ax.set_yticks(range(len(names)), list(map(plot_label, names)))
    ax.set_ylim(len(names) - 0.5, -0.5)


def time_axis(ax: Axes, index: pd.Index) -> Any:
    """Return row labels as values that matplotlib can place, and set ticks that do not collide."""
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp()
    if isinstance(index, pd.DatetimeIndex):
        from matplotlib import dates

        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        return index.tz_localize(None).to_numpy()
    return index.to_numpy() if pd.api.types.is_numeric_dtype(index) else range(len(index))
