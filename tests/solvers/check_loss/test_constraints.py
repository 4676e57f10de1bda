import numpy as np
import pytest

import convexinf as ci
from convexinf.solvers import solve_path
from convexinf.solvers.check_loss.problem import Answer, certify, check_problem

RNG = np.random.default_rng(0)
X = RNG.normal(size=(2000, 4)) + RNG.normal(size=(2000, 1))
Y = X @ [1, -1, 0.5, 0] + RNG.standard_t(3, 2000)
LIMITS = ["x2 >= 0", "x1 + x3 == 1", "x4 <= 5"]


def outcome(program, solver):
    try:
        found = ci.solve(program, solver=solver)
    except ci.SolverError as error:
        return error.status
    linear = program.linear_rows
    excess = linear.excess(found.coef, found.intercept)
    assert excess.max() < 1e-7 and found.multipliers[~linear.equal].min(initial=0) > -1e-9
    assert np.abs(found.multipliers * excess).max() < 1e-6
    return program.objective(found.coef, found.intercept)


def test_random_programs_agree_with_clarabel(random_program):
    solvers = [ci.get_solver("highs-dual"), ci.get_solver("OSQP"), ci.get_solver("SCS")]
    if "simplex" in ci.available_solvers():
        solvers.append(ci.get_solver("simplex", fallback=False))
    infeasible = 0
    for seed in range(30):
        program = random_program(seed)._linearized()
        expected = outcome(program, "CLARABEL")
        infeasible += expected == "infeasible"
        if expected != "infeasible":
            expected = pytest.approx(expected, rel=1e-6, abs=1e-8)
        for solver in solvers:
            assert outcome(program, solver) == expected, seed
    assert 0 < infeasible < 15


def test_a_path_has_exact_zeros_and_bounds(make):
    program = ci.Program(
        X[:200], Y[:200], loss=ci.Quantile(0.31), penalty=ci.Lasso(1.0), constraints=LIMITS
    )
    strengths = [1e9, 0.1, 0.01, 0.0]
    path = solve_path(program, strengths, solver=make())
    assert np.count_nonzero(path[0].coef) == 1
    for found, other in zip(
        path[1:], solve_path(program, strengths[1:], solver="CLARABEL"), strict=True
    ):
        assert found.coef[1] == 0 and found.multipliers[2] == 0
        np.testing.assert_allclose(found.coef, other.coef, atol=1e-6)


def test_multipliers_far_above_the_first_price_are_reached(make):
    wedge = [
        "x1 >= 3 + 10 * x2",
        "x1 >= 3 - 10 * x2",
        "x3 - x2 >= 1",
        "x3 - 1.0001 * x2 <= 0.999",
    ]
    program = ci.Program(X[:100], Y[:100], loss=ci.Absolute(), constraints=wedge)
    found = ci.solve(program, solver=make())
    assert found.multipliers.max() > 1e4
    np.testing.assert_allclose(found.coef[:3], [103, 10, 11], rtol=1e-8)


def test_row_fixing_and_lazy_rows_leave_the_optimum_unchanged(make, monkeypatch):
    limits = [*LIMITS, lambda b: b.fitted >= -3]
    program = ci.Program(X, Y, loss=ci.Quantile(0.2), penalty=ci.Lasso(1.0), constraints=limits)
    quick, plain, shapes = make(), make(row_fixing=False), []
    method = quick.method
    monkeypatch.setattr(quick, "_min_ratio", 1.0)
    monkeypatch.setattr(quick, "_lazy_above", 100)
    monkeypatch.setattr(
        quick, "method", lambda part: shapes.append((part.n, part.m)) or method(part)
    )
    monkeypatch.setattr(plain, "_lazy_above", 10_000)
    paths = [solve_path(program, [0.1, 0.0], solver=solver) for solver in (quick, plain)]
    assert shapes[1][0] < 1500 and 2 < max(m for _, m in shapes) < 500
    for one, other in zip(*paths, strict=True):
        assert other.multipliers[3:].any()
        np.testing.assert_allclose(one.coef, other.coef, atol=1e-10)
        np.testing.assert_allclose(one.multipliers, other.multipliers, atol=1e-10)


def test_the_certificate_refuses_a_broken_constraint_and_a_wrong_multiplier(make):
    free = ci.Program(X[:101], Y[:101], loss=ci.Quantile(0.3))
    bound = ci.Program(X[:101], Y[:101], loss=ci.Quantile(0.3), constraints="x2 >= 0")
    forced = ci.Program(X[:101], Y[:101], loss=ci.Quantile(0.3), constraints="x2 <= 0")
    problem, opposite = (check_problem(item, np.zeros(1)) for item in (bound, forced))
    coefs, duals, _ = make().method(problem)
    assert certify(problem, Answer(coefs, duals.copy()), 1e-9)[1].all()
    loose = make().method(check_problem(free, np.zeros(1)))
    assert not certify(problem, Answer(loose.coefs, np.c_[loose.duals, 0.0]), 1e-9)[1].any()
    duals[:, -1] *= -1
    assert not certify(opposite, Answer(coefs, duals), 1e-9)[1].any()


def test_a_start_at_the_optimum_needs_no_pivot(make):
    program = ci.Program(
        X[:300], Y[:300], loss=ci.Quantile(0.31), penalty=ci.Lasso(0.01), constraints="x2 >= -0.5"
    )
    problem = check_problem(program, np.array([0.01]))
    cold = make().method(problem)
    warm = make().method(problem._replace(start=cold.coefs[0]))
    assert warm.pivots == 0 < cold.pivots
    np.testing.assert_allclose(warm.coefs, cold.coefs, atol=1e-12)


def test_a_long_program_with_no_column_left_is_solved(make):
    penalty = ci.Lasso(1.0, weights=[np.inf] * 4)
    program = ci.Program(X, Y, loss=ci.Absolute(), penalty=penalty, intercept=False)
    assert not ci.solve(program, solver=make()).coef.any()
