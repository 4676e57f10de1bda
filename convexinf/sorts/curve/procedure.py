"""Beta-sorted portfolios, from a panel of returns to a curve with bands."""

from __future__ import annotations

import functools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from convexinf.errors import InputError, received
from convexinf.options import (
    Missing,
    Recipe,
    Seed,
    check_flag,
    check_rng,
    find_name,
    refuse_unused,
    warn_unused,
)
from convexinf.parallel import check_jobs
from convexinf.programs.constraints import Constraints
from convexinf.resampling.options import ResamplingOptions
from convexinf.solvers.batch import named_solver
from convexinf.solvers.protocol import SolverSpec
from convexinf.sorts.betas.procedure import plan_regressions, sorting_betas
from convexinf.sorts.betas.regressions import BetaOptions, Kernel
from convexinf.sorts.betas.result import RollingBetas
from convexinf.sorts.curve.result import BetaSorts, infer
from convexinf.sorts.curve.variances import VarianceName, check_variance, make_variance
from convexinf.sorts.panel.inputs import PanelOptions, read_inputs
from convexinf.sorts.panel.timeline import Timeline
from convexinf.sorts.portfolios.plan import Plan
from convexinf.sorts.portfolios.sections import Selection
from convexinf.sorts.portfolios.study import run_sort
from convexinf.text import listing


