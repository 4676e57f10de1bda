"""Paths under squared and Huber loss: what constraints cost, and the specialised peers."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np
from against_peers import TABLE as PEERS, Row, compare, regression, timed_path
from measuring import Table, Timing, timed, timed_in_r

import convexinf as ci

LASSO = ci.Lasso(1.0, standardize=False)
STRENGTHS = np.geomspace(1, 1e-3, 30)
CONSTRAINTS = (
    *("x1 <= 0.9", "x2 >= 0", "x4 >= -0.25", "x6 >= 0", "x7 <= 0"),
    *("x1 + x3 <= 1", "x3 >= x5", "x8 + x9 + x10 >= 0.1"),
    *("x11 == x12", "x1 + x2 + x3 + x4 + x5 == 1"),
)


def through_clarabel(model: ci.Model, X: np.ndarray, y: np.ndarray) -> Timing:
    model.path(X[:100], y[:100], STRENGTHS[:2], solver="CLARABEL")
    timing = timed(lambda: model.path(X, y, STRENGTHS, solver="CLARABEL"))
    return timing._replace(value=np.column_stack([timing.value.intercept, timing.value.coef]))


def constrained_path(n: int, p: int) -> Iterator[Row]:
    X, y = regression(n, p)
    model = ci.Model(penalty=LASSO, constraints=CONSTRAINTS)
    ours, gap = timed_path(model, X, y, STRENGTHS, None)
    work = f"Lasso, 10 constraints, 30 strengths, {n:,} x {p}"
    yield compare(work, ours, {"Clarabel": lambda: through_clarabel(model, X, y)}, gap, None)
    # The answers differ by design, so only the times are compared.
    free = timed_path(ci.Model(penalty=LASSO), X, y, STRENGTHS, None)[0]
    row = compare(work, ours, {"itself, unconstrained": lambda: free}, lambda _: 0.0, 1 / 3)
    yield *row[:2], "", *row[3:]


def huber_path(n: int, p: int) -> Iterator[Row]:
    X, y = regression(n, p)
    model = ci.Model(loss=ci.Huber(1.345), penalty=LASSO)
    ours, gap = timed_path(model, X, y, STRENGTHS, None)

    def skglm() -> Timing:
        from skglm import datafits, penalties, solvers

        given = np.asfortranarray(X), y, datafits.Huber(1.345), penalties.L1(1.0)

        def path() -> np.ndarray:
            coefs = solvers.AndersonCD(fit_intercept=True).path(*given, alphas=STRENGTHS)[1]
            return np.roll(coefs.T, 1, axis=1)

        path()  # compiles it
        return timed(path)

    work = f"Huber lasso, 30 strengths, {n:,} x {p}"
    yield compare(work, ours, {"Clarabel": lambda: through_clarabel(model, X, y)}, gap, 30)
    yield compare(work, ours, {"skglm, default tolerance": skglm}, gap, 1, tolerance=1e-3)


def wide_path(correlation: float) -> Iterator[Row]:
    X, y = regression(500, 665, correlation)
    strengths = np.abs((y - y.mean()) @ X).max() / 500 * np.geomspace(1, 1e-2, 100)
    model = ci.Model(penalty=LASSO)
    model.path(X, y, strengths)  # loads the compiled steps
    ours, gap = timed_path(model, X, y, strengths, None)
    work = f"Lasso, 100 strengths, 500 x 665, correlation {correlation:g}"
    for name, method in (("default tolerance", "glmnet"), ("thresh = 1e-13", "glmnet-tight")):
        peer = {f"glmnet, {name}": functools.partial(timed_in_r, method, X, y, strengths)}
        yield compare(work, ours, peer, gap, 1, tolerance=1e-2)


TABLE = Table(
    "Squared and Huber loss",
    "Difference is the largest relative difference in the objective. Ratio is the peer's time over "
    "ours, and the target is the least ratio aimed for. Five of the constraints are bounds, three "
    "are other inequalities and two are equalities.",
    PEERS.columns,
    {
        "squared-constrained-1000": functools.partial(constrained_path, 1000, 15),
        "squared-constrained-5000": functools.partial(constrained_path, 5000, 50),
        "huber-path-1000": functools.partial(huber_path, 1000, 15),
        "huber-path-5000": functools.partial(huber_path, 5000, 50),
        "glmnet-correlated": functools.partial(wide_path, 0.25),
        "glmnet-independent": functools.partial(wide_path, 0.0),
    },
)
