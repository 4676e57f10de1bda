"""The two portfolios, fitted to one sample."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from convexinf.allocation.dominating import Cuts
from convexinf.allocation.mandate import Mandate
from convexinf.allocation.result import DominatingPortfolio, ShortfallPortfolio
from convexinf.allocation.shortfall import check_tail_share, shortfall_program, tail
from convexinf.errors import warn
from convexinf.models.diagnostics import excesses
from convexinf.options import Missing
from convexinf.programs import Program
from convexinf.programs.constraints import Constraints
from convexinf.programs.feasibility import TOLERANCE, part_labels
from convexinf.solvers import Solution, solve
from convexinf.solvers.protocol import SolverSpec


def dominating_portfolio(
    returns: Any,
    benchmark: Any,
    *,
    constraints: Constraints = None,
    max_weight: float = 1.0,
    min_weight: float = 0.0,
    budget: float | None = 1.0,
    solver: SolverSpec = None,
    missing: Missing = "raise",
) -> DominatingPortfolio:
    """Find the portfolio of highest mean that dominates a benchmark at second order.

    It maximizes ``mean(returns @ w)`` such that, for every k, the mean of the portfolio's k worst
    rows is at least that of the benchmark's k worst. That promises nothing after the sample, and
    a test on the same rows is invalid: test the returns of `rolling_portfolio` instead.

    Parameters
    ----------
    returns : table
        Simple returns, with a column for each asset.
    benchmark : series or str
        Its returns in the same units, or the name of a column of `returns`, which is then no asset.
    constraints : str, callable or a list of them, optional
        As for `Model`, with the weights as the coefficients: ``"Oil + Coal <= 0.1"``. In a
        function, ``b.all`` is the weights and ``b.fitted`` the portfolio's returns.
    max_weight : float
        The most in any one asset.

    Other Parameters
    ----------------
    min_weight : float
        The least in any one asset. A negative number allows short sales.
    budget : float or None
        What the weights add up to. None leaves that to `constraints`.

    Returns
    -------
    DominatingPortfolio
        With `weights` and `mean_return`, checked at every k. If no portfolio dominates, it is the
        nearest, with a warning, and `dominates` is False.

    See Also
    --------
    min_shortfall_portfolio, rolling_portfolio, dominance_test

    References
    ----------
    Dentcheva and Ruszczyński (2003), Optimization with stochastic dominance constraints, SIAM
    Journal on Optimization.

    Fábián, Mitra and Roman (2011), Processing second-order stochastic dominance models using
    cutting-plane representations, Mathematical Programming.

    Examples
    --------
    >>> returns = pd.DataFrame({"stocks": [-4, 8, 2], "bonds": [1, 0, 1], "index": [-1, 2, 1]})
    >>> ci.dominating_portfolio(returns, "index").weights.round(2).to_dict()
    {'stocks': 0.4, 'bonds': 0.6}
    """
    inputs = {"returns": returns, "benchmark": benchmark}
    mandate = Mandate(inputs, constraints, min_weight, max_weight, budget, missing)
    cuts = Cuts(mandate.stated(), mandate.benchmark.to_numpy())
    found = cuts.solve(solver)
    program, gap, notes = cuts.program(), cuts.gap(found.coef), mandate.notes
    if gap:
        message = f"No portfolio dominates {mandate.benchmark.name} under these constraints, so "
        notes += (warn(message + "the nearest is given. Add assets or loosen the constraints."),)
    return DominatingPortfolio(
        **_solved(mandate, program, found, cuts.objective_unit, cuts.labels()),
        benchmark=str(mandate.benchmark.name),
        benchmark_mean=float(mandate.benchmark.mean()),
        dominates=not gap,
        gap=gap,
        notes=notes,
        programs={"portfolio": cuts.full_program(), "cuts": program},
    )


def min_shortfall_portfolio(
    returns: Any,
    *,
    tau: float = 0.05,
    min_mean: float | None = None,
    constraints: Constraints = None,
    max_weight: float = 1.0,
    min_weight: float = 0.0,
    budget: float | None = 1.0,
    solver: SolverSpec = None,
    missing: Missing = "raise",
) -> ShortfallPortfolio:
    """Find the portfolio of least expected shortfall (ES, or CVaR).

    It maximizes the mean of the worst `tau` share of ``returns @ w``. Being the best of many, that
    mean understates the risk after the sample; `rolling_portfolio` shows by how much.

    Parameters
    ----------
    returns : table
        Simple returns, with a column for each asset.
    tau : float
        The share of worst returns: 0.05 for the 95% ES.
    min_mean : float, optional
        The least mean return, in the units of `returns`.
    constraints, max_weight, min_weight, budget
        As for `dominating_portfolio`.

    Returns
    -------
    ShortfallPortfolio
        With `weights` and `shortfall`, which is negative for a loss.

    See Also
    --------
    dominating_portfolio, rolling_portfolio, risk_forecast

    References
    ----------
    Rockafellar and Uryasev (2000), Journal of Risk. doi:10.21314/JOR.2000.038

    Bassett, Koenker and Kordas (2004), Pessimistic portfolio allocation and Choquet expected
    utility, Journal of Financial Econometrics.

    Examples
    --------
    >>> returns = pd.DataFrame({"stocks": [-4, 8, 2, 3], "gold": [2, -4, 1, 0]})
    >>> best = ci.min_shortfall_portfolio(returns, tau=0.25)
    >>> best.weights.round(2).to_dict()
    {'stocks': 0.33, 'gold': 0.67}
    """
    mandate = Mandate({"returns": returns}, constraints, min_weight, max_weight, budget, missing)
    notes = mandate.notes + check_tail_share(tau, mandate.rows.used)
    program = shortfall_program(mandate.stated(), tau, min_mean)
    found = solve(program, solver=solver)
    quantile, shortfall = tail(program.X @ found.coef, tau)
    return ShortfallPortfolio(
        **_solved(mandate, program, found, 1 / tau, []),
        tau=float(tau),
        quantile=quantile,
        shortfall=shortfall,
        notes=notes,
        programs={"portfolio": program},
    )


def _solved(
    mandate: Mandate, program: Program, found: Solution, unit: float, last_parts: list[str]
) -> dict[str, Any]:
    """Give what both results hold. `unit` brings the multipliers to the units of the returns."""
    labels, past = part_labels(program), excesses(program, found.coef, found.intercept)
    bounds = [item.label for item in program.constraints[:2] if item.label.startswith("weights ")]
    first_parts = [bound.replace("weights", name) for bound in bounds for name in program.names]
    labels = first_parts + labels[len(first_parts) : len(labels) - len(last_parts)] + last_parts
    values = np.nan if found.multipliers is None else found.multipliers * unit
    values = np.where(np.concatenate(past) <= -TOLERANCE, 0.0, values)
    # Cuts of one size share a label, and add up.
    multipliers = pd.Series(values, labels).groupby(level=0, sort=False).sum(min_count=1)
    parts = zip(program.constraints, past, strict=True)
    outcomes = (mandate.returns @ found.coef).rename("Portfolio")
    return {
        "weights": pd.Series(found.coef, mandate.returns.columns.rename("asset"), name="weight"),
        "mean_return": float(outcomes.mean()),
        "binding": [item.label for item, excess in parts if (excess > -TOLERANCE).any()],
        "multipliers": multipliers.rename("multiplier").rename_axis("constraint"),
        "solver": found.solver,
        "rows": mandate.rows,
        "_outcomes": pd.concat([outcomes, mandate.benchmark], axis=1),
    }
