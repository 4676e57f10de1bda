"""What the results of the tests between two samples share."""

from __future__ import annotations

import dataclasses
import math
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.data.inputs import as_array
from convexinf.dominance.pairs.curves import Support, curve_terms
from convexinf.dominance.pairs.difference import Comparison
from convexinf.dominance.pairs.plots import plot_curves
from convexinf.dominance.pairs.precision import std_error
from convexinf.dominance.pairs.replicates import Replicates
from convexinf.dominance.pairs.request import check_order
from convexinf.dominance.pairs.samples import Samples, check_outcomes
from convexinf.dominance.pairs.surveys import Design
from convexinf.errors import warn
from convexinf.options import Array, Recipe
from convexinf.plotting import Axes
from convexinf.resampling import IID, Draws, Scheme, Stationary, Subsampling
from convexinf.resampling.clusters import Clusters
from convexinf.resampling.null import KnownLaw, decided
from convexinf.resampling.options import ResamplingOptions
from convexinf.results import TestResult, frozen
from convexinf.text import display

R = TypeVar("R", bound="TwoSampleResult")

_POVERTY = ("Share at or below", "Mean shortfall from", "Mean squared shortfall from")
_GAPS = ("Poverty gap", "Squared poverty gap")


@frozen
class TwoSampleResult(TestResult):
    """A test between two samples. Its fields are listed under `DominanceResult`."""

    names: tuple[str, str]
    ratio: float
    sampling: str
    resampling: str
    rows: Rows
    sizes: tuple[int, int]
    weighted: bool
    clusters: tuple[int, int] | None
    recipe: Recipe

    def _ratio_fact(self) -> tuple[str, object]:
        equal = math.isnan(self.ratio)
        return "Violation ratio", "undefined: the curves are equal" if equal else self.ratio

    def _sample_facts(self) -> list[tuple[str, object]]:
        def each(sizes: tuple[int, int]) -> str:
            return f"{sizes[0]:,} of {self.names[0]}, {sizes[1]:,} of {self.names[1]}"

        rows = str(self.rows)
        if self.sampling != "paired" or self.weighted:
            rows += f": {each(self.sizes)}" + ", with weights" * self.weighted
        facts: list[tuple[str, object]] = [
            ("Sampling", f"{self.sampling}; {self.resampling}"),
            ("Rows", rows),
        ]
        return facts if self.clusters is None else [*facts, ("Clusters", each(self.clusters))]


