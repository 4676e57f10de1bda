"""What the results of the plain and the almost test share."""

from __future__ import annotations

import dataclasses
import math
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.dominance.pairs.curves import Support
from convexinf.dominance.pairs.difference import Comparison
from convexinf.dominance.pairs.plots import plot_curves
from convexinf.dominance.pairs.samples import check_outcomes
from convexinf.errors import warn
from convexinf.options import Array, Recipe
from convexinf.resampling import IID, Draws, Scheme, Stationary, Subsampling
from convexinf.results import TestResult, frozen
from convexinf.text import display

if TYPE_CHECKING:
    from matplotlib.axes import Axes

R = TypeVar("R", bound="PairResult")


@frozen
class PairResult(TestResult):
    """A test between two samples. Its fields are listed under `DominanceResult`."""

    names: tuple[str, str]
    order: int
    ratio: float
    support: tuple[float, float]
    sampling: str
    resampling: str
    rows: Rows
    sizes: tuple[int, int]
    horizon: int
    overlap: int
    coef: pd.DataFrame | None
    recipe: Recipe
    _values: tuple[Array, Array]
    _support: Support

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the two curves with the violation shaded.

        A new figure, or a list of axes, also gets their difference and, from order 2 on, the
        distribution functions. For the null distribution use ``result.draws.plot()``.
        """
        outcome = "Outcome" if self.horizon == 1 else f"Return over {self.horizon:,} periods"
        outcome += "" if self.coef is None else ", net of the covariates"
        return plot_curves(ax, self.names, self._values, self.order, self._support, outcome)

    def _ratio_fact(self) -> tuple[str, object]:
        equal = math.isnan(self.ratio)
        return "Violation ratio", "undefined: the distributions are equal" if equal else self.ratio

    def _sample_facts(self) -> list[tuple[str, object]]:
        origin = "stated" if self._support.stated else "the pooled range"
        if self.order > 1:
            origin += "; the verdict can depend on its upper end"
        rows = str(self.rows)
        if self.sampling == "independent":
            rows += f": {self.sizes[0]:,} of {self.names[0]}, {self.sizes[1]:,} of {self.names[1]}"
        facts: list[tuple[str, object]] = [
            ("Support", f"{' to '.join(map(display, self.support))} ({origin})"),
            ("Sampling", f"{self.sampling}; {self.resampling}"),
            ("Rows", rows),
        ]
        if self.overlap > 1:
            kind = "compounded" if self.horizon > 1 else "given"
            facts.append(
                ("Horizon", f"{self.overlap:,} periods; {self.sizes[0]:,} {kind} returns overlap")
            )
        return [*facts, ("Recipe", self.recipe)]

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {} if self.coef is None else {"Slopes taken out, refitted in each draw": self.coef}


def shared_fields(
    comparison: Comparison, statistic: float, values: Array, epsilon: float | None = None
) -> dict[str, Any]:
    """Fill the fields of a `PairResult`. `epsilon` is for the null of almost dominance."""
    pair, support, settings = comparison.pair, comparison.support, comparison.settings
    draws = Draws(values, comparison.schemes[0])
    verb = "dominates" if epsilon is None else "almost dominates"
    null = f"{pair.names[0]} {verb} {pair.names[1]} at order {settings.order}"
    if epsilon is not None:
        null += f" with epsilon {epsilon:g}"
    if settings.periods > 1:
        null += f" over {settings.periods:,} periods"
    coef = None
    if pair.regressions:
        null += ", net of the covariates"
        coef = pd.concat([item.coef for item in pair.regressions], axis=1, keys=pair.names)
    return {
        "statistic": statistic,
        "pvalue": draws.pvalue(statistic),
        "critical_value": draws.critical_value(settings.alpha),
        "alpha": settings.alpha,
        "draws": draws,
        "null": null,
        "names": pair.names,
        "order": settings.order,
        "ratio": comparison.ratio,
        "support": (support.low, support.high),
        "sampling": pair.sampling,
        "resampling": " and ".join(dict.fromkeys(map(_in_words, comparison.schemes))),
        "rows": pair.rows,
        "sizes": tuple(map(len, pair.values)),
        "horizon": settings.horizon,
        "overlap": settings.periods,
        "coef": coef,
        "recipe": settings.recipe,
        "programs": {k: v for item in pair.regressions for k, v in item.programs.items()},
        "_values": pair.values,
        "_support": support,
    }


def with_warnings(result: R, comparison: Comparison) -> R:
    """Warn of a test's notes, after any doubts about its input, which join them."""
    doubts = check_outcomes(comparison.pair.given, result.sampling, comparison.settings)
    return dataclasses.replace(result, notes=(*doubts, *map(warn, result.notes)))


def _in_words(scheme: Scheme) -> str:
    if isinstance(scheme, Stationary):
        return f"stationary bootstrap with mean block length {scheme.block_length:.3g}"
    if isinstance(scheme, Subsampling):
        return f"subsamples of {scheme.length:,} rows"
    return "bootstrap of single rows" if isinstance(scheme, IID) else type(scheme).__name__
