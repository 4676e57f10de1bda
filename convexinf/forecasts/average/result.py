"""The results of comparing many forecasts on average."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
import pandas as pd

from convexinf.forecasts.result import ResultOnLosses, SetOfMethods, textbook_fact, why_they_differ
from convexinf.options import Array
from convexinf.results import Description, TestResult, frozen
from convexinf.text import listing, percent

_MOST_FOR_TEXTBOOK = 30  # methods, beyond which printing would wait on the bootstrap


@frozen
class SPAResult(TestResult, ResultOnLosses):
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
    _variance: str
    _strongest: pd.Series  # the loss difference behind the statistic
    _paper: Callable[[], float]

    @functools.cached_property
    def paper_pvalue(self) -> float:
        """The p-value of ``recipe="paper"``, which is drawn when first asked for."""
        return self.pvalue if self.recipe == "paper" else self._paper()

    def _describe(self) -> Description:
        title, facts = f"Loss minus that of {self.benchmark}", self._test_facts()
        if self.recipe != "paper" and len(self.rivals) < _MOST_FOR_TEXTBOOK:
            pvalues = self.pvalue, self.paper_pvalue
            facts.append(textbook_fact(self.paper_pvalue))
            facts += why_they_differ(*pvalues, self.alpha, self._strongest, self.horizon)
        return Description(
            title="Superior predictive ability, on average over all dates",
            facts=[
                *facts,
                ("Lower and upper p-values", self.pvalue_bounds),
                ("Variance", self._variance),
                *self._sample_facts(),
            ],
            tables={title: self.rivals} if len(self.rivals) else {},
            conclusion=self._verdict(f"a rival beats {self.benchmark} on average"),
        )


@frozen
class ModelConfidenceSet(SetOfMethods, ResultOnLosses):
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

    _losses: pd.DataFrame
    _paper: Callable[[], tuple[Array, Array]]
    _prints_paper: bool = False
    _question = "Which methods could be best on average?"

    @functools.cached_property
    def paper_pvalues(self) -> pd.Series:
        """The p-values of ``recipe="paper"``, which are drawn when first asked for."""
        values = self.pvalues if self.recipe == "paper" else self._paper()[0]
        return pd.Series(values, self.methods.index, name="paper_pvalue")

    def _describe(self) -> Description:
        level, names = percent(1 - self.alpha), listing(self.included)
        table, reasons = self.methods, []
        if self._prints_paper and self.recipe != "paper" and len(table) <= _MOST_FOR_TEXTBOOK:
            table = table.assign(paper_pvalue=self.paper_pvalues)
            own, paper = table["pvalue"].to_numpy(), table["paper_pvalue"].to_numpy()
            j, best = np.abs(np.log(own / paper)).argmax(), own.argmax()
            difference = self._losses.iloc[:, j] - self._losses.iloc[:, best].to_numpy()
            reasons = why_they_differ(own[j], paper[j], self.alpha, difference, self.horizon)
        return Description(
            title="Model confidence set, on average over all dates",
            facts=[(f"{level} set", self.included), *reasons, *self._sample_facts()],
            tables={"Each method": table},
            conclusion=f"With {level} confidence the method with the lowest expected loss is "
            + (
                f"among {names}, which the data do not tell apart."
                if self.included[1:]
                else f"{names}."
            ),
        )
