import functools
import tracemalloc

import cvxpy as cp
import numpy as np
import pandas as pd
import pytest

import convexinf as ci

TAUS = [0.09, 0.15, 0.21, 0.27, 0.33]
rng = np.random.default_rng(0)
X = rng.normal(size=(50, 4)) * [1, 10, 0.1, 1] + 3
y = 5 + X @ [1, -0.1, 0, 0] + rng.standard_t(3, 50)


@pytest.mark.parametrize(
    ("penalty", "written", "intercept"),
    [
        (None, lambda u: 0, True),
        (ci.Lasso(0.01), lambda u: 0.01 * cp.norm1(u), True),
        (ci.Lasso(0.01), lambda u: 0.01 * cp.norm1(u), False),
        (ci.ElasticNet(0.02), lambda u: 0.01 * cp.norm1(u) + 0.005 * cp.sum_squares(u), True),
    ],
)
def test_matches_hand_written_cvxpy(penalty, written, intercept):
    weights, cap = np.linspace(1, 2, 50), np.quantile(y, 0.7)
    constraints = ["x1 + 0.1 * intercept <= 0.9", lambda b: [b.fitted <= cap, b.intercept >= -1]]
    model = ci.JointQuantiles(TAUS, penalty=penalty, constraints=constraints, intercept=intercept)
    fit = model.fit(X, y, sample_weight=weights)

    b, a, shares = cp.Variable((5, 4)), cp.Variable(5) * intercept, weights / weights.sum()
    deviations = np.sqrt(shares @ (X - shares @ X) ** 2)
    fitted = [a[k] + X @ b[k] for k in range(5)]
    objective = sum(
        shares @ cp.maximum(tau * (y - q), (tau - 1) * (y - q))
        + written(cp.multiply(deviations, b[k]))
        for k, (tau, q) in enumerate(zip(TAUS, fitted, strict=True))
    )
    limits = [b[:, 0] + 0.1 * a <= 0.9, a >= -1, *(fitted[k] <= fitted[k + 1] for k in range(4))]
    best = cp.Problem(cp.Minimize(objective), [*limits, fitted[4] <= cap]).solve("CLARABEL")
    assert fit.separate_crossings > 0 and "noncrossing" in fit.binding
    assert fit.objective == pytest.approx(best, rel=1e-6)
    assert fit.problem.objective.value == pytest.approx(best, rel=1e-6)
    assert np.diff(fit.predict(X), axis=1).min() > -1e-7


def test_without_the_constraint_levels_are_the_separate_fits():
    penalty = ci.AdaptiveLasso(0.002)
    fit = ci.JointQuantiles(TAUS[::-1], penalty=penalty, noncrossing=False).fit(X, y)
    for tau in TAUS:
        alone = ci.Model(loss=ci.Quantile(tau), penalty=penalty).fit(X, y)
        np.testing.assert_allclose(fit.coef.loc[tau], alone.coef)
    assert (np.diff(fit.predict(X), axis=1) < -1e-5).any(axis=1).sum() == fit.separate_crossings > 0
    assert fit.problem.solve("CLARABEL") == pytest.approx(fit.objective, rel=1e-6)


def test_units_do_not_matter():
    model, units = ci.JointQuantiles(TAUS, penalty=ci.Lasso(0.02)), np.array([1e6, 1, 1e-6, 1])
    fit, other = model.fit(X, y), model.fit((X + 1e4) * units, 1e-4 * y)
    assert fit.separate_crossings and (fit.coef == 0).any(axis=None)
    np.testing.assert_array_equal(other.coef == 0, fit.coef == 0)
    np.testing.assert_allclose(other.coef * units * 1e4, fit.coef, atol=1e-5)


def test_result_contract_and_crossing_outside_the_data(check_result):
    fit = ci.JointQuantiles(TAUS, constraints=lambda b: b["x1"] >= 0).fit(X, y)
    check_result(fit)
    with pytest.warns(ci.ConvexinfWarning, match="cross"):
        fit.predict(100 * (X - 3))


