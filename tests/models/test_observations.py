import numpy as np
import pandas as pd
import pytest
from scipy import stats

import convexinf as ci


def dated(gap):
    rng = np.random.default_rng(0)
    dates = pd.bdate_range("2015", periods=400).delete(slice(40, 360) if gap else slice(80, 400))
    X = pd.DataFrame(rng.normal(size=(80, 2)) * [1, 1e6], dates, ["a", "b"])
    return X, X["a"] + rng.normal(size=80)


def test_a_long_gap_is_named_under_blocks_and_time_ordered_folds():
    X, y = dated(gap=True)
    with pytest.warns(ci.ConvexinfWarning, match="gap"):
        tuned = ci.Model(penalty=ci.Lasso("cv")).fit(X, y)
    with pytest.warns(ci.ConvexinfWarning, match="gap"):
        drawn = ci.Model().fit(X, y).bootstrap(n_resamples=39, rng=0)
    assert all("between 2015-02-25 and 2016-05-19" in " ".join(r.notes) for r in (tuned, drawn))


@pytest.mark.filterwarnings("error")
def test_a_gap_or_mixed_units_are_no_fault_where_order_plays_no_part():
    fit = ci.Model(penalty=ci.Lasso("bic")).fit(*dated(gap=True))
    drawn = fit.bootstrap(scheme=ci.resampling.IID(), n_resamples=39, rng=0)
    unbroken = ci.Model(penalty=ci.Lasso("cv")).fit(*dated(gap=False))
    assert "gap" not in " ".join(fit.notes + drawn.notes + unbroken.notes)


def test_rows_labelled_by_year_are_resampled_in_blocks():
    X, y = (part.set_axis(pd.RangeIndex(1930, 2010, name="year")) for part in dated(gap=False))
    drawn = ci.Model().fit(X, y).bootstrap(n_resamples=39, rng=0)
    assert isinstance(drawn.draws.scheme, ci.resampling.Stationary)


def test_absurd_sizes_are_refused_before_the_work():
    rng = np.random.default_rng(0)
    wide, tall = rng.normal(size=(5, 40_000)), rng.normal(size=(100_000, 2))
    with pytest.raises(ci.InputError, match="strengths"):
        ci.Model(penalty=ci.Lasso()).path(wide[:, 1:], wide[:, 0], 10_000)
    with pytest.raises(ci.InputError, match="cv"):
        ci.Model(penalty=ci.Lasso("cv"), cv=40_000).fit(tall[:, 1:], tall[:, 0])
    with pytest.raises(ci.InputError, match="n_resamples"):
        ci.Model().fit(wide.T[:50], tall[:50, 0]).bootstrap(n_resamples=10**8)


def test_the_intercept_alone_is_the_mean_with_students_interval(check_result):
    X, y = (part.reset_index(drop=True) for part in dated(gap=False))
    model, expected = ci.Model(), stats.ttest_1samp(y, 0).confidence_interval()
    fits = [model.fit(empty, y) for empty in (X[[]], np.empty((80, 0)))]
    for fit in (*fits, model.fit_formula("y ~ 1", X.assign(y=y))):
        np.testing.assert_allclose(fit.inference().table[["lower", "upper"]], [expected])
        for new in (X.tail(3), X.tail(3)[[]]):
            assert fit.predict(new).to_dict() == pytest.approx(dict.fromkeys(new.index, y.mean()))
    assert fits[0].predict(None).item() == pytest.approx(y.mean())
    for result in (fit, fit.inference(), fit.bootstrap(n_resamples=39, rng=0)):
        check_result(result)
    median = ci.Model(loss=ci.Quantile(0.5)).fit(X[[]][:41], y)
    assert (median.intercept, median.rows.unmatched) == (pytest.approx(y[:41].median()), 39)
    with pytest.raises(ci.InputError, match="without an intercept"):
        ci.Model(intercept=False).fit(X[[]], y)


@pytest.mark.filterwarnings("ignore:.*chosen strength")
def test_joint_quantiles_take_their_folds_in_time_as_a_model_does():
    rng, periods = np.random.default_rng(0), pd.Index(np.tile(np.arange(1, 41), 5), name="period")
    X = pd.DataFrame(rng.normal(size=(200, 4)), periods)
    y, penalty = X[0] / 2 + rng.normal(size=200), ci.Lasso("cv")
    model = ci.Model(loss=ci.Quantile(0.5), penalty=penalty)
    alone, joint = model.fit(X, y), ci.JointQuantiles([0.5], penalty=penalty)
    assert joint.fit(X, y).strength.item() == alone.strength
    compared = ci.compare_solvers(model, X, y, solvers=["HIGHS"])
    assert compared["objective"].item() == pytest.approx(alone.objective)
    with pytest.warns(ci.ConvexinfWarning, match="gap"):
        joint.fit(*dated(gap=True))
