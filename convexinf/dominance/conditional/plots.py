"""Plots of the conditional dominance test."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from convexinf.dominance.conditional.curves import curve
from convexinf.options import Array
from convexinf.plotting import ALERT, Axes, finish, line_style, time_axis
from convexinf.text import percent, plot_label


def plot_state(
    ax: Axes, laws: dict[str, Array], order: int, worst: float, *, violated: bool, title: str
) -> None:
    """Draw two distributions, given as equally likely outcomes, and where they cross."""
    ends = np.append(np.quantile(list(laws.values()), [0.01, 0.99], axis=1), worst)
    outcomes = np.linspace(ends.min(), ends.max(), 600)
    unit = np.ptp(ends) or 1.0  # `curve` expects unit spread
    curves = [curve(np.sort(law) / unit, outcomes / unit, order) for law in laws.values()]
    curves = [values * unit ** (order - 1) for values in curves]
    for number, name in enumerate(laws):
        ax.plot(outcomes, curves[number], label=plot_label(name), **line_style(number))
    if violated:
        lower = np.minimum(*curves)
        ax.fill_between(outcomes, lower, curves[0], fc=ALERT, alpha=0.25, label="Violation")
        ax.axvline(worst, color="grey", linestyle=":", label="Largest gap")
    height = "Distribution function" if order == 1 else "Integrated distribution function"
    finish(ax, title=title, x="Outcome", y=height)


def plot_windows(axes: Sequence[Axes], table: pd.DataFrame, alpha: float, title: str) -> Axes:
    """Draw the p-values of rolling windows and, given a second panel, the numbers selected."""
    main, *others = axes
    when = time_axis(main, table.index)
    main.plot(when, table["pvalue"], marker="o", label="p-value", **line_style(0))
    main.axhline(alpha, color="black", linestyle="--", label=f"{percent(alpha)} level")
    for other in others:
        for number, (part, marker) in enumerate((("mean", "o"), ("scale", "s"))):
            counts = table[f"{part}_selected"]
            other.plot(when, counts, marker=marker, label=f"For the {part}", **line_style(number))
        other.set_ylim(-0.2, max(other.get_ylim()[1], 1.2))
        other.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        finish(other, x="End of window", y="Covariates selected")
    return finish(main, title=title, x="" if others else "End of window", y="p-value")
