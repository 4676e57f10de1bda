import numpy as np
import pytest

import convexinf as ci
from convexinf.simulation.designs import forecasts as designs

N = 200_000


def draw(design, **settings):
    data = design(rng=0, n=N, **settings).data
    return data["losses"]["rival1"] - data["losses"]["benchmark"], data["state"]


CSPA = [getattr(designs, name) for name in ci.simulation.__all__ if name.startswith("cspa_")]


@pytest.mark.parametrize("design", [*CSPA, designs.squared_errors])
def test_samples_repeat_and_fit_the_procedure(design):
    sample = design(rng=1, n=150)
    assert sample.data["losses"].equals(design(rng=1, n=150).data["losses"])
    assert sample.truth["null"]
    assert ci.cspa_test(**sample.data, n_resamples=19, recipe="paper").rows.used == 150
    with pytest.raises(ci.InputError):
        design(n=10**12)


def test_paper_design_has_the_stated_moments():
    y, x = draw(designs.cspa_paper, a=1.5, c=0.5, persistence=0.4)
    noise = y - 1 + 1.5 * np.exp(-((x - 0.5) ** 2))
    assert y.mean() == pytest.approx(1 - 1.5 * np.exp(-0.25 / 3) / np.sqrt(3), abs=0.025)
    assert (noise.var(), x.var()) == pytest.approx((3, 1), rel=0.02)
    assert (noise.autocorr(), x.autocorr()) == pytest.approx((0.4, 0.5), abs=0.01)
    assert not designs.cspa_paper(a=1.5).truth["null"]


@pytest.mark.parametrize("skewed", [False, True])
def test_qlike_differences_have_mean_zero_in_every_state(skewed):
    y, x = draw(designs.cspa_qlike, skewed=skewed)
    groups = y.groupby(np.digitize(x, [0.7, 1.4]))
    assert (abs(groups.mean()) < 5 * groups.sem()).all()
    assert (y.skew() > 4) == skewed


def test_other_designs_have_their_defining_feature():
    y, x = draw(designs.cspa_kink)
    assert np.polyfit(np.maximum(x - 1, 0), y, 1) == pytest.approx([2, 0], abs=0.04)
    y, x = draw(designs.cspa_slow)
    assert y.autocorr(10) == pytest.approx(0.16 / 1.16 * 0.95**10, abs=0.015)
    y, x = draw(designs.cspa_overlapping)
    assert (y.autocorr(6), y.autocorr(12)) == pytest.approx((0.5, 0), abs=0.025)
    y, x = draw(designs.cspa_binary, gain=1.0)
    assert y.groupby(x).mean().tolist() == pytest.approx([-1, 0], abs=0.02)
    y, x = draw(designs.cspa_quantile, tau=0.05, gain=1.0)
    assert (y / x).mean() == pytest.approx(-0.05 * 0.3, abs=4 * y.sem())
    y, x = draw(designs.cspa_step)
    assert y.groupby(x > 1).mean().tolist() == pytest.approx([0, 3], abs=0.05)
    y, x = draw(designs.squared_errors, horizon=4, gain=0.5)
    assert (y.mean(), y.autocorr(4)) == pytest.approx((-2, 0), abs=0.08)


def test_nested_forecasts_use_only_what_is_known():
    data = designs.nested_forecasts(rng=0, n=200, window=50, horizon=3, slope=2.0).data
    known = data["outcome"].shift(3).rolling(50).mean().dropna()
    np.testing.assert_allclose(data["forecasts"]["small"][known.index], known)
    assert ci.clark_west_test(**data).reject


def test_bundled_procedures_report_the_tests_that_they_name():
    found = set()
    for gain in (0.0, 0.15, 0.3, 2.0):
        data = designs.squared_errors(rng=0, gain=gain).data
        less = ci.diebold_mariano_test(data["losses"], benchmark=0, alternative="less")
        verdicts = designs.pairwise_tests(**data) | designs.joint_tests(**data, rng=0)
        assert verdicts["one_sided"] == less.reject
        found.add(sum(verdicts.values()))
    assert {0, 5} <= found
