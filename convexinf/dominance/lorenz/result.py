"""What the Lorenz test returns."""

from __future__ import annotations

import pandas as pd

from convexinf.dominance.lorenz.plots import plot_lorenz
from convexinf.dominance.pairs.result import TwoSampleResult
from convexinf.plotting import Axes
from convexinf.results import Description, frozen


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
        return plot_lorenz(ax, self.names, self.curves, self.gini, self.alpha)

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
