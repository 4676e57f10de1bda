"""Pictures of distribution functions and their integrals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from convexinf.dominance.pairs.curves import Support, mixed_grid
from convexinf.dominance.pairs.surveys import Design
from convexinf.options import Array
from convexinf.plotting import ALERT, SHADE, finish, line_style, panels
from convexinf.text import plot_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes

HATCHED: dict[str, Any] = {"facecolor": "#f2c4c0", "edgecolor": ALERT, "hatch": "////", "lw": 0}


def plot_curves(
    ax: Any,
    names: tuple[str, str],
    values: tuple[Array, ...],
    designs: tuple[Design, ...],
    order: int,
    support: Support,
    outcome: str,
) -> Axes:
    """Draw the curves of the tested order, their difference, and the distribution functions."""
    axes = panels(ax, 2 if order == 1 else 3, stacked=True)
    grid = mixed_grid(values, designs, support, steps=1000)
    both = zip(map(support.to_unit, values), designs, strict=True)
    curves = np.array([grid.integrate(grid.sums(v, order, d.shares))[0][:, 0] for v, d in both])
    points = support.low + support.width * grid.points
    # Doubling the points draws true steps, so that the shading ends where the violation does.
    steps = np.repeat(points, 2)[1:], np.repeat(curves[:, 0], 2, axis=1)[:, :-1]
    at, (x, y) = steps if order == 1 else (points, curves[:, -1] * support.width ** (order - 1))
    wrong = x - y > 1e-12 * (x + y)
    what = "Distribution function" if order == 1 else f"Integrated distribution, order {order}"

    def label(panel: Axes, title: str, vertical: str) -> None:
        last = ax is not None or panel is axes[-1]
        finish(panel, title=title, x=outcome if last else "", y=vertical)

    _draw_both(axes[0], names, at, (x, y))
    axes[0].fill_between(at, x, y, where=wrong, interpolate=True, label="Violation", **HATCHED)
    label(axes[0], f"{names[0]} dominates {names[1]} if its curve is never the higher", what)
    if len(axes) > 1:
        axes[1].fill_between(at, np.maximum(x - y, 0), label="Violation", **HATCHED)
        axes[1].fill_between(at, np.minimum(x - y, 0), color=SHADE, lw=0, label="In favour")
        axes[1].plot(at, x - y, color="black", linewidth=0.9)
        axes[1].axhline(0, color="grey", linewidth=0.6)
        label(axes[1], f"{names[0]} minus {names[1]}", "Difference")
    if len(axes) > 2:
        _draw_both(axes[2], names, *steps)
        label(axes[2], "", "Distribution function")
    return axes[0]


def _draw_both(ax: Axes, names: tuple[str, str], points: Array, curves: Any) -> None:
    for position, (name, curve) in enumerate(zip(names, curves, strict=True)):
        ax.plot(points, curve, label=plot_label(name), linewidth=1.2, **line_style(position))
