"""One set of problems, on every solver that supports each, against CVXPY written by hand."""

import functools
from typing import NamedTuple

import cvxpy as cp
import numpy as np
import pytest

import convexinf as ci
from convexinf.solvers import solve_path

N, P = 60, 5
RNG = np.random.default_rng(1)
X = (RNG.normal(size=(N, P)) + RNG.normal(size=(N, 1))) * [1, 10, 0.1, 1, 3] + [0, 5, 1, -2, 0]
Y = 1 + X @ [1.5, -0.1, 0, 0, 0.2] + RNG.standard_t(4, N)
W = RNG.integers(0, 4, N)
SD = X.std(axis=0)
WEIGHTED_SD = np.sqrt(np.diag(np.cov(X.T, aweights=W, ddof=0)))


class Case(NamedTuple):
    declared: dict
    objective: object
    constraints: object = lambda b, a: []
    solvers: tuple = ()


def squares(r):
    return cp.sum_squares(r) / (2 * N)


def check(r, tau, weights=None):
    shares = np.full(N, 1 / N) if weights is None else weights / weights.sum()
    return shares @ cp.maximum(tau * r, (tau - 1) * r)


CONIC = ("CLARABEL", "ECOS", "SCS")
QUADRATIC = (*CONIC, "OSQP", "HIGHS")
LINEAR = ("CLARABEL", "ECOS", "HIGHS")
QUANTILE = (*LINEAR, "OSQP", "SCS", "simplex", "highs-dual")
CASES = {
    "least squares": Case(
        {}, lambda r, b: squares(r), solvers=(*QUADRATIC, "direct", "coordinate")
    ),
    "weighted, no intercept": Case(
        {"sample_weight": W, "intercept": False},
        lambda r, b: W / W.sum() @ r**2 / 2,
        lambda b, a: [a == 0],
        (*QUADRATIC, "direct", "coordinate"),
    ),
    "lasso": Case(
        {"penalty": ci.Lasso(0.2)},
        lambda r, b: squares(r) + 0.2 * SD @ cp.abs(b),
        solvers=(*QUADRATIC, "coordinate"),
    ),
    "lasso with a free and a dropped column": Case(
        {"penalty": ci.Lasso(0.2, weights=[1, np.inf, 0, 2, 1], standardize=False)},
        lambda r, b: squares(r) + 0.2 * np.array([1, 0, 0, 2, 1]) @ cp.abs(b),
        lambda b, a: [b[1] == 0],
        (*QUADRATIC, "coordinate"),
    ),
    "elastic net": Case(
        {"penalty": ci.ElasticNet(0.3, 0.6)},
        lambda r, b: squares(r) + 0.18 * SD @ cp.abs(b) + 0.06 * SD**2 @ b**2,
        solvers=(*QUADRATIC, "coordinate"),
    ),
    "ridge": Case(
        {"penalty": ci.ElasticNet(0.3, 0.0, standardize=False)},
        lambda r, b: squares(r) + 0.15 * cp.sum_squares(b),
        solvers=(*QUADRATIC, "coordinate"),
    ),
    "group lasso": Case(
        {"penalty": ci.GroupLasso(0.2, [["x1", "x2"], ["x3", "x4"]], standardize=False)},
        lambda r, b: (
            squares(r) + 0.2 * (2**0.5 * (cp.norm(b[:2]) + cp.norm(b[2:4])) + cp.abs(b[4]))
        ),
        solvers=CONIC,
    ),
    "quantile": Case({"loss": ci.Quantile(0.13)}, lambda r, b: check(r, 0.13), solvers=QUANTILE),
    "quantile lasso, weighted": Case(
        {"loss": ci.Quantile(0.8), "penalty": ci.Lasso(0.04), "sample_weight": W},
        lambda r, b: check(r, 0.8, W) + 0.04 * WEIGHTED_SD @ cp.abs(b),
        solvers=QUANTILE,
    ),
    "absolute lasso, no intercept": Case(
        {
            "loss": ci.Absolute(),
            "penalty": ci.Lasso(0.1, weights={"x3": 0}, standardize=False),
            "intercept": False,
        },
        lambda r, b: cp.norm1(r) / N + 0.1 * np.array([1, 1, 0, 1, 1]) @ cp.abs(b),
        lambda b, a: [a == 0],
        QUANTILE,
    ),
    "huber lasso": Case(
        {"loss": ci.Huber(0.7), "penalty": ci.Lasso(0.05)},
        lambda r, b: cp.sum(cp.huber(r, 0.7)) / (2 * N) + 0.05 * SD @ cp.abs(b),
        solvers=(*CONIC, "OSQP"),
    ),
    "signs and a sum": Case(
        {"constraints": ["x2 >= 0", "x1 + 2 * x5 == 1", "intercept - x4 <= -1"]},
        lambda r, b: squares(r),
        lambda b, a: [b[1] >= 0, b[0] + 2 * b[4] == 1, a - b[3] <= -1],
        QUADRATIC,
    ),
    "quantile with bounded fit": Case(
        {"loss": ci.Quantile(0.4), "constraints": lambda b: cp.abs(2 * b.fitted) <= 5},
        lambda r, b: check(r, 0.4),
        lambda b, a: [a + X @ b <= 2.5, a + X @ b >= -2.5],
        LINEAR,
    ),
    "ball": Case(
        {"constraints": lambda b: cp.norm(b.all) <= 0.5},
        lambda r, b: squares(r),
        lambda b, a: [cp.norm(b) <= 0.5],
        CONIC,
    ),
}


