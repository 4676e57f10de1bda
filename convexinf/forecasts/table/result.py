"""The result of comparing many methods over several series and horizons."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from convexinf.forecasts.plots import MAX_NAMED
from convexinf.options import Recipe, check_int
from convexinf.plotting import Axes, finish, line_style, one_panel
from convexinf.printing.tables import Table, for_paper
from convexinf.results import Description, Result, frozen
from convexinf.text import count, label, percent, plot_label

TESTS = {"diebold-mariano": "Diebold-Mariano, two-sided", "clark-west": "Clark-West, one-sided"}
MEASURES = {
    "ratio": "Mean {loss} relative to {benchmark}",
    "rmse": "RMSE relative to {benchmark}",
    "r_squared": "Out-of-sample R-squared against {benchmark}, in percent",
    "loss": "Mean {loss}",
}

_OWN = {"ratio": "mean_loss", "rmse": "rmse"}


@frozen
class ForecastTable(Result):
    """The result of `forecast_table`. It prints as methods by horizons, with stars.

    Attributes
    ----------
    table : DataFrame
        Indexed by the levels of `by` and the method. It has the `mean_loss`, the `ratio` of that to
        the benchmark's, the `pvalue` against the benchmark, `in_mcs` and the `mcs_pvalue` behind
        it, the `rows` used, the `overlap` of their origins, and whether the cell was `tested`.
        Squared errors add the `rmse` and the out-of-sample `r_squared`. The p-values do not allow
        for testing several rivals or cells.
    benchmark : str
    by : list of str
    test, measure, recipe : str
    alpha : float
    """

    table: pd.DataFrame
    benchmark: str
    by: list[str]
    test: str
    measure: str
    alpha: float
    recipe: Recipe
    _loss: str

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each method's measure against the horizon, as its median over any series."""
        ax, cells = one_panel(ax), self._cells
        across = [cells[self._across], cells["method"]]
        values = self._values.groupby(across, sort=False).median().unstack(sort=False)
        inside = cells["in_mcs"].fillna(False).groupby(across).mean().unstack().loc[values.index]
        places = np.arange(len(values))
        for j, (name, line) in enumerate(values.items()):
            shown, style = plot_label(name) if values.shape[1] <= MAX_NAMED else None, line_style(j)
            ax.plot(places, line, marker="o", markerfacecolor="white", label=shown, **style)
            ax.plot(places, line.where(inside[name] >= 0.5), "o", color=style["color"])
        ax.set_xticks(places, [plot_label(label(name)) for name in values.index])
        title = f"A filled point is in the {percent(1 - self.alpha)} model confidence set"
        if self.by[1:]:
            title = f"Medians over the series. {title} of at least half"
        return finish(
            ax, title=title, x=self._across.capitalize(), y=self._caption, legend="outside"
        )

    @property
    def _across(self) -> str:
        return "horizon" if "horizon" in self.by else self.by[-1] if self.by else "sample"

    @property
    def _cells(self) -> pd.DataFrame:
        return self.table.reset_index().assign(**{} if self.by else {"sample": "All"})

    @property
    def _caption(self) -> str:
        return MEASURES[self.measure].format(loss=self._loss, benchmark=self.benchmark)

    @property
    def _values(self) -> pd.Series:
        ratio = self._cells["ratio"]
        others = {"ratio": ratio, "rmse": np.sqrt(ratio), "r_squared": 100 * (1 - ratio)}
        return others.get(self.measure, self._cells["mean_loss"])

    def _grid(self, digits: int) -> pd.DataFrame:
        """Set the methods against the horizons, as text with its marks."""
        cells, values = self._cells, self._values
        levels = pd.Series(self.measure == "loss", cells.index)
        if self.measure in _OWN:  # the benchmark's ratio would say nothing
            levels = cells["method"] == self.benchmark
            values = values.mask(levels, cells[_OWN[self.measure]])
        stars = np.sum(cells[["pvalue"]].to_numpy() <= [0.1, 0.05, 0.01], axis=1)
        marks = np.where(cells["tested"], np.where(cells["in_mcs"].fillna(False), "†", ""), "‡")
        text = [
            f"{value:.{_decimals(value, digits) if level else digits}f}"
            + f"{'*' * n}{mark}".ljust(4)
            for value, level, n, mark in zip(values, levels, stars, marks, strict=True)
        ]
        counts = cells[cells["method"] == self.benchmark]
        counts = counts.assign(method="(rows)", text=counts["rows"].map("{:,}    ".format))
        stubs = [*(name for name in self.by if name != self._across), "method"]
        both = pd.concat([cells.assign(text=text), counts]).set_index([*stubs, self._across])
        grid = both["text"].unstack(fill_value="").reindex(both.index.droplevel(-1).unique())
        if self._across == "horizon":
            grid = grid.rename(columns="h = {}".format).rename_axis(columns=None)
        return grid.sort_index(level=stubs[:-1], sort_remaining=False) if stubs[1:] else grid

    def _describe(self, digits: int = 3, max_rows: int | None = 60) -> Description:
        level, table = percent(1 - self.alpha), self.table
        facts = [
            ("Stars", f"p at most 0.1, 0.05 and 0.01 against {self.benchmark} ({TESTS[self.test]})")
        ]
        facts.append(("Dagger", f"in the {level} model confidence set"))
        if not table["tested"].all():
            facts.append(("Double dagger", "untested, with too few rows"))
        if self.measure in _OWN:
            own = f"mean {self._loss}" if self.measure == "ratio" else "RMSE"
            facts.append((f"Row {self.benchmark}", f"its own {own}"))
        return Description(
            title="Forecast accuracy",
            facts=[*facts, ("Recipe", self.recipe)],
            tables={self._caption: self._grid(digits)},
            conclusion=self._conclusion(),
            max_rows=max_rows,
        )

    def _conclusion(self) -> str:
        means = self.table["mean_loss"]
        means = means.unstack(sort=False) if self.by else means.to_frame().T
        wins, cells = means.idxmin(axis=1).value_counts(), self._cells
        kept = cells.loc[cells["method"] == self.benchmark, "in_mcs"].dropna()
        text = f"{wins.index[0]} has the lowest mean {self._loss} in {wins.iloc[0]:,} of "
        if not len(kept):
            return f"{text}{count(len(means), 'cell')}, and no cell has enough rows for a test."
        return (
            f"{text}{count(len(means), 'cell')}, and {self.benchmark} could be the best in "
            f"{kept.sum():,} of the {len(kept):,} tested."
        )

    def _for_paper(self, digits: int) -> list[Table]:
        digits = check_int("digits", digits, 1, 7)
        return for_paper(self._describe(digits, None), self.notes, digits, test=False)


def _decimals(value: float, digits: int) -> int:
    """Give the decimals that show at least `digits` figures."""
    return max(digits, digits - 1 - math.floor(math.log10(abs(value) or 1)))
