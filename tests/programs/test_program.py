import json
import pickle

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import convexinf as ci
from convexinf.programs import Programs
from convexinf.programs.program import column_moments

RNG = np.random.default_rng(0)
X = RNG.normal(size=(40, 3)) * [1, 5, 0.2] + 1
Y = X @ [1, -0.2, 3] + RNG.normal(size=40)


class Expectile(ci.Loss):
    def expression(self, residual):
        return 0.8 * cp.square(cp.pos(residual)) + 0.2 * cp.square(cp.neg(residual))


class Toward(ci.Penalty):
    def expression(self, b):
        return cp.sum_squares(b - 2)


@pytest.mark.parametrize("loss", [ci.Squared(), ci.Absolute(), ci.Quantile(0.1), ci.Huber(0.5)])
def test_a_loss_has_the_same_value_in_numpy_and_cvxpy(loss):
    residuals = np.linspace(-2, 2, 9)
    np.testing.assert_allclose(loss.value(residuals), loss.expression(cp.Constant(residuals)).value)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ci.Quantile(0), "tau"),
        (lambda: ci.Quantile(1), "tau"),
        (lambda: ci.Quantile(np.nan), "tau"),
        (lambda: ci.Huber(0), "delta"),
        (lambda: ci.Lasso(-1), "strength"),
        (lambda: ci.Lasso("aic"), "strength"),
        (lambda: ci.ElasticNet(1, 2), "l1_ratio"),
        (lambda: ci.Program(X, Y, penalty=ci.GroupLasso(1)), "groups"),
        (lambda: ci.Program(X, Y[1:]), "same number of rows"),
        (lambda: ci.Program(X[:0], Y[:0]), "at least 1"),
        (lambda: ci.Program(X * np.nan, Y), "X must be finite"),
        (lambda: ci.Program(X, Y, names="abc"), "names"),
        (lambda: ci.Program(X, Y, names=["a", "a", "b"]), "distinct"),
        (lambda: ci.Program(X, Y, loss=ci.Squared), "instance of Loss"),
        (lambda: ci.Program(X, Y, penalty=0.1), "instance of Penalty"),
        (lambda: ci.Program(X, Y, penalty=ci.Lasso("cv")), "strength"),
        (lambda: ci.Program(X, Y, penalty=ci.AdaptiveLasso(1)), "through Model"),
        (lambda: ci.Program(X, Y, penalty=ci.Lasso(1, weights=[1, 1])), "each of the 3"),
        (lambda: ci.Program(X, Y, penalty=ci.Lasso(1, weights={"x2": -1})), "negative"),
        (lambda: ci.Program(X, Y, penalty=ci.Lasso(1, weights={"z": 1})), "name a column"),
        (lambda: ci.Program(X, Y, penalty=ci.GroupLasso(1, [["x1"], ["x1"]])), "overlap"),
        (lambda: ci.Program(X, Y, sample_weight=np.zeros(40)), "not all zero"),
        (lambda: ci.Program(X, Y, constraints=[3]), "strings or functions"),
        (lambda: ci.solve(ci.Program(X, Y, loss=ci.Huber())), "delta"),
        (lambda: ci.solve(ci.Program(X, Y, loss=ci.Loss())), "define expression"),
        (lambda: ci.solve(ci.Program(X, Y, penalty=ci.Penalty(1))), "define expression"),
        (lambda: ci.solve(ci.Program(X, Y, constraints=lambda b: b.all)), "CVXPY constraints"),
        (lambda: ci.solve(ci.Program(X, Y, constraints=lambda b: True)), "CVXPY constraints"),
        (lambda: ci.solve(ci.Program(X, Y, constraints=lambda b: b["x1"] ** 2 >= 1)), "convex"),
        (lambda: ci.solve(ci.Program(X * 1e-170, Y)), "Rescale"),
        (lambda: ci.solve(ci.Program(X, Y * 1e200)), "Rescale"),
    ],
)
def test_bad_declarations_are_refused(call, message):
    with pytest.raises(ci.InputError, match=message):
        call()


@pytest.mark.parametrize(
    ("body", "message"),
    [(lambda v: -cp.abs(v), "Odd must be convex"), (lambda v: cp.abs(v)[:2], "Odd must return")],
)
def test_a_malformed_loss_or_penalty_is_named(body, message):
    loss = type("Odd", (ci.Loss,), {"expression": lambda self, r: body(r)})()
    total = cp.sum if "convex" in message else lambda value: value
    penalty = type("Odd", (ci.Penalty,), {"expression": lambda self, b: total(body(b))})(0.1)
    for options in ({"loss": loss}, {"penalty": penalty}):
        with pytest.raises(ci.InputError, match=message):
            ci.solve(ci.Program(X, Y, **options))


