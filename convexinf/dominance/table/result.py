"""What the table of tests returns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from convexinf.dominance.pairs.result import PairResult
from convexinf.dominance.table.plots import plot_pvalues
from convexinf.errors import InputError
from convexinf.options import Recipe, find_name
from convexinf.results import Description, Result, frozen
from convexinf.text import count, display, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@frozen
class DominanceTable(Result):
    """The outcome of `dominance_table`.

    Attributes
    ----------
    pvalues : DataFrame
        For the null that the row dominates the column, after any adjustment.
    ratios : DataFrame
        The violation ratio of the same claim.
    pairs : DataFrame
        One row for each pair (x, y): `pvalue_xy` and `pvalue_yx` as in `pvalues`, `rejected`
        ("one", "both" or "neither") and a `reading` in words.
    order, epsilon, adjust, alpha, recipe
        As given.
    """

    pvalues: pd.DataFrame
    ratios: pd.DataFrame
    pairs: pd.DataFrame
    order: int
    epsilon: float | None
    adjust: str | None
    alpha: float
    recipe: Recipe
    _tests: Mapping[tuple[str, str], PairResult]

    def test(self, x: str, y: str) -> PairResult:
        """Return the full, unadjusted test of the null that prospect x dominates prospect y."""
        names = self.pvalues.index
        first, second = names[find_name("x", x, names)], names[find_name("y", y, names)]
        if first == second:
            raise InputError(f"x and y must name different prospects; received {first!r} twice.")
        return self._tests[first, second]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the p-values as a square, dark where the null is rejected."""
        return plot_pvalues(ax, self.pvalues, self.alpha, self._claim())

    def _claim(self) -> str:
        verb = "dominates" if self.epsilon is None else "almost dominates"
        return f"the row {verb} the column at order {self.order}"

    def _describe(self) -> Description:
        tests = [self._tests[key] for key in self.pairs.index]
        shown = self.pairs[["reading"]].copy()
        details = {
            "Rows": [str(test.rows) for test in tests],
            "Sampling": [test.sampling for test in tests],
        }
        if self.order > 1:
            details["Support"] = [" to ".join(map(display, test.support)) for test in tests]
        facts: list[tuple[str, object]] = [("Null hypotheses", self._claim())]
        if self.epsilon is not None:
            facts.append(("Epsilon", self.epsilon))
        for name, values in details.items():
            if len(set(values)) == 1:
                facts.append((name, values[0]))
            else:
                shown[name.lower()] = values
        if tests[0].overlap > 1:
            facts.append(("Horizon", f"{tests[0].overlap:,} periods"))
        if tests[0].coef is not None:
            facts.append(("Net of", list(tests[0].coef.index)))
        adjustment = f"Holm, over {2 * len(tests):,} tests" if self.adjust else "none"
        tally = self.pairs["rejected"].value_counts()
        return Description(
            title=f"Stochastic dominance among {len(self.pvalues)} prospects",
            facts=[*facts, ("Adjustment", adjustment), ("Recipe", self.recipe)],
            tables={"p-values": self.pvalues, "Pairs": shown},
            conclusion=(
                f"At the {percent(self.alpha)} level the data reject one direction in "
                f"{count(tally.get('one', 0), 'pair')}, both in {tally.get('both', 0)} and neither "
                f"in {tally.get('neither', 0)}; a direction that is not rejected is not thereby "
                "shown to hold."
            ),
        )
