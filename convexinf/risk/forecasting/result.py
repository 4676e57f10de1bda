"""A forecast of value at risk and expected shortfall."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.plotting import Axes, line_style, one_panel, time_axis
from convexinf.results import Description, Result, frozen
from convexinf.risk.hits import confidence, moving_sums
from convexinf.risk.plots import OUTCOME_STYLE, finish_outcomes
from convexinf.text import display, label, listing, plot_label

_PLOTTED_ROWS = 250


@frozen
class RiskForecast(Result):
    """What `risk_forecast` expects of the periods after the last row.

    Attributes
    ----------
    quantile, shortfall : float or Series
        Signed, in the units of y. With a list of levels they are series indexed by tau.
    contributions : Series, DataFrame or None
        For a book, each asset's signed part of the shortfall, which they sum to. A hedge has the
        other sign. With a list of levels there is a column for each.
    positions : Series or None
        Those that the book was valued at.
    regressor_weight : float or None
        The share of the scale that comes from any regressors, from 0 to 0.5.
    tau : float or list of float
    horizon : int
    method, units : str
    rows : Rows
    """

    quantile: Any
    shortfall: Any
    contributions: Any
    positions: pd.Series | None
    regressor_weight: float | None
    tau: Any
    horizon: int
    method: str
    units: str
    rows: Rows
    _y: pd.Series
    _regressors: tuple[str, ...]

    @property
    def table(self) -> pd.DataFrame:
        """By tau: the quantile and shortfall, then value_at_risk and expected_shortfall.

        Those two are losses: the signs change in the lower tail, and stay in the upper.
        """
        levels = pd.Index(np.atleast_1d(self.tau), name="tau")
        signed = {name: np.atleast_1d(getattr(self, name)) for name in ("quantile", "shortfall")}
        table, sign = pd.DataFrame(signed, levels), np.where(levels > 0.5, 1, -1)
        return table.assign(
            value_at_risk=sign * table["quantile"], expected_shortfall=sign * table["shortfall"]
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the forecasts as levels, against the latest outcomes over the same horizon."""
        ax, sums = one_panel(ax), moving_sums(self._y.to_numpy(), self.horizon)[-_PLOTTED_ROWS:]
        name = f"{self._y.name}" + f" over {self.horizon} periods" * (self.horizon > 1)
        when = time_axis(ax, self._y.index[-len(sums) :])
        ax.plot(when, sums, label=plot_label(name), **OUTCOME_STYLE)
        for position, (tau, row) in enumerate(self.table.iterrows()):
            for measure, word, dashes in (("quantile", "VaR", "-"), ("shortfall", "ES", "--")):
                text = f"Next {confidence(tau)} {word}: {display(row[measure])}"
                style: dict[str, Any] = line_style(position) | {"linestyle": dashes}
                ax.axhline(row[measure], label=text, linewidth=1.2, **style)
        return finish_outcomes(ax, self._title(), name)

    def _title(self) -> str:
        return f"Value at risk and expected shortfall of {self._y.name}"

    def _describe(self) -> Description:
        units = self.units if self.units in ("", "%") else f" {self.units}"
        span = "the period" if self.horizon == 1 else f"the {self.horizon:,} periods"
        findings = [
            f"the {confidence(tau)} value at risk{' of a rise' * (tau > 0.5)} is "
            f"{display(row['value_at_risk'])}{units} and the expected shortfall "
            f"{display(row['expected_shortfall'])}{units}"
            for tau, row in self.table.iterrows()
        ]
        first, last = (label(day) for day in self._y.index[[0, -1]])
        facts = [("Method", self.method), ("Rows", f"{self.rows}, from {first} to {last}")]
        if self._regressors:
            weight = f"with {self.regressor_weight:.0%} of the weight in the scale"
            facts.insert(1, ("Regressors", f"{listing(self._regressors)}, {weight}"))
        table = self.table.reset_index().set_axis(self.table.index.map(confidence))
        order = ["value_at_risk", "expected_shortfall", "tau", "quantile", "shortfall"]
        tables = {f"Forecasts for {span} after {last}": table[order].rename_axis("confidence")}
        named = "positions times returns" if self.positions is not None else self._y.name
        conclusion = f"For {span} after {last}, {'; '.join(findings)}"
        conclusion += "." if units else f", in the units of {named}."
        if self.positions is not None and self.table["shortfall"].all():
            for j, tau in enumerate(self.table.index):
                losses = pd.DataFrame(self.contributions).iloc[:, j] * (1 if tau > 0.5 else -1)
                rise = " of a rise" * (tau > 0.5)
                assets = self.positions.to_frame().rename_axis("asset")
                assets = assets.assign(contribution=losses, share=losses / losses.sum())
                assets = assets.sort_values("contribution", ascending=False)
                tables[f"Contributions to the {confidence(tau)} ES{rise}"] = assets
            share = assets["share"].iloc[0]
            conclusion += f" The largest contribution is {share:.0%}, from {assets.index[0]}."
        return Description(title=self._title(), facts=facts, tables=tables, conclusion=conclusion)
