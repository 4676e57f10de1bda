import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import convexinf as ci
from convexinf.risk.estimation.intervals import intervals
from convexinf.simulation.designs.risk import (
    caviar_coverage,
    caviar_example_1,
    caviar_example_2,
    caviar_garch,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore:With recipe='paper'", "ignore:The quantile lags have radius"
)

FIRST_ORDER = ["abs(y)[t-1]", "q[t-1]"]


def test_a_constant_quantile_has_the_textbook_interval():
    y = np.random.default_rng(0).standard_normal(20_000)
    fit = ci.caviar(y, tau=0.25, p=1, q=0, support=[])
    error = np.sqrt(0.25 * 0.75 / len(y)) / stats.norm.pdf(stats.norm.ppf(0.25))
    lower, upper = fit.forecast_interval()
    # The density rests on about 1,000 rows, so its own error is near 3%.
    assert (upper - lower) / 2 == pytest.approx(1.96 * error, rel=0.1)
    assert fit.table.loc["intercept", "std_error"] == pytest.approx(error, rel=0.1)
    np.testing.assert_allclose(fit.table.loc["intercept", ["lower", "upper"]], [lower, upper])


def test_the_loss_rises_by_a_chi_squared_quantile_at_both_ends():
    data = caviar_example_1(rng=0, n=3000, tau=0.5).data
    options = {**data, "p": 6, "q": 3, "support": ["x[t-1]", "x[t-6]", "q[t-3]"]}

    def loss(fit):
        return ci.Quantile(0.5).value(data["y"] - fit.quantiles.to_numpy())[37:].sum()

    fit = ci.caviar(**options)
    for end in fit.table.loc["q[t-3]", ["lower", "upper"]]:
        rise = loss(ci.caviar(**options, constraints=f"q[t-3] == {end:.12f}")) - loss(fit)
        # The design's density is 1 at a cusp, which any estimate rounds off downwards.
        assert 3.84 * 0.9 < 2 * rise / 0.25 < 3.84 * 1.4


def test_intervals_cover_in_the_far_tail():
    samples = [caviar_garch(rng=seed, tau=0.01) for seed in range(50)]
    rows = [caviar_coverage(ci.caviar(**s.data, support=FIRST_ORDER), s) for s in samples]
    table = pd.DataFrame(rows)
    assert table.filter(like="covers").sum().min() >= stats.binom.ppf(0.005, 50, 0.95)
    assert table["median_width_q[t-1]"].median() < 1


def test_a_lag_that_the_data_cannot_bound_has_a_wide_interval():
    noise = np.random.default_rng(0).standard_normal((7, 600))
    ends = [ci.caviar(y, support=FIRST_ORDER).table.loc["q[t-1]"] for y in noise]
    assert np.median([end["upper"] - end["lower"] for end in ends]) > 1.9
    assert all(-0.9901 <= end["lower"] <= end["estimate"] <= end["upper"] <= 0.9901 for end in ends)


def test_close_rivals_widen_the_intervals(returns):
    fit = ci.caviar(returns, tau=0.01)
    assert fit.scores.iloc[1] < 4 and f"Nearly as good   {fit.scores.index[1]}" in str(fit)
    lower, upper = fit.forecast_interval()
    widths = []
    for terms in fit.scores.index[fit.scores < 4]:
        rival = ci.caviar(returns, tau=0.01, support=terms.split(", "))
        assert lower < rival.forecast() < upper
        widths.append(np.ptp(rival.forecast_interval()))
    assert upper - lower > 1.05 * widths[0]


def test_every_candidate_term_has_an_interval(returns):
    fit = ci.caviar(returns, p=4, q=2)
    assert [*fit.coef.index.drop(fit.selected)] == [*fit.left_out.index] != []
    assert (fit.left_out["lower"] <= 0).all() and (fit.left_out["upper"] >= 0).all()
    for term, (lower, upper) in fit.left_out.filter(like="abs", axis=0).iterrows():
        forced = ci.caviar(returns, p=4, q=2, support=[*fit.selected, term]).table.loc[term]
        slack = 0.1 * (forced["upper"] - forced["lower"])  # the two searches differ in effort
        assert lower < forced["lower"] + slack and upper > forced["upper"] - slack
    assert ci.caviar(returns, support=fit.selected).left_out.empty


