"""The published large-sample p-values, as other packages print them."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr

from convexinf.options import Array
from convexinf.risk.backtests import clustering, coverage
from convexinf.risk.backtests.breaches import Record
from convexinf.risk.backtests.calibrated import t_ratio
from convexinf.risk.backtests.result import SHORTFALL_TESTS, TESTS
from convexinf.solvers.batch import batched_least_squares


def asymptotic_tests(record: Record) -> pd.DataFrame:
    """Return each test, and Bonferroni's bound as the overall one."""
    breaches, n, tail = record.breaches, len(record.y), record.tail
    (count,), masses = breaches.counts, coverage.binomial_masses(n, tail)
    (rate,), (chain,) = coverage.kupiec(breaches.counts, n, tail), clustering.independence(breaches)
    (dq,), (gram,) = clustering.dynamic_quantile(breaches, record.quantiles, tail)
    statistics = [rate, chain, rate + chain, dq, clustering.duration(breaches)[0]]
    pvalues = chdtrc([1, 1, 2, np.linalg.matrix_rank(gram, tol=1e-11 * n), 1], statistics)
    rows = [(count, coverage.exact_pvalues(masses, -masses)[count])]
    rows += zip(statistics, pvalues, strict=True)
    if record.shortfalls is not None:
        (ratio,) = t_ratio(breaches, (record.shortfalls - record.y)[breaches.flags[0]])
        wald = _calibration(record, record.shortfalls)
        rows += [(ratio, ndtr(-ratio)), (wald, chdtrc(2, wald))]
    known = [pvalue for _, pvalue in rows if not np.isnan(pvalue)]
    rows.append((min(known), min(len(known) * min(known), 1.0)))
    names = [*TESTS, *(() if record.shortfalls is None else SHORTFALL_TESTS), "overall"]
    return pd.DataFrame(rows, names, ["statistic", "pvalue"], dtype=float)


def _calibration(record: Record, shortfalls: Array) -> float:
    """Return the simple conditional calibration statistic of Nolde and Ziegel (2017)."""
    hit, q = record.breaches.flags[0], record.quantiles
    moments = np.column_stack(
        [record.tail - hit, shortfalls - q + hit * (q - record.y) / record.tail]
    )
    # n mean' inverse(second moments) mean is the explained sum of squares of a column of ones.
    return float(batched_least_squares(moments, np.ones((len(hit), 1))).predict(moments).sum())
