"""Tests of whether risk forecasts are breached as often, as randomly and as far as they claim."""

from __future__ import annotations

import dataclasses
from typing import Any, Literal

import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.data.plausibility import check_tail
from convexinf.errors import InputError, located
from convexinf.options import (
    Missing,
    Seed,
    check_choice,
    check_probability,
    check_resamples,
    check_rng,
    default,
    warn_unused,
)
from convexinf.programs import Quantile
from convexinf.risk.backtests import basel, coverage
from convexinf.risk.backtests.breaches import Record
from convexinf.risk.backtests.calibrated import Findings, simulated_tests
from convexinf.risk.backtests.forecast_checks import check_forecast
from convexinf.risk.backtests.forecasts import Forecasts, read_forecasts
from convexinf.risk.backtests.inputs import Paired, pair, split_desks
from convexinf.risk.backtests.paper import asymptotic_tests
from convexinf.risk.backtests.result import BacktestResult
from convexinf.risk.book import profit_and_loss


def backtest(
    y: Any,
    quantiles: Any,
    *,
    tau: Any = default(0.05),
    shortfalls: Any = None,
    horizon: int = default(1),
    summed: bool | None = None,
    next_row: bool = False,
    positions: Any = None,
    by: Any = None,
    pvalues: Literal["exact", "asymptotic"] = "exact",
    alpha: float = 0.05,
    n_resamples: int | None = None,
    rng: Seed = None,
    missing: Missing = "raise",
) -> BacktestResult:
    """Backtest value at risk (VaR) and expected shortfall (ES), or any forecasts of a quantile.

    A breach is a row where y is below its quantile q, or above it if tau exceeds 0.5. Let p be the
    smaller of tau and 1 - tau. With K breaches in N rows, and
    ``l(r) = K log(r) + (N - K) log(1 - r)``:

    - binomial is the two-sided test of K.
    - kupiec is ``2 (l(K / N) - l(p))``.
    - independence is Christoffersen's likelihood ratio of a Markov chain against independent
      breaches. It is untestable unless breaches and other rows both occur.
    - conditional_coverage is the sum of those two.
    - dq regresses ``breach - p`` on a constant, the forecast and four lagged breaches. It is the
      sum of squared fitted values over ``p (1 - p)`` (Engle and Manganelli, 2004).
    - duration is the likelihood ratio of Weibull against exponential waits between breaches
      (Christoffersen and Pelletier, 2004). It needs two breaches.

    With shortfalls e, each breach has the residual ``r = (e - y) / (q - e)``, whose mean is zero:

    - shortfall_residuals is the t-ratio of that mean, as a normal score (McNeil and Frey, 2000).
      It is one-sided, against losses beyond the shortfall, and needs two breaches.
    - shortfall_calibration tests both moments of Nolde and Ziegel (2017), in either direction:
      ``(K - N p)^2 / (N p (1 - p)) + sum(r)^2 / (2 N p)``.

    The row overall is the smallest of those p-values, and the chance of one so small.

    Parameters
    ----------
    y : series
        The outcome of each single period.
    quantiles : series, table, rolled model or a mapping of them
        Each forecast is labelled by the last row that it covers, and is in the units of y.
        Quantiles keep their sign, so pass the negative of a VaR stated as a loss. A table from
        `rolling_risk` supplies its shortfalls too.
    tau : float, list or mapping
        One level for all the forecasts, or one for each, in order or by name: 0.01 for a 99% VaR.
        By default each takes the level that it was made for or that heads its column, or else the
        one that the others share, or 0.05.
    shortfalls : series or table, optional
        Signed, and at the level of their quantiles. A table's columns name their forecasts.
    horizon : int
        The number of periods from a forecast to its outcome: by default their own, or 1. Where
        those spans overlap, lags and waits count in whole horizons, and the p-values allow for it.
    positions : series, mapping or table, optional
        As for `rolling_risk`. y then has a column for each asset, and the outcome is what the
        positions at the end of each row earned in the next.
    by : series, optional
        The desk of each row of a long table, whose other columns, in the same order, are y and
        the forecasts. Each desk is tested alone.

    Other Parameters
    ----------------
    summed : bool, optional
        Whether the forecasts are for ``y.rolling(horizon).sum()``. If not, y is already the outcome
        that was forecast, such as growth four quarters on. By default, all but a rolled model's.
    next_row : bool
        Each forecast is labelled by the row on which it was made, and is for the rows after.
    pvalues : {"exact", "asymptotic"}
        "exact" enumerates binomial and kupiec, and simulates the breaches of correct forecasts for
        the others. "asymptotic" gives the published chi-square and normal p-values, with unscaled
        residuals and Nolde and Ziegel's Wald statistic. They can reject far too often.
    n_resamples : int, optional
        By default 4,999, falling to 999 as the expected breaches rise from 50 to 125, and at
        most 1,999 with overlap. A verdict too close to call then gets ten times as many.
    rng : int, SeedSequence or Generator, optional
        By default 0, so that every call uses the same draws.
    missing : {"raise", "drop"}
        Rows on either side of a dropped one count as consecutive.

    Returns
    -------
    BacktestResult
        The verdict in `reject`, each test in `tests`, the traffic lights in `table`, and the
        Basel multipliers and FRTB's limits in `basel`.

    See Also
    --------
    rolling_risk, rolling_var : Make the forecasts.
    compare_forecasts : Rank forecasts by their loss, which passing a backtest does not.

    References
    ----------
    Christoffersen (1998), International Economic Review. doi:10.2307/2527341

    Christoffersen and Pelletier (2004), J. of Financial Econometrics. doi:10.1093/jjfinec/nbh004

    Engle and Manganelli (2004), J. of Business and Economic Statistics.
    doi:10.1198/073500104000000370

    Kupiec (1995), Journal of Derivatives. doi:10.3905/jod.1995.407942

    McNeil and Frey (2000), Journal of Empirical Finance. doi:10.1016/S0927-5398(00)00012-8

    Nolde and Ziegel (2017), Annals of Applied Statistics. doi:10.1214/17-AOAS1041

    Examples
    --------
    A 99% VaR of 2, breached seven times in a year:

    >>> pnl = np.where(np.arange(250) % 36 == 0, -3.0, 1.0)
    >>> result = ci.backtest(pnl, np.full(250, -2.0), tau=0.01)
    >>> result.basel.iloc[0, :4].to_dict()
    {'breaches': 7, 'traffic_light': 'yellow', 'basel_multiplier': 3.65, 'frtb_multiplier': 1.83}
    """
    check_choice("missing", missing, ("raise", "drop"))
    check_choice("pvalues", pvalues, ("exact", "asymptotic"))
    alpha = check_probability("alpha", alpha, 0.5)
    seed = int(check_rng(0 if rng is None else rng).integers(2**63))
    if pvalues == "asymptotic" and isinstance(rng, int) and rng:  # the commands always pass 0
        warn_unused(backtest, "with pvalues='asymptotic', which draws nothing", rng=rng)
    parts, forecasts = read_forecasts(quantiles, shortfalls, tau, horizon, summed, next_row)
    inputs = {"y": y if positions is None else profit_and_loss(y, positions), **parts}
    heading, desks = ("", {"": inputs}) if by is None else split_desks(inputs, by)
    records, findings = {}, []
    notes, counts = list(forecasts.notes), []
    for desk, own in desks.items():
        where = f"For {heading} {desk!r}: " if heading else ""
        with located(where):
            data = pair(own, forecasts, missing)
            draws, doubts = _draws(data, pvalues, n_resamples, alpha), data.notes
            for name, record in data.records.items():
                found = _tests(record, draws, seed)
                if draws and n_resamples is None and found.too_close(alpha):
                    found = _tests(record, 10 * draws + 9, seed)
                records[(desk, name) if heading else name] = record
                findings.append(found)
                doubts += check_tail(record.tau, record.hits.mean()) or check_forecast(name, record)
        notes += [where + doubt for doubt in doubts]
        counts.append(dataclasses.astuple(data.rows))
    whole = Paired(data.outcome, records, Rows(*map(sum, zip(*counts, strict=True))), tuple(notes))
    return _result(whole, findings, heading, forecasts, alpha)


