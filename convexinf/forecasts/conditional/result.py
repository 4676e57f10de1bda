"""The results of conditional comparisons, in the user's units."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.forecasts.conditional.cells import narrowest_ranges
from convexinf.forecasts.conditional.evidence import Evidence
from convexinf.forecasts.conditional.plots import plot_differences
from convexinf.forecasts.inputs import Differences
from convexinf.forecasts.result import ResultOnLosses, SetOfMethods
from convexinf.forecasts.states import States
from convexinf.options import Recipe
from convexinf.plotting import Axes
from convexinf.results import Description, TestResult, frozen
from convexinf.text import listing, percent


@frozen
class CSPAResult(TestResult, ResultOnLosses):
    """The result of `cspa_test`. A difference is a rival's loss minus the benchmark's.

    A place in the state space is given in words as "where", and in the state's units as "low" and
    "high". With several states those two columns are repeated, after each state's name.

    Attributes
    ----------
    benchmark : str
    bound : float
        The least of the upper confidence bounds. It is negative exactly when the test rejects.
    region_rows, trimmed : int
        How many rows lie in the region, and how many of those ``recipe="paper"`` trimmed.
    terms : int or None
        The number of series terms under ``recipe="paper"``.
    horizon : int
    rows : Rows
    recipe : str
    programs : mapping
        One for each rival and their pool, fitted to its differences over their root mean square.
    """

    benchmark: str
    bound: float
    region_rows: int
    trimmed: int
    terms: int | None
    _differences: Differences
    _evidence: Evidence
    _states: States
    _scope: str
    _derived = ("reject", "rivals", "losing_states", "pooled")

    @property
    def rivals(self) -> pd.DataFrame:
        """One row for each rival, with p-values read from the draws of the joint test.

        The columns are the `mean_difference`; the `statistic`, `pvalue`, `estimate` and place of
        the strongest evidence for the rival; its least upper `bound`; and whether it `beats` the
        benchmark.
        """
        table = self._findings()
        return table if self._differences.pool is None else table.iloc[:-1]

    @property
    def pooled(self) -> pd.Series | None:
        """The same row for the rivals' pooled difference, if the test has one.

        The pool is their average, weighted by one over each difference's standard deviation. Where
        it beats the benchmark some rival does, even if the data cannot say which.
        """
        return None if self._differences.pool is None else self._findings().iloc[-1]

    def _findings(self) -> pd.DataFrame:
        found, scale, names = self._evidence, self._differences.scale, self._differences.rivals
        best, each = found.score.argmax(axis=0), np.arange(len(names))
        pvalues = np.array([self.draws.pvalue(value) for value in found.score[best, each]])
        tested = self.region_rows - self.trimmed
        return pd.DataFrame(
            {
                "mean_difference": self._differences.values.sum(axis=0) / tested * scale,
                "statistic": found.score[best, each],
                "pvalue": pvalues,
                "estimate": found.estimate[best, each] * scale,
                "bound": found.upper.min(axis=0) * scale,
                "beats": pvalues <= self.alpha,
                **found.cells.take(best).columns(self._states),
            },
            index=pd.Index(names, name="rival", dtype=object),
        )

    @property
    def losing_states(self) -> pd.DataFrame:
        """Each `rival` that beats the benchmark, with the narrowest places that show it.

        The pool is listed, as "(pooled)", only if no single rival is.
        """
        cells, states = self._evidence.cells, self._states
        table: dict[str, list[Any]] = {"rival": [], **cells.take([]).columns(states)}
        for name, upper in zip(self._differences.rivals, self._evidence.upper.T, strict=True):
            if name == self._differences.pool and table["rival"]:
                break
            ranges = narrowest_ranges(cells, upper < 0, states)
            table["rival"] += [name] * len(ranges.low)
            for key, column in ranges.columns(states).items():
                table[key] += column
        return pd.DataFrame(table)

    @property
    def estimates(self) -> pd.DataFrame:
        """Every rival, and the pool, in every window or at every grid point.

        The columns are `rival`, the place, `estimate`, `std_error`, `upper`, `statistic`, and
        whether the pair was `selected` for the draws. The upper bounds are not a uniform band.
        """
        found, scale, names = self._evidence, self._differences.scale, self._differences.rivals
        places = found.cells.columns(self._states)
        return pd.DataFrame(
            {
                "rival": [name for name in names for _ in found.estimate],
                **{name: column * len(names) for name, column in places.items()},
                "estimate": (found.estimate * scale).T.ravel(),
                "std_error": (found.std_error * scale).T.ravel(),
                "upper": (found.upper * scale).T.ravel(),
                "statistic": found.score.T.ravel(),
                "selected": found.selected.T.ravel(),
            }
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each rival's conditional loss difference, their lower envelope and its upper bound.

        A new figure has one panel for each state variable.
        """
        return plot_differences(ax, self._differences, self._evidence, self._states, self.alpha)

    def _sample_facts(self) -> list[tuple[str, object]]:
        facts = super()._sample_facts()
        if self.region_rows < self.rows.used:
            facts.append(("Rows in the region", f"{self.region_rows:,}"))
        if self.trimmed:
            facts.append(("Rows trimmed", f"{self.trimmed:,} with extreme states, not tested"))
        return facts

    def _describe(self) -> Description:
        facts = [*self._test_facts(), (f"Upper bound ({percent(1 - self.alpha)})", self.bound)]
        tables, rivals = {}, self._findings()
        scope = self._scope.replace("any", "some", 1) if self.reject else self._scope
        conclusion = self._verdict(f"a rival beats {self.benchmark} {scope}")
        if len(rivals):
            shown = rivals[["mean_difference", "statistic", "pvalue"]]
            tables[f"Loss minus that of {self.benchmark}"] = (
                shown if self.reject else shown.assign(closest_call=rivals["where"])
            )
        if self.reject:
            ranges = self.losing_states.groupby("rival", sort=False)["where"]
            limit = 3 if len(self._states.names) == 1 else 1
            places = ranges.agg(lambda where: listing(where, limit))
            tables[f"Where {self.benchmark} loses"] = places.to_frame()
            best = rivals.loc[places.index, "statistic"].idxmax()
            conclusion += (
                f" Only the rivals pooled show it, for {places[best]}: the data do not say which."
                if best == self._differences.pool
                else f" The clearest gain is by {best}, for {places[best]}."
            )
        return Description(
            title="Conditional superior predictive ability",
            facts=[*facts, *self._sample_facts(), *self._evidence.facts],
            tables=tables,
            conclusion=conclusion,
        )