@frozen
class PairResult(TwoSampleResult):
    """A test between two distribution functions, or their integrals."""

    order: int
    support: tuple[float, float]
    horizon: int
    overlap: int
    coef: pd.DataFrame | None
    _values: tuple[Array, ...]
    _designs: tuple[Design, ...]
    _schemes: tuple[Scheme, ...]
    _factor: float
    _support: Support
    _band: tuple[Array, Array] | None  # outcomes, and half-widths there
    _setting: str  # the words for any horizon and covariates

    def curves(self, at: Any, *, order: int | None = None) -> pd.DataFrame:
        """Evaluate both curves and their difference, with standard errors.

        At a poverty line, order 1 is the share at or below it, and order 2 the mean shortfall.

        Parameters
        ----------
        at : float or array
            Outcomes, which may lie outside the support.
        order : int, optional
            By default that of the test.

        Returns
        -------
        DataFrame
            `x`, `y` and `difference`, each followed by its standard error, as in `x_std_error`.
            These follow the test's own rows, clusters, replicates or blocks. They are NaN with
            covariates, subsampling or a scheme of your own.
        """
        points = as_array("at", at, ndim=(0, 1)).ravel()
        order = self.order if order is None else check_order(order)
        names = [name + end for name in ("x", "y", "difference") for end in ("", "_std_error")]
        rows = [self._at(point, order) for point in points]
        return pd.DataFrame(rows, index=pd.Index(points, name="outcome"), columns=names)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the two curves with the violation shaded.

        A new figure, or a list of axes, also gets their difference and, from order 2 on, the
        distribution functions. On a restricted range the difference has a uniform band. For the
        null distribution use ``result.draws.plot()``.
        """
        return plot_curves(ax, self)

    def _is_poverty(self) -> bool:
        """Tell whether the range ends at a stated line, among outcomes that could be incomes."""
        incomes = not self._setting and all(np.mean(values < 0) < 0.1 for values in self._values)
        return self._support.restricted and self._support.stated and incomes

    def _shown(self) -> tuple[float, float] | None:
        return None

    def _failure(self, verb: str) -> str:
        """Say what a rejection of dominance shows."""
        x, y = self.names
        where = f" from {span(self.support)}" * self._support.restricted
        return f"{x} fails to {verb} {y} at order {self.order}{where}{self._setting}"

    def _at(self, point: float, order: int) -> list[float]:
        means, parts = [], []
        for values, design in zip(self._values, self._designs, strict=True):
            terms = curve_terms(values, point, order)
            means.append(float(design.shares @ terms))
            parts.append(design.parts(terms - means[-1]))
        sums = {0: parts[0]}, {1: parts[1]}, {0: parts[0], 1: -parts[1]}
        errors = np.array([std_error(each, self._schemes, self.sampling) for each in sums])
        # With single rows the variance is unbiased already.
        factor = 1.0 if self._schemes[0] == IID() and self.overlap == 1 else self._factor
        x, y, gap = errors * (factor if self.coef is None else math.nan)
        return [means[0], x, means[1], y, means[0] - means[1], gap]

    def _sample_facts(self) -> list[tuple[str, object]]:
        origin = "pooled percentiles" if self._support.restricted else "the pooled range"
        origin = "stated" if self._support.stated else origin
        if self.order > 1 and not self._support.restricted:
            origin += "; the verdict can depend on its upper end"
        facts: list[tuple[str, object]] = [
            ("Support", f"{span(self.support)} ({origin})"),
            *super()._sample_facts(),
        ]
        if self.overlap > 1:
            kind = "compounded" if self.horizon > 1 else "given"
            facts.append(
                ("Horizon", f"{self.overlap:,} periods; {self.sizes[0]:,} {kind} returns overlap")
            )
        return [*facts, ("Recipe", self.recipe)]

    def _tables(self) -> dict[str, pd.DataFrame]:
        tables = self._poverty()
        if self.coef is not None:
            tables["Slopes taken out, refitted in each draw"] = self.coef
        return tables

    def _poverty(self) -> dict[str, pd.DataFrame]:
        """Give the poverty measures up to the order tested, at the highest line."""
        line, tables = self.support[1], {}
        at_line = self._support.restricted and self._support.stated
        for power in range(min(self.order, 3) if at_line else 0):
            found = np.reshape(self._at(line, power + 1), (3, 2)) * math.factorial(power)
            rows = [*self.names, " - ".join(self.names)]
            table = pd.DataFrame(found, rows, ["estimate", "std_error"])
            title = f"{_POVERTY[power]} {line:,.7g}"
            tables[title + ": FGT(0)" * (power == 0 and line > 0)] = table
            if power and line > 0:
                tables[f"{_GAPS[power - 1]} at {line:,.7g}: FGT({power})"] = table / line**power
        return tables


def sample_fields(
    pair: Samples,
    options: ResamplingOptions,
    schemes: tuple[Scheme, ...],
    statistic: float,
    values: Array | KnownLaw,
) -> dict[str, Any]:
    """Fill the fields of a `TwoSampleResult`, except the null and the ratio."""
    draws = values if isinstance(values, KnownLaw) else Draws(values, schemes[0])
    survey = pair.request.survey
    return {
        **decided(statistic, draws, options.alpha),
        "names": pair.names,
        "sampling": pair.sampling,
        "resampling": " and ".join(dict.fromkeys(map(_in_words, schemes))),
        "rows": pair.rows,
        "sizes": tuple(map(len, pair.values)),
        "weighted": "weights" in survey.given,
        "clusters": tuple(d.size for d in pair.designs) if survey.clustered else None,
        "recipe": options.recipe,
    }


def shared_fields(
    comparison: Comparison, statistic: float, values: Array | KnownLaw, verb: str, proviso: str = ""
) -> dict[str, Any]:
    """Fill the fields of a `PairResult`, whose null is that x `verb` y."""
    pair, support, periods = comparison.pair, comparison.support, comparison.pair.request.periods
    null = f"{pair.names[0]} {verb} {pair.names[1]} at order {comparison.order}{proviso}"
    if support.restricted:
        null += f" from {support.low:,.6g} to {support.high:,.6g}"
    setting, coef = f" over {periods.covered:,} periods" * (periods.covered > 1), None
    if pair.regressions:
        setting += ", net of the covariates"
        coef = pd.concat([item.coef for item in pair.regressions], axis=1, keys=pair.names)
    banded = support.restricted and not isinstance(comparison.schemes[0], Subsampling)
    return {
        **sample_fields(pair, comparison.options, comparison.schemes, statistic, values),
        "null": null + setting,
        "ratio": comparison.ratio,
        "order": comparison.order,
        "support": (support.low, support.high),
        "horizon": periods.horizon,
        "overlap": periods.covered,
        "coef": coef,
        "programs": {k: v for item in pair.regressions for k, v in item.programs.items()},
        "_values": pair.values,
        "_designs": pair.designs,
        "_schemes": comparison.schemes,
        "_factor": comparison.factor,
        "_support": support,
        "_band": comparison.uniform_band() if banded else None,
        "_setting": setting,
    }


def with_warnings(result: R, pair: Samples, options: ResamplingOptions, *warned: str) -> R:
    """Warn of a test's notes, after any doubts about its input, which join them."""
    scale_free = not isinstance(result, PairResult)
    paired = pair.sampling == "paired"
    doubts = check_outcomes(pair.given, paired, pair.request, options.scheme, scale_free=scale_free)
    return dataclasses.replace(result, notes=(*doubts, *warned, *map(warn, result.notes)))


def span(ends: tuple[float, float]) -> str:
    """Write a range as '4,200 to 19,000'."""
    return " to ".join(f"{end:,.0f}" if 1000 <= abs(end) < 1e9 else display(end) for end in ends)


def _in_words(scheme: Scheme) -> str:
    if isinstance(scheme, Stationary):
        return f"stationary bootstrap with mean block length {scheme.block_length:.3g}"
    if isinstance(scheme, Subsampling):
        return f"subsamples of {scheme.length:,} rows"
    if isinstance(scheme, Replicates):
        return repr(scheme)
    if isinstance(scheme, Clusters):
        strata = f" within {len(scheme.sizes):,} strata" * (len(scheme.sizes) > 1)
        return f"Rao-Wu bootstrap of clusters{strata}"
    return "bootstrap of single rows" if isinstance(scheme, IID) else type(scheme).__name__
