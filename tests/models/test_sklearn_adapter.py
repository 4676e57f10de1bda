import cvxpy as cp
import numpy as np
import pandas as pd
import pytest
from sklearn import linear_model
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import convexinf as ci

rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(90, 4)), columns=list("abcd"))
y = X["a"] - X["b"] + rng.normal(size=90)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "model",
    [
        None,
        ci.Model(penalty=ci.Lasso(0.01)),
        ci.Model(loss=ci.Quantile(0.4), penalty=ci.Lasso(0.01)),
    ],
    ids=repr,
)
def test_passes_scikit_learns_checks(model):
    check_estimator(ci.ConvexRegressor(model))


def test_grid_search_over_a_nested_strength_matches_scikit_learn():
    strengths, model = [0.001, 0.1, 0.5], ci.Model(penalty=ci.Lasso(1, standardize=False))
    ours = GridSearchCV(
        make_pipeline(StandardScaler(), ci.ConvexRegressor(model)),
        {"convexregressor__model__penalty__strength": strengths},
    ).fit(X, y)
    theirs = GridSearchCV(
        make_pipeline(StandardScaler(), linear_model.Lasso(tol=1e-12)), {"lasso__alpha": strengths}
    ).fit(X, y)
    scores = (search.cv_results_["mean_test_score"] for search in (ours, theirs))
    np.testing.assert_allclose(*scores, atol=1e-6)
    assert model.penalty.strength == 1


def test_column_names_reach_the_constraints():
    regressor = ci.ConvexRegressor(ci.Model(constraints="b >= 0"))
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), regressor).fit(X, y)
    assert pipeline[-1].coef_[1] == 0 and pipeline[-1].fit_.binding == ["b >= 0"]


def test_nested_parameters_are_replaced_and_checked():
    class Power(ci.Penalty):
        def __init__(self, power):
            super().__init__(0.1)
            self.power = power

        def expression(self, b):
            return cp.norm(b, self.power)

    regressor = clone(ci.ConvexRegressor()).set_params(
        model__loss__tau=0.1,
        model__loss=ci.Quantile(),
        model__penalty=Power(2),
        model__penalty__strength=0.02,
    )
    found = regressor.get_params()
    assert (found["model__loss__tau"], found["model__penalty__power"]) == (0.1, 2)
    assert regressor.fit(X, y).fit_.strength == 0.02
    with pytest.raises(ci.InputError, match="tau"):
        regressor.set_params(model__loss__tau=2)
    with pytest.raises(ci.InputError, match="Did you mean 'model__threshold'"):
        regressor.set_params(model__treshold=1)
