import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import convexinf as ci

APART = {"sampling": "independent", "rng": 0}
SCORES = special.ndtri((np.arange(4000) + 0.5) / 4000)


@pytest.mark.parametrize("recipe", ["calibrated", "paper"])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_statistic_is_the_smallest_of_welch_s_t_ratios(order, recipe):
    x, y, at = SCORES + 0.1, SCORES, np.linspace(-1, 1, 41)[:, None]
    ratios = stats.ttest_ind(
        *(np.maximum(at - v, 0) ** (order - 1) * (v <= at) for v in (y, x)), axis=1, equal_var=False
    ).statistic
    result = ci.restricted_dominance_test(
        x, y, order=order, support=(-1, 1), recipe=recipe, n_resamples=1999, **APART
    )
    assert result.statistic == pytest.approx(ratios.min(), rel=0.06)  # four Monte Carlo errors
    assert result.pvalue == pytest.approx(stats.norm.sf(result.statistic))
    assert result.reject and result.dominated_range == (-1, 1)


def test_the_range_stops_short_of_both_crossings(check_result):
    x = SCORES + 0.4 * (1 - np.abs(SCORES))
    result = ci.restricted_dominance_test(x, SCORES, support=(-2, 2), **APART)
    low, high = result.dominated_range
    assert not result.reject and -1 < low < -0.5 and 0.5 < high < 1
    assert result.summary().endswith("The data do not show this from -2 to 2 (p = 1).")
    check_result(result)
    assert ci.restricted_dominance_test(SCORES, SCORES, **APART).dominated_range is None


def test_without_support_the_range_is_the_central_four_fifths():
    x, y = SCORES[::4] + 0.5, SCORES[::4]
    result = ci.restricted_dominance_test(x, y, **APART)
    assert result.support == pytest.approx(np.quantile([x, y], [0.1, 0.9]), abs=0.01)
    assert result.reject and "pooled percentiles" in result.summary()
    scaled = ci.restricted_dominance_test(1e5 * x + 1e7, 1e5 * y + 1e7, **APART)
    assert scaled.statistic == pytest.approx(result.statistic)
    low = ci.restricted_dominance_test(x, y, support=(None, -1.2), **APART).support[0]
    assert np.mean([x <= low, y <= low]) == pytest.approx(
        np.mean([x <= -1.2, y <= -1.2]) / 2, abs=1e-3
    )


def test_the_default_range_lies_inside_a_heap_of_zeros():
    x, y = np.maximum(SCORES + 1, 0), np.maximum(SCORES + 0.5, 0)
    result = ci.restricted_dominance_test(x, y, order=2, n_resamples=99, **APART)
    assert result.support[0] > 0 and result.reject


def test_a_small_sample_that_misses_a_thin_tail_shows_nothing():
    x, y = np.maximum(SCORES[33::67], -1.7), SCORES[::2]  # one equal sample in seven stops there
    assert not ci.restricted_dominance_test(x, y, support=(-1.9, -1.8), **APART).reject
    assert ci.restricted_dominance_test(x, y, support=(-1.9, -1.8), recipe="paper", **APART).reject


def test_zeros_and_ones_and_separate_samples():
    x, y = np.arange(400) < 260, np.arange(400) < 200
    result = ci.restricted_dominance_test(x, y, support=(0.2, 0.8), n_resamples=1999, **APART)
    assert result.statistic == pytest.approx(stats.ttest_ind(x * 1, y * 1).statistic, rel=0.06)
    assert ci.restricted_dominance_test(x + 5, y, support=(2, 4), **APART).pvalue < 1e-12
    assert ci.restricted_dominance_test(y, x + 5, support=(2, 4), **APART).pvalue == 1


def test_a_survey_gets_a_sentence_on_poverty_and_a_plot_with_its_band_and_line():
    data = ci.simulation.survey_households(rng=0, households=1000, growth=0.3).data
    result = ci.restricted_dominance_test(**data, order=2, support=(0, 1), n_resamples=399, rng=0)
    assert "the poverty gap is lower in x than in y for every line from" in result.summary()
    for test in (
        result,
        ci.dominance_test(**data, order=2, support=(0, 1), n_resamples=399, rng=0),
    ):
        curves, difference, _ = test.plot().figure.axes
        assert list(curves.lines[-1].get_xdata()) == [1, 1]
        band = next(c for c in difference.collections if c.get_label() == "95% uniform band")
        corners = band.get_paths()[0].vertices
        half = np.ptp(corners[corners[:, 0] == 1, 1]) / 2
        # Wider than a pointwise band, and narrower than Bonferroni's over the 200 points.
        assert 1.96 < half / test.curves(1)["difference_std_error"].item() < 3.66
    plt.close("all")


def test_a_table_gives_the_ranking_over_one_range(check_result):
    shifts = {"mid": 0.4, "low": 0, "twin": 0.4, "top": 0.8}
    samples = pd.DataFrame({name: SCORES[::3] + shift for name, shift in shifts.items()})
    options = {"restricted": True, "n_resamples": 99, **APART}
    table = ci.dominance_table(samples, adjust="holm", **options)
    assert table.ranking["rank"].to_dict() == {"top": 1, "mid": 2, "twin": 2, "low": 4}
    assert table.ranking["dominates"].tolist() == ["mid, low, twin", "low", "low", ""]
    assert table.pairs.loc[("low", "top"), "reading"] == "top dominates"
    assert table.test("top", "twin").support == table.test("low", "mid").support
    chain = ci.dominance_table(samples.drop(columns="twin"), **options)
    assert chain.summary().endswith("top dominates mid, which dominates low.")
    check_result(chain)
    with pytest.raises(ci.InputError, match="epsilon must be left out with restricted"):
        ci.dominance_table(samples, restricted=True, epsilon=0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"order": 4}, "order must be an integer from 1 to 3"),
        ({"support": (1, 0)}, "from low to high"),
        ({"support": 1}, "pair"),
        ({"x": np.zeros(60), "y": np.arange(60) > 57}, "state both"),
        ({"scheme": ci.resampling.Subsampling()}, "bootstrap"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ci.InputError, match=message):
        ci.restricted_dominance_test(**{"x": SCORES, "y": SCORES} | changes)
