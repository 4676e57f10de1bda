"""The picture of a conditional comparison, after Figure 3 of Li, Liao and Quaedvlieg (2022)."""

from __future__ import annotations

from typing import Any

import numpy as np

from convexinf.forecasts.conditional.cells import narrowest_ranges
from convexinf.forecasts.conditional.evidence import Evidence
from convexinf.forecasts.inputs import Differences
from convexinf.forecasts.plots import MAX_NAMED
from convexinf.forecasts.states import States
from convexinf.plotting import ALERT, SHADE, Axes, finish, line_style, panels
from convexinf.text import percent, plot_label

_MARKERS = "osD^vP*X"


def plot_differences(
    ax: Any, differences: Differences, evidence: Evidence, states: States, alpha: float
) -> Axes:
    """Draw one panel for each state variable, and return the first."""
    title = f"{differences.benchmark} against its rivals (p = {evidence.pvalue:.3g})"
    axes = panels(ax, len(states.names))
    for i, panel in enumerate(axes):
        panel.axhline(0, color="#888888", linewidth=0.8)
        if differences.rivals:
            _draw_curves(panel, i, differences, evidence, states, alpha)
            _draw_rejections(panel, i, evidence, states)
        labels = states.categories[i]
        if labels is not None:
            panel.set_xticks(range(len(labels)), map(plot_label, labels))
            panel.set_xlim(-0.5, len(labels) - 0.5)
        name = f"Rival's loss minus {differences.benchmark}'s"
        finish(panel, title=title, x=states.names[i], y=name, legend="outside")
    return axes[0]


def _draw_curves(
    ax: Axes, i: int, differences: Differences, evidence: Evidence, states: States, alpha: float
) -> None:
    cells = evidence.cells
    rows = np.flatnonzero(cells.drawn[:, i]) if cells.drawn[:, i].any() else np.array([0])
    rows = rows[np.argsort(cells.center[rows, i], kind="stable")]
    x = cells.center[rows, i]
    estimate = evidence.estimate[rows] * differences.scale
    upper = (evidence.upper[rows] * differences.scale).min(axis=1)
    # Lines would suggest an order among categories, or a curve through points of a surface.
    joined = states.categories[i] is None and len(rows) > 1 and cells.limited[rows].sum() == len(x)
    band = {"linewidth": 6} if joined else {"linestyle": "", "marker": "o", "markersize": 11}
    ax.plot(x, estimate.min(axis=1), color=SHADE, label="Lower envelope", **band)
    for j, name in enumerate(differences.rivals):
        style = line_style(j)
        if not joined:
            style.update(linestyle="", marker=_MARKERS[j % len(_MARKERS)], markersize=4)
        named = len(differences.rivals) <= MAX_NAMED
        ax.plot(
            x, estimate[:, j], linewidth=1.1, label=plot_label(name) if named else None, **style
        )
    edge = {"dashes": (4, 1.5)} if joined else {"linestyle": "", "marker": "_", "markersize": 14}
    name = f"{percent(1 - alpha)} upper bound"
    ax.plot(x, upper, color="black", linewidth=2, markeredgewidth=2, label=name, **edge)
    # A window of another width can reject while the bounds drawn above all exceed zero.
    least = evidence.upper.min(axis=1).argmin()
    if evidence.upper[least].min() < 0 <= upper.min():
        ends = cells.low[least, i], cells.high[least, i]
        bound = [evidence.upper[least].min() * differences.scale] * 2
        ax.plot(ends, bound, "|-", color=ALERT, markersize=9, label="Bound on another window")


def _draw_rejections(ax: Axes, i: int, evidence: Evidence, states: States) -> None:
    """Shade the narrowest ranges of one variable in which some rival wins."""
    cells = evidence.cells
    concerned = cells.limited[:, i] | ~cells.limited.any(axis=1)
    ranges = narrowest_ranges(cells, (evidence.upper.min(axis=1) < 0) & concerned, states)
    margin = 0.0 if states.categories[i] is None else 0.3
    spans = dict.fromkeys(zip(ranges.low[:, i], ranges.high[:, i], strict=True))
    for k, (low, high) in enumerate(spans):
        name = None if k else "Benchmark loses"
        ax.axvspan(low - margin, high + margin, color=ALERT, alpha=0.1, lw=2, zorder=0, label=name)
