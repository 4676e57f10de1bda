"""Rolled models beside loops: our own over `fit`, statsmodels' and glmnet's."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator

import numpy as np
from against_peers import TABLE as PEERS, TAU, Row, compare, regression
from least_squares import CONSTRAINTS, STRENGTHS
from measuring import Table, Timing, timed, timed_in_r

import convexinf as ci

WINDOW, FORECASTS, LOOPED = 1000, 3000, 30
X, Y = regression(WINDOW + FORECASTS, 15)
Z = np.column_stack([np.ones(len(Y)), X])


def rolled(model: ci.Model, rows: int = len(Y)) -> tuple[Timing, Callable[[np.ndarray], float]]:
    ours = timed(lambda: model.rolling(X[:rows], Y[:rows], window=WINDOW).predictions.to_numpy())
    return ours, lambda theirs: np.abs(np.ravel(theirs) - ours.value[: theirs.size]).max()


def looped(forecast: Callable[[slice], float]) -> Timing:
    windows = [slice(start, start + WINDOW) for start in range(LOOPED)]
    return timed(lambda: np.array([forecast(rows) for rows in windows])).times(FORECASTS // LOOPED)


def quantiles() -> Iterator[Row]:
    from statsmodels.api import QuantReg

    warnings.simplefilter("ignore")  # statsmodels turns its own back on
    model, work = ci.Model(loss=ci.Quantile(TAU)), "Quantile regression"
    ours, gap = rolled(model)

    def own(rows: slice) -> float:
        return model.fit(X[rows], Y[rows]).predict(X[[rows.stop]]).item()

    def peer(rows: slice) -> float:
        return Z[rows.stop] @ QuantReg(Y[rows], Z[rows]).fit(q=TAU).params

    yield compare(work, ours, {"a loop over `fit`": lambda: looped(own)}, gap, 20)
    yield compare(work, ours, {"statsmodels, QuantReg": lambda: looped(peer)}, gap, 300, 0.05)
    bound = rolled(ci.Model(loss=ci.Quantile(TAU), constraints=CONSTRAINTS))[0]
    free = {"ours, unconstrained": lambda: ours}
    row = compare(f"{work}, 10 constraints", bound, free, lambda _: 0.0, 0.5)
    yield *row[:2], "", *row[3:]


def least_squares() -> Iterator[Row]:
    from statsmodels.regression.rolling import RollingOLS

    def peer() -> np.ndarray:
        coef = RollingOLS(Y, Z, window=WINDOW).fit(params_only=True).params
        return np.vecdot(coef[WINDOW - 1 : -1], Z[WINDOW:])

    ours, gap = rolled(ci.Model())
    yield compare("Least squares", ours, {"statsmodels, RollingOLS": lambda: timed(peer)}, gap, 1)


def tuned_lasso() -> Iterator[Row]:
    rows, end = np.arange(WINDOW), WINDOW + LOOPED
    folds = [(np.delete(rows, test), test) for test in np.array_split(rows, 5)]
    model = ci.Model(penalty=ci.Lasso("cv", standardize=False), cv=folds, strengths=STRENGTHS)
    ours, gap = rolled(model, end)
    peer = {
        "glmnet, thresh = 1e-12": lambda: timed_in_r("glmnet-rolling", X[:end], Y[:end], STRENGTHS)
    }
    yield compare(f"Lasso, 5 folds, 30 strengths, {LOOPED} windows", ours, peer, gap, 1, 1e-2)


TABLE = Table(
    "Rolling forecasts",
    f"{FORECASTS:,} windows of {WINDOW:,} x 15 unless stated, each refitted. Difference is the "
    "largest gap between two forecasts. QuantReg iterates, and stops short of the optimum.",
    PEERS.columns,
    {"rolling-quantile": quantiles, "rolling-squares": least_squares, "rolling-lasso": tuned_lasso},
)