def beta_sorts(
    returns: Any,
    factor: Any = None,
    *,
    window: int | None = 60,
    sort_on: str | Sequence[str] | None = None,
    n_portfolios: int | Sequence[int] | None = None,
    weights: Any = None,
    risk_free: Any = None,
    variance: VarianceName = "fama-macbeth",
    percentiles: Any = None,
    holding: int = 1,
    rebalance: str | int | None = None,
    breakpoints: Any = None,
    universe: Any = None,
    within: str | None = None,
    lag_weights: bool = True,
    grid: Any = None,
    vary_portfolios: bool = True,
    betas: Any = None,
    min_periods: int | None = None,
    kernel: Kernel = "uniform",
    expanding: bool = False,
    constraints: Constraints = None,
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
    n_jobs: int | None = None,
    progress: bool = False,
) -> BetaSorts:
    """Estimate expected return as a function of beta, by Cattaneo, Crump and Wang (2023).

    Each period, assets are sorted on betas estimated from earlier periods. Portfolio returns a
    minimize sum_i q_i (R_i - a[portfolio of i])^2, and the curve at b is the time average of the
    return of the portfolio whose interval holds b. It estimates that portfolio's expected return
    given the past, averaged over the sorted periods.

    Parameters
    ----------
    returns : table
        Wide (period by asset), long (date, asset, return) or a CRSP export. NaN marks an absent
        return. They are excess returns, unless `risk_free` is given.
    factor : series or table
        Several factors enter the betas jointly. It may be left out if `betas` is given.
    window : int or None
        The periods behind each beta. None uses every earlier one.
    sort_on : str or two of them, optional
        The factor to sort on, needed if there are several. Two give a double sort.
    n_portfolios : int, or one for each beta of a double sort, optional
        J, by default 10, or 5 along each beta of a double sort. Equal betas stay together.
    weights : table or column, optional
        Market values at the end of each period, or "market_cap" of a CRSP export, for value
        weights. By default weights are equal.
    risk_free : series, optional
        A rate per period to subtract from every return.
    variance : {"fama-macbeth", "long-run", "adjusted", "newey-west", "plug-in"}
        "long-run" makes the band and tests concern the curve's long-run average. "adjusted"
        removes what `predictors` explain. "plug-in" is the paper's equation 5.2, which fails if
        residuals share an omitted factor.

    Returns
    -------
    BetaSorts

    Other Parameters
    ----------------
    percentiles, holding, rebalance
        Cut at these shares, average this many overlapping cohorts, or form portfolios only at the
        end of this month, as in `portfolio_sorts`.
    breakpoints, universe : boolean table or column, or a list of assets, optional
        The assets whose quantiles divide the portfolios, and the only assets to sort.
    within : str, optional
        Make a double sort dependent: sort on this beta first, and on the other within each group.
    lag_weights : bool
        Pass False if row t of `weights`, `breakpoints` and `universe` already holds what was known
        at the end of period t - 1.
    grid : int, list of betas, or a mapping from factor to either, optional
        The curve's points. By default 11 (5 along each beta of a double sort) between the time
        medians of the 5th and 95th percentiles of beta.
    vary_portfolios : bool
        Give the curve J sqrt(n_t / max n_t) portfolios of n_t assets. It always has J under
        `percentiles`, `holding` or `rebalance`, and so does the table.
    betas : RollingBetas, table, column name, or a mapping from name to table or column, optional
        Your own betas. Row t must be known before period t.
    min_periods, kernel, expanding, constraints
        The fewest rows in a window, their weights, whether to start before a whole window has
        passed, and bounds on the betas, as in `rolling_betas`.
    predictors : series or table, optional
        For "adjusted", which lags them one period. By default the factors.
    lags : int, optional
        For "newey-west". By default floor(1.3 sqrt(T)) for T sorted periods.
    columns : mapping, optional
        The names of a long table's "date", "asset" and "return" columns, if they are not evident.
    to_percent : bool, optional
        True multiplies the returns by 100. By default only a CRSP export beside a factor or rate
        in percent is converted, and a rate in other units is refused. False accepts any units.
    recipe : {"calibrated", "paper"}
        The default of the result's tests. The curve and its bands are the same under both.

    See Also
    --------
    portfolio_sorts : Sort on any characteristic.
    rolling_betas : The betas alone, with their standard errors.

    References
    ----------
    Cattaneo, M. D., Crump, R. K. and Wang, W. (2023). Beta-sorted portfolios. Federal Reserve Bank
    of New York Staff Report 1068. doi:10.59576/sr.1068

    Examples
    --------
    >>> data = ci.simulation.sorts_panel(rng=1, shape="curved").data
    >>> result = ci.beta_sorts(data["returns"], data["factor"], rng=1)
    >>> result.butterfly_test().reject  # the curve is not a straight line
    True
    """
    seed = int(check_rng(rng).integers(2**63))  # the band and its tests share their draws
    resampling = ResamplingOptions(alpha=alpha, n_resamples=n_resamples, recipe=recipe, rng=seed)
    check_variance(variance, predictors, lags)
    screens = {"weights": weights, "breakpoints": breakpoints, "universe": universe}
    late = screens if check_flag("lag_weights", lag_weights) else ()
    notes: tuple[str, ...] = ()
    if all(screen is None for screen in screens.values()):
        why = "without weights, breakpoints or universe"
        notes = warn_unused(beta_sorts, why, lag_weights=lag_weights)
    check_jobs(n_jobs, progress)
    options = BetaOptions(window, min_periods, kernel, expanding, constraints)
    if betas is not None:
        refuse_unused("when betas is given, and not estimated", beta_sorts, **options._asdict())
    elif factor is None:
        raise InputError("factor must be given unless betas is; received neither.")
    several = betas.betas if isinstance(betas, RollingBetas) else betas
    several = several if isinstance(several, Mapping) else None
    tables = {f"betas[{str(name)!r}]": table for name, table in (several or {}).items()}
    how = PanelOptions(columns, missing, risk_free, to_percent)
    timeline, placed = read_inputs(
        returns, "factor", factor, how, screens | (tables or {"betas": betas}), late
    )
    names = _sorting_names(sort_on, betas, several, timeline)
    plan = Plan(
        names,
        n_portfolios=n_portfolios,
        percentiles=percentiles,
        holding=holding,
        rebalance=rebalance,
        within=within,
        grid=grid,
        vary_portfolios=vary_portfolios,
    )
    origin, programs = "supplied", {}
    if betas is None:
        windows = plan_regressions(
            timeline, "factor", np.arange(len(timeline.index)), options, solver
        )
        given, fitted = sorting_betas(
            timeline, windows, plan.names, n_jobs=n_jobs, progress=progress
        )
        origin, notes, programs["betas"] = str(windows), notes + fitted.notes, fitted.latest
    else:
        given = {name: placed[f"betas[{name!r}]" if tables else "betas"] for name in plan.names}
    if isinstance(betas, RollingBetas):
        origin, notes = str(betas._regressions), notes + betas.notes
        programs["betas"] = functools.partial(betas.programs.__getitem__, "betas")
    selection = Selection(timeline.noting(notes), "beta", given, *map(placed.get, screens))
    study = run_sort(selection, plan, named_solver(solver), origin, **programs)
    return infer(study, make_variance(study, variance, predictors, lags), resampling)


def _sorting_names(
    sort_on: Any, betas: Any, several: Mapping[str, Any] | None, timeline: Timeline
) -> list[str]:
    """Name the one or two betas to sort on. A lone table of betas belongs to the factor."""
    known = list(timeline.names if several is None else map(str, several))
    if several is None and not known:
        known = [betas if isinstance(betas, str) else "factor"]
    own_choice = isinstance(betas, Mapping) and len(known) == 2
    if sort_on is None and not (len(known) == 1 or own_choice):
        raise InputError(
            "sort_on must name the factor to sort on, or two for a double sort; received None "
            f"with the factors {listing(known)}."
        )
    if sort_on is None:
        return known
    wanted = sort_on if isinstance(sort_on, list | tuple) else [sort_on]
    names = [known[find_name("sort_on", name, known)] for name in wanted]
    most = 2 if betas is None or several is not None else 1
    if not 1 <= len(names) <= most or len(set(names)) < len(names):
        rule = "one factor or two different ones" if most == 2 else "the one factor behind betas"
        raise InputError(f"sort_on must name {rule}; received {received(sort_on)}.")
    return names