@frozen
class SuperiorSet(SetOfMethods):
    """The result of `superior_set`.

    Attributes
    ----------
    included : list of str
        The methods that are not rejected as the benchmark. It may be empty.
    methods : DataFrame
        For each method as the benchmark: `mean_loss` on the dates tested, `statistic`, `pvalue`,
        `bound`, whether it is `included`, and how many rivals it `loses_to` one against one.
    pairwise : DataFrame or None
        The p-value of each benchmark (column) against each single rival (row).
    tests : mapping
        The `CSPAResult` of each method against all the others.
    alpha : float
    rows : Rows
    recipe : str
    """

    pairwise: pd.DataFrame | None
    tests: Mapping[str, CSPAResult]
    rows: Rows
    recipe: Recipe
    _scope: str
    _question = "Which methods could be best in every state?"

    def _describe(self) -> Description:
        tables = {"Each method against all the others": self.methods}
        if self.pairwise is not None:
            tables["p-values, one against one (small: the row beats the column)"] = self.pairwise
        level = f"At the {percent(self.alpha)} level"
        conclusion = (
            f"{level} no rival is shown to beat {listing(self.included)} {self._scope}."
            if self.included
            else f"{level} the set is empty: every method is beaten by another in some state, so "
            "the choice should depend on the state."
        )
        return Description(
            title="Confidence set for the method that is best in every state",
            facts=[
                (f"{percent(1 - self.alpha)} set", self.included or "empty"),
                *next(iter(self.tests.values()))._sample_facts(),
            ],
            tables=tables,
            conclusion=conclusion,
        )
