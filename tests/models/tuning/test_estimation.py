import numpy as np
import pandas as pd
import pytest
from sklearn import linear_model
from sklearn.model_selection import KFold, TimeSeriesSplit, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import convexinf as ci
from convexinf.models.tuning.criterion import _calibration

TRUE = ["x1", "x2", "x3"]


def sparse(n=120, p=6, seed=0, size=1.0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, p))
    return X, size * (X[:, :3] @ [1.5, -1, 1]) + rng.normal(size=n)


class LargestCoefficient(ci.Penalty):
    def expression(self, b):
        import cvxpy as cp

        return cp.norm_inf(b)


@pytest.mark.parametrize(
    ("options", "kind"),
    [
        ({}, "plain"),
        ({"intercept": False}, "plain"),
        ({}, "weighted"),
        ({"penalty": ci.Lasso(weights={"x1": 0, "x2": np.inf})}, "plain"),
        ({"penalty": ci.ElasticNet(l1_ratio=0.3)}, "plain"),
        ({"penalty": ci.GroupLasso(groups=[["x1", "x4"], ["x2", "x3", "x5"]])}, "plain"),
        ({"penalty": ci.AdaptiveLasso(exponent=2)}, "plain"),
        ({"penalty": LargestCoefficient()}, "plain"),
        ({"loss": ci.Huber()}, "plain"),
        ({"loss": ci.Absolute()}, "weighted"),
        ({"loss": ci.Quantile(0.1)}, "plain"),
        ({"loss": ci.Quantile(0.3)}, "ties"),
        ({"loss": ci.Quantile(0.3), "intercept": False}, "plain"),
        ({"loss": ci.Quantile(0.33), "penalty": ci.Lasso(weights={"x1": 0})}, "plain"),
        ({"constraints": "x1 <= 0"}, "plain"),
    ],
)
def test_grid_starts_where_everything_is_zero(options, kind):
    X, y = sparse()
    y = np.round(y / 2) if kind == "ties" else y
    weights = np.linspace(0, 2, len(y)) if kind == "weighted" else None
    model = ci.Model(**{"penalty": ci.Lasso()} | options)
    top = model.path(X, y, 2, sample_weight=weights).strengths[0]
    path = model.path(X, y, [top, 0.98 * top], sample_weight=weights)
    penalized = path.coef.loc[:, path.programs["fit"].weights > 0]
    assert not penalized.iloc[0].any() and penalized.iloc[1].any()


def test_grid_when_constraints_forbid_the_empty_model():
    path = ci.Model(penalty=ci.Lasso(), constraints="x4 >= 1").path(*sparse(), 12)
    assert (path.coef != 0).sum(axis=1).iloc[[0, 1, -1]].tolist() == [1, 4, 6]


def test_ridge_grid_runs_from_almost_nothing_to_least_squares():
    X, y = sparse()
    coef = ci.Model(penalty=ci.ElasticNet("cv", 0)).path(X, y).coef
    full = ci.Model().fit(X, y).coef
    assert coef.iloc[0].abs().max() < 0.02 * full.abs().max()
    np.testing.assert_allclose(coef.iloc[-1], full, atol=0.01)
    with pytest.raises(ci.InputError, match="ridge"):
        ci.Model(penalty=ci.ElasticNet("bic", 0))


@pytest.mark.parametrize("options", [{}, {"threshold": 0.2}, {"refit": True}])
def test_path_rows_are_the_fits_in_the_order_given(options):
    X, y = sparse()
    strengths = [0.002, 0.05, 0.0]

    def model(strength):
        penalty = ci.AdaptiveLasso(strength, reweight=1)
        return ci.Model(loss=ci.Quantile(0.33), penalty=penalty, **options)

    path = model("cv").path(X, y, strengths)
    assert path.strengths.tolist() == strengths
    for strength in strengths:
        fit = model(strength).fit(X, y)
        np.testing.assert_allclose(path.coef.loc[strength], fit.coef, atol=1e-8)
        assert path.objective[strength] == pytest.approx(fit.objective)
        assert path.intercept[strength] == pytest.approx(fit.intercept)


def test_path_matches_lasso_path_and_is_a_result(check_result):
    X, y = sparse(p=12)
    model = ci.Model(penalty=ci.Lasso(standardize=False), intercept=False)
    path = model.path(X, y)
    _, coef, _ = linear_model.lasso_path(X, y, alphas=path.strengths, tol=1e-12)
    np.testing.assert_allclose(path.coef, coef.T, atol=1e-6)
    check_result(path)
    with pytest.raises(ci.InputError, match="penalty"):
        ci.Model().path(X, y)


def test_a_constrained_path_is_compiled_once(monkeypatch):
    from cvxpy.reductions.solvers.solving_chain import SolvingChain

    calls, apply = [], SolvingChain.apply
    monkeypatch.setattr(SolvingChain, "apply", lambda *a, **k: calls.append(1) or apply(*a, **k))
    model = ci.Model(penalty=ci.Lasso(), constraints="x2 >= 0")
    model.path(*sparse(), [0.3, 0.2, 0.1, 0.05], solver="CLARABEL")
    assert len(calls) == 1