def test_a_true_term_that_is_dropped_is_still_covered():
    samples = [caviar_example_2(rng=seed, n=500, tau=0.02) for seed in range(8)]
    table = pd.DataFrame([caviar_coverage(ci.caviar(**s.data, p=3, q=3), s) for s in samples])
    assert table["keeps_q[t-3]"].mean() < 0.5
    assert table.filter(regex="covers_[xq]").sum().min() >= stats.binom.ppf(0.01, 8, 0.9)


def test_an_interval_does_not_jump_as_a_rival_falls_behind(returns):
    found = ci.caviar(returns, tau=0.01, p=2, q=1)._estimate
    best, rng = found.rivals[found.support], np.random.default_rng(0)
    other = next(support for support in found.rivals if support != found.support)
    widths = []
    for gap in np.arange(3, 9.1, 0.5):
        rivals = {found.support: best, other: found.rivals[other]._replace(score=best.score + gap)}
        widths.append(np.ptp(intervals(dataclasses.replace(found, rivals=rivals), 0.05, rng)[-1]))
    assert 0 < -np.diff(widths).min() < np.ptp(widths) / 4


@pytest.mark.parametrize("recipe", ["calibrated", "paper"])
def test_forecast_intervals_are_nested_around_the_forecast(returns, recipe):
    fit = ci.caviar(returns, p=3, q=2, recipe=recipe)
    wide, narrow = fit.forecast_interval(), fit.forecast_interval(0.3)
    assert wide[0] <= narrow[0] <= fit.forecast() <= narrow[1] <= wide[1]
    assert np.ptp(narrow) < np.ptp(wide)


def test_alpha_sets_the_table_and_the_summary(returns):
    wide, narrow = (ci.caviar(returns, support=FIRST_ORDER, alpha=a) for a in (0.05, 0.2))
    assert (wide.table["lower"] < narrow.table["lower"]).all()
    assert (wide.table["upper"] > narrow.table["upper"]).all()
    lower, upper = wide.forecast_interval(0.2)
    assert narrow.to_dict()["forecast_interval"] == [lower, upper]
    assert f"80% interval {lower:.4g} to {upper:.4g}" in str(narrow)


def test_intervals_follow_the_units_and_the_sign(returns):
    fit = ci.caviar(returns, p=3, q=2)
    other = ci.caviar(-returns / 100, tau=0.95, p=3, q=2)
    ends = np.array(other.forecast_interval())
    np.testing.assert_allclose(-100 * ends[::-1], fit.forecast_interval(), rtol=1e-5)
    np.testing.assert_allclose(
        other.table.loc["q[t-1]", ["lower", "upper"]],
        fit.table.loc["q[t-1]", ["lower", "upper"]],
        rtol=1e-5,
    )


@pytest.mark.parametrize("seed", range(4))
def test_rounding_does_not_steer_the_search(seed):
    y = ci.simulation.caviar_garch(n=1000, rng=seed).data["y"]
    fit, nudged = ci.caviar(y), ci.caviar(y * (1 + 1e-13))
    np.testing.assert_allclose(nudged.table, fit.table, rtol=1e-7)
    np.testing.assert_allclose(nudged.left_out, fit.left_out, rtol=1e-7, atol=1e-10)


def test_the_seed_only_steers_a_search_over_several_lags(returns):
    one = ci.caviar(returns, support=FIRST_ORDER)
    assert one.forecast_interval(rng=1) == one.forecast_interval()
    two = ci.caviar(returns, support=[*FIRST_ORDER, "q[t-2]"])
    first, again, other = (two.forecast_interval(rng=seed) for seed in (1, 1, 2))
    assert first == again != other
    np.testing.assert_allclose(first, other, atol=0.1 * np.ptp(first))


@pytest.mark.parametrize("bad", [{"alpha": 0}, {"alpha": 0.95}, {"rng": "seed"}])
def test_bad_input(returns, bad):
    with pytest.raises(ci.InputError, match=next(iter(bad))):
        ci.caviar(returns, p=1, q=0).forecast_interval(**bad)
