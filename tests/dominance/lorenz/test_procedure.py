import numpy as np
import pytest
from scipy import special

import convexinf as ci
from convexinf.resampling import Subsampling

QUICK = {"n_resamples": 39, "rng": 0}
SHARES = np.arange(1, 500) / 500


def lorenz(values):
    held = np.append(0, np.cumsum(np.sort(values))) / values.sum()
    return np.interp(SHARES, np.linspace(0, 1, len(held)), held)


@pytest.mark.parametrize("recipe", ["calibrated", "paper"])
@pytest.mark.parametrize("statistic", ["integral", "sup"])
def test_every_draw_matches_the_definition(recorded, recipe, statistic):
    rng = np.random.default_rng(0)
    x, y = rng.pareto(2, 70) + 1, rng.uniform(-0.1, 2, 90).round(1)
    options = {"statistic": statistic, "recipe": recipe, "n_resamples": 19}
    result = ci.lorenz_dominance_test(x, y, scheme=recorded, **options)
    gap = lorenz(y) - lorenz(x)
    moves = np.array([lorenz(y[j]) - lorenz(x[i]) for i, j in zip(*recorded.rows, strict=True)])
    moves -= gap
    if recipe == "calibrated":
        near = gap >= -np.log(np.log(70)) * np.sqrt((moves**2).mean(axis=0))
        assert 0 < near.mean() < 1
        moves *= near
    excess = np.sqrt(70 * 90 / 160) * np.maximum([gap, *moves], 0)
    expected = excess.max(axis=1) if statistic == "sup" else excess.sum(axis=1) / 500
    assert expected[0] > 0
    np.testing.assert_allclose([result.statistic, *result.draws.values], expected, atol=1e-9)


@pytest.mark.filterwarnings("ignore:.*large-sample theory")
def test_gini_equals_laeken_and_its_errors_r_survey_s_bootstrap(households, check_result):
    result = ci.lorenz_dominance_test(
        *households.incomes, **households.design, n_resamples=1999, rng=0
    )
    np.testing.assert_allclose(result.table["estimate"], households.answers["gini"], rtol=1e-9)
    # The two bootstraps differ with a standard error of 2%.
    np.testing.assert_allclose(result.table["std_error"], households.answers["gini_error"], 0.07)
    assert result.gini == tuple(result.table["estimate"].iloc[:2])
    check_result(result)


def test_lognormal_incomes_have_their_known_curves_and_ranking():
    scores = special.ndtri((np.arange(3000) + 0.5) / 3000)
    equal, unequal = np.exp(0.5 * scores), 1000 * np.exp(0.6 * scores[::-1])
    options = {"sampling": "independent", **QUICK}
    result = ci.lorenz_dominance_test(equal, unequal, **options)
    np.testing.assert_allclose(result.gini, special.erf([0.25, 0.3]), atol=3e-4)
    expected = special.ndtr(special.ndtri(SHARES) - 0.5)
    np.testing.assert_allclose(result.curves["x"], expected, atol=3e-4)
    assert (result.pvalue, result.ratio, result.notes) == (1, 0, ())
    assert ci.lorenz_dominance_test(unequal, equal, **options).reject


def test_whole_weights_equal_repeated_rows():
    rng = np.random.default_rng(0)
    x, y, weights = rng.exponential(size=90), rng.exponential(size=70), rng.integers(0, 4, 90)
    result = ci.lorenz_dominance_test(x, y, weights=(weights, None), **QUICK)
    np.testing.assert_allclose(result.curves["x"], lorenz(np.repeat(x, weights)))


def test_a_change_of_currency_is_no_change_in_inequality():
    x = np.random.default_rng(0).exponential(size=80).round()
    for sampling in ("paired", "independent"):
        result = ci.lorenz_dominance_test(x, x * 7.3e5, sampling=sampling, **QUICK)
        assert result.pvalue == 1 and np.isnan(result.ratio) and not result.notes


def test_resamples_without_a_positive_mean_count_against_rejection():
    x = np.where(np.arange(60) == 9, 1.0, 0.0)  # a third of the resamples miss the only income
    with pytest.warns(ci.ConvexinfWarning, match="a mean is not positive"):
        result = ci.lorenz_dominance_test(x, np.ones(70), n_resamples=199, rng=0)
    assert result.pvalue > 0.25
    assert result.gini == pytest.approx((59 / 60, 0))


def test_a_table_of_lorenz_tests(households, check_result):
    prospects = {"flat": households.incomes[0] + 200, "steep": households.incomes[1]}
    table = ci.dominance_table(prospects, lorenz=True, **QUICK)
    assert table.pairs["reading"].item() == "only flat may Lorenz dominate"
    assert tuple(table.gini["estimate"]) == table.test("flat", "steep").gini
    check_result(table)
    with pytest.raises(ci.InputError, match="order must be left out with lorenz"):
        ci.dominance_table(prospects, lorenz=True, order=2)


@pytest.mark.parametrize(
    ("shift", "options", "message"),
    [
        (-2, {}, "x must have a positive mean"),
        (0, {"statistic": "mean"}, "statistic must be"),
        (0, {"scheme": Subsampling()}, "scheme must be a bootstrap"),
    ],
)
def test_bad_input(shift, options, message):
    x, y = np.random.default_rng(0).exponential(size=(2, 60))
    with pytest.raises(ci.InputError, match=message):
        ci.lorenz_dominance_test(x + shift, y, **options)