@pytest.mark.parametrize(
    ("cv", "splitter"),
    [
        (4, TimeSeriesSplit(4)),
        (KFold(3), KFold(3)),
        (KFold(3).split(range(120)), KFold(3)),
    ],
)
def test_cv_scales_inside_each_fold(cv, splitter):
    X, y = sparse()
    X[80:, 3] *= 20  # scaling by the whole sample would give other scores
    fit = ci.Model(penalty=ci.Lasso("cv"), cv=cv, strengths=[0.01, 0.1, 0.5, 0.001]).fit(X, y)
    for strength, score in fit.tuning["score"].items():
        peer = make_pipeline(StandardScaler(), linear_model.Lasso(strength, tol=1e-12))
        losses = -cross_val_score(peer, X, y, cv=splitter, scoring="neg_mean_squared_error") / 2
        assert score == pytest.approx(losses.mean(), rel=1e-6)
    assert fit.strength == fit.tuning["score"].idxmin()


def test_cv_learns_the_pilot_inside_each_fold():
    X, y = sparse()
    weights, loss = np.linspace(1, 3, 120), ci.Quantile(0.3)
    folds = [(np.arange(70), np.arange(70, 120))]
    model = ci.Model(loss=loss, penalty=ci.AdaptiveLasso("cv"), cv=folds, strengths=8, refit=True)
    scores = model.fit(X, y, sample_weight=weights).tuning["score"]
    path = model.path(X[:70], y[:70], scores.index, sample_weight=weights[:70])
    residuals = y[70:] - path.intercept.to_numpy()[:, None] - path.coef.to_numpy() @ X[70:].T
    np.testing.assert_allclose(scores, np.average(loss.value(residuals), 1, weights[70:]))


def test_cv_needs_enough_rows():
    for cv in (200, KFold(200), [([0, 1], [500])]):
        with pytest.raises(ci.InputError, match="cv must"):
            ci.Model(penalty=ci.Lasso("cv"), cv=cv).fit(*sparse())


def test_bic_is_schwarz_criterion_of_each_refit():
    X, y = sparse()
    model = ci.Model(penalty=ci.Lasso("bic"), strengths=12)
    fit, coef = model.fit(X, y), model.path(X, y).coef.to_numpy()
    squares = [np.linalg.lstsq(np.c_[np.ones(120), X[:, b != 0]], y)[1][0] for b in coef]
    bic = 120 * np.log(squares) + np.log(120) * (coef != 0).sum(axis=1)
    np.testing.assert_allclose(fit.tuning["score"], bic - bic[0], atol=1e-6)
    assert fit.strength == fit.tuning.index[np.isclose(bic, bic.min())].min()


@pytest.mark.parametrize(
    ("loss", "expected"),
    [(ci.Quantile(0.05), 0.2239), (ci.Absolute(), 0.6366), (ci.Huber(1.345), 0.5414)],
)
def test_bic_scale_matches_its_value_for_normal_errors(loss, expected):
    from scipy.stats import norm

    n = 20_000
    residuals = 7 * (norm.ppf((np.arange(n) + 0.5) / n) - norm.ppf(getattr(loss, "tau", 0.5)))
    loss = ci.Huber(7 * loss.delta) if isinstance(loss, ci.Huber) else loss
    program = ci.Program(np.zeros((n, 0)), residuals, loss=loss)
    kappa = _calibration(program, ci.Solution(np.zeros(0)), 0)
    assert kappa == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("penalty", [ci.Lasso(), ci.AdaptiveLasso()])
@pytest.mark.parametrize(
    ("loss", "n", "p"), [(None, 60, 58), (None, 60, 150), (ci.Quantile(0.5), 80, 120)]
)
def test_bic_stays_sparse_with_many_columns(penalty, loss, n, p):
    fits = [
        ci.Model(loss=loss, penalty=penalty, strengths=25).fit(*sparse(n, p, seed, 1.5))
        for seed in range(4)
    ]
    assert all(fit.selected[:3] == TRUE for fit in fits)
    assert np.mean([len(fit.selected) for fit in fits]) < 5


@pytest.mark.filterwarnings("ignore::convexinf.ConvexinfWarning")
def test_bic_seldom_selects_noise_in_a_tail():
    model = ci.Model(loss=ci.Quantile(0.05), penalty=ci.Lasso(), strengths=15)
    false = [len(model.fit(*sparse(500, 10, seed, 0)).selected) for seed in range(30)]
    # Ten chi-squared draws exceed log(500) 0.13 times on average; the standard error is 0.07.
    assert np.mean(false) < 0.4


