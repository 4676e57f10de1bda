import numpy as np
import pytest

import convexinf as ci
from convexinf.solvers import solve_path
from convexinf.solvers.least_squares import working_set

POOL = [
    *("x1 <= 1", "x2 >= 0", "x2 >= 0", "x3 == 0.2", "x5 >= 0.1", "intercept >= 0.3"),
    *("x1 + x2 + x3 <= 1", "2*x1 + 2*x2 + 2*x3 <= 2", "x1 + x2 >= 3", "x1 >= x4"),
    *("x4 == x5", "x4 + x5 + x2 == 0.5"),
    *(lambda b: b.all >= 0, lambda b: b.fitted >= -1, lambda b: b.all[1:] <= b.all[:-1]),
]


def random_program(seed):
    """Ties, dummies, duplicates, weights, wide designs, and constraints that may clash."""
    rng = np.random.default_rng(seed)
    n, p = [(40, 5), (60, 12), (20, 30), (15, 70), (150, 8)][seed % 5]
    X = rng.normal(size=(n, p)) + rng.choice([0, 1, 5]) * rng.normal(size=(n, 1))
    X[:, :3] = X[:, :3] > 0 if rng.random() < 0.4 else X[:, :3]
    X[:, 4] = X[:, 3 + (rng.random() > 0.2)]
    y = (X[:, :3] @ [2, -1, 0.5] + rng.standard_t(2, n)).round(rng.choice([0, 9]))
    weights = dict(zip(("x1", "x2"), rng.choice([0, 1, 1, 3, np.inf], 2), strict=True))
    penalties = [None, ci.Lasso(1.0, weights=weights), ci.ElasticNet(1.0, rng.choice([0, 0.5]))]
    return ci.Program(
        X,
        y,
        loss=ci.Huber(rng.choice([0.02, 0.3, 1.5])) if seed % 2 else ci.Squared(),
        penalty=penalties[seed % 3],
        constraints=[POOL[i] for i in rng.choice(len(POOL), rng.integers(6), replace=False)],
        intercept=bool(rng.random() < 0.8),
        sample_weight=rng.integers(4, size=n) if rng.random() < 0.3 else None,
    )


def outcome(program, solver):
    try:
        return solve_path(program, [0.02, 2, 0.2], solver=solver)
    except ci.SolverError as error:
        return error.status


@pytest.mark.parametrize("seed", range(45))
def test_equals_clarabel_on_random_programs(seed):
    program = random_program(seed)
    ours, theirs = outcome(program, "coordinate"), outcome(program, "CLARABEL")
    if isinstance(theirs, str):
        assert ours == theirs == "infeasible"
        return
    for strength, *pair in zip([0.02, 2, 0.2], ours, theirs, strict=True):
        own, peer = (program.objective(s.coef, s.intercept, strength) for s in pair)
        assert own == pytest.approx(peer, rel=1e-6, abs=1e-7)


def regression(n=200, p=6, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p)) * np.geomspace(0.1, 10, p) + 1
    return X, 3 + X[:, :3] @ [20, -5, 2] + rng.standard_t(3, n)


@pytest.mark.parametrize("loss", [ci.Squared(), ci.Huber(1.0)])
@pytest.mark.parametrize("penalty", [None, ci.Lasso(0.05)])
def test_a_multiplier_is_the_fall_in_the_objective_as_its_bound_is_relaxed(loss, penalty):
    def solved(bounds):
        forms = ("x1 <= {}", "-x2 <= {}", "x3 + x4 == {}", "x5 == {}", "intercept + x6 <= {}")
        texts = [form.format(bound) for form, bound in zip(forms, bounds, strict=True)]
        program = ci.Program(*regression(), loss=loss, penalty=penalty, constraints=texts)
        found = ci.solve(program)
        assert (found.solver, found.fallbacks) == ("coordinate", ())
        return found, program.objective(found.coef, found.intercept)

    bounds = np.array([10, 0, 1, 0.1, 99])
    found, objective = solved(bounds)
    falls = [(objective - solved(bounds + 1e-6 * unit)[1]) / 1e-6 for unit in np.eye(5)]
    np.testing.assert_allclose(found.multipliers, falls, rtol=1e-3, atol=1e-7)
    assert (found.multipliers[:4] != 0).all() and found.multipliers[4] == 0
    assert found.coef[1] == 0


def test_zeros_that_a_general_row_implies_are_exact():
    rows = ["x2 >= x4", "x4 >= x5", "x5 + x6 >= 0", "x6 == 0"]
    X, y = regression()
    found = ci.solve(ci.Program(X, y - 5 * X[:, 3:].sum(axis=1), constraints=rows))
    assert (found.coef[[1, 3, 4, 5]] == 0).all()


def test_columns_and_rows_are_taken_in_as_they_are_needed(monkeypatch):
    X, y = regression(300, 200)
    rows = [lambda b: b.fitted >= np.median(y), "x150 + x151 >= 0.3"]
    program = ci.Program(X, y, penalty=ci.Lasso(0.4), constraints=rows)
    lazy = ci.solve(program, solver="coordinate")
    monkeypatch.setattr(working_set, "_FIRST", 1000)
    whole = ci.solve(program, solver="coordinate")
    assert np.count_nonzero(lazy.multipliers) > 2
    np.testing.assert_allclose(lazy.coef, whole.coef, rtol=1e-7)
    np.testing.assert_allclose(lazy.multipliers, whole.multipliers, atol=1e-8)


def test_huber_matches_scikit_learn_and_ignores_the_size_of_an_outlier():
    from sklearn.linear_model import HuberRegressor

    X, y = regression()
    peer = HuberRegressor(alpha=0, tol=1e-10, max_iter=5000).fit(X, y)
    loss = ci.Huber(1.35 * peer.scale_)
    np.testing.assert_allclose(ci.solve(ci.Program(X, y, loss=loss)).coef, peer.coef_, atol=1e-3)
    near, far = (ci.Program(X, y + size * (np.arange(200) == 3), loss=loss) for size in (1e2, 1e12))
    np.testing.assert_allclose(ci.solve(near).coef, ci.solve(far, solver="coordinate").coef)


def test_an_answer_that_fails_its_certificate_is_not_returned(monkeypatch):
    def careless(*arguments):
        solved = original(*arguments)
        arguments[-2][:, 0] -= 1e-5
        return solved

    original = working_set.newton.newton_path
    monkeypatch.setattr(working_set.newton, "newton_path", careless)
    program = ci.Program(*regression(), constraints="x1 + x2 <= 1")
    assert ci.solve(program).fallbacks == ("coordinate: inaccurate",)


@pytest.mark.parametrize("seed", range(15))
def test_compiled_and_plain_steps_agree(monkeypatch, seed):
    pytest.importorskip("numba")
    program = random_program(seed)
    plain = outcome(program, "coordinate")
    monkeypatch.setattr(working_set, "_WORTH_COMPILING", 0)
    compiled = outcome(program, "coordinate")
    if isinstance(plain, str):
        assert compiled == plain
        return
    for strength, *pair in zip([0.02, 2, 0.2], plain, compiled, strict=True):
        first, second = (program.objective(s.coef, s.intercept, strength) for s in pair)
        assert first == pytest.approx(second, rel=1e-9, abs=1e-12)
