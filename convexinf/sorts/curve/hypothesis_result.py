"""What a test of the curve returns."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.errors import warn
from convexinf.options import Recipe
from convexinf.programs import Programs
from convexinf.resampling.null import decided
from convexinf.results import Description, TestResult, frozen
from convexinf.sorts.curve.hypotheses import Contrasted, Contrasts, contrast_table
from convexinf.sorts.curve.variances import LONG_RUN, THESE_PERIODS
from convexinf.sorts.portfolios.study import Study

_ANSWER = ["variance", "statistic", "critical_value", "pvalue"]
_AS_PUBLISHED = {
    "High-minus-low": "ignores that the highest and lowest points were picked from the data",
    "Butterfly": "assumes that common factors cancel in a 1, -2, 1 contrast",
    "One-period butterfly": "assumes that common factors cancel in a 1, -2, 1 contrast",
}


@frozen
class SortTest(TestResult):
    """A test of the expected-return curve.

    Attributes
    ----------
    name : str
    contrasts : DataFrame
        The betas, estimate and standard error of each contrast that entered, strongest first.
    answers : DataFrame or None
        If the factor is persistent: the variance, statistic, critical_value and pvalue of the test
        for "these periods" and for "the long run".
    variance, recipe : str
    n_periods : int
        The number of sorted periods.
    rows : Rows
    """

    name: str
    contrasts: pd.DataFrame
    answers: pd.DataFrame | None
    variance: str
    recipe: Recipe
    n_periods: int
    rows: Rows
    _on_betas: bool
    _finding: str

    def _describe(self) -> Description:
        shown = self.contrasts.head(3).rename(index=lambda rank: rank + 1)
        tables = {f"Strongest of {len(self.contrasts):,} contrasts": shown}
        conclusion = self._verdict(self._finding)
        if self.answers is not None:
            tables = {"Two questions": self.answers, **tables}
            now, later = self.answers.loc[[THESE_PERIODS, LONG_RUN], "pvalue"]
            conclusion += (
                f" For expected returns in these periods, p = {now:.3g}; for their average in the "
                f"long run, p = {later:.3g}."
            )
        return Description(
            title=f"{self.name} test on {'beta-' * self._on_betas}sorted portfolios",
            facts=[
                *self._test_facts(),
                ("Sorted periods", self.n_periods),
                ("Variance", self.variance),
                ("Recipe", self.recipe),
            ],
            tables=tables,
            conclusion=conclusion,
        )


def run_test(
    study: Study,
    asked: Contrasts,
    name: str,
    claims: tuple[str, str],
    weigh: Callable[[Contrasts], Contrasted],
    own_variance: str | None = None,
) -> SortTest:
    """Weigh the evidence. `claims` say what the expected return does under the null, and if not.

    `own_variance` names that of a test which does not use the sort's.
    """
    recipe, alpha = asked.resampling.recipe, asked.resampling.alpha
    found, notes = weigh(asked), asked.variance.caveats
    if recipe == "paper" and name in _AS_PUBLISHED:
        flaw = f"The published test {_AS_PUBLISHED[name]}, so it can reject far too often."
        notes = (*notes, warn(flaw))

    def answer(evidence: Contrasted) -> dict[str, Any]:
        return decided(evidence.strength.max(), evidence.draws, alpha)

    def variance(contrasts: Contrasts) -> str:
        plug_in = name == "Butterfly" and contrasts.variance.name == "plug-in"
        return own_variance or ("fama-macbeth" if plug_in else contrasts.variance.name)

    answers = {
        question: {"variance": variance(other), **answer(found if other is asked else weigh(other))}
        for question, other in ({} if own_variance else asked.questions()).items()
    }
    table = pd.DataFrame(answers.values(), pd.Index(answers, name="question"), _ANSWER)
    return SortTest(
        name=name,
        null=f"the expected return {claims[0]}",
        **answer(found),
        contrasts=contrast_table(asked.path, asked.margin, found),
        answers=table if answers else None,
        variance=variance(asked),
        recipe=recipe,
        n_periods=len(study.periods),
        rows=study.timeline.rows,
        notes=notes,
        programs=Programs({**study.programs, **asked.variance.programs(asked.path)}),
        _on_betas=asked.path.grid.noun == "beta",
        _finding=f"the expected return {claims[1]}",
    )