@pytest.mark.parametrize(
    "options",
    [
        {"penalty": ci.Lasso("cv"), "threshold": 0.05},
        {"penalty": ci.AdaptiveLasso("bic", reweight=1), "loss": ci.Quantile(0.13)},
        {"penalty": ci.AdaptiveLasso("cv", pilot="lasso"), "loss": ci.Absolute(), "refit": True},
        {"penalty": ci.Lasso("bic"), "loss": ci.Huber(), "constraints": "x4 >= 0"},
        {"penalty": ci.GroupLasso("bic", [["x1", "x2"], ["x5", "x6"]])},
    ],
)
def test_selection_does_not_depend_on_units(options):
    X, y = sparse(n=127)
    units = 10.0 ** np.array([-6, 5, 0, 3, -3, 8])
    model = ci.Model(strengths=10, **options)
    fit, other = model.fit(X, y), model.fit((X + 5) * units, 1e-5 * (y - 40))
    assert 3 <= len(fit.selected) < 6 and other.selected == fit.selected
    np.testing.assert_allclose(other.coef * units * 1e5, fit.coef, atol=1e-5)


def test_adaptive_lasso_is_a_lasso_weighted_by_the_pilot():
    X, y = sparse()
    pilot = linear_model.LinearRegression().fit(X, y).coef_
    for reweight in range(3):
        peer = linear_model.Lasso(0.05, tol=1e-12).fit(X * pilot**2, y)
        pilot = peer.coef_ * pilot**2
        penalty = ci.AdaptiveLasso(0.05, exponent=2, reweight=reweight, standardize=False)
        np.testing.assert_allclose(ci.Model(penalty=penalty).fit(X, y).coef, pilot, atol=1e-7)


def test_a_zero_pilot_drops_its_column():
    X, y = sparse()
    for pilot in ([-1, 0], {"x2": 0, "x1": -1}, pd.Series({"x2": 0, "x1": -1})):
        fit = ci.Model(penalty=ci.AdaptiveLasso(pilot=pilot)).fit(X[:, :2], y)
        assert fit.selected == ["x1"] and fit.programs["fit"].weights[1] == np.inf
    with pytest.warns(ci.ConvexinfWarning, match="empty"):
        ci.Model(penalty=ci.AdaptiveLasso(pilot=[0, 0])).fit(X[:, :2], y)
    for pilot in ({"x1": 1}, [1], ["a", "b"], [1, np.nan], None):
        with pytest.raises(ci.InputError, match="pilot"):
            ci.Model(penalty=ci.AdaptiveLasso(pilot=pilot)).fit(X[:, :2], y)


def test_automatic_pilot_is_penalized_only_where_it_must_be():
    X, y = sparse()
    model = ci.Model(penalty=ci.AdaptiveLasso(0.01))
    assert model.fit(X, y).programs["pilot"].penalty is None
    assert model.fit(X[:15], y[:15]).programs["pilot"].penalty is not None
    assert model.fit(np.c_[X, X[:, 0]], y).programs["pilot"].penalty is not None


def test_a_choice_at_the_edge_of_the_grid_is_noted():
    X, y = sparse()
    with pytest.warns(ci.ConvexinfWarning, match="smallest in the grid"):
        ci.Model(penalty=ci.Lasso("cv"), strengths=[0.5, 0.8]).fit(X, y)
    with pytest.warns(ci.ConvexinfWarning, match="largest in the grid"):
        ci.Model(penalty=ci.Lasso("bic"), strengths=[0.3, 1e-4]).fit(X, y)
    assert "little or no penalty" in ci.Model(penalty=ci.Lasso()).fit(X[:, :3], y).notes[0]


@pytest.mark.filterwarnings("ignore::convexinf.ConvexinfWarning")
@pytest.mark.parametrize("loss", [ci.Squared(), ci.Quantile(0.3), ci.Huber()])
@pytest.mark.parametrize("penalty", [ci.Lasso("bic"), ci.AdaptiveLasso("cv")])
def test_degenerate_data(loss, penalty):
    X, _ = sparse(40, 4)
    model = ci.Model(loss=loss, penalty=penalty, strengths=6, cv=2, refit=True)
    constant = model.fit(X, np.full(40, 0.1))
    assert constant.selected == [] and constant.intercept == pytest.approx(0.1)
    assert model.fit(np.ones((40, 2)), X[:, 0]).selected == []
    exact = model.fit(X, 2 * X[:, 1])
    assert exact.selected == ["x2"] and exact.coef["x2"] == pytest.approx(2)


@pytest.mark.filterwarnings("ignore:The model is empty")
def test_bic_is_not_fooled_by_one_dominant_weight():
    # With equal weights about 12% of samples admit one of 6 useless columns: at most 11 of 40.
    model, fooled = ci.Model(penalty=ci.Lasso("bic"), strengths=12), 0
    for seed in range(40):
        data = np.random.default_rng(seed).normal(size=(200, 7))
        weights = np.append(200.0, np.ones(199))
        fooled += model.fit(data[:, 1:], data[:, 0], sample_weight=weights).coef.any()
    assert fooled <= 11