@functools.cache
def by_hand(name):
    b, a = cp.Variable(P), cp.Variable()
    case = CASES[name]
    problem = cp.Problem(cp.Minimize(case.objective(Y - a - X @ b, b)), case.constraints(b, a))
    with np.errstate(invalid="ignore"):
        problem.solve("CLARABEL", tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    assert problem.status == "optimal"
    return problem, b, a, problem.value, b.value.copy()


@pytest.mark.parametrize(
    ("name", "solver"), [(name, s) for name, case in CASES.items() for s in (None, *case.solvers)]
)
def test_answer_is_feasible_and_optimal_in_a_problem_written_by_hand(name, solver):
    if solver == "simplex":
        pytest.importorskip("numba")
    program = ci.Program(X, Y, **CASES[name].declared)
    found = ci.solve(program, solver=solver)
    problem, b, a, optimum, coef = by_hand(name)
    b.value, a.value = found.coef, found.intercept
    assert found.coef.any()
    assert problem.objective.value == pytest.approx(optimum, rel=1e-7)
    assert all(np.max(item.violation()) < 1e-7 for item in problem.constraints)
    assert program.objective(found.coef, found.intercept) == pytest.approx(optimum, rel=1e-7)
    assert np.array_equal(found.coef == 0, np.abs(coef) < 1e-7)
    assert solver in (None, found.solver)
    assert found.fallbacks == ()


@pytest.mark.parametrize("name", CASES)
def test_answer_attains_the_optimum_of_the_programs_own_cvxpy_problem(name):
    program = ci.Program(X, Y, **CASES[name].declared)
    statement, found = program.to_cvxpy(), ci.solve(program)
    assert statement.problem.is_dpp()
    with np.errstate(invalid="ignore"):
        optimum = statement.problem.solve("CLARABEL")
    assert optimum == pytest.approx(by_hand(name)[3], rel=1e-6)
    statement.assign(found.coef, found.intercept)
    assert statement.problem.objective.value == pytest.approx(optimum, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "solver"),
    [
        ("lasso", "coordinate"),
        ("lasso", "OSQP"),
        ("elastic net", "coordinate"),
        ("group lasso", "CLARABEL"),
        ("quantile lasso, weighted", None),
        ("quantile lasso, weighted", "highs-dual"),
        ("quantile lasso, weighted", "ECOS"),
    ],
)
def test_path_in_any_order_equals_separate_solves(name, solver, capfd):
    program = ci.Program(X, Y, **CASES[name].declared)
    strengths = [0.02, 30.0, 0.0, 0.1, 0.02]
    for strength, found in zip(
        strengths, solve_path(program, strengths, solver=solver), strict=True
    ):
        alone = ci.solve(program.with_strength(strength), solver="CLARABEL")
        np.testing.assert_allclose(found.coef, alone.coef, atol=2e-4)
        assert np.array_equal(found.coef == 0, alone.coef == 0)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("solver", [None, "CLARABEL", "ECOS", "HIGHS"])
@pytest.mark.parametrize("columns", [np.zeros((N, 0)), np.full((N, 1), 0.1)])
def test_no_usable_column_gives_the_mean_or_the_quantile(solver, columns):
    mean = ci.solve(ci.Program(columns, Y, penalty=ci.Lasso(0.1)), solver=solver)
    quantile = ci.solve(ci.Program(columns, Y, loss=ci.Quantile(0.26)), solver=solver)
    nothing = ci.solve(ci.Program(columns[:, :0], Y, intercept=False), solver=solver)
    assert mean.intercept == pytest.approx(Y.mean())
    assert quantile.intercept == pytest.approx(np.sort(Y)[15])
    assert not mean.coef.any()
    assert nothing.intercept == 0
