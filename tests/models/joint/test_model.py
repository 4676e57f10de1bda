import cvxpy as cp
import numpy as np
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
