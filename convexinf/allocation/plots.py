"""The figures of the portfolios."""

from __future__ import annotations

import numpy as np
import pandas as pd

from convexinf.allocation.shortfall import tail_means
from convexinf.plotting import Axes, finish, line_style, panels, time_axis
from convexinf.text import plot_label

_MOST_ASSETS = 12


def draw_portfolio(ax: Axes | None, title: str, weights: pd.Series, returns: pd.DataFrame) -> Axes:
    """Draw the weights, and the mean of each series' worst rows against their share."""
    main, *others = panels(ax, 2)
    held = weights[weights != 0]
    shown = held[held.abs().nlargest(_MOST_ASSETS).index].sort_values()
    main.barh(list(map(plot_label, shown.index)), shown, color=line_style(0)["color"])
    part = f", of the largest {len(shown)} of {len(held)}" * (len(shown) < len(held))
    for panel in others:
        for position, (name, values) in enumerate(returns.items()):
            shares = 100 * np.arange(1, len(values) + 1) / len(values)
            means = tail_means(values.to_numpy())
            panel.plot(shares, means, label=plot_label(name), **line_style(position))
        finish(panel, title="In the sample", x="Share of worst rows (%)", y="Their mean return")
    return finish(main, title=title, x=f"Weight{part}")


def draw_walk(ax: Axes | None, title: str, returns: pd.DataFrame, weights: pd.DataFrame) -> Axes:
    """Draw the summed returns, and a strip of weights for each of the assets held most."""
    main, *others = axes = panels(ax, 2, stacked=True)
    times, rows = time_axis(main, returns.index), returns.index.name or "Row"
    for position, (name, values) in enumerate(returns.items()):
        main.plot(times, values.cumsum(), label=plot_label(name), **line_style(position))
    finish(main, title=title, y="Sum of returns")
    for panel in others:
        shown = weights[weights.abs().mean().nlargest(_MOST_ASSETS).index[::-1]]
        most, short = shown.abs().max().max(), (shown < 0).any(axis=None)
        colors = {"cmap": "RdBu" if short else "Blues", "vmin": -most * short, "vmax": most}
        strips = panel.pcolormesh(
            time_axis(panel, shown.index), range(shown.shape[1]), shown.T, **colors
        )
        panel.set_yticks(range(shown.shape[1]), map(plot_label, shown), fontsize="small")
        panel.figure.colorbar(strips, ax=panel, label="Weight")
        finish(panel, title="The assets held most")
    axes[-1].set_xlabel(plot_label(rows).capitalize())
    return main
