"""What the Lorenz test returns."""

from __future__ import annotations

from collections.abc import Iterable
from statistics import NormalDist

import numpy as np
import pandas as pd

from convexinf.dominance.pairs.plots import draw_difference
from convexinf.dominance.pairs.result import TwoSampleResult
from convexinf.plotting import Axes, finish, line_style, panels
from convexinf.results import Description, frozen
from convexinf.text import percent, plot_label

_ACROSS = "Share of the population, poorest first"


@frozen
class LorenzDominanceResult(TwoSampleResult):
    """The outcome of `lorenz_dominance_test`. It has the fields of every `TestResult`, and these.

    Attributes
    ----------
    gini : (float, float)
        The Gini coefficients of x and y: one minus twice the area under the curve, exactly.
    table : DataFrame
        Both coefficients and their difference: `estimate`, and the bootstrap's `std_error`.
    curves : DataFrame
        At each share of the population from 0.002 to 0.998, the curves `x` and `y`, their
        `difference` (negative in a violation), and `difference_std_error`.
    ratio : float
        The share of the area between the curves in which x's is the lower; NaN if they are equal.
    names, sampling, resampling, rows, sizes, weighted, clusters, recipe, form
        As in `DominanceResult`.
    """

    gini: tuple[float, float]
    table: pd.DataFrame
    curves: pd.DataFrame
    form: str

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw both Lorenz curves. A new figure, or a list of axes, also gets their difference."""
        axes, names, curves = panels(ax, 2), self.names, self.curves
        draw_curves(axes[0], zip(names, (curves["x"], curves["y"]), self.gini, strict=True))
        if len(axes) > 1:
            at = np.r_[0, curves.index, 1]
            gap, error = (
                np.pad(curves[name], 1) for name in ("difference", "difference_std_error")
            )
            reach = NormalDist().inv_cdf(1 - self.alpha / 2) * error
            draw_difference(
                axes[1], at, gap, -1, reach, f"{percent(1 - self.alpha)} pointwise band"
            )
            title = f"{names[0]} minus {names[1]}"
            finish(axes[1], title=title, x=_ACROSS, y="Difference in the share of the total")
        return axes[0]

    def _describe(self) -> Description:
        source = "contact-set" if self.recipe == "calibrated" else "least-favourable"
        method = ("Method", f"{self.form} statistic, {source} critical value")
        facts = [*self._test_facts(), self._ratio_fact(), method, *self._sample_facts()]
        return Description(
            title="Test of Lorenz dominance",
            facts=[*facts, ("Recipe", self.recipe)],
            tables={"Gini coefficients": self.table},
            conclusion=self._verdict(
                f"the Lorenz curve of {self.names[0]} falls below that of {self.names[1]} somewhere"
            ),
        )


def draw_curves(ax: Axes, samples: Iterable[tuple[str, pd.Series, float]]) -> Axes:
    """Draw each named curve, with its Gini coefficient, under the line of equality."""
    ax.plot([0, 1], [0, 1], color="grey", linewidth=0.6)
    for position, (name, curve, gini) in enumerate(samples):
        words, style = f"{plot_label(name)} (Gini {gini:.3f})", line_style(position)
        ax.plot(np.r_[0, curve.index, 1], np.r_[0, curve, 1], label=words, linewidth=1.2, **style)
    title = "Lorenz curves: the higher is the more equal"
    return finish(ax, title=title, x=_ACROSS, y="Share of the total")
