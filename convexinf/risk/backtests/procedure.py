"""Tests of whether quantile forecasts are breached as often, and as randomly, as they claim."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from convexinf.data.alignment import align
from convexinf.data.inputs import as_frame
from convexinf.data.plausibility import check_plausible, check_tail
from convexinf.errors import InputError, received, warn
from convexinf.options import (
    Array,
    Missing,
    Seed,
    check_probability,
    check_resamples,
    check_rng,
    find_name,
)
from convexinf.programs import Quantile
from convexinf.resampling import Draws
from convexinf.resampling.engine import draw_batches
from convexinf.risk.backtests import coverage
from convexinf.risk.backtests.result import TESTS, BacktestResult
from convexinf.risk.hits import find_hits
from convexinf.text import count


def backtest(
    y: Any,
    quantiles: Any,
    *,
    tau: Any = 0.05,
    alpha: float = 0.05,
    n_resamples: int | None = None,
    rng: Seed = None,
    missing: Missing = "raise",
) -> BacktestResult:
    """Test forecasts of the tau-quantile of y. A hit is a row where ``y < quantile``.

    With K hits in N rows, and l(r) = K log(r) + (N - K) log(1 - r):

    - binomial is the exact two-sided test of K.
    - kupiec is ``2 (l(K / N) - l(tau))``, chi-square with 1 degree of freedom.
    - independence is Christoffersen's likelihood ratio of a Markov chain against independent
      hits, with 1 degree. It is untestable unless hits and other rows both occur.
    - conditional_coverage is the sum of those two, with 2 degrees.
    - dq regresses ``hit - tau`` on a constant, the forecast and four lagged hits. It is the sum of
      squared fitted values over ``tau (1 - tau)``, with the regressors' rank as its degrees.

    Parameters
    ----------
    y : series
    quantiles : series or table
        One column for each forecast, labelled by the row that it forecasts, in the units of y.
        Quantiles keep their sign, so pass the negative of a value at risk stated as a loss.
    tau : float, list or mapping
        One level for all the forecasts, or one for each, in order or by name.
    alpha : float
        The level of each test, not adjusted for their number.
    n_resamples : int, optional
        Replace the chi-square p-values, which can be too small when hits are rare, by ones
        simulated from this many sequences of independent hits, holding the forecasts fixed.
    rng : int, SeedSequence or Generator, optional
    missing : {"raise", "drop"}
        Rows on either side of a dropped one count as consecutive.

    Returns
    -------
    BacktestResult
    """
    alpha, generator = check_probability("alpha", alpha, 0.5), check_rng(rng)
    if n_resamples is not None:
        n_resamples, _ = check_resamples(n_resamples, alpha)
    # A mapping of series is a table whose rows have labels.
    labelled = isinstance(quantiles, Mapping) and any(
        isinstance(item, pd.Series) for item in quantiles.values()
    )
    given = as_frame("quantiles", quantiles) if labelled else quantiles
    data = align(
        {"y": _numbered(y, given), "quantiles": given},
        missing=missing,
        prefixes={"quantiles": "forecast"},
    )
    series, forecasts = data.series("y"), data.frames["quantiles"]
    levels, returns = _levels(tau, list(forecasts.columns)), series.to_numpy()
    tests, rows, notes = {}, {}, _level_warnings(quantiles, forecasts.columns, levels)
    central = ["quantiles"] * any(0.25 < level < 0.75 for level in levels)
    notes += check_plausible(
        data.frames, returns=["y"], same_units=list(data.frames), forecasts=central, serial=True
    )
    for (name, column), level in zip(forecasts.items(), levels, strict=True):
        path = column.to_numpy()
        hits = find_hits(returns, path)
        total, n = int(hits.sum()), len(hits)
        tests[name] = _tests(hits, path, level, n_resamples, generator)
        rows[name] = {
            "tau": level,
            "hits": total,
            "hit_rate": total / n,
            "coverage_pvalue": coverage.published_pvalue(total, n, level),
            "dq_pvalue": tests[name].loc["dq", "pvalue"],
            "traffic_light": coverage.traffic_light(total, n, level),
            "check_loss": float(Quantile(level).value(returns - path).mean()),
            "breaches": total if level <= 0.5 else n - total,
        }
        notes += check_tail(level, total / n)
    if n_resamples is None:
        notes += _size_notes(tests, levels, len(returns), alpha)
    stacked = pd.concat(tests, names=["forecast", "test"])
    if stacked["pvalue"].isna().any():
        notes.append(
            "Independence is untestable unless hits and other rows both occur, and dq with fewer "
            "than 11 rows."
        )
    return BacktestResult(
        tests=stacked if len(tests) > 1 else stacked.droplevel(0),
        table=pd.DataFrame.from_dict(rows, orient="index").rename_axis("forecast"),
        alpha=alpha,
        n_resamples=n_resamples,
        rows=data.rows,
        notes=tuple(dict.fromkeys(notes)),
        _y=series,
        _quantiles=forecasts,
    )


def _tests(
    hits: Array, path: Array, tau: float, n_resamples: int | None, rng: np.random.Generator
) -> pd.DataFrame:
    (observed,), (rank,) = _statistics(hits[None], path, tau)
    pvalues = chdtrc([1, 1, 2, rank], observed)
    if n_resamples is not None:
        batch = functools.partial(_null_statistics, path, tau)
        draws = draw_batches(batch, n_resamples, cells=len(path), rng=rng)
        for j in np.flatnonzero(np.isfinite(observed)):
            # An untestable sequence is no evidence against the null.
            pvalues[j] = Draws(np.nan_to_num(draws[:, j])).pvalue(observed[j])
    total = int(hits.sum())
    exact = coverage.binomial_pvalue(total, len(hits), tau)
    return pd.DataFrame({"statistic": [total, *observed], "pvalue": [exact, *pvalues]}, TESTS)


def _statistics(hits: Array, path: Array, tau: float) -> tuple[Array, Array]:
    rate, chain = coverage.kupiec(hits.sum(axis=1), len(path), tau), coverage.independence(hits)
    dq, rank = coverage.dynamic_quantile(hits, path, tau)
    return np.column_stack([rate, chain, rate + chain, dq]), rank


def _null_statistics(path: Array, tau: float, size: int, rng: np.random.Generator) -> Array:
    return _statistics(rng.random((size, len(path))) < tau, path, tau)[0]


def _numbered(y: Any, quantiles: Any) -> Any:
    """Number the rows of an unlabelled y as `rolling_var` did, if these are its forecasts."""
    index = quantiles.index if isinstance(quantiles, pd.Series | pd.DataFrame) else None
    if index is None or index.dtype.kind != "i" or index.empty or hasattr(y, "iloc"):
        return y
    frame = as_frame("y", y)
    return frame if len(index) < len(frame) == index[-1] + 1 and index.min() >= 0 else y


def _levels(tau: Any, names: list[str]) -> list[float]:
    given = [tau] * len(names)
    if isinstance(tau, Mapping | pd.Series):
        by_position = {find_name("tau", name, names): level for name, level in tau.items()}
        given = [by_position[j] for j in sorted(by_position)]
    elif pd.api.types.is_list_like(tau):
        given = list(tau)
    if len(given) != len(names):
        raise InputError(
            f"tau must be one level, or one for each of the {count(len(names), 'forecast')}; "
            f"received {received(tau)}."
        )
    return [check_probability("tau", level) for level in given]


def _level_warnings(quantiles: Any, names: pd.Index, levels: list[float]) -> list[str]:
    """Compare tau with the level that `rolling_var` recorded on its forecasts."""
    sources = quantiles.values() if isinstance(quantiles, Mapping) else [quantiles] * len(names)
    made = [getattr(source, "attrs", {}).get("tau") for source in sources]
    return [
        warn(f"The forecasts {name!r} were made for tau={own:g}, but are tested at tau={level:g}.")
        for name, own, level in zip(names, made, levels, strict=False)
        # Negated forecasts keep their record, and belong to the other tail.
        if isinstance(own, float) and abs(abs(own - 0.5) - abs(level - 0.5)) > 1e-9
    ]


def _size_notes(
    tests: Mapping[str, pd.DataFrame], levels: list[float], n: int, alpha: float
) -> list[str]:
    """Name the chi-square tests that reject too often here, and warn if one of them rejected."""
    notes = []
    for tau in dict.fromkeys(levels):
        rejected = chdtrc(1, coverage.kupiec(np.arange(n + 1), n, tau)) <= alpha
        # The other two depend on the expected pairs of consecutive hits; see docs/calibration.md.
        pairs = n * min(tau, 1 - tau) ** 2
        doubts = {
            "kupiec": coverage.binomial_masses(n, tau)[rejected].sum() > 1.5 * alpha,
            "independence": 1.5 < pairs < 5,
            "dq": pairs < 0.6,
        }
        doubtful = [test for test, doubt in doubts.items() if doubt]
        if not doubtful:
            continue
        message = (
            f"With {count(n, 'row')} at tau={tau:g}, the chi-square p-values of "
            f"{' and '.join(doubtful)} reject correct forecasts too often. Pass n_resamples=9999 "
            "to simulate them."
        )
        own = (table for table, level in zip(tests.values(), levels, strict=True) if level == tau)
        matters = any((table.loc[doubtful, "pvalue"] <= alpha).any() for table in own)
        notes.append(warn(message) if matters else message)
    return notes
