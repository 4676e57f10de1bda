import numpy as np
import pytest

import convexinf as ci
from convexinf.simulation.designs import almost


@pytest.mark.parametrize(
    ("design", "order", "tolerance"),
    [
        (almost.almost_uniform, 1, 0.004),
        (almost.almost_uniform, 3, 0.008),
        (almost.almost_normal, 2, 0.006),
        (almost.almost_heavy_tails, 1, 0.008),
    ],
)
def test_a_large_sample_has_the_stated_ratio(design, order, tolerance):
    sample = design(rng=0, n=200_000, order=order)
    x, y, support = (sample.data[name] for name in ("x", "y", "support"))
    ratio = ci.violation_ratio(x, y, order=order, support=support)
    assert ratio == pytest.approx(0.05, abs=tolerance)
    assert sample.truth["ratio"] == pytest.approx(0.05)


def test_the_uniform_boundary_has_its_closed_form():
    # At order 1 the areas are a^2 / (1 + 2a) and 1 / (4 (1 + 2a)).
    assert almost.almost_uniform(ratio=0.25).truth["downside"] == pytest.approx(12**-0.5)
    assert almost.almost_uniform(downside=0.2).truth["ratio"] == pytest.approx(0.04 / 0.29)


@pytest.mark.parametrize(
    ("settings", "lag_one"), [({"persistence": 0.5}, 0.5), ({"overlap": 4}, 0.75)]
)
def test_paired_series(settings, lag_one):
    data = almost.almost_equal(rng=0, n=100_000, **settings).data
    x, y = data["x"], data["y"]
    found = [y.std(), np.corrcoef(x, y)[0, 1], np.corrcoef(y[1:], y[:-1])[0, 1]]
    assert found == pytest.approx([1, 0.5, lag_one], abs=0.015)
    assert (data["sampling"], data["overlap"]) == ("paired", settings.get("overlap", 1))


def test_levels_shift_and_covariates():
    data = almost.almost_equal(rng=0, n=20_000, n_y=50, levels=5).data
    assert np.bincount(data["x"].astype(int)) / 20_000 == pytest.approx([0.2] * 5, abs=0.01)
    assert len(data["y"]) == 50
    skewed, normal = (almost.almost_equal(rng=0, lognormal=s).data["y"] for s in (0.6, None))
    assert np.log(skewed) == pytest.approx(0.6 * normal)
    data = almost.almost_equal(rng=0, n=20_000, shift=-0.5, residual=True).data
    assert np.polyfit(data["covariates"], data["x"], 1) == pytest.approx([1, -0.5], abs=0.04)


def test_measures():
    for measure, name in (("almost_coverage", "covered"), ("almost_warnings", "reject_unwarned")):
        sample = almost.almost_uniform(rng=0, ratio=0.4)
        result = ci.almost_dominance_test(**sample.data, alpha=0.001, rng=0)
        assert getattr(ci.simulation, measure)(result, sample)[name] == 1
    wrong = ci.simulation.Sample({}, {"ratio": 0.01})
    assert almost.almost_coverage(result, wrong)["covered"] == 0


@pytest.mark.parametrize(
    "settings",
    [{"n": 10**12}, {"overlap": 3, "persistence": 0.5}, {"overlap": 3, "n_y": 9}, {"ratio": 0}],
)
def test_bad_settings(settings):
    with pytest.raises(ci.InputError):
        almost.almost_normal(**settings)


def test_only_the_weights_make_the_two_surveys_equal():
    data = ci.simulation.survey_households(rng=0, households=40_000, n_strata=7).data
    for name, weights, bias in zip("xy", data["weights"], (-1, 1), strict=True):
        scores = np.log(data[name]) / 0.6
        moments = [np.average(scores**k, weights=weights) for k in (1, 2)]
        assert moments == pytest.approx([0, 1], abs=0.03)
        assert scores.mean() == pytest.approx(bias * 0.5 * 0.6**0.5, abs=0.02)
    assert len(data["x"]) / 40_000 == pytest.approx(3, abs=0.03)
    assert "strata" not in ci.simulation.survey_households(ignore="clusters").data
