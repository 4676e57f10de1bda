"""What the table of tests returns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from convexinf.dominance.lorenz.result import LorenzDominanceResult, draw_curves
from convexinf.dominance.pairs.result import PairResult, TwoSampleResult, span
from convexinf.errors import InputError
from convexinf.options import Recipe, find_name
from convexinf.plotting import ALERT, SHADE, Axes, finish, panels
from convexinf.results import Description, Result, frozen
from convexinf.text import count, percent, plot_label

_MOST_CURVES = 7
_MOST_ANNOTATED = 15


@frozen
class DominanceTable(Result):
    """The outcome of `dominance_table`.

    Attributes
    ----------
    pvalues : DataFrame
        For the null that the row dominates the column, or with `restricted` that it does not,
        after any adjustment.
    ratios : DataFrame
        The violation ratio of the claim that the row dominates the column.
    pairs : DataFrame
        One row for each pair (x, y): `pvalue_xy` and `pvalue_yx` as in `pvalues`, `rejected`
        ("one", "both" or "neither") and a `reading` in words.
    gini : DataFrame or None
        With `lorenz`, each sample's Gini coefficient: `estimate` and `std_error`.
    ranking : DataFrame or None
        With `restricted`, each sample's `rank`, which is one more than the number shown to dominate
        it, and those that it `dominates`, directly or through another.
    order, restricted, epsilon, lorenz, adjust, alpha, recipe
        As given.
    """

    pvalues: pd.DataFrame
    ratios: pd.DataFrame
    pairs: pd.DataFrame
    gini: pd.DataFrame | None
    ranking: pd.DataFrame | None
    order: int
    restricted: bool
    epsilon: float | None
    lorenz: bool
    adjust: str | None
    alpha: float
    recipe: Recipe
    _tests: Mapping[tuple[str, str], TwoSampleResult]

    def test(self, x: str, y: str) -> Any:
        """Return the full, unadjusted test in the row of x and the column of y."""
        names = self.pvalues.index
        first, second = names[find_name("x", x, names)], names[find_name("y", y, names)]
        if first == second:
            raise InputError(f"x and y must name different samples; received {first!r} twice.")
        return self._tests[first, second]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the p-values as a square, dark where the null is rejected.

        For a few Lorenz curves, a new figure or a list of axes also gets the curves.
        """
        lorenz = {x: t for (x, _), t in self._tests.items() if isinstance(t, LorenzDominanceResult)}
        axes = panels(ax, 2 if 0 < len(lorenz) <= _MOST_CURVES else 1)
        if len(axes) > 1:
            draw_curves(axes[1], [(x, t.curves["x"], t.gini[0]) for x, t in lorenz.items()])
        return _draw_verdicts(axes[0], self.pvalues, self.alpha, self._claim())

    def _claim(self) -> str:
        if self.lorenz:
            return "the row is at least as equal as the column"
        if self.restricted:
            return f"the row does not dominate the column at order {self.order} {self._range()}"
        verb = "dominates" if self.epsilon is None else "almost dominates"
        line = self._line()
        reach = "" if line is None else f" up to {line:,.6g}"
        return f"the row {verb} the column at order {self.order}{reach}"

    def _range(self) -> str:
        return f"from {span(self.test(*self.pairs.index[0]).support)}"

    def _partly_shown(self, x: str, y: str) -> str:
        """Name the ranges over which either of a pair is shown to dominate the other."""
        ranges = {a: self.test(a, b).dominated_range for a, b in ((x, y), (y, x))}
        return "; ".join(f"{a} from {span(r)}" for a, r in ranges.items() if r)

    def _conclusion(self) -> str:
        tally, level = self.pairs["rejected"].value_counts(), f"At the {percent(self.alpha)} level"
        ranked = f"{tally.get('one', 0)} of {count(len(self.pairs), 'pair')}"
        if self.ranking is None:
            if len(self.pairs) == 1:
                (x, y), reading = self.pvalues.index, self.pairs["reading"].item()
                tie = f"{x} and {y} " if "neither" in tally else f"of {x} and {y}, "
                return f"{level}, {tie}{reading}."
            return (
                f"{level} only one of the two may dominate in {ranked}, neither does in "
                f"{tally.get('both', 0)}, and {tally.get('neither', 0)} cannot be ranked."
            )
        if len(self.pairs) == 1 and not self.adjust:
            tests = (self.test(*names) for names in self._tests)
            clearest = min(tests, key=lambda t: (t.dominated_range is None, t.pvalue))
            return str(clearest._conclusion())
        where = f"at order {self.order} {self._range()}"
        if list(self.ranking["rank"]) == list(range(1, len(self.ranking) + 1)):
            best, *others = self.ranking.index
            return f"{level}, {where}, {best} dominates {', which dominates '.join(others)}."
        return f"{level}, dominance {where} is shown in {ranked}."

    def _line(self) -> float | None:
        """Give the highest poverty line, if the nulls leave out the outcomes above one."""
        tests = (test for test in self._tests.values() if isinstance(test, PairResult))
        return next((test.support[1] for test in tests if test._support.restricted), None)

    def _poverty(self) -> dict[str, pd.DataFrame]:
        """Give each sample's row of the poverty measures at the highest line."""
        tests = {x: t for (x, _), t in self._tests.items() if isinstance(t, PairResult)}
        rows: dict[str, list[pd.DataFrame]] = {}
        for test in tests.values():
            for title, table in test._poverty().items():
                rows.setdefault(title, []).append(table.iloc[:1])
        return {title: pd.concat(each) for title, each in rows.items()}

    def _describe(self) -> Description:
        tests = [self._tests[key] for key in self.pairs.index]
        by_order = [test for test in tests if isinstance(test, PairResult)]
        shown = self.pairs[["reading"]].rename(columns=str.capitalize)
        if self.restricted and not self.adjust:  # the ranges have no adjustment
            shown["Dominance shown"] = [
                self._partly_shown(*key) or "nowhere" for key in shown.index
            ]
        details = {
            "Rows": [str(test.rows) + ", with weights" * test.weighted for test in tests],
            "Sampling": [test.sampling for test in tests],
        }
        if all(test.clusters for test in tests):
            details["Clusters"] = [
                " and ".join(f"{n:,}" for n in test.clusters or ()) for test in tests
            ]
        limited = any(test._support.restricted for test in by_order)
        if (self.order > 1 or limited) and not self.restricted:
            details["Support"] = [span(test.support) for test in by_order]
        facts: list[tuple[str, object]] = [("Null hypotheses", self._claim())]
        if self.epsilon is not None:
            facts.append(("Epsilon", self.epsilon))
        for name, values in details.items():
            if len(set(values)) == 1:
                facts.append((name, values[0]))
            else:
                shown[name] = values
        if by_order and by_order[0].overlap > 1:
            facts.append(("Horizon", f"{by_order[0].overlap:,} periods"))
        if by_order and by_order[0].coef is not None:
            facts.append(("Net of", list(by_order[0].coef.index)))
        tables = {"p-values": self.pvalues, "Pairs": shown}
        if self.ranking is not None and self.ranking["rank"].max() > 1:
            tables["Ranking"] = self.ranking.rename(columns=str.capitalize)
        if self.gini is not None:
            tables["Gini coefficients"] = self.gini
        tables |= self._poverty()
        adjustment = f"Holm, over {2 * len(tests):,} tests" if self.adjust else "none"
        kind = "Lorenz" if self.lorenz else "Stochastic"
        return Description(
            title=f"{kind} dominance among {len(self.pvalues)} samples",
            facts=[*facts, ("Adjustment", adjustment), ("Recipe", self.recipe)],
            tables=tables,
            conclusion=self._conclusion(),
        )


