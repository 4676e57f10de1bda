"""What `welfare_indices` returns."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.plotting import Axes, finish, line_style, name_rows, panels
from convexinf.results import Description, Result, frozen
from convexinf.text import count, display, listing, percent

_WORDS = {
    "mean": "Mean",
    "fgt0": "Poverty rate, FGT(0)",
    "fgt1": "Poverty gap, FGT(1)",
    "fgt2": "Squared gap, FGT(2)",
    "gini": "Gini",
    "theil": "Theil",
    "mld": "Mean log deviation",
    "atkinson": "Atkinson",
}
_SIDE_BY_SIDE = 3  # the most samples that are printed as columns


@frozen
class WelfareIndices(Result):
    """The outcome of `welfare_indices`.

    Attributes
    ----------
    table : DataFrame
        By `sample` and `index`: `estimate`, `std_error`, and the interval's `lower` and `upper`.
        After the samples come their differences from the first, named like "2022 - 2019".
    poverty_lines : Series or None
        Each sample's line, in its own units.
    names : tuple of str
    sampling : str
    rows : Rows
    median_share, median_of, aversion, alpha
        As given.
    """

    table: pd.DataFrame
    names: tuple[str, ...]
    poverty_lines: pd.Series | None
    median_share: float | None
    median_of: str | None
    aversion: float
    alpha: float
    sampling: str
    rows: Rows
    _design: str

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each sample's poverty rate, Gini coefficient and mean, with their intervals.

        A single `ax` gets the first of these.
        """
        shown = ["gini", "mean"] if self.poverty_lines is None else ["fgt0", "gini", "mean"]
        axes, places = panels(ax, len(shown)), np.arange(len(self.names))
        for panel, index in zip(axes, shown, strict=False):
            rows = self.table.xs(index, level="index")[: len(places)]
            colour = line_style(0)["color"]
            panel.hlines(places, rows["lower"], rows["upper"], color=colour)
            panel.plot(rows["estimate"], places, "o", color=colour)
            name_rows(panel, self.names)
            finish(panel, title=_WORDS[index], x=f"Estimate and {percent(1 - self.alpha)} interval")
        return axes[0]

    def _of(self, sample: str) -> pd.DataFrame:
        return self.table[self.table.index.get_level_values("sample") == sample].droplevel("sample")

    def _line_fact(self) -> list[tuple[str, object]]:
        if self.poverty_lines is None:
            return []
        lines = display(self.poverty_lines.iloc[0])
        if self.poverty_lines.nunique() > 1:
            lines = listing(f"{display(z)} in {name}" for name, z in self.poverty_lines.items())
        if self.median_share is not None:
            whose = "each sample's median"
            if self.median_of is not None:
                whose = f"the median of {self.median_of}"
            lines += f" ({percent(self.median_share)} of {whose})"
        return [("Poverty line", lines)]

    def _sentence(self, index: str, subject: str) -> str:
        """Compare the last sample with the first, or state the only one."""
        first, last, level = self.names[0], self.names[-1], percent(1 - self.alpha)
        scale, digits, unit = (100, 1, "%") if index == "fgt0" else (1, 3, "")
        before, after = (self._of(name).loc[index] * scale for name in (first, last))
        row = after if first == last else self._of(f"{last} - {first}").loc[index] * scale
        if math.isnan(row["estimate"]):
            return ""
        interval = f"({level} interval {row['lower']:z.{digits}f} to {row['upper']:z.{digits}f})"
        opening = f"The {subject} is {after['estimate']:.{digits}f}{unit}"
        if first == last:
            return f"{opening} {interval}."
        return (
            f"{opening} in {last} against {before['estimate']:.{digits}f}{unit} in {first}, a "
            f"difference of {row['estimate']:z.{digits}f}{' points' * bool(unit)} {interval}."
        )

    def _describe(self) -> Description:
        words = _WORDS | {"atkinson": f"Atkinson({self.aversion:g})"}
        worded = self.table.rename(index=words, level="index")
        tables = {"Indices": worded}
        if 1 < len(self.names) <= _SIDE_BY_SIDE:
            columns = {
                name + end: self._of(name)[column].rename(index=words)
                for name in self.names
                for end, column in (("", "estimate"), ("_std_error", "std_error"))
            }
            tables = {"Indices": pd.DataFrame(columns)}
            tables["Differences"] = worded[len(self.names) * len(tables["Indices"]) :]
        subjects = {"gini": "Gini coefficient"}
        if self.poverty_lines is not None:
            subjects = {"fgt0": "poverty rate"} | subjects
        sentences = [self._sentence(*item) for item in subjects.items()]
        design = self._design if len(self.names) == 1 else f"{self.sampling}; {self._design}"
        return Description(
            title=f"Poverty and inequality in {count(len(self.names), 'sample')}",
            facts=[*self._line_fact(), ("Sampling", design), ("Rows", self.rows)],
            tables=tables,
            conclusion=" ".join(filter(None, sentences)) or "Only the mean is defined.",
            max_rows=None,
        )