def test_each_level_is_tuned_and_empty_levels_are_named():
    with pytest.warns(ci.ConvexinfWarning, match="At tau = 0.09, .*, 0.33: The model is empty"):
        ci.JointQuantiles(TAUS, penalty=ci.Lasso(9)).fit(X, y)
    fit = ci.JointQuantiles([0.3, 0.5], penalty=ci.Lasso()).fit(X, y)
    alone = ci.Model(loss=ci.Quantile(0.3), penalty=ci.Lasso()).fit(X, y)
    assert fit.strength[0.3] == alone.strength != fit.strength[0.5]


@pytest.mark.parametrize("taus", [[], [0.1, 0.1], [0, 0.5], 0.5, ["low"]])
def test_bad_levels(taus):
    with pytest.raises(ci.InputError, match="taus"):
        ci.JointQuantiles(taus)


@pytest.mark.parametrize("solver", ["highs-dual", "OSQP", "HIGHS"])
def test_every_kind_of_solver_reaches_the_same_joint_optimum(solver):
    model = ci.JointQuantiles(TAUS, penalty=ci.Lasso(0.01), constraints="x1 <= 0.5")
    fit, expected = model.fit(X, y, solver=solver), model.fit(X, y, solver="CLARABEL")
    assert fit.separate_crossings and fit.objective == pytest.approx(expected.objective, rel=1e-8)
    assert ("crossover pivot" in fit.summary()) == (solver == "OSQP")


def test_a_constraint_that_is_not_linear_holds_at_every_level():
    fit = ci.JointQuantiles(TAUS, constraints=["x3 >= 0", lambda b: cp.norm(b.all) <= 0.5]).fit(
        X, y
    )
    assert fit.separate_crossings and fit.multipliers.shape == (5, 2)
    np.testing.assert_allclose(np.linalg.norm(fit.coef, axis=1), 0.5, rtol=1e-5)


@pytest.mark.parametrize("noncrossing", [True, False])
def test_multipliers_sum_to_the_slope_of_the_objective(noncrossing):
    fit, looser = (
        ci.JointQuantiles(
            TAUS, constraints=["x4 <= 9", f"x1 <= {cap}"], noncrossing=noncrossing
        ).fit(X, y)
        for cap in (0.5, 0.500001)
    )
    slope = (fit.objective - looser.objective) / 1e-6
    assert slope > 0 and fit.multipliers.sum().tolist() == pytest.approx([0, slope])


def test_memory_is_linear_in_the_levels():
    data = np.random.default_rng(1).normal(size=(200, 5))
    peaks = []
    for levels in (3, 15, 45):  # the first loads the solver
        tracemalloc.start()
        model = ci.JointQuantiles(np.arange(1, levels + 1) / (levels + 1))
        assert (
            model.fit(data[:, 1:], data[:, 0], solver="highs-dual").separate_crossings
            or levels == 3
        )
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 4 * peaks[1]


def test_an_absurd_number_of_levels_is_refused_at_once():
    with pytest.raises(ci.InputError, match="this many taus"):
        ci.JointQuantiles(np.linspace(0.01, 0.99, 5000)).fit(np.tile(X, (400, 1)), np.tile(y, 400))


@pytest.mark.parametrize("intercept", [True, False])
def test_a_categorical_column_fits_and_predicts_as_its_dummies(intercept):
    rng = np.random.default_rng(2)
    table = pd.DataFrame({"size": rng.normal(size=41), "region": rng.choice(list("abc"), 41)})
    table, outcome = table.astype({"region": "category"}), rng.standard_t(3, 41)
    dummies = pd.get_dummies(table, drop_first=intercept, dtype=float)
    joint = functools.partial(ci.JointQuantiles, [0.41, 0.47, 0.53], intercept=intercept)
    fit = joint(constraints="region >= 0").fit(table, outcome)
    by_hand = joint(constraints=[f"{name} >= 0" for name in dummies.columns[1:]])
    assert fit.objective == pytest.approx(by_hand.fit(dummies, outcome).objective)
    expected = dummies.to_numpy() @ fit.coef.T.to_numpy() + fit.intercept.to_numpy()
    np.testing.assert_allclose(fit.predict(table[:2]), expected[:2], atol=1e-12)