def _tests(record: Record, draws: int | None, seed: int) -> Findings:
    if draws is None:
        return Findings(asymptotic_tests(record))
    # Every forecast gets the same draws, so its p-values do not depend on the others.
    return simulated_tests(record, draws, check_rng(seed))


def _result(
    data: Paired, findings: list[Findings], heading: str, forecasts: Forecasts, alpha: float
) -> BacktestResult:
    """Tabulate the findings, one for each record of all the desks together."""
    records, notes = data.records.values(), list(data.notes)
    names = [heading] * bool(heading) + ["forecast"]
    index = pd.Index(list(data.records)).set_names(names)
    tests = pd.concat([found.tests for found in findings], keys=index, names=[*names, "test"])
    rules = [forecasts.horizon == 1 and basel.last_year(record) for record in records]
    draws = max(found.n_resamples or 0 for found in findings)
    if not draws:
        notes.append(
            "Asymptotic p-values can reject correct forecasts far too often when breaches are "
            "rare. Decide by the default ones."
        )
    if any(rules) and data.rows.missing:
        notes.append("Rows with missing values are left out. FRTB counts each as a breach.")
    if tests["pvalue"].isna().any():
        notes.append("A test is untestable with too few breaches, or too few other rows.")
    return BacktestResult(
        tests=tests.droplevel(0) if len(index) == len(names) == 1 else tests,
        table=pd.DataFrame(map(_table_row, records, findings), index),
        basel=pd.DataFrame(filter(None, rules), index[list(map(bool, rules))], basel.COLUMNS),
        alpha=alpha,
        horizon=forecasts.horizon,
        summed=forecasts.summed,
        n_resamples=draws or None,
        rows=data.rows,
        notes=tuple(dict.fromkeys(notes)),
        _outcome=data.outcome,
        _paths={key: record.path for key, record in data.records.items()},
        _overlapping=any(record.span > 1 for record in records),
    )


