"""The results of tests between two forecasts."""

from __future__ import annotations

import pandas as pd

from convexinf.forecasts.plots import plot_cumulative
from convexinf.forecasts.result import ResultOnLosses, textbook_fact, why_they_differ
from convexinf.plotting import Axes
from convexinf.results import Description, TestResult, frozen
from convexinf.text import percent


@frozen
class _TwoForecasts(TestResult, ResultOnLosses):
    benchmark: str
    rival: str
    mean_difference: float
    paper_pvalue: float
    _differences: pd.Series
    _what: str = "loss"

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the running sum of the rival's loss minus the benchmark's."""
        table = self._differences.to_frame(self.rival)
        return plot_cumulative(ax, table, self.benchmark, self._what)

    def _why(self) -> list[tuple[str, object]]:
        difference = self._differences.rename(self.rival)
        return why_they_differ(self.pvalue, self.paper_pvalue, self.alpha, difference, self.horizon)

    def _test_facts(self) -> list[tuple[str, object]]:
        return [
            *super()._test_facts(),
            *[textbook_fact(self.paper_pvalue)] * (self.recipe != "paper"),
            *self._why(),
            (f"Mean {self._what}, {self.rival} minus {self.benchmark}", self.mean_difference),
        ]


@frozen
class PairwiseResult(_TwoForecasts):
    """The result of `diebold_mariano_test` or `clark_west_test`.

    Attributes
    ----------
    benchmark, rival : str
    mean_difference, std_error : float
        Of the rival's loss minus the benchmark's, after Clark and West's adjustment if it applies.
    interval : tuple of float
        A two-sided confidence interval for that difference, at the level 1 - alpha.
    paper_pvalue : float
        The textbook p-value, which ``recipe="paper"`` gives.
    df, freedom : float
        Two names for the degrees of freedom of the statistic; infinite for a normal one.
    alternative : str
    horizon : int
    rows : Rows
    recipe : str
    """

    std_error: float
    interval: tuple[float, float]
    freedom: float
    alternative: str
    _title: str
    _finding: str
    _nested: bool = False

    @property
    def df(self) -> float:
        """The degrees of freedom of the statistic."""
        return self.freedom

    def _describe(self) -> Description:
        conclusion = self._verdict(self._finding)
        if self.reject and self._nested:
            caveat = f"which does not show that {self.rival} forecasts better"
            conclusion = f"{conclusion[:-1]}, {caveat}."
        elif self.reject and self.alternative == "two-sided":
            better = self.benchmark if self.statistic > 0 else self.rival
            conclusion = f"{conclusion[:-1]}, in favour of {better}."
        return Description(
            title=self._title,
            facts=[
                *self._test_facts(),
                ("Standard error", self.std_error),
                (f"{percent(1 - self.alpha)} interval", "{:.4g} to {:.4g}".format(*self.interval)),
                *self._sample_facts(),
            ],
            conclusion=conclusion,
        )


@frozen
class GiacominiWhiteResult(_TwoForecasts):
    """The result of `giacomini_white_test`.

    Attributes
    ----------
    benchmark, rival : str
    mean_difference : float
        The rival's mean loss minus the benchmark's.
    paper_pvalue : float
        The textbook p-value, which ``recipe="paper"`` gives.
    coefficients : Series
        Of the least-squares regression of that difference on the state, in their own units.
    benchmark_share : float
        The share of dates on which that regression predicts the benchmark to be better.
    horizon : int
    rows : Rows
    recipe : str
    """

    coefficients: pd.Series
    benchmark_share: float

    def _describe(self) -> Description:
        conclusion = self._verdict(
            f"{self.rival} and {self.benchmark} differ in expected loss, given the state"
        )
        if self.reject:
            conclusion = (
                f"{conclusion[:-1]}; a straight line in the state favours {self.benchmark} on "
                f"{self.benchmark_share:.0%} of the dates."
            )
        title = f"Loss of {self.rival} minus that of {self.benchmark}, regressed on the state"
        return Description(
            title="Giacomini-White test of equal conditional predictive ability",
            facts=[*self._test_facts(), *self._sample_facts()],
            tables={title: self.coefficients.to_frame()},
            conclusion=conclusion,
        )
