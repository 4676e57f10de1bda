"""Tests of the curve's shape, all built on contrasts of its points."""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from convexinf.errors import InputError
from convexinf.options import Array, check_size
from convexinf.resampling import Draws, GaussianMultiplier
from convexinf.resampling.long_run import long_run_variance
from convexinf.resampling.options import ResamplingOptions
from convexinf.resampling.ratios import draw_t_ratios
from convexinf.sorts.curve.variances import Variance
from convexinf.sorts.portfolios.grid import CurvePath

_NEGLIGIBLE = 1e-12  # a contrast's variance, as a share of the curve's largest
_FEWEST_PERIODS = 20
_CONTRASTS_AT_ONCE = 256


class Contrasted(NamedTuple):
    """The usable contrasts and the null distribution of the largest of their `strength`."""

    points: Array
    estimate: Array
    std_error: Array
    strength: Array
    draws: Draws


@dataclass(frozen=True, eq=False)
class Contrasts:
    """The curve with its covariance, how to draw from it, and the margin that tests run along."""

    path: CurvePath
    variance: Variance
    covariance: Array
    resampling: ResamplingOptions
    margin: int = 0

    def varying(self, which: str) -> str:
        """Say what a test lets vary, and what it holds fixed at "any" or "some" value."""
        grid = self.path.grid
        if len(grid.names) == 1:
            return grid.subject(0)
        held = grid.subject(1 - self.margin).removeprefix("the ")
        return f"{grid.subject(self.margin)} at {which} fixed {held}"

    def questions(self) -> dict[str, Contrasts]:
        """Give the contrasts for these periods and for the long run, if those are two questions."""
        return {
            question: self
            if rule is self.variance
            else replace(self, variance=rule, covariance=rule.covariance(self.path))
            for question, rule in self.variance.questions().items()
        }

    def zero(self) -> Contrasted:
        """Compare max |estimate| / se with the same for Z."""
        points = np.arange(len(self.covariance))[:, None]
        return self._linear(points, [1])

    def high_minus_low(self) -> Contrasted:
        """Test all pairs, or as published only the highest point against the lowest."""
        pairs = self.path.grid.pairs(self.margin)
        if self.resampling.recipe == "calibrated":
            return self._linear(pairs, [-1, 1])
        widest = np.abs(np.diff(self.path.returns.mean(axis=0)[pairs])).argmax()
        return self._linear(pairs[[widest]], [-1, 1], studentize=False)

    def monotonicity(self, sign: int) -> Contrasted:
        """Look for a move against `sign`, or as published for no such curve inside the band."""
        pairs = self.path.grid.pairs(self.margin)
        found = self._linear(pairs, [-1, 1], side=-sign)
        if self.resampling.recipe == "calibrated":
            return found
        widths = np.sqrt(self.covariance.diagonal())[found.points].sum(axis=1)
        return found._replace(strength=-sign * found.estimate / widths, draws=self.zero().draws)

    def butterfly(self) -> Contrasted:
        """Test the time averages of neutral butterflies, or as published of 1, -2, 1."""
        triples, n = self.path.grid.triples(self.margin), len(self.path.returns)
        if self.resampling.recipe == "paper":
            return self._linear(triples, [1, -2, 1], self.path.noise_covariance() / n**2)
        series = np.nan_to_num(neutral_butterflies(self.path, self.path.returns, self.margin))
        if self.variance.name == "long-run":
            return self._long_run_max_t(triples, series)
        scores = self.variance.scores(series)
        if scores.shape[1] > len(scores):  # then the multipliers are the shorter vector
            covariance, loadings = np.eye(len(scores)), scores
        else:
            covariance, loadings = scores.T @ scores, np.eye(len(triples))
        return self._max_t(triples, series.mean(axis=0), covariance, loadings)

    def one_period(self, row: int) -> Contrasted:
        """Rank one period's butterflies among the others', or as published against noise."""
        triples = self.path.grid.triples(self.margin)
        if self.resampling.recipe == "paper":
            covariance = self.path.noise_covariance([row])
            alone = replace(self, path=replace(self.path, returns=self.path.returns[[row]]))
            return alone._linear(triples, [1, -2, 1], covariance, studentize=False)
        series = neutral_butterflies(self.path, self.path.returns, self.margin)
        formed = ~np.isnan(series)
        if len(series) < _FEWEST_PERIODS:
            raise InputError(
                f"A one-period test must have {_FEWEST_PERIODS} sorted periods to compare with; "
                f"received {len(series)}."
            )
        kept = formed.sum(axis=0) >= _FEWEST_PERIODS
        kept[kept] = np.nanvar(series[:, kept], axis=0) > self._floor * len(series)
        now = _require_some(formed[row, kept])
        series = series[:, kept]
        spread = np.nanstd(series, axis=0, ddof=1)
        distances = np.abs(series - np.nanmean(series, axis=0)) / spread
        others = np.delete(np.fmax.reduce(distances, axis=1), row)
        estimate, draws = series[row, now], Draws(others[~np.isnan(others)])
        return Contrasted(
            triples[kept][now], estimate, spread[now], abs(estimate) / spread[now], draws
        )

    @property
    def _floor(self) -> float:
        rounding = (1e-14 * np.abs(self.path.returns.mean(axis=0)).max()) ** 2
        return float(max(_NEGLIGIBLE * self.covariance.diagonal().max(), rounding))

    def _linear(
        self, points: Array, weights: list[int], covariance: Array | None = None, **how: Any
    ) -> Contrasted:
        """Weigh sums of points, by default under the curve's own covariance."""
        loadings = np.zeros((len(self.covariance), len(points)))
        loadings[points, np.arange(len(points))[:, None]] = weights
        if covariance is None and self.variance.name == "long-run":
            return self._long_run_max_t(points, self.path.returns @ loadings, how.get("side", 0))
        estimate = self.path.returns.mean(axis=0) @ loadings
        covariance = self.covariance if covariance is None else covariance
        return self._max_t(points, estimate, covariance, loadings, **how)

    def _long_run_max_t(self, points: Array, series: Array, side: int = 0) -> Contrasted:
        """Draw as `_max_t` does, but divide each draw by its own simulated standard errors.

        Each contrast gets the long-run variance of its own series, in which common noise cancels.
        """
        kept = _require_some(series.var(axis=0) > self._floor * len(series))
        found = long_run_variance(series[:, kept])
        df = 1 / np.mean(1 / found.df)
        largest = draw_t_ratios(
            found.errors, df, self.resampling, lambda t: _signed(side, t).max(1)
        )
        strength = _signed(side, found.mean / found.std_error)
        return Contrasted(points[kept], found.mean, found.std_error, strength, Draws(largest))

    def _max_t(
        self,
        points: Array,
        estimate: Array,
        covariance: Array,
        loadings: Array,
        side: int = 0,
        studentize: bool = True,
    ) -> Contrasted:
        """Draw the largest contrast of Z @ loadings, in absolute value unless `side` is 1 or -1."""
        variances = ((covariance @ loadings) * loadings).sum(axis=0)
        kept = _require_some(variances > self._floor)
        estimate, errors = estimate[kept], np.sqrt(variances[kept])
        scale = (side or 1) / errors if studentize else 1.0
        largest = functools.partial(_largest, loadings[:, kept] * scale, side == 0)
        draws = GaussianMultiplier(covariance).draw(
            largest, n_resamples=self.resampling.n_resamples, rng=self.resampling.rng
        )
        strength = estimate * scale if side else np.abs(estimate * scale)
        return Contrasted(points[kept], estimate, errors, strength, draws)


