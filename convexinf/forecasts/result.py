"""What the results of comparisons share."""

from __future__ import annotations

import math
from typing import ClassVar

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.forecasts.scores import overall_averages
from convexinf.options import Recipe
from convexinf.plotting import ALERT, Axes, finish, line_style, name_rows, one_panel
from convexinf.results import Result, frozen
from convexinf.text import percent


@frozen
class ResultOnLosses(Result):
    """A result that says how its losses were tested."""

    horizon: int
    rows: Rows
    recipe: Recipe

    def _sample_facts(self) -> list[tuple[str, object]]:
        """Give the lines that end every summary."""
        ahead = [("Horizon", f"{self.horizon} periods")] * (self.horizon > 1)
        return [("Recipe", self.recipe), ("Rows", str(self.rows)), *ahead]


@frozen
class SetOfMethods(Result):
    """The methods that could be best."""

    included: list[str]
    methods: pd.DataFrame
    alpha: float
    _question: ClassVar[str]

    @property
    def pvalues(self) -> pd.Series:
        """Each method's p-value: it is in the set at every level below that."""
        return self.methods["pvalue"]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each method's p-value beside the level."""
        ax = one_panel(ax)
        pvalues, inside = self.pvalues.to_numpy(), self.methods["included"].to_numpy()
        place = np.arange(len(pvalues))
        for chosen, name, marker, color in (
            (inside, "In the set", "o", line_style(0)["color"]),
            (~inside, "Rejected", "X", ALERT),
        ):
            if chosen.any():
                ax.plot(pvalues[chosen], place[chosen], marker, ms=9, color=color, label=name)
        ax.axvline(self.alpha, color="black", linestyle="--", label=f"{percent(self.alpha)} level")
        ax.set_xscale("log")
        ax.set_xlim(min(pvalues.min(), self.alpha) / 2, 1.5)
        name_rows(ax, self.methods.index)
        ax.grid(axis="y", linewidth=0.4)
        return finish(ax, title=self._question, x="p-value", y="Method", legend="outside")


def textbook_fact(paper: float) -> tuple[str, object]:
    """Give the line of a summary that referees look for."""
    return "Textbook p-value", f"{paper:.4g} (recipe='paper')"


def why_they_differ(
    default: float, paper: float, alpha: float, difference: pd.Series, horizon: int
) -> list[tuple[str, object]]:
    """Name the main cause, if the p-values are far apart: twofold, or more if both are tiny.

    `difference` holds the loss differences that the verdict rests on, and is named by their method.
    """
    low, high = sorted((default, paper))
    far_apart = high > 2 * low if high > alpha / 5 else high > max(100 * low, 1e-4)
    if not (far_apart and np.ptp(difference)):
        return []
    if default < paper:
        return [
            ("Why p-values differ", f"For {difference.name}, the textbook variance is the larger.")
        ]
    values = difference.to_numpy() / difference.abs().max()
    found = overall_averages(values[:, None], horizon)
    mean, variance, df = found.estimate.item(), found.std_error.item() ** 2, found.df.item()
    # Each cause stands with the factor by which it raises the variance that the default uses.
    causes = {
        "is persistent, and the textbook test then rejects too often.": (
            len(values) * variance / (horizon * values.var())
        ),
        "is skewed: a few more of its rare large values would erase its mean, "
        "and the textbook test does not allow for that.": (
            1 - mean * found.skew.item() / (variance or 1.0)
        ),
        "has few independent spans, and the textbook test takes its variance as known.": math.exp(
            2.4 / df
        ),
    }
    cause = max(causes, key=causes.__getitem__)
    return [("Why p-values differ", f"The loss difference of {difference.name} {cause}")]
