"""What a backtest found."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.results import Description, Result, frozen
from convexinf.risk.backtests.coverage import traffic_light
from convexinf.risk.hits import find_hits
from convexinf.risk.plots import plot_quantiles
from convexinf.text import display, label, listing, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each test, and what a small p-value says.
TESTS = {
    "binomial": "the breach rate is wrong",
    "kupiec": "the breach rate is wrong",
    "independence": "one breach predicts the next",
    "conditional_coverage": "rate or timing is wrong",
    "dq": "breaches can be foreseen",
    "duration": "breaches are not random",
}
SHORTFALL_TESTS = {
    "shortfall_residuals": "the shortfall is too small",
    "shortfall_calibration": "rate or shortfall is wrong",
}
_MEANINGS = TESTS | SHORTFALL_TESTS | {"overall": "any of these holds"}
_BASEL_ROWS = 250


@frozen
class BacktestResult(Result):
    """What `backtest` found.

    Attributes
    ----------
    tests : DataFrame
        The statistic and pvalue of each test and of "overall", NaN where untestable. With several
        forecasts the rows are (forecast, test).
    table : DataFrame
        For each forecast: tau, hits (rows below it), hit_rate, coverage_pvalue, dq_pvalue,
        traffic_light, check_loss (the mean), breaches (rows in its tail), the overall pvalue, and
        pvalue_error, which is roughly the standard error that simulation leaves in it.
        coverage_pvalue is Cai, Fang and Tian's. It is no test to decide by: it ignores overlap, and
        with twice the expected hits or more it never falls below ``(1 - tau)^n``.
    alpha : float
    horizon : int
    n_resamples : int or None
        The most draws that any forecast took, or None for asymptotic p-values.
    rows : Rows
    """

    tests: pd.DataFrame
    table: pd.DataFrame
    alpha: float
    horizon: int
    n_resamples: int | None
    rows: Rows
    _y: pd.Series
    _quantiles: pd.DataFrame
    _shortfalls: pd.DataFrame
    _overlapping: bool

    @property
    def pvalue(self) -> float:
        """The overall p-value. For several forecasts, Bonferroni's bound that all are right."""
        return min(1.0, len(self.table) * float(self.table["pvalue"].min()))

    @property
    def reject(self) -> bool:
        """Whether that p-value is at most `alpha`."""
        return self.pvalue <= self.alpha

    def to_dict(self) -> dict[str, Any]:
        """Return the result as valid JSON values, with a format version. NaN becomes None."""
        return {**super().to_dict(), "pvalue": self.pvalue, "reject": self.reject}

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the outcomes, each forecast and its breaches, and a lone forecast's shortfall."""
        alone = len(self.table) == self._shortfalls.shape[1] == 1
        shortfall = self._shortfalls.iloc[:, 0] if alone else None
        y, upper = self._y.rename(self._subject()), self.table["tau"] > 0.5
        return plot_quantiles(ax, y, self._quantiles, self._title(), upper, shortfall)

    def _subject(self) -> str:
        return f"{self._y.name}" + f" over {self.horizon} periods" * (self.horizon > 1)

    def _title(self) -> str:
        levels = listing(percent(tau) for tau in self.table["tau"].unique())
        kind = "quantile" + " and shortfall" * (not self._shortfalls.empty)
        return f"Backtest of {levels} {kind} forecasts of {self._subject()}"

    def _describe(self) -> Description:
        facts, tables, verdict = self._of_one() if len(self.table) == 1 else self._of_several()
        source = "binomial exact, the others asymptotic"
        if self.n_resamples:
            draws = f"simulated from {'up to ' * (len(self.table) > 1)}{self.n_resamples:,} draws"
            source = f"binomial and kupiec exact, the others {draws}"
            source = f"{draws}, allowing for the overlap" if self._overlapping else source
        first, last = (label(day) for day in self._y.index[[0, -1]])
        return Description(
            title=self._title(),
            facts=[*facts, ("Rows", f"{self.rows}, from {first} to {last}"), ("p-values", source)],
            tables=tables,
            conclusion=verdict,
        )

    def _of_one(self) -> tuple[list[tuple[str, object]], dict[str, pd.DataFrame], str]:
        row, name, n = self.table.iloc[0], self.table.index[0], self.rows.used
        sign, side = (1, "below") if row["tau"] <= 0.5 else (-1, "above")
        breaches, tail = row["breaches"], min(row["tau"], 1 - row["tau"])
        days = find_hits(sign * self._y.to_numpy(), sign * self._quantiles[name].to_numpy())
        expected = f"{display(tail * n)} expected"
        exact = "exact" if not self._overlapping else "simulated"
        facts: list[tuple[str, object]] = [
            ("Breaches", f"{breaches:,} {side} ({breaches / n:.2%}), {expected}"),
            ("Traffic light", row["traffic_light"]),
            ("Overall p-value", self.pvalue),
            ("Coverage p-value", f"{self.tests.loc['binomial', 'pvalue']:.4g} ({exact})"),
        ]
        if row["pvalue_error"]:
            facts.insert(3, ("Its simulation error", f"about {row['pvalue_error']:.1g}"))
        lately = ""
        if n > _BASEL_ROWS and self.horizon == 1:
            recent = int(days[-_BASEL_ROWS:].sum())
            light = traffic_light(recent, _BASEL_ROWS, tail)
            facts.insert(2, (f"Last {_BASEL_ROWS} rows", f"{light}, with {recent} breached"))
            if light != row["traffic_light"]:
                lately = f" Over the last {_BASEL_ROWS} rows alone it is {light}."
        if breaches and not self._shortfalls.empty:
            seen, said = (display(x[days].mean()) for x in (self._y, self._shortfalls[name]))
            facts.append(("Mean breach", f"{seen}, against a forecast shortfall of {said}"))
        facts.append(("Mean check loss", row["check_loss"]))
        table = _spelled_out(self.tests).assign(against=self.tests.index.map(_MEANINGS))
        finding = (
            f"are not rejected (overall p = {self.pvalue:.2g}), which does not make them right"
        )
        if self.reject:
            cause = _MEANINGS[str(self.tests["pvalue"].drop("overall").idxmin())]
            finding = f"are rejected (overall p = {self.pvalue:.2g}): {cause}"
        return (
            facts,
            {"Tests": table},
            f"At the {percent(self.alpha)} level the forecasts {name!r} {finding}. The traffic "
            f"light is {row['traffic_light']}, with {breaches:,} of {n:,} rows breached and "
            f"{expected}.{lately}",
        )

    def _of_several(self) -> tuple[list[tuple[str, object]], dict[str, pd.DataFrame], str]:
        table = self.table[["tau", "breaches", "traffic_light", "pvalue", "check_loss"]]
        # A forecast without a shortfall has no such rows, which is not the same as untestable.
        pvalues = _spelled_out(self.tests)["pvalue"].unstack(0, fill_value="n/a")
        pvalues = pvalues.loc[[test for test in _MEANINGS if test in pvalues.index], table.index]
        failed = list(table.index[table["pvalue"] <= self.alpha])
        verdict = f"rejects {listing(failed)}" if failed else "rejects none of them"
        verdict += "; passing does not show that a forecast is right" * (len(failed) < len(table))
        lights = [
            f"{colour} for {listing(table.index[table['traffic_light'] == colour])}"
            for colour in ("red", "yellow", "green")
            if colour in table["traffic_light"].to_numpy()
        ]
        light = (
            "; ".join(lights) if len(lights) > 1 else f"{table['traffic_light'].iloc[0]} for all"
        )
        return (
            [],
            {"Coverage and loss": table, "p-values": pvalues.rename_axis("test")},
            f"At the {percent(self.alpha)} level the overall test of each forecast {verdict}. "
            f"The traffic light is {light}.",
        )


def _spelled_out(table: pd.DataFrame) -> pd.DataFrame:
    return table.astype(object).where(table.notna(), "untestable")
