import tracemalloc

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import linprog

import convexinf as ci
from convexinf.compiled import compile_kernel
from convexinf.solvers import registry, solve_path
from convexinf.solvers.check_loss import row_fixing, solvers as quantile
from convexinf.solvers.check_loss.problem import Answer, certify, check_problem

needs_numba = pytest.mark.skipif(not quantile.has_numba(), reason="numba is not installed")


def design(kind, n, p, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    if kind == "ties":
        X = np.round(X)
    if kind == "dummies":
        X = np.eye(p)[rng.integers(0, p, n)]
    if kind == "rare dummy":
        X[:, -1] = np.arange(n) < 3
    if kind == "duplicates":
        X[:, 1], X[:, 2] = X[:, 0], X[:, 0] - 2 * X[:, 3]
    if kind == "correlated":
        X = 1e-3 * X + rng.normal(size=(n, 1))
    noise = rng.standard_t(3, n) * (kind != "exact")
    if kind == "heteroskedastic":
        noise *= np.exp(1.5 * X[:, 0])
    y = X[:, 0] - 2 * X[:, -1] + noise
    if kind in ("ties", "dummies"):
        y = np.round(y)
    return X, np.maximum(y - 1, 0) if kind == "mostly zero" else y


def primal_optimum(X, y, tau, costs):
    n = len(y)
    Z, costs = sparse.csc_array(np.column_stack([X, np.ones(n)])), np.append(costs, 0)
    slopes = np.concatenate([costs * n, costs * n, np.full(n, tau), np.full(n, 1 - tau)])
    matrix = sparse.hstack([Z, -Z, sparse.eye(n), -sparse.eye(n)])
    return linprog(slopes, A_eq=matrix, b_eq=y).fun / n


@pytest.mark.parametrize("tau", [0.001, 0.25, 0.5, 0.999])
@pytest.mark.parametrize(
    ("kind", "n", "p"),
    [
        ("ties", 120, 4),
        ("dummies", 120, 6),
        ("duplicates", 80, 6),
        ("correlated", 80, 5),
        ("exact", 50, 4),
        ("mostly zero", 100, 4),
        ("plain", 20, 45),
        ("plain", 1, 2),
    ],
)
def test_awkward_designs_reach_the_primal_optimum(make, kind, n, p, tau):
    X, y = design(kind, n, p)
    program = ci.Program(X, y, loss=ci.Quantile(tau), penalty=ci.Lasso(1.0))
    strengths = np.array([0.2, 0.02, 0.0]) * min(tau, 1 - tau)
    for strength, found in zip(
        strengths, solve_path(program, strengths, solver=make()), strict=True
    ):
        optimum = primal_optimum(X, y, tau, strength * X.std(axis=0))
        reached = program.objective(found.coef, found.intercept, strength)
        assert reached == pytest.approx(optimum, rel=1e-8, abs=1e-11)


@pytest.mark.parametrize("tau", [1e-9, 1 - 1e-9])
def test_a_level_beyond_the_sample_gives_the_envelope(make, tau):
    X, y = design("plain", 100, 3)
    found = ci.solve(ci.Program(X, y, loss=ci.Quantile(tau)), solver=make())
    sign, Z = np.sign(tau - 0.5), np.column_stack([X, np.ones(100)])
    envelope = linprog(sign * Z.sum(axis=0), -sign * Z, -sign * y, bounds=(None, None)).x
    np.testing.assert_allclose([*found.coef, found.intercept], envelope, atol=1e-9)


def test_lasso_matches_scikit_learn_with_exact_zeros(make):
    from sklearn.linear_model import QuantileRegressor

    X, y = design("plain", 151, 8)
    peer = QuantileRegressor(quantile=0.3, alpha=0.05).fit(X, y)
    program = ci.Program(X, y, loss=ci.Quantile(0.3), penalty=ci.Lasso(0.05, standardize=False))
    found = ci.solve(program, solver=make())
    assert 0 < np.count_nonzero(found.coef) < 8
    np.testing.assert_allclose(found.coef, peer.coef_, rtol=1e-8)


def test_weights_count_as_repeated_rows(make):
    X, y = design("plain", 90, 3)
    times = np.arange(90) % 4
    options = {"loss": ci.Quantile(0.31), "penalty": ci.Lasso(0.02)}
    weighted = ci.solve(ci.Program(X, y, sample_weight=times, **options), solver=make())
    repeated = ci.solve(ci.Program(X.repeat(times, 0), y.repeat(times), **options), solver=make())
    np.testing.assert_allclose(weighted.coef, repeated.coef, rtol=1e-9)


def test_the_size_of_an_outlier_does_not_move_the_fit(make):
    X, y = design("plain", 200, 4)
    fits = []
    for outlier in (1e3, 1e12):
        program = ci.Program(
            X, np.append(outlier, y[1:]), loss=ci.Quantile(0.31), penalty=ci.Lasso(0.01)
        )
        fits.append(ci.solve(program, solver=make()).coef)
    assert fits[0].any()
    np.testing.assert_allclose(*fits, rtol=1e-9)


@pytest.mark.parametrize("kind", ["plain", "heteroskedastic", "rare dummy", "ties", "duplicates"])
@pytest.mark.parametrize("tau", [0.02, 0.5])
def test_row_fixing_leaves_the_optimum_unchanged(make, kind, tau, monkeypatch):
    X, y = design(kind, 2000, 4)
    program = ci.Program(X, y, loss=ci.Quantile(tau), penalty=ci.Lasso(1.0))
    strengths, sizes = [0.3, 0.03, 0.029, 0.0], []
    whole = solve_path(program, strengths, solver=make(row_fixing=False))
    solver = make()
    method = solver.method
    monkeypatch.setattr(solver, "_min_ratio", 1.0)
    monkeypatch.setattr(solver, "method", lambda part: sizes.append(len(part.y)) or method(part))
    fixed = solve_path(program, strengths, solver=solver)
    assert min(sizes[1:]) < 1500
    for strength, one, other in zip(strengths, whole, fixed, strict=True):
        assert program.objective(other.coef, other.intercept, strength) == pytest.approx(
            program.objective(one.coef, one.intercept, strength), rel=1e-10
        )


def test_rows_fixed_on_the_wrong_side_are_released(make):
    X, y = design("plain", 1000, 2)
    problem = check_problem(ci.Program(X, y, loss=ci.Quantile(0.3)), np.zeros(1))
    method = make().method
    coefs = method(problem)[0]
    scores = y - (coefs[0] + [0.15, 0, 0]) @ problem.columns
    sides = row_fixing._sides(scores, 10)
    assert ((y - coefs[0] @ problem.columns) * sides < 0).any()
    found, proved = certify(
        problem, row_fixing._solve_fixed(problem, method, sides, scores, 10), 1e-9
    )
    assert proved.all()
    np.testing.assert_allclose(found, coefs, rtol=1e-9)


def test_100_000_rows_need_memory_linear_in_n(make):
    X, y = design("plain", 100_000, 10)
    ci.solve(ci.Program(X[:50], y[:50], loss=ci.Absolute()), solver=make())
    tracemalloc.start()
    found = ci.solve(ci.Program(X, y, loss=ci.Quantile(0.05)), solver=make())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6 * X.nbytes
    residuals = y - found.intercept - X @ found.coef
    on = np.abs(residuals) < 1e-9
    Z = np.column_stack([X, np.ones(len(y))])
    duals = np.linalg.solve(Z[on].T, -(0.05 - (residuals[~on] < 0)) @ Z[~on])
    assert ((duals >= -0.95) & (duals <= 0.05)).all()


def test_certificate_refuses_a_wrong_fit_and_wrong_duals(make):
    X, y = design("plain", 101, 3)
    program = ci.Program(X, y, loss=ci.Quantile(0.3), penalty=ci.Lasso(1.0))
    problem = check_problem(program, np.array([0.02]))
    coefs, duals, _ = make().method(problem)
    assert certify(problem, Answer(coefs, duals.copy()), 1e-9)[1].all()
    level = np.array([[0, 0, 0, 1.0]])
    no_gap = 0.3 - (y - level @ problem.columns < 0)
    for wrong in [(coefs + 1e-5, duals.copy()), (level, no_gap), (coefs * np.nan, duals.copy())]:
        assert not certify(problem, Answer(*wrong), 1e-9)[1].any()


@needs_numba
def test_an_uncertified_answer_goes_to_the_dual_on_record(monkeypatch):
    program = ci.Program(*design("plain", 101, 3), loss=ci.Quantile(0.3))
    right, method = ci.solve(program), quantile.Simplex._pivot
    assert right.solver == "simplex"
    monkeypatch.setattr(
        quantile.Simplex,
        "_pivot",
        lambda self, part: Answer(*(a + 1e-3 for a in method(self, part))),
    )
    found = ci.solve(program, solver="simplex")
    assert (found.solver, found.fallbacks) == ("highs-dual", ("simplex: duality gap too large",))
    np.testing.assert_allclose(found.coef, right.coef, rtol=1e-9)
    with pytest.raises(ci.SolverError, match="'simplex'.*duality gap"):
        ci.solve(program, solver=ci.get_solver("simplex", fallback=False))


def test_without_numba_the_dual_is_chosen_and_the_simplex_says_how_to_install(monkeypatch):
    for module in (quantile, registry):
        monkeypatch.setattr(module, "has_numba", lambda: False)
    found = ci.solve(ci.Program(*design("plain", 50, 2), loss=ci.Absolute()))
    assert (found.solver, found.fallbacks) == ("highs-dual", ())
    assert "simplex" not in ci.available_solvers()
    with pytest.raises(ci.InputError, match=r'pip install "\.\[fast\]"'):
        ci.get_solver("Simplex")


@needs_numba
def test_with_nowhere_to_cache_a_kernel_compiles_and_says_so_once(capsys):
    def double(x):
        return 2 * x

    double.__code__ = double.__code__.replace(co_filename="<nowhere>")
    assert compile_kernel(double, "i8(i8)", "compiling.")(4) == 8
    assert capsys.readouterr().err == "convexinf: compiling.\n"


def test_highs_options_pass_through():
    program = ci.Program(*design("plain", 200, 5), loss=ci.Absolute())
    with pytest.raises(ci.SolverError, match="time limit"):
        ci.solve(program, solver=ci.get_solver("highs-dual", time_limit=0.0))
    with pytest.raises(ci.InputError, match="no_such_option"):
        ci.get_solver("highs-dual", no_such_option=1)
