"""Either portfolio, walked forward through time."""

from __future__ import annotations

import functools
import math
from typing import Any, Literal

import numpy as np
import pandas as pd

from convexinf.allocation.dominating import Cuts
from convexinf.allocation.mandate import Mandate
from convexinf.allocation.result import RollingPortfolio
from convexinf.allocation.shortfall import check_tail_share, shortfall_program
from convexinf.data.inputs import locate
from convexinf.errors import InputError, warn
from convexinf.options import Array, Missing, check_choice, check_number, warn_unused
from convexinf.programs import Program
from convexinf.programs.constraints import Constraints
from convexinf.programs.row_bound import check_row_free
from convexinf.schedule import Schedule, Window
from convexinf.solvers import solve
from convexinf.solvers.protocol import SolverSpec
from convexinf.solvers.registry import resolve_solver
from convexinf.text import count

_WHOLE = {"percent": 100, "decimal": 1, None: None}  # the return that doubles a holding


def rolling_portfolio(
    returns: Any,
    benchmark: Any = None,
    *,
    method: Literal["min-shortfall", "dominating"] = "min-shortfall",
    window: int = 120,
    refit_every: int = 1,
    cost: float = 0.0,
    units: Literal["percent", "decimal"] | None = None,
    expanding: bool = False,
    tau: float = 0.05,
    min_mean: float | None = None,
    constraints: Constraints = None,
    max_weight: float = 1.0,
    min_weight: float = 0.0,
    budget: float | None = 1.0,
    solver: SolverSpec = None,
    missing: Missing = "raise",
    n_jobs: int | None = None,
    progress: bool = False,
) -> RollingPortfolio:
    """Walk a portfolio forward, choosing each row's weights from the rows before it.

    The return of row t is ``returns[t] @ w[t] - cost * turnover[t]``. The holdings are brought
    back to w at the start of every row, and w changes at each refit.

    Parameters
    ----------
    returns : table
        Simple returns, with a column for each asset, and NaN where it has none. An asset joins a
        fit if it has a return in each of the last `window` rows. A return that is missing while
        it is held counts as zero, with a warning.
    benchmark : series or str, optional
        As for `dominating_portfolio`, which needs it. The summary compares either method with it.
    method : {"min-shortfall", "dominating"}
        Whether each fit is a `min_shortfall_portfolio` or a `dominating_portfolio`.
    window : int
        The rows in each fit.
    refit_every : int
        The rows between fits.
    cost : float
        The cost of replacing the whole portfolio, in the units of `returns`: in percent, 0.2 for
        ten basis points on each sale and each purchase.
    units : {"percent", "decimal"}, optional
        Those of `returns`. With them the turnover includes the trades that undo each row's
        price moves. Without them it counts only the changes in w.

    Other Parameters
    ----------------
    expanding : bool
        Let the window grow from `window` rows. Each fit then starts where all its assets have
        returns.
    tau, min_mean
        As for `min_shortfall_portfolio`. With either method `tau` is the level of the summary.
    constraints, max_weight, min_weight, budget
        As for either portfolio. In a constraint, an asset that has not joined has weight zero.

    Returns
    -------
    RollingPortfolio
        With `weights`, `turnover`, and `returns` that the dominance tests take as they are.

    See Also
    --------
    dominating_portfolio, min_shortfall_portfolio, dominance_test

    Examples
    --------
    >>> factors = ci.data.load_dataset("frenchdata")[["Mkt-RF", "SMB", "HML"]]
    >>> walk = ci.rolling_portfolio(factors["2000":"2017"], window=120, refit_every=12)
    >>> walk.weights.shape
    (96, 3)
    """
    dominating = check_choice("method", method, ("min-shortfall", "dominating")) == "dominating"
    whole = _WHOLE[check_choice("units", units, _WHOLE)]
    cost = check_number("cost", cost, 0)
    if benchmark is None and dominating:
        raise InputError("benchmark must be given with method='dominating'; received None.")
    inputs = {"returns": returns} | ({} if benchmark is None else {"benchmark": benchmark})
    mandate = Mandate(inputs, constraints, min_weight, max_weight, budget, missing, rolls=True)
    frame = mandate.returns
    schedule = Schedule.rolling(frame.index, window, refit_every=refit_every, expanding=expanding)
    notes = mandate.notes + check_tail_share(tau, math.inf if dominating else window)
    if dominating:
        notes += warn_unused(rolling_portfolio, "with method='dominating'", min_mean=min_mean)
    zeros = np.zeros(frame.shape)
    whole_sample = Program(zeros, zeros[:, 0], constraints=mandate.constraints, names=mandate.names)
    check_row_free(whole_sample, "rolling windows")
    goal = None if dominating else functools.partial(shortfall_program, tau=tau, min_mean=min_mean)
    fit = functools.partial(_fit, mandate, goal, window, resolve_solver(solver))
    done = schedule.run(fit, n_jobs=n_jobs, progress=progress)
    later = frame.iloc[schedule.targets]
    weights, gaps = done.stack(lambda found: found[0][None]), done.stack(lambda found: [found[1]])
    notes += done.notes
    if failed := sum(found is not None and found[1] > 0 for found in done.results):
        message = f"In {failed:,} of {count(len(schedule), 'window')} no portfolio dominated the "
        notes += (warn(message + "benchmark, and the nearest was held."),)
    if (lost := later.isna().to_numpy() & (np.abs(weights) > 0)).any():
        message = f"returns has {locate(later, lost, 'missing')}, while the asset is held. Such "
        notes += (warn(message + "returns count as zero: fill in any delisting returns."),)
    outcomes = np.nan_to_num(later.to_numpy())
    gross, turnover = (weights * outcomes).sum(axis=1), _turnover(weights, outcomes, whole)
    last = [rows for rows, found in zip(schedule, done.results, strict=True) if found][-1]
    return RollingPortfolio(
        weights=pd.DataFrame(weights, later.index, later.columns.rename("asset")),
        returns=pd.Series(gross - cost * turnover, later.index, name=f"{method} portfolio"),
        turnover=pd.Series(turnover, later.index, name="turnover"),
        benchmark=None if mandate.benchmark is None else mandate.benchmark.iloc[schedule.targets],
        gap=pd.Series(gaps, later.index, name="gap") if dominating else None,
        method=method,
        window=int(window),
        expanding=expanding,
        refit_every=int(refit_every),
        tau=float(tau),
        cost=cost,
        units=units,
        failures=done.failures,
        rows=mandate.rows,
        notes=notes,
        programs={"portfolio": fit(last, state=True)[2]},
    )


