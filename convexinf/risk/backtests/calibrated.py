"""Exact and simulated p-values, which keep their level however rare the breaches are."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtr

from convexinf.options import Array
from convexinf.resampling.engine import draw_batches
from convexinf.risk.backtests import clustering, coverage
from convexinf.risk.backtests.breaches import Breaches, Record, draw_breaches
from convexinf.risk.backtests.result import SHORTFALL_TESTS, TESTS

# A right shortfall fixes only the mean of the excess over the quantile. Each shortfall test is
# simulated with the generalized Pareto shape that makes it reject most: lighter than a Gaussian
# tail for the residuals, and that of a t(3) for the calibration test.
_LIGHT, _HEAVY = -0.25, 1 / 3
_EXCESS_VARIANCE = 2.0


class Findings(NamedTuple):
    """Each test and the overall one, with the draws behind them."""

    tests: pd.DataFrame
    n_resamples: int | None = None
    inflation: float = 1.0  # the variance of the number of breaches, over the binomial's
    noise: float = 1.0  # the variance of the overall p-value, over that of a plain share of draws

    def error(self, at: float | None = None) -> float:
        """Return the simulation's standard error in an overall p-value, by default this one."""
        if self.n_resamples is None:
            return 0.0
        p = at or self.tests["pvalue"].iloc[-1]
        return math.sqrt(self.noise * p * (1 - p) / self.n_resamples)

    def too_close(self, alpha: float) -> bool:
        """Tell whether other draws might well give the other verdict."""
        return bool(abs(self.tests["pvalue"].iloc[-1] - alpha) < 2.5 * self.error(alpha))


def simulated_tests(record: Record, n_resamples: int, rng: np.random.Generator) -> Findings:
    """Rank the record's statistics among those of correct forecasts."""
    n, tail = len(record.y), record.tail
    residuals = None if record.shortfalls is None else [_residuals(record, record.shortfalls)] * 2
    batch = functools.partial(_null_statistics, record)
    # Breaches are sparse, so a draw takes far less room than its length.
    draws = draw_batches(batch, n_resamples, cells=int(np.ptp(record.days)) // 4, rng=rng)
    # The observed sequence is row 0, ranked among the draws as one of them.
    statistics = np.vstack([_statistics(record, record.breaches, residuals), draws])
    pvalues, counts = np.apply_along_axis(_share_reaching, 0, statistics), statistics[:, 0]
    inflation = 1.0
    if record.span == 1:
        masses = coverage.binomial_masses(n, tail)
        for j, surprise in enumerate([-masses, coverage.kupiec(np.arange(n + 1), n, tail)]):
            pvalues[:, j] = coverage.exact_pvalues(masses, surprise)[counts.astype(int)]
    else:
        pvalues[:, 0] = np.minimum(2 * np.minimum(pvalues[:, 0], _share_reaching(-counts)), 1)
        inflation = max(float(counts[1:].var()) / (n * tail * (1 - tail)), 1.0)
    smallest = pvalues.min(axis=1)
    # The other p-values break ties, or the floor of 1 / (B + 1) would count once for each test.
    overall = _share_reaching(-np.log(smallest + 1e-300) - 1e-6 * pvalues.mean(axis=1))[0]
    table = {
        "statistic": [*statistics[0], smallest[0]],
        "pvalue": [
            *np.where(np.isnan(statistics[0]), np.nan, pvalues[0]),
            max(overall, smallest[0]),
        ],
    }
    names = [*TESTS, *(() if residuals is None else SHORTFALL_TESTS), "overall"]
    # If the smallest p-value is simulated too, the overall one magnifies its error.
    noise = 1.0 if record.span == 1 and pvalues[0].argmin() < 2 else overall / smallest[0]
    return Findings(pd.DataFrame(table, names), n_resamples, inflation, noise)


def _null_statistics(record: Record, size: int, rng: np.random.Generator) -> Array:
    breaches, depth = draw_breaches(record, size, rng)
    if record.shortfalls is None:
        return _statistics(record, breaches, None)
    residuals = [np.expm1(shape * depth) * (1 - shape) / shape - 1 for shape in (_LIGHT, _HEAVY)]
    return _statistics(record, breaches, residuals)


def _statistics(record: Record, breaches: Breaches, residuals: list[Array] | None) -> Array:
    tail, counts = record.tail, breaches.counts
    rate, chain = coverage.kupiec(counts, breaches.n, tail), clustering.independence(breaches)
    dq, _ = clustering.dynamic_quantile(breaches, record.quantiles, tail)
    columns = [counts, rate, chain, rate + chain, dq, clustering.duration(breaches)]
    if residuals is not None:
        expected = breaches.n * tail
        calibration = (counts - expected) ** 2 / (expected * (1 - tail))
        calibration += breaches.total(residuals[1]) ** 2 / (_EXCESS_VARIANCE * expected)
        # As a normal score, a t-ratio means the same however many breaches it rests on.
        score = -ndtri(stdtr(counts - 1, -t_ratio(breaches, residuals[0])))
        columns += [np.clip(score, -40, 40), calibration]
    return np.column_stack(columns)


def t_ratio(breaches: Breaches, residuals: Array) -> Array:
    """Return the t-ratio of each sequence's mean residual, or NaN unless two residuals differ."""
    counts, (total, squares) = breaches.counts, breaches.total(np.array([residuals, residuals**2]))
    spread = counts * squares - total**2
    spread = np.where(spread > 1e-12 * counts * squares, spread, np.nan)
    return np.asarray(total * np.sqrt((counts - 1) / spread))


def _residuals(record: Record, shortfalls: Array) -> Array:
    """Return how far each breach went past its shortfall, in gaps from quantile to shortfall."""
    gap = record.quantiles - shortfalls
    # Rounded figures can close the gap on some days.
    gap = np.maximum(gap, 0.1 * gap.mean())
    return np.asarray(((shortfalls - record.y) / gap)[record.breaches.flags[0]])


def _share_reaching(values: Array) -> Array:
    """Give the share of values at least as large as each. An untestable one is no evidence."""
    values = np.nan_to_num(values, nan=-1e300)
    return 1 - np.searchsorted(np.sort(values), values - 1e-9 * np.abs(values)) / len(values)
