"""The results of comparing many forecasts on average."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.forecasts.inputs import sample_facts
from convexinf.forecasts.plots import plot_pvalues
from convexinf.options import Recipe
from convexinf.results import Description, Result, TestResult, frozen
from convexinf.text import listing, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@frozen
class SPAResult(TestResult):
    """The result of `spa_test`. Its `pvalue` is Hansen's consistent one.

    Attributes
    ----------
    benchmark : str
    rivals : DataFrame
        For each rival: the `mean_difference` of its loss from the benchmark's, its `statistic`, its
        `pvalue` from the draws of the joint test, and whether it `beats` the benchmark.
    pvalue_bounds : tuple of float
        Hansen's lower and upper p-values.
    block_length : int
        The mean length of the bootstrap's blocks; by default, the dates for each degree of freedom.
    horizon : int
    rows : Rows
    recipe : str
    """

    benchmark: str
    rivals: pd.DataFrame
    pvalue_bounds: tuple[float, float]
    block_length: int
    horizon: int
    rows: Rows
    recipe: Recipe
    _variance: str

    def _describe(self) -> Description:
        title = f"Loss minus that of {self.benchmark}"
        return Description(
            title="Superior predictive ability, on average over all dates",
            facts=[
                *self._test_facts(),
                ("Lower and upper p-values", self.pvalue_bounds),
                ("Variance", self._variance),
                *sample_facts(self.recipe, self.rows, self.horizon),
            ],
            tables={title: self.rivals} if len(self.rivals) else {},
            conclusion=self._verdict(),
        )


@frozen
class ModelConfidenceSet(Result):
    """The result of `model_confidence_set`.

    Attributes
    ----------
    included : list of str
        The methods that could be best on average. It is never empty.
    methods : DataFrame
        For each method: its `mean_loss`, its `pvalue` and whether it is `included`.
    alpha : float
    horizon : int
    rows : Rows
    recipe : str
    """

    included: list[str]
    methods: pd.DataFrame
    alpha: float
    horizon: int
    rows: Rows
    recipe: Recipe

    @property
    def pvalues(self) -> pd.Series:
        """Each method's p-value: it is in the set at every level below that."""
        return self.methods["pvalue"]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each method's p-value beside the level."""
        return plot_pvalues(ax, self.methods, self.alpha, "Which methods could be best on average?")

    def _describe(self) -> Description:
        level, names = percent(1 - self.alpha), listing(self.included)
        return Description(
            title="Model confidence set, on average over all dates",
            facts=[
                (f"{level} set", self.included),
                *sample_facts(self.recipe, self.rows, self.horizon),
            ],
            tables={"Each method": self.methods},
            conclusion=f"With {level} confidence the method with the lowest expected loss is "
            + (
                f"among {names}, which the data do not tell apart."
                if self.included[1:]
                else f"{names}."
            ),
        )
