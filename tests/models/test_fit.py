import cvxpy as cp
import numpy as np
import pytest

import convexinf as ci


@pytest.fixture
def sample():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(101, 3)) * [1, 1000, 1]
    return X, 50 * (X @ [1, 0.001, 1] + rng.normal(size=101))


@pytest.mark.parametrize("loss", [ci.Squared(), ci.Quantile(0.3)], ids=repr)
def test_a_multiplier_is_the_fall_in_the_objective_as_its_bound_rises(sample, loss):
    def fit(first=20.0, second=0.08):
        limits = [f"0 <= x1 <= {first}", f"x2 == {second}", lambda b: b["x3"] >= 0]
        return ci.Model(loss=loss, constraints=limits).fit(*sample)

    found = fit()
    falls = [
        found.objective - fit(first=20.01).objective,
        found.objective - fit(second=0.08001).objective,
    ]
    np.testing.assert_allclose(
        found.multipliers, [0, falls[0] / 0.01, falls[1] / 1e-5, 0], rtol=0.01
    )
    assert found.multipliers.index[1] == "0 <= x1 <= 20.0 [2]"
    assert f"{found.multipliers.iloc[1]:.4g}" in str(found)
    assert "multipliers" in found.to_dict()
    assert ci.Model().fit(*sample).multipliers.empty


def test_the_summary_tells_of_a_crossover(sample):
    model = ci.Model(loss=ci.Quantile(0.3))
    assert model.fit(*sample).crossover_pivots is None
    assert "crossover" in str(model.fit(*sample, solver="OSQP"))


def test_each_relation_of_a_function_has_its_own_line(sample):
    def simplex(b):
        return [b.all >= 0, b.all.sum() == 1, b.all <= 5]

    fit = ci.Model(constraints=simplex).fit(*sample)
    shown = fit._describe().tables["Constraints"]
    assert shown["binds"].tolist() == [True, True, False]
    parts = fit.multipliers.to_numpy()
    np.testing.assert_allclose(shown["multiplier"], [parts[:3].sum(), parts[3], 0])


def test_a_code_for_missing_values_is_named(sample):
    X, y = sample
    X[:9, 2] = -99
    with pytest.warns(ci.ConvexinfWarning, match="-99 stands in 9 rows of column 'x3'"):
        ci.Model().fit(X, y)


@pytest.mark.parametrize("option", [{"refit": True}, {"cv": 3}, {"strengths": [1, 2]}])
def test_an_option_without_effect_is_named(sample, option):
    with pytest.warns(ci.ConvexinfWarning, match=f"{next(iter(option))}=.* has no effect"):
        ci.Model(**option).fit(*sample)


@pytest.mark.parametrize("unit", [1e-3, 1, 1e3])
@pytest.mark.parametrize(("limit", "binding"), [(1, ["budget"]), (5, [])])
def test_a_constraint_with_variables_of_its_own_is_seen_to_bind(unit, limit, binding):
    def budget(b):
        sizes = cp.Variable(2)
        return [sizes >= b.all, sizes >= -b.all, cp.sum(sizes) <= limit * unit]

    draws = np.random.default_rng(0).normal(size=(100, 3))
    X, y, model = draws[:, :2], unit * draws.sum(axis=1), ci.Model(constraints=budget)
    fit, free = model.fit(X, y), ci.Model().fit(X, y)
    assert fit.binding == binding
    assert fit.multipliers.any() == bool(binding)
    np.testing.assert_allclose(
        fit.inference().table["upper"], free.inference().table["upper"], 1e-4
    )
    assert ci.compare_solvers(model, X, y, solvers=["CLARABEL"])["violation"].item() < 1e-6
