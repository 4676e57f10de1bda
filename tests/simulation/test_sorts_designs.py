import numpy as np
import pytest

import convexinf as ci
from convexinf.simulation.designs.sorts import (
    _reshaped,
    sorts_calibration,
    sorts_panel,
    sorts_persistence,
    sorts_rejections,
)

pytestmark = pytest.mark.filterwarnings("ignore::convexinf.ConvexinfWarning")


def errors(sample):
    systematic = sample.truth["long_run"] + sample.truth["beta"] * sample.data["factor"][:, None]
    return sample.data["returns"] - systematic


@pytest.mark.parametrize(
    ("case", "spread", "common"),
    [("A", 1, 0), ("B", 5.1, 4.5), ("C", 1, 0), ("D", 11.7, 0), ("E", 12.8, 4.5)],
)
def test_errors_have_the_stated_size(case, spread, common):
    # Three standard errors of a standard deviation over 600 periods come to 9%.
    found = errors(sorts_panel(rng=0, case=case, n=600, n_assets=600))
    assert np.nanstd(found) == pytest.approx(spread, rel=0.1)
    assert np.nanmean(found, axis=1).std() == pytest.approx(common, abs=0.1 * spread)


def test_expected_returns_follow_the_factor_and_the_shape():
    sample = sorts_panel(rng=1, case="C", shape="curved", n=5000, n_assets=2)
    factor, truth = sample.data["factor"], sample.truth
    assert np.corrcoef(factor[1:], factor[:-1])[0, 1] == pytest.approx(0.9, abs=0.02)
    assert factor.std() == pytest.approx(4.5, rel=0.1)
    beta = truth["beta"][1:]
    curve = 0.5 + 0.5 * beta - 0.5 * (beta - 0.8) ** 2
    np.testing.assert_allclose(truth["expected"][1:], curve + 0.9 * beta * factor[:-1, None])


def test_measures_see_a_curve_that_is_wrong():
    sample = sorts_panel(rng=2, shape="flat", n=130, n_assets=150)
    returns, factor = sample.data.values()
    result = ci.beta_sorts(returns + 10 * sample.truth["beta"] ** 2, factor, n_resamples=99, rng=0)
    found = sorts_calibration(result, sample, rng=0)
    assert found["uniform_fama_macbeth"] == found["uniform_plug_in"] == 0
    assert found["size_high_low"] == found["size_monotone"] == found["size_butterfly"] == 1


@pytest.mark.parametrize("shape", ["flat", "curved"])
def test_changing_the_shape_equals_sorting_that_sample_on_the_same_betas(shape):
    linear, other = (sorts_panel(rng=4, shape=s, n=130, n_assets=150) for s in ("linear", shape))
    options = {"betas": ci.rolling_betas(*linear.data.values()), "n_resamples": 99, "rng": 0}
    result, direct = (ci.beta_sorts(**sample.data, **options) for sample in (linear, other))
    changed, sample = _reshaped(result, linear, shape)
    np.testing.assert_allclose(sample.truth["expected"], other.truth["expected"], atol=1e-12)
    for recipe in ("calibrated", "paper"):
        ours, theirs = (fit.butterfly_test(recipe=recipe) for fit in (changed, direct))
        assert (ours.statistic, ours.pvalue) == pytest.approx((theirs.statistic, theirs.pvalue))
    np.testing.assert_allclose(changed.zero_test().statistic, direct.zero_test().statistic)
    assert sorts_rejections(changed, sample, rng=0) == sorts_rejections(direct, other, rng=0)


def test_centring_removes_what_the_past_predicts():
    sample = sorts_panel(rng=3, case="C", shape="curved", n=130, n_assets=150)
    beta = sample.truth["beta"]
    sample.truth["expected"][:] += 10 * beta**2
    returns, factor = sample.data["returns"] + 10 * beta**2, sample.data["factor"]
    result = ci.beta_sorts(returns, factor, alpha=0.001, n_resamples=1999, rng=0)
    found = sorts_persistence(result, sample)
    assert found["high_low"] == found["persistence_warned"] == result.butterfly_test().reject == 1
    assert not any(value for name, value in found.items() if name.endswith("centred"))


def test_bad_settings():
    for settings in ({"case": "F"}, {"shape": "round"}, {"n": 10**12}, {"persistence": 1}):
        with pytest.raises(ci.InputError):
            sorts_panel(**settings)
