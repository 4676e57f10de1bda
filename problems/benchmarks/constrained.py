"""What linear constraints cost in quantile fits, and how OSQP and SCS fare on them."""

from __future__ import annotations

import functools
import itertools
import subprocess
import sys
import time
from collections.abc import Iterator

import numpy as np
from against_peers import TABLE as PEERS, TAU, Row, compare, objective_gap, regression, timed_path
from measuring import Table, Timing, against_target, figure, timed, timed_in_r

import convexinf as ci
from convexinf.solvers.batch import batched_quantile_fits

# The coefficients that drew the data break the first four.
CONSTRAINTS = [
    "x2 >= -0.5",
    "x4 >= 0",
    "x1 + x3 <= 1",
    "x3 <= x5",
    "x6 >= 0",
    "x7 >= 0",
    "x8 <= x9",
    "x10 + x11 + x12 >= 0.1",
    "x13 - 2 * x14 <= 0.5",
    "x1 + x2 + x15 == 0.2",
]
QUANTILE, LASSO = ci.Quantile(TAU), ci.Lasso(1.0, standardize=False)
# A child starts with its parent's peak memory, so this process forks while it is still small.
JOINT = """
import os, resource, sys, time

if os.fork():
    sys.exit(os.waitstatus_to_exitcode(os.wait()[1]))
import numpy as np
import convexinf as ci

def fit(levels, rows):
    return ci.JointQuantiles(np.arange(1, levels + 1) / (levels + 1)).fit(X[:rows], y[:rows])

def peak():
    unit = 1e6 if sys.platform == "darwin" else 1e6 / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / unit

rng = np.random.default_rng(0)
X = rng.normal(size=(1000, 5))
y = X.sum(axis=1) + rng.standard_t(4, 1000)
fit(5, 30)
loaded, started = peak(), time.process_time()
found = fit(int(sys.argv[1]), 1000)
print(found.separate_crossings, time.process_time() - started, peak() - loaded, peak())
"""


def beside_free(work: str, ours: Timing, free: Timing, target: float | None) -> Row:
    """Compare with the same work without constraints, whose answer is another."""
    row = compare(work, ours, {"ours, unconstrained": lambda: free}, lambda _: 0.0, target)
    return *row[:2], "", *row[3:]


