"""Lasso paths under expectile, logistic and Poisson loss, against CVXPY by hand."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np
from against_peers import TABLE as PEERS, Row, compare, objective_gap, regression
from measuring import Table, timed

import convexinf as ci


def paths(n: int, p: int) -> Iterator[Row]:
    import cvxpy as cp

    X, y = regression(n, p)
    counts = np.random.default_rng(0).poisson(np.exp(1 + X[:, 0] / 2 - X[:, 1] / 2))
    b, level, strength = cp.Variable(p), cp.Variable(), cp.Parameter(nonneg=True)
    f = level + X @ b
    for loss, outcome, total in [
        (ci.Expectile(0.1), y, 0.1 * cp.sum(cp.pos(y - f) ** 2) + 0.9 * cp.sum(cp.neg(y - f) ** 2)),
        (ci.Logistic(), 1.0 * (y > 0), cp.sum(cp.logistic(f)) - (1.0 * (y > 0)) @ f),
        (ci.Poisson(), counts, cp.sum(cp.exp(f)) - counts @ f),
    ]:
        problem = cp.Problem(cp.Minimize(total / n + strength * cp.norm1(b)))
        model = ci.Model(loss=loss, penalty=ci.Lasso(1.0, standardize=False))
        strengths = model.path(X, outcome, 30).strengths

        def by_hand(problem: cp.Problem = problem, strengths: np.ndarray = strengths) -> np.ndarray:
            path = np.empty((len(strengths), p + 1))
            for k, strength.value in enumerate(strengths):
                problem.solve("CLARABEL")
                path[k] = level.value, *b.value
            return path

        ours = timed(functools.partial(model.path, X, outcome, strengths))
        program = ci.Program(X, outcome, loss=loss, penalty=model.penalty)
        path = np.column_stack([ours.value.intercept, ours.value.coef])
        peer = {"CVXPY with Clarabel": functools.partial(timed, by_hand)}
        work = f"{type(loss).__name__} lasso, 30 strengths, {n:,} x {p}"
        yield compare(work, ours, peer, objective_gap(program, strengths, path), 20)


TABLE = Table(
    "Expectile, logistic and Poisson loss",
    "The peer is the same program written in CVXPY, with the strength as a parameter.",
    PEERS.columns,
    {
        "smooth-path-200": functools.partial(paths, 200, 10),
        "smooth-path-1000": functools.partial(paths, 1000, 15),
    },
)