def _draw_verdicts(ax: Axes, pvalues: pd.DataFrame, alpha: float, claim: str) -> Axes:
    """Draw a square of p-values, dark where the null is rejected."""
    from matplotlib.colors import ListedColormap

    values = pvalues.to_numpy()
    shades = np.ma.masked_where(np.isnan(values), values <= alpha)
    colours = ListedColormap([SHADE, ALERT])
    ax.pcolormesh(shades, cmap=colours, vmin=0, vmax=1, edgecolors="white", linewidth=1)
    if len(values) <= _MOST_ANNOTATED:
        for row, column in np.argwhere(~np.isnan(values)):
            value = values[row, column]
            text = f"{value:.3f}" if value >= 0.001 else "<0.001"
            colour = "white" if value <= alpha else "black"
            ax.text(column + 0.5, row + 0.5, text, ha="center", va="center", c=colour, size="small")
    ticks, names = np.arange(len(values)) + 0.5, [plot_label(name) for name in pvalues.index]
    ax.set_xticks(ticks, names, rotation=30, ha="right", rotation_mode="anchor")
    ax.set_yticks(ticks, names)
    ax.set_ylim(len(values), 0)
    title = f"p-values of '{claim}'; dark cells are rejected at {percent(alpha)}"
    return finish(ax, title=title, x="Column", y="Row")