def _table_row(record: Record, found: Findings) -> dict[str, Any]:
    path, tau, pvalues = record.path, record.tau, found.tests["pvalue"]
    n, hits, breaches = len(path), int(record.hits.sum()), int(path["breached"].sum())
    return {
        "tau": tau,
        "hits": hits,
        "hit_rate": hits / n,
        "coverage_pvalue": coverage.published_pvalue(hits, n, tau),
        "dq_pvalue": pvalues["dq"],
        "traffic_light": coverage.traffic_light(breaches, n, record.tail, found.inflation),
        "check_loss": float(Quantile(tau).value((path["y"] - path["quantile"]).to_numpy()).mean()),
        "breaches": breaches,
        "pvalue": pvalues["overall"],
        "pvalue_error": found.error(),
        "binomial_pvalue": pvalues["binomial"],
        "rows": n,
    }


def _draws(data: Paired, pvalues: str, n_resamples: int | None, alpha: float) -> int | None:
    """Return the number of sequences to simulate, or None for asymptotic p-values."""
    overlapping = any(record.span > 1 for record in data.records.values())
    if pvalues == "asymptotic":
        if n_resamples is not None or overlapping:
            raise InputError(
                "pvalues must be 'exact' with n_resamples, or with forecasts whose horizons "
                "overlap; received 'asymptotic'."
            )
        return None
    if n_resamples is None:
        expected = data.rows.used * max(record.tail for record in data.records.values())
        # The time goes with draws times breaches, and overlapping sums are slower to draw.
        thousands = min(max(int(250 / expected), 1), 2 if overlapping else 5)
        n_resamples = max(1000 * thousands - 1, round(2 / alpha))
    return check_resamples(n_resamples, alpha)[0]
