"""Portfolios sorted on any characteristic."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from convexinf.options import Missing, Recipe, Seed, check_rng
from convexinf.resampling.options import ResamplingOptions
from convexinf.solvers.batch import named_solver
from convexinf.solvers.protocol import SolverSpec
from convexinf.sorts.curve.result import BetaSorts, infer
from convexinf.sorts.curve.variances import VarianceName, check_variance, make_variance
from convexinf.sorts.panel.inputs import PanelOptions
from convexinf.sorts.portfolios.plan import Plan
from convexinf.sorts.portfolios.signals import name_signals, select
from convexinf.sorts.portfolios.study import run_sort


def portfolio_sorts(
    returns: Any,
    signal: Any,
    *,
    n_portfolios: int | Sequence[int] | None = None,
    percentiles: Any = None,
    holding: int = 1,
    rebalance: str | int | None = None,
    weights: Any = None,
    breakpoints: Any = None,
    risk_free: Any = None,
    universe: Any = None,
    within: str | None = None,
    lag: bool = True,
    ranks: bool = False,
    grid: Any = None,
    vary_portfolios: bool = True,
    variance: VarianceName = "fama-macbeth",
    predictors: Any = None,
    lags: int | None = None,
    columns: Mapping[str, str] | None = None,
    to_percent: bool | None = None,
    alpha: float = 0.05,
    n_resamples: int = 9999,
    recipe: Recipe = "calibrated",
    missing: Missing = "raise",
    rng: Seed = None,
    solver: SolverSpec = None,
) -> BetaSorts:
    """Sort assets on a characteristic, such as size or momentum, and compare their returns.

    At the end of each period, assets are sorted on the signal and held from the next period.
    Portfolio returns a minimize sum_i q_i (R_i - a[portfolio of i])^2. The result has the classical
    table, and a curve whose value at s is the mean return of the portfolio that holds s.

    Parameters
    ----------
    returns : table
        Wide (period by asset), long (date, asset, return) or a CRSP export. NaN marks an absent
        return. They are excess returns, unless `risk_free` is given.
    signal : table, column, RollingBetas, list of two columns, or a mapping from name to any
        Row t is known at the end of period t. Two signals give a double sort, whose high minus
        low is along the first. Rolling betas are already dated for holding, and are not lagged.
    n_portfolios : int, or one for each of two signals, optional
        By default 10, or 5 along each signal of a double sort. Equal values stay together.
    percentiles : list of shares, or a list or mapping of them for two signals, optional
        Where to cut instead, such as [0.3, 0.7].
    holding : int
        Hold each formation until this many more have been made, and average the cohorts.
    rebalance : str or int, optional
        Form portfolios only at the end of this month, such as "June", and hold them for a year.
    weights : table or column, optional
        Market values at the end of each period, for value weights. Those of a held portfolio drift
        with returns. Equal weights, the default, are reset each period. A CRSP export has the
        columns "market_cap", "log_market_cap", "nyse" and "common_stock".
    breakpoints : boolean table or column, or a list of assets, optional
        The assets whose quantiles divide the portfolios, such as NYSE stocks. All are sorted.
    risk_free : series, optional
        A rate per period to subtract from every return.

    Returns
    -------
    BetaSorts
        Its columns say "signal" or "percentile" where those of a beta sort say "beta".

    Other Parameters
    ----------------
    universe : boolean table or column, or a list of assets, optional
        The only assets to sort, such as common stocks above some price.
    within : str, optional
        Make a double sort dependent: sort on this signal first, and on the other within each
        group. The other comes first in the result, so high minus low and the tests run along it.
    lag : bool
        Pass False if row t of `signal`, `weights`, `breakpoints` and `universe` already holds what
        was known at the end of period t - 1.
    ranks : bool
        Draw and test the curve by the signal's percentile, among the assets that set the
        breakpoints. Use it for a signal that is skewed or drifts. The portfolios are the same.
    grid : int, list of values, or a mapping from signal to either, optional
        The curve's points. By default 11 (5 along each of two signals) between the time medians of
        the 5th and 95th percentiles, or with `ranks` the middle of each portfolio.
    vary_portfolios : bool
        Give the curve J sqrt(n_t / max n_t) portfolios of n_t assets. It always has J under
        `percentiles`, `holding` or `rebalance`, and so does the table.
    variance : {"fama-macbeth", "long-run", "adjusted", "newey-west"}
        "long-run" makes the band and tests concern the curve's long-run average. "adjusted"
        removes what `predictors` explain.
    predictors : series or table, optional
        For "adjusted", which lags them one period.
    lags : int, optional
        For "newey-west". By default floor(1.3 sqrt(T)) for T sorted periods.
    columns : mapping, optional
        The names of a long table's "date", "asset" and "return" columns, if they are not evident.
    to_percent : bool, optional
        True multiplies the returns by 100. By default only a CRSP export beside a factor or rate
        in percent is converted, and a rate in other units is refused. False accepts any units.

    See Also
    --------
    BetaSorts.alphas : The portfolios' alphas under one or several factor models.
    fama_macbeth : Weigh several characteristics at once.
    beta_sorts : Sort on estimated betas.

    References
    ----------
    Fama, E. F. and French, K. R. (1993). Common risk factors in the returns on stocks and bonds.
    Journal of Financial Economics 33, 3-56. doi:10.1016/0304-405X(93)90023-5

    Jegadeesh, N. and Titman, S. (1993). Returns to buying winners and selling losers: implications
    for stock market efficiency. Journal of Finance 48, 65-91.
    doi:10.1111/j.1540-6261.1993.tb04702.x

    Examples
    --------
    >>> noise, value = np.random.default_rng(0).normal(size=(2, 120, 100))
    >>> returns = noise + 0.4 * np.roll(value, 1, axis=0)
    >>> result = ci.portfolio_sorts(returns, value, percentiles=[0.3, 0.7], rng=0)
    >>> result.table["mean_return"].round(1).tolist()  # the last is high minus low
    [-0.4, 0.0, 0.4, 0.9]
    """
    seed = int(check_rng(rng).integers(2**63))  # the band and its tests share their draws
    resampling = ResamplingOptions(alpha=alpha, n_resamples=n_resamples, recipe=recipe, rng=seed)
    check_variance(variance, predictors, lags)
    signals = name_signals("signal", signal, 2)
    plan = Plan(
        list(signals),
        n_portfolios=n_portfolios,
        percentiles=percentiles,
        holding=holding,
        rebalance=rebalance,
        within=within,
        grid=grid,
        vary_portfolios=vary_portfolios,
        ranks=ranks,
    )
    selection = select(
        returns,
        "signal",
        {name: signals[name] for name in plan.names},
        {"weights": weights, "breakpoints": breakpoints, "universe": universe},
        lag,
        PanelOptions(columns, missing, risk_free, to_percent),
    )
    origin = "from the period before" if lag else "as given, with no lag"
    study = run_sort(selection, plan, named_solver(solver), origin)
    return infer(study, make_variance(study, variance, predictors, lags), resampling)