def path(n: int, p: int) -> Iterator[Row]:
    import cvxpy as cp

    X, y = regression(n, p)
    top = np.abs((TAU - (y < np.quantile(y, TAU))) @ X).max() / n
    strengths = top * np.geomspace(1, 1e-3, 30)
    linear = ci.Program(X, y, constraints=CONSTRAINTS).linear_rows

    def by_hand() -> Timing:
        a, b, strength = cp.Variable(), cp.Variable(p), cp.Parameter(nonneg=True, value=top)
        residual, excess = y - a - X @ b, linear.rows[:, :p] @ b + linear.rows[:, -1]
        objective = cp.sum(cp.pos(residual) + (TAU - 1) * residual) / n + strength * cp.norm1(b)
        limits = [excess[linear.equal] == 0, excess[~linear.equal] <= 0]
        problem, step = cp.Problem(cp.Minimize(objective), limits), 1 if n < 5000 else 5
        problem.get_problem_data("CLARABEL")  # compiles it, free of charge

        def solve() -> np.ndarray:
            found = np.full((len(strengths), p + 1), np.nan)
            for i in range(step // 2, len(strengths), step):  # Clarabel starts each afresh
                strength.value = strengths[i]
                problem.solve("CLARABEL")
                found[i] = a.value, *b.value
            return found

        return timed(solve).times(step)

    def run(constraints: object, solver: str | None) -> tuple:
        model = ci.Model(loss=QUANTILE, penalty=LASSO, constraints=constraints)
        return timed_path(model, X, y, strengths, solver)

    work = f"Quantile lasso, 30 strengths, {n:,} x {p}"
    (free, _), (ours, gap) = run(None, None), run(CONSTRAINTS, None)
    yield beside_free(work, ours, free, 0.5)
    yield compare(work, ours, {"CVXPY by hand": by_hand}, gap, 100)
    dual = [run(constraints, "highs-dual")[0] for constraints in (CONSTRAINTS, None)]
    yield beside_free(f"{work}, highs-dual", *dual, 0.5)
    signs, _ = run(lambda b: b.all >= 0, None)
    yield beside_free(f"{work}, under `b.all >= 0` instead", signs, free, 0.5)
    floor = np.quantile(y, TAU / 2)
    lazy, _ = run(lambda b: b.fitted >= floor, None)
    yield beside_free(f"{work}, under a floor on all {n:,} fitted values instead", lazy, free, None)


def fit(n: int, p: int) -> Iterator[Row]:
    X, y = regression(n, p)
    inequalities = [item.replace("==", ">=") for item in CONSTRAINTS]  # as the peer needs
    model = ci.Model(loss=QUANTILE, constraints=inequalities)
    model.fit(X[:100], y[:100])
    ours = timed(lambda: model.fit(X, y))
    program = ci.Program(X, y, loss=QUANTILE, constraints=inequalities)
    gap = objective_gap(program, [0.0], np.append(ours.value.intercept, ours.value.coef))
    rows = program.linear_rows.rows
    peer = {"quantreg, fnc": lambda: timed_in_r("fnc", X, y, np.zeros(1), TAU, rows)}
    yield compare(f"One quantile fit, {n:,} x {p}", ours, peer, gap, 2)


def cross_validation() -> Iterator[Row]:
    X, y = regression(1000, 15)
    options = {"loss": QUANTILE, "penalty": ci.Lasso("cv")}
    ours, free = (
        timed(functools.partial(ci.Model(**options, constraints=constraints).fit, X, y))
        for constraints in (CONSTRAINTS, None)
    )
    yield beside_free("Quantile lasso, 5 folds, 50 strengths, 1,000 x 15", ours, free, None)


def batch() -> Iterator[Row]:
    from scipy.signal import lfilter

    e = np.random.default_rng(0).standard_t(5, 1001)
    e *= np.sqrt(lfilter([0.1], [1, -0.9], np.roll(e, 1) ** 2) + 0.1)
    terms, y = np.array([np.ones(1000), e[:-1].clip(0), (-e[:-1]).clip(0)]), np.abs(e[1:])
    X = np.array([lfilter([1], [1, -b], terms) for b in np.linspace(0.6, 0.97, 40)]).mT
    ours = timed(lambda: batched_quantile_fits(X, y, 0.75, rows=-np.eye(3, 4)))
    options = {"loss": ci.Quantile(0.75), "intercept": False}
    signs = ["x1 >= 0", "x2 >= 0", "x3 >= 0"]

    def singly() -> list:
        return [ci.solve(ci.Program(Z, y, constraints=signs, **options)).coef for Z in X]

    def gap(coefs: list) -> float:
        return np.abs(coefs - ours.value[0]).max() / np.abs(coefs).max()

    work = "40 quantile fits along a grid, 1,000 x 3, 3 sign constraints, as one batch"
    yield compare(work, ours, {"ours, one at a time": lambda: timed(singly)}, gap, None)


def first_order(solver: str) -> Iterator[Row]:
    for n, p in ((200, 4), (1000, 15), (5000, 50)):
        results, cases = [], list(itertools.product(range(3 if n < 5000 else 1), (0.05, 0.25, 0.5)))
        for seed, tau in cases:
            rng = np.random.default_rng(seed)
            X = rng.normal(size=(n, p)) + 0.6 * rng.normal(size=(n, 1))
            program = ci.Program(X, X.sum(axis=1) + rng.standard_t(3, n), loss=ci.Quantile(tau))
            exact = ci.solve(program)
            started = time.process_time()
            try:
                found = ci.solve(program, solver=solver)
            except ci.SolverError:
                continue
            seconds = time.process_time() - started
            ours, best = (program.objective(s.coef, s.intercept) for s in (found, exact))
            results.append((seconds, *found.crossover, abs(ours / best - 1)))
        seconds, pivots, crossing, gaps = np.array(results).T
        yield (
            f"{solver}, {n:,} x {p}",
            f"{len(results)} of {len(cases)}",
            figure(np.median(seconds)),
            figure(np.median(crossing)),
            f"{np.median(pivots):g}, {pivots.max():g}",
            f"{gaps.max():.0e}",
        )


def joint() -> Iterator[Row]:
    for levels in (24, 49, 99, 199):
        printed = subprocess.check_output([sys.executable, "-c", JOINT, str(levels)], text=True)
        crossings, seconds, added, peak = map(float, printed.split())
        work = str(levels), f"{crossings:g}", figure(seconds), figure(added)
        yield *work, *against_target(peak, 1000 if levels == 99 else None)


TABLES = (
    Table(
        "Quantile fits under constraints",
        "There are ten linear constraints unless stated: bounds, orderings, sums and an equality, "
        "which is an inequality for quantreg. The columns of the table and the data are those of "
        "the table against peers.",
        PEERS.columns,
        {
            "constrained-quantile-path-1000": functools.partial(path, 1000, 15),
            "constrained-quantile-path-5000": functools.partial(path, 5000, 50),
            "constrained-quantile-fit-1000": functools.partial(fit, 1000, 15),
            "constrained-quantile-fit-5000": functools.partial(fit, 5000, 50),
            "constrained-quantile-cv": cross_validation,
            "constrained-quantile-batch": batch,
        },
    ),
    Table(
        "OSQP and SCS on quantile regressions",
        "At tau = 0.05, 0.25 and 0.5, with t(3) errors. Times are medians, and the total includes "
        "the crossover. Gap is the largest relative difference from the simplex's objective.",
        ("Work", "Certified", "Total (s)", "Crossover (s)", "Pivots (median, most)", "Gap"),
        {
            f"crossover-{name.lower()}": functools.partial(first_order, name)
            for name in ("OSQP", "SCS")
        },
    ),
    Table(
        "Quantiles that do not cross",
        "`JointQuantiles` on 1,000 x 5. Peak is the resident size of a new process, with its "
        "libraries, and Added is the part of it that the fit adds.",
        (
            "Levels",
            "Rows that cross if separate",
            "Seconds",
            "Added (MB)",
            "Peak (MB)",
            "Target",
            "Verdict",
        ),
        {"joint-quantiles": joint},
    ),
)
