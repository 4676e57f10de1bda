import numpy as np
import pytest

import convexinf as ci

pytestmark = pytest.mark.filterwarnings(
    "ignore:With recipe='paper'", "ignore:The quantile lags have radius"
)

FIRST_ORDER = ["abs(y)[t-1]", "q[t-1]"]


@pytest.mark.parametrize("recipe", ["calibrated", "paper"])
@pytest.mark.parametrize(
    ("term", "bound"), [("intercept", -30.0), ("abs(y)[t-1]", -0.9), ("q[t-1]", 0.3)]
)
def test_a_bound_binds_in_the_users_units(returns, recipe, term, bound):
    options = {"y": 40 * returns, "support": FIRST_ORDER, "recipe": recipe}
    assert ci.caviar(**options).coef[term] > bound + 0.05
    text = ci.caviar(**options, constraints=f"{term} <= {bound}")
    assert text.coef[term] == pytest.approx(bound, rel=1e-5)
    function = ci.caviar(**options, constraints=lambda b: b[term] <= bound)
    np.testing.assert_allclose(function.coef, text.coef, rtol=1e-3)


@pytest.mark.parametrize("recipe", ["calibrated", "paper"])
def test_linear_constraints_never_reach_cvxpy(returns, recipe, monkeypatch):
    import cvxpy

    monkeypatch.setattr(cvxpy.Problem, "solve", lambda *_, **__: pytest.fail("solved by CVXPY"))
    calls = []

    def small_memory(b):
        calls.append(b)
        return b["q[t-1]"] <= 0.3

    limits = ["abs(y)[t-1] <= -0.9", small_memory]
    fit = ci.caviar(returns, p=3, q=2, constraints=limits, stationary=True, recipe=recipe)
    assert fit.coef["abs(y)[t-1]"] == pytest.approx(-0.9) and fit.coef["q[t-1]"] <= 0.3 + 1e-9
    assert np.isfinite(fit.forecast_interval()).all() and len(calls) == 1


def test_the_simplex_and_clarabel_agree_under_constraints(returns):
    options = {"support": FIRST_ORDER, "constraints": "abs(y)[t-1] + q[t-1] <= 0", "tau": 0.1}
    fast, slow = (ci.caviar(returns[:200], **options, solver=s) for s in ("simplex", "CLARABEL"))
    assert fast.coef[FIRST_ORDER].sum() == pytest.approx(0, abs=1e-8)
    np.testing.assert_allclose(fast.coef, slow.coef, atol=1e-4)


def test_an_interval_keeps_a_quantile_lag_within_its_bounds(returns):
    fit = ci.caviar(returns, support=FIRST_ORDER, constraints="q[t-1] <= 0.6")
    lower, upper = fit.table.loc["q[t-1]", ["lower", "upper"]]
    assert lower < upper == pytest.approx(0.6)


def test_a_slack_constraint_changes_nothing(returns):
    fit = ci.caviar(returns, p=3, q=2, constraints="abs(y)[t-1] >= -50")
    np.testing.assert_allclose(fit.coef, ci.caviar(returns, p=3, q=2).coef, atol=1e-9)


def test_selection_skips_models_that_cannot_meet_a_constraint(returns, check_result):
    assert ci.caviar(returns, p=2, q=1).coef["abs(y)[t-2]"] == 0
    fit = ci.caviar(returns, p=2, q=1, constraints="abs(y)[t-2] == -0.1")
    assert fit.coef["abs(y)[t-2]"] == pytest.approx(-0.1)
    assert all("abs(y)[t-2]" in terms for terms in fit.scores.index)
    check_result(fit)


def test_a_constraint_on_the_fitted_quantiles(returns):
    options = {"y": returns, "support": ["abs(y)[t-1]"]}
    assert ci.caviar(**options).quantiles[33:].min() < -2.5
    fit = ci.caviar(**options, constraints=lambda b: b.fitted >= -2.5)
    assert fit.quantiles[33:].min() == pytest.approx(-2.5, abs=1e-5)


def test_stationarity_tames_an_explosive_fit():
    rng = np.random.default_rng(0)
    x = rng.standard_normal(300).cumsum()
    # The first stage sees x only through a driver, and the quantile grows 2% a period.
    y = 1.02 ** np.arange(300) + 0.01 * rng.standard_normal(300)
    options = {"y": y, "regressors": x, "drivers": y, "p": 1, "q": 1, "recipe": "paper"}
    with pytest.warns(ci.ConvexinfWarning, match="explodes"):
        free = ci.caviar(**options, support=["x[t-1]", "q[t-1]"])
        bound = ci.caviar(**options, support=["x[t-1]", "q[t-1]"], stationary=True)
    assert free.radius == pytest.approx(1.02, abs=1e-3)
    with pytest.raises(ci.InputError, match="explodes"):
        free.forecast(method="recursion")
    assert bound.radius == pytest.approx(0.99, abs=1e-6)
    assert np.isfinite(bound.forecast(method="recursion"))


def test_stationarity_bounds_the_sum_of_sizes_in_the_refit(returns):
    options = {"support": [*FIRST_ORDER, "q[t-2]"], "constraints": "q[t-2] <= -0.3"}
    lags = ["q[t-1]", "q[t-2]"]
    assert ci.caviar(returns, **options).coef[lags].abs().sum() > 1
    bound = ci.caviar(returns, **options, stationary=True)
    assert bound.coef[lags].abs().sum() == pytest.approx(0.99, abs=1e-5)


@pytest.mark.parametrize(
    "options",
    [
        {"constraints": ["q[t-1] >= 0.5", "q[t-1] <= 0.2"]},
        {"constraints": "q[t-1] >= 0.5", "support": ["abs(y)[t-1]"]},
        {"constraints": "q[t-1] >= 1.1"},
    ],
)
def test_impossible_constraints_are_reported(returns, options):
    with pytest.raises(ci.SolverError) as caught:
        ci.caviar(returns, p=2, q=1, **options)
    assert caught.value.status == "infeasible"