def test_a_users_loss_and_penalty_match_cvxpy_by_hand():
    Z = np.column_stack([X, np.ones(40)])  # the penalty gives even a constant column a value
    penalty = Toward(0.3, weights=[1, np.inf, 2, 1], standardize=False)
    found = ci.solve(ci.Program(Z, Y, loss=Expectile(), penalty=penalty))
    b, a = cp.Variable(4), cp.Variable()
    objective = cp.mean(Expectile().expression(Y - a - Z @ b))
    objective += 0.3 * cp.sum_squares(cp.multiply([1, 0, 2, 1], b) - 2)
    cp.Problem(cp.Minimize(objective), [b[1] == 0]).solve("CLARABEL")
    np.testing.assert_allclose(found.coef, b.value, atol=1e-5)


def test_a_subclass_with_a_new_expression_drops_its_parents_shortcuts():
    class Ridge(ci.Lasso):
        def expression(self, b):
            return cp.sum_squares(b) / 2

    class Pinball(ci.Squared):
        def expression(self, residual):
            return cp.abs(residual)

    own = ci.Program(X, 50 * Y, loss=Pinball(), penalty=Ridge(0.01))
    same = ci.Program(X, 50 * Y, loss=ci.Absolute(), penalty=ci.ElasticNet(0.01, 0))
    np.testing.assert_allclose(ci.solve(own).coef, ci.solve(same).coef, rtol=1e-5)
    assert own.objective(np.ones(3)) == pytest.approx(same.objective(np.ones(3)))


@pytest.mark.parametrize(
    "groups",
    [
        [["x1", "x3"]],
        ["g", "h", "g"],
        {"g": ["x3", "x1"], "h": "x2"},
        {"x2": "h", "x1": "g", "x3": "g"},
        pd.Series({"x2": 0, "x1": 1, "x3": 1}),
    ],
)
def test_every_way_to_give_groups_means_the_same(groups):
    program = ci.Program(X, Y, penalty=ci.GroupLasso(1.0, groups, standardize=False))
    coef = np.array([3.0, -2.0, 4.0])
    assert program.objective(coef) - program.mean_loss(coef) == pytest.approx(5 * 2**0.5 + 2)


def test_the_strength_is_the_only_parameter_so_a_path_compiles_once():
    statement = ci.Program(X, Y, penalty=ci.Lasso(0.1, weights=[1, 2, np.inf])).to_cvxpy()
    assert [parameter.shape for parameter in statement.problem.parameters()] == [(3,)]
    assert statement.problem.is_dpp()
    statement.set_strength(1e3)
    statement.problem.solve("CLARABEL")
    np.testing.assert_allclose(statement.coef.value, 0, atol=1e-8)


@pytest.mark.parametrize("weights", [None, np.arange(40) % 3 / (39 / 40)])
@pytest.mark.parametrize("copies", [1, 10])
def test_moments_survive_large_means_and_extreme_units(weights, copies):
    x = X[:, 0]
    values = np.tile(np.column_stack([x, x + 1e8, x * 1e-170, x * 1e170, 0 * x + 0.1]), copies)
    spread = np.sqrt(np.cov(x, aweights=weights, ddof=0))
    expected = np.tile(spread * np.array([1, 1, 1e-170, 1e170, 0]), copies)
    np.testing.assert_allclose(column_moments(values, weights)[1], expected, rtol=1e-7)


def test_a_program_pickles_with_its_lambda_and_leaves_its_inputs_alone():
    limit, frozen_X, frozen_y = 0.5, X.copy(), Y.copy()
    frozen_X.flags.writeable = frozen_y.flags.writeable = False
    for options in ({"constraints": lambda b: b.all <= limit}, {"loss": ci.Absolute()}, {}):
        program = ci.Program(frozen_X, frozen_y, penalty=ci.Lasso(0.1), **options)
        copy = pickle.loads(pickle.dumps(program))
        assert np.array_equal(ci.solve(program).coef, ci.solve(copy).coef)
        assert json.loads(json.dumps(copy.to_dict()))["rows"] == 40
    assert repr(copy) == "Program('fit': Squared() + Lasso(0.1), 40 rows, 3 columns)"


def test_lazy_programs_are_built_only_when_read():
    built = []
    programs = Programs({"later": lambda: built.append(1) or ci.Program(X, Y)})
    assert (list(programs), "later" in programs, built) == (["later"], True, [])
    assert isinstance(programs["later"], ci.Program)


def test_highs_solves_the_stated_problem_when_a_product_is_scaled():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(60, 3))
    y = X @ [2, -1, 0.5] + rng.normal(size=60)
    model = ci.Model(loss=ci.Absolute(), constraints=lambda b: cp.abs(2 * b.fitted) <= 5)
    fit = model.fit(X, y, solver="CLARABEL")
    assert fit.problem.solve("HIGHS") == pytest.approx(fit.objective)