def _fit(
    mandate: Mandate, goal: Any, least: int, solver: SolverSpec, window: Window, state: bool = False
) -> tuple[Array, float, Any]:
    """Give one window's weights, their gap to dominance and, if `state`, its program.

    `goal` turns the constraints into the program of least shortfall, and is None for dominance.
    """
    known = ~np.isnan(mandate.values[window.rows])
    present: Any = known[-least:].all(axis=0)
    if not present.any():
        raise InputError(f"Some asset must have a return in each of the last {least} rows.")
    complete = int(known[::-1, present].all(axis=1).cumprod().sum())
    rows = slice(window.rows.stop - complete, window.rows.stop)
    stated, weights = mandate.stated(rows), np.zeros(len(present))
    if goal is not None:
        program = goal(stated)
        weights[present] = solve(program, solver=solver).coef
        return weights, 0.0, program if state else None
    cuts = Cuts(stated, mandate.benchmark.to_numpy()[rows])
    weights[present] = cuts.solve(solver).coef
    return weights, cuts.gap(weights[present]), cuts.full_program() if state else None


def _turnover(weights: Array, outcomes: Array, whole: float | None) -> Array:
    """Average the purchases and the sales before each row, starting from cash."""
    held = np.nan_to_num(weights)  # nothing is held where a fit failed
    if whole is not None:
        growth = 1 + (held * outcomes).sum(axis=1, keepdims=True) / whole
        if outcomes.min() < -whole or growth.min() <= 0:
            raise InputError(
                f"With these units no asset may lose more than {whole}, nor the portfolio all its "
                f"value; received a return of {outcomes.min():g}. Check units."
            )
        held = held * (1 + outcomes / whole) / growth
    return np.abs(weights - np.vstack([0 * held[:1], held[:-1]])).sum(axis=1) / 2
