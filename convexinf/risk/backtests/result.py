"""What a backtest found."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.results import Description, Result, frozen
from convexinf.risk.plots import plot_quantiles
from convexinf.text import label, listing, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

TESTS = ("binomial", "kupiec", "independence", "conditional_coverage", "dq")


@frozen
class BacktestResult(Result):
    """What `backtest` found.

    Attributes
    ----------
    tests : DataFrame
        The statistic and pvalue of binomial, kupiec, independence, conditional_coverage and dq,
        NaN where untestable. With several forecasts the rows are (forecast, test).
    table : DataFrame
        For each forecast: tau, hits (rows below it), hit_rate, coverage_pvalue, dq_pvalue,
        traffic_light, check_loss (the mean) and breaches (the hits, or the other rows if tau is
        above 0.5). coverage_pvalue is Cai, Fang and Tian's. It is no test to decide by: with twice
        the expected hits or more, it never falls below ``(1 - tau)^n``.
    alpha : float
    n_resamples : int or None
    rows : Rows
    """

    tests: pd.DataFrame
    table: pd.DataFrame
    alpha: float
    n_resamples: int | None
    rows: Rows
    _y: pd.Series
    _quantiles: pd.DataFrame

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the returns, each forecast and its hits."""
        return plot_quantiles(ax, self._y, self._quantiles, self._title(), self.table["tau"] > 0.5)

    def _title(self) -> str:
        levels = [percent(tau) for tau in self.table["tau"].unique()]
        return f"Backtest of {listing(levels)} quantile forecasts of {self._y.name}"

    def _describe(self) -> Description:
        index = self._y.index
        simulated = self.n_resamples and f"simulated from {self.n_resamples:,} draws"
        facts: list[tuple[str, object]] = [
            ("Rows", f"{self.rows}, from {label(index[0])} to {label(index[-1])}"),
            ("p-values", f"binomial exact, the others {simulated or 'chi-square'}"),
        ]
        level = f"At the {percent(self.alpha)} level"
        if len(self.table) == 1:
            row, name = self.table.iloc[0], self.table.index[0]
            tail, side = min((row["tau"], "below"), (1 - row["tau"], "above"), key=lambda x: x[0])
            share, expected = row["breaches"] / self.rows.used, tail * self.rows.used
            facts[:0] = [
                ("Breaches", f"{row['breaches']:,} {side} ({share:.2%}), {expected:.6g} expected"),
                ("Coverage p-value", f"{self.tests.loc['binomial', 'pvalue']:.4g} (exact)"),
                ("Traffic light", row["traffic_light"]),
                ("Mean check loss", row["check_loss"]),
            ]
            tables = {"Tests": _spelled_out(self.tests)}
            failed = list(self.tests.index[self.tests["pvalue"] <= self.alpha])
            conclusion = (
                f"{level} the forecasts {name!r} are rejected by {listing(failed)}."
                if failed
                else f"{level} no test rejects the forecasts {name!r}, which does not show that "
                "they are right."
            )
        else:
            pvalues = self.tests["pvalue"].unstack().loc[self.table.index, list(TESTS)]
            shown = self.table[["tau", "breaches", "traffic_light", "check_loss"]]
            tables = {"Coverage and loss": shown, "p-values": _spelled_out(pvalues)}
            failed = list(pvalues.index[(pvalues <= self.alpha).any(axis=1)])
            verdict = f"no test rejects any of the {len(pvalues)} forecasts"
            if failed:
                each = "each of " * (len(failed) > 1)
                verdict = f"at least one test rejects {each}{listing(failed)}"
            conclusion = f"{level} {verdict}; passing does not show that a forecast is right."
        return Description(title=self._title(), facts=facts, tables=tables, conclusion=conclusion)


def _spelled_out(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype(object).where(table.notna(), "untestable")