def neutral_butterflies(path: CurvePath, returns: Array, margin: int) -> Array:
    """Return w a1 - 2 a2 + (2 - w) a3 by period and triple, with w set so that its beta is zero.

    It is NaN where two of the points share a portfolio.
    """
    triples = path.grid.triples(margin).T
    check_size("grid", 14 * len(returns) * triples.shape[1])
    (a1, a2, a3), (x1, x2, x3) = (
        [values[:, points] for points in triples] for values in (returns, path.betas[margin])
    )
    w = 2 * (x3 - x2) / np.where((x1 < x2) & (x2 < x3), x3 - x1, np.nan)
    return np.asarray(w * (a1 - a2) + (2 - w) * (a3 - a2))


def contrast_table(path: CurvePath, margin: int, found: Contrasted) -> pd.DataFrame:
    """List the contrasts by their betas, strongest first."""
    betas, names, noun = path.grid.points[found.points], path.grid.names, path.grid.noun
    if betas.shape[1] == 1:
        columns = dict(zip(path.grid.index.names, betas[:, 0].T, strict=True))
    else:
        roles = ("low", "high") if betas.shape[1] == 2 else ("low", "middle", "high")
        columns = {f"{role}_{noun}": betas[:, j, margin] for j, role in enumerate(roles)}
        if len(names) == 2:
            columns[f"other_{noun}"] = betas[:, 0, 1 - margin]
    values = np.column_stack([*columns.values(), found.estimate, found.std_error, found.strength])
    order = np.argsort(-found.strength, kind="stable")
    return pd.DataFrame(values[order], columns=[*columns, "estimate", "std_error", "statistic"])


def _largest(loadings: Array, two_sided: bool, vectors: Array) -> Array:
    largest = np.full(len(vectors), -np.inf)
    for start in range(0, loadings.shape[1], _CONTRASTS_AT_ONCE):
        values = loadings[:, start : start + _CONTRASTS_AT_ONCE].T @ vectors.T
        largest = np.maximum(largest, (np.abs(values) if two_sided else values).max(axis=0))
    return largest


def _signed(side: int, ratios: Array) -> Array:
    return side * ratios if side else np.abs(ratios)


def _require_some(kept: Array) -> Array:
    if not kept.any():
        raise InputError(
            "returns and grid must give a contrast that varies; received none. Either the grid "
            "points share portfolios (are returns and factor in the same units?), or the "
            "portfolios' returns leave no noise."
        )
    return kept
