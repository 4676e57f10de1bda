"""Selecting and fitting a CAViaR model on one sample."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, Literal

import numpy as np
import pandas as pd

from convexinf.errors import warn
from convexinf.options import Array, Missing, Recipe, check_probability, warn_unused
from convexinf.programs import Program
from convexinf.programs.constraints import Constraints
from convexinf.programs.row_bound import check_row_free
from convexinf.risk.estimation.calibrated import select_and_refit
from convexinf.risk.estimation.covariance import band, covariance
from convexinf.risk.estimation.fitting.window import CaviarFit, ScaledSample
from convexinf.risk.estimation.history import History
from convexinf.risk.estimation.paper import two_step
from convexinf.risk.estimation.result import CaviarResult
from convexinf.risk.estimation.specification import FEW_HITS, Specification
from convexinf.risk.recursion import radius
from convexinf.solvers.protocol import SolverSpec
from convexinf.text import count

_PERSISTENT = 0.98
_SURE_SELECTION = 20  # rows beyond the quantile


def caviar(
    y: Any,
    regressors: Any = None,
    *,
    tau: float = 0.05,
    p: int = 10,
    q: int = 5,
    first_stage: Literal["lags", "bspline"] = "lags",
    drivers: Any = None,
    support: Any = None,
    constraints: Constraints = None,
    stationary: bool = False,
    margin: float = 0.0,
    alpha: float = 0.05,
    recipe: Recipe = "calibrated",
    strength: float | Literal["cv", "rule"] | None = None,
    solver: SolverSpec = None,
    missing: Missing = "raise",
) -> CaviarResult:
    """Select and fit a conditional autoregressive quantile model (Cai, Fang and Tian, 2024).

    The tau-quantile of y_t given the past is modelled as::

        q_t = intercept + sum_{i <= p} a_i' x_{t-i} + sum_{j <= q} b_j q_{t-j}

    A first quantile regression stands in for the lagged quantiles, and an adaptive lasso on the
    check loss sets terms to zero. The default recipe refits each support S that the lasso proposes,
    and a fixed list of short ones, by the summed check loss L of its own recursion. It keeps the
    one with the lowest score ``2 f L / v + |S| log(n) + 2 sum log(lag)``. Here v = tau (1 - tau),
    n counts the fitted rows, f is the density of the first-stage residuals at zero, and the sum
    is over the lags in S.

    Parameters
    ----------
    y : series
        Returns, oldest first unless dated. Quantiles keep their sign: value at risk is -q_t.
    regressors : None, "absolute", "asymmetric", series or table
        The unlagged x. None and "absolute" mean ``abs(y)``. "asymmetric" means
        ``pos(y) = max(y, 0)`` and ``neg(y) = max(-y, 0)``.
    tau : float
        The probability of falling below the quantile: 0.01 for a 99% value at risk.
    p, q : int
        The longest lag of each regressor, and of the quantile. q may be 0.
    support : list of str, optional
        Select nothing, and fit the intercept and these terms, such as
        ``["abs(y)[t-1]", "q[t-1]"]``.
    constraints : str, callable or a list of them, optional
        On the coefficients by term name, in the user's units, such as ``"abs(y)[t-1] <= 0"``.
        A term that is left out counts as zero.

    Other Parameters
    ----------------
    stationary : bool
        Require ``sum_j |b_j| <= 0.99``.
    margin : float
        How far below the score of the (1,1) model another must be to replace it. That model has
        lag 1 of each regressor and of the quantile. For the default recipe only.
    first_stage : {"lags", "bspline"}
        Whether the first stage is linear in its lagged inputs, or a cubic B-spline in each.
    drivers : series or table, optional
        Unlagged inputs for the first stage, which uses lag 1 of each. By default it uses
        ``max(floor(10 log10(len(y))), p + q)`` lags of the regressors.
    alpha : float
        The intervals have level 1 - alpha.
    recipe : {"calibrated", "paper"}
        "paper" is the published two-step estimator, with no refit. Four times it minimizes
        ``mean(check loss) + strength * sum_j |b_j / c_j|``, where c is the estimate before.
    strength : float, "cv" or "rule", optional
        For ``recipe="paper"``, in the units of y. The default, "rule", is
        ``0.2 log(n) sqrt(v) / (n f)``, with f from the unpenalized fit. "cv" takes the largest
        within one standard error of the best, over five contiguous folds. It shrinks far too much
        when volatility differs between folds.
    missing : {"raise", "drop"}
        Rows on either side of a dropped one count as consecutive.

    Returns
    -------
    CaviarResult
        `table` and `left_out` have an interval for every term, and `forecast` the next quantile.

    See Also
    --------
    rolling_var : The same fit in rolling windows.
    risk_forecast : Value at risk and expected shortfall, by the method that forecasts best.
    backtest : Whether quantile forecasts are breached as often as they should be.

    References
    ----------
    Cai, Z., Fang, Y. and Tian, D. (2024). CAViaR model selection via adaptive lasso.

    Engle, R. F. and Manganelli, S. (2004). CAViaR: conditional autoregressive value at risk by
    regression quantiles. Journal of Business & Economic Statistics 22, 367-381.
    doi:10.1198/073500104000000370

    Examples
    --------
    >>> returns = ci.simulation.caviar_garch(rng=0).data["y"]
    >>> ci.caviar(returns, tau=0.05, p=2, q=1).selected
    ['intercept', 'abs(y)[t-1]', 'q[t-1]']
    """
    alpha = check_probability("alpha", alpha, 0.5)
    history = History(y, regressors, drivers, missing)
    spec = Specification(
        history,
        len(history.y),
        "y",
        tau=tau,
        p=p,
        q=q,
        first_stage=first_stage,
        support=support,
        constraints=constraints,
        stationary=stationary,
        margin=margin,
        recipe=recipe,
        strength=strength,
        solver=solver,
    )
    notes = history.notes + _unused(spec, history)
    values, x, inputs = history.arrays
    found = _estimate(spec, values, x, inputs)
    path, spread = found.quantiles(x, inputs), covariance(found, inputs)
    size = radius(found.coef[spec.split :])
    selected = [spec.names[j] for j in found.support]
    return CaviarResult(
        coef=pd.Series(found.coef, index=spec.names, name="coef"),
        selected=selected,
        covariance=pd.DataFrame(np.nan if spread is None else spread, selected, selected),
        quantiles=pd.Series(path[:-1], index=history.y.index, name="quantile"),
        scores=_score_table(found),
        radius=size,
        tau=spec.tau,
        alpha=alpha,
        recipe=spec.recipe,
        rows=history.rows,
        programs=found.programs,
        notes=notes + _heaps(found, history, path) + _notes(found, size, singular=spread is None),
        strength=found.strength,
        _estimate=found,
        _history=history,
        _forecast=float(path[-1]),
    )


def window_forecaster(
    history: History, spec: Specification, *, select: bool
) -> Callable[[slice], Array]:
    """Return a function that fits the first window of some rows, and forecasts after them.

    It forecasts each later row and the next period. Without `select` the model is the (1,1) one.
    """
    if not select:
        spec.support = spec.first_order
        if spec.burn_in > spec.p + spec.q:  # else p sets the rows that start the lags
            warn_unused(caviar, "with method='caviar11', which has one lag", p=spec.p)
        warn_unused(caviar, "with method='caviar11', which has no penalty", strength=spec.strength)
    terms, y = spec.names[1:], history.y.to_numpy()[spec.rows]
    stated = Program(np.zeros((spec.n, len(terms))), y, constraints=spec.constraints, names=terms)
    check_row_free(stated, "rolling windows")
    spec.warn_of_few_hits()
    _unused(spec, history)
    return functools.partial(_forecasts, spec, history.arrays)


def _unused(spec: Specification, history: History) -> tuple[str, ...]:
    """Warn of the options that the others leave without a part to play."""
    notes: tuple[str, ...] = ()
    if spec.support is not None:
        notes += warn_unused(caviar, "when the terms are not selected", margin=spec.margin)
    if not (spec.q if spec.support is None else spec.lags_of(spec.support)):
        idle: dict[str, Any] = {"stationary": spec.stationary}
        if spec.support is not None or spec.recipe == "paper":  # a score needs the first stage
            idle |= {"first_stage": spec.first_stage, "drivers": history.drivers}
        notes += warn_unused(caviar, "in a model without lags of the quantile", **idle)
    return notes


def _forecasts(spec: Specification, arrays: list[Array], rows: slice) -> Array:
    y, x, inputs = (array[rows] for array in arrays)
    end = spec.rows.stop
    return _estimate(spec, y[:end], x[:end], inputs[:end]).quantiles(x, inputs)[end:]


def _estimate(spec: Specification, y: Array, x: Array, inputs: Array) -> CaviarFit:
    window = ScaledSample(spec, y, x, inputs)
    return two_step(window) if spec.recipe == "paper" else select_and_refit(window)


def _score_table(found: CaviarFit) -> pd.Series:
    names = found.window.spec.names
    scores = {", ".join(names[j] for j in s): rival.score for s, rival in found.rivals.items()}
    least, ranked = min(scores.values(), default=0.0), sorted(scores, key=scores.__getitem__)
    return pd.Series({name: scores[name] - least for name in ranked}, name="score", dtype=float)


def _heaps(found: CaviarFit, history: History, path: Array) -> tuple[str, ...]:
    """Warn if y has a mass point near its quantile, or a term rests on a handful of rows."""
    spec, warnings = found.window.spec, []
    y = history.y.to_numpy()[spec.rows]
    residuals = (y - path[spec.rows]) / found.window.y_scale
    h = band(residuals, spec.tau)[0]
    low, high = np.quantile(residuals, [spec.tau - h, spec.tau + h])
    near = y[(residuals >= low - 1e-9) & (residuals <= high + 1e-9)]
    values, times = np.unique(near, return_counts=True)
    if times.max() > len(found.support) + 0.02 * spec.n:
        warnings.append(
            f"y is {values[times.argmax()] + 0:g} in {times.max():,} of the rows at or near its "
            "quantile. The selection and the intervals assume a continuous distribution there."
        )
    used = found.coef[1 : spec.split].reshape(-1, spec.p).any(axis=1)
    for name, column in zip(history.x.columns[used], history.x.to_numpy().T[used], strict=True):
        moves = len(column) - np.unique(column, return_counts=True)[1].max()
        if moves * spec.variance < FEW_HITS <= spec.n * spec.variance and 4 * moves < spec.n:
            warnings.append(
                f"{name} leaves its usual value in only {count(moves, 'row')}, too few to show "
                "its effect on this quantile. Its coefficients and their intervals are unreliable."
            )
    return tuple(map(warn, warnings))


def _notes(found: CaviarFit, size: float, *, singular: bool) -> tuple[str, ...]:
    spec, warnings, caveats = found.window.spec, [], []
    if size > _PERSISTENT:
        effect = "explodes" if size >= 1 else "forgets its starting value very slowly"
        warnings.append(f"The quantile lags have radius {size:.3f}, so the recursion {effect}.")
    if singular:
        warnings.append("There are no standard errors: the selected terms are collinear.")
    elif spec.recipe == "paper":
        warnings.append(
            "With recipe='paper', intervals for the intercept and the quantile lags cover far "
            "less often than their level says. Use the default recipe for inference."
        )
    elif spec.support is None and spec.n * spec.variance < _SURE_SELECTION:
        caveats.append(
            "With so few rows beyond the quantile, the selection often misses a true term. The "
            "intervals allow for that, but the standard errors do not."
        )
    if spec.constraints or spec.stationary:
        caveats.append(
            "The standard errors ignore the constraints, and are invalid if one binds. An interval "
            "may reach past a bound."
        )
    return (*spec.warn_of_few_hits(), *map(warn, warnings), *caveats)
