"""Pictures of distribution functions and their integrals."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from convexinf.dominance.pairs.curves import mixed_grid
from convexinf.options import Array
from convexinf.plotting import ALERT, SHADE, Axes, finish, line_style, panels
from convexinf.text import percent, plot_label

if TYPE_CHECKING:
    from convexinf.dominance.pairs.result import PairResult

_HATCHED: dict[str, Any] = {"facecolor": "#f2c4c0", "edgecolor": ALERT, "hatch": "////", "lw": 0}
_POVERTY = ("Share at or below the line", "Mean shortfall", "Half the mean squared shortfall")


def plot_curves(ax: Any, result: PairResult) -> Axes:
    """Draw the curves of the tested order, their difference, and the distribution functions."""
    names, order, support = result.names, result.order, result._support
    values, designs, poverty = result._values, result._designs, result._is_poverty()
    axes = panels(ax, 2 if order == 1 else 3, stacked=True)
    grid = mixed_grid(values, designs, support, steps=1000)
    both = zip(map(support.to_unit, values), designs, strict=True)
    curves = np.array([grid.integrate(grid.sums(v, order, d.shares))[0][:, 0] for v, d in both])
    points = support.from_unit(grid.points)
    # Doubling the points draws true steps, so that the shading ends where the violation does.
    steps = np.repeat(points, 2)[1:], np.repeat(curves[:, 0], 2, axis=1)[:, :-1]
    at, (x, y) = steps if order == 1 else (points, curves[:, -1] * support.width ** (order - 1))
    wrong = x - y > 1e-12 * (x + y)
    what = "Distribution function" if order == 1 else f"Integrated distribution, order {order}"
    outcome = "Outcome" if result.horizon == 1 else f"Return over {result.horizon:,} periods"
    outcome += "" if result.coef is None else ", net of the covariates"
    outcome = "Poverty line" if poverty else outcome
    what = _POVERTY[order - 1] if poverty and order <= len(_POVERTY) else what

    def label(panel: Axes, title: str, vertical: str) -> None:
        if poverty:
            name = "Highest line" if panel is axes[0] else None
            panel.axvline(support.high, color="grey", linestyle=":", label=name)
        last = ax is not None or panel is axes[-1]
        finish(panel, title=title, x=outcome if last else "", y=vertical)

    _draw_both(axes[0], names, at, (x, y))
    if wrong.any():
        axes[0].fill_between(at, x, y, where=wrong, interpolate=True, label="Violation", **_HATCHED)
    if shown := result._shown():
        axes[0].axvspan(*shown, color=SHADE, alpha=0.4, lw=0, label="Dominance shown")
    label(axes[0], f"{names[0]} dominates {names[1]} if its curve is never the higher", what)
    if len(axes) > 1:
        reach = None if result._band is None else np.interp(at, *result._band)
        draw_difference(axes[1], at, x - y, 1, reach, f"{percent(1 - result.alpha)} uniform band")
        label(axes[1], f"{names[0]} minus {names[1]}", "Difference")
    if len(axes) > 2:
        _draw_both(axes[2], names, *steps)
        label(axes[2], "", "Distribution function")
    return axes[0]


def draw_difference(
    ax: Axes, at: Array, gap: Array, wrong: int, reach: Array | None, band: str
) -> None:
    """Draw a difference with its band, if it has one. It is a violation if its sign is `wrong`."""
    violation = np.where(wrong * gap > 0, gap, 0)
    if reach is None:
        ax.fill_between(at, gap - violation, color=SHADE, lw=0, label="In favour")
    else:
        ax.fill_between(at, gap - reach, gap + reach, color=SHADE, lw=0, label=band)
    if violation.any():
        ax.fill_between(at, violation, label="Violation", **_HATCHED)
    ax.plot(at, gap, color="black", linewidth=0.9)
    ax.axhline(0, color="grey", linewidth=0.6)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + 0.25 * (high - low))  # room for the legend


def _draw_both(ax: Axes, names: tuple[str, str], points: Array, curves: Any) -> None:
    for position, (name, curve) in enumerate(zip(names, curves, strict=True)):
        ax.plot(points, curve, label=plot_label(name), linewidth=1.2, **line_style(position))
