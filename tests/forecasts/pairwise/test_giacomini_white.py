import functools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import convexinf as ci

both = pytest.mark.parametrize("recipe", ["calibrated", "paper"])
run = functools.partial(ci.giacomini_white_test, benchmark="base")


@pytest.fixture
def pair(contest):
    """Equal on average, with "calm" the better below a VIX of 20."""
    losses, state = contest
    gap = losses["calm"] - losses["base"]
    return losses[["base"]].assign(calm=losses["calm"] - gap.mean()), state


def test_one_step_is_n_times_the_uncentred_r_squared(pair):
    import statsmodels.api as sm

    losses, state = pair
    gap = losses["calm"] - losses["base"]
    peer = sm.OLS(np.ones(600), np.column_stack([gap, gap * state])).fit()
    result = run(*pair, recipe="paper")
    assert result.statistic == pytest.approx(600 - peer.ssr)
    assert result.pvalue == pytest.approx(stats.chi2(2).sf(result.statistic), rel=1e-9, abs=0)
    np.testing.assert_allclose(result.coefficients, np.polyfit(state, gap, 1)[::-1])


def test_several_steps_use_newey_west(pair):
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    losses, state = pair
    gap = losses["calm"] - losses["base"]
    moments = np.column_stack([gap, gap * state])
    total = moments.sum(axis=0)
    expected = total @ np.linalg.solve(S_hac_simple(moments, nlags=3), total)
    assert run(*pair, horizon=4, recipe="paper").statistic == pytest.approx(expected)


@both
def test_finds_what_the_average_hides(pair, recipe, check_result, counting_solver):
    result = run(*pair, recipe=recipe, solver=counting_solver)
    check_result(result)
    assert result.pvalue < 1e-6
    assert not ci.diebold_mariano_test(pair[0], benchmark="base").reject
    assert result.benchmark_share == pytest.approx(0.5, abs=0.06)
    assert counting_solver.calls == 1


@both
def test_units_order_and_repeated_states_change_nothing(pair, recipe):
    losses, state = pair
    expected = pytest.approx(run(losses, state, recipe=recipe).statistic)
    assert run(losses * 1e-20, 7 - state * 1e9, recipe=recipe).statistic == expected
    assert run(losses, state, benchmark="calm", recipe=recipe).statistic == expected
    twice = run(losses, pd.DataFrame({"a": state, "b": 2 * state}), recipe=recipe)
    assert (twice.statistic, twice.draws.freedom) == (expected, 2)


@both
def test_categories_copies_and_a_constant_state(pair, recipe):
    losses, state = pair
    regime = pd.cut(state, [0, 14, 22, 99], labels=["quiet", "usual", "wild"]).rename("regime")
    result = run(losses, regime, recipe=recipe)
    assert list(result.coefficients.index) == ["intercept", "regime[usual]", "regime[wild]"]
    assert (result.reject, result.draws.freedom) == (True, 3)
    same = run(losses.assign(calm=losses["base"]), state, recipe=recipe)
    assert same.pvalue == 1
    assert "identical" in same.notes[0]
    with pytest.warns(ci.ConvexinfWarning, match="unconditional"):
        assert run(losses, np.ones(600), recipe=recipe).pvalue == pytest.approx(1)
    with pytest.raises(ci.InputError, match="received 5 for 'rare'"):
        run(losses, np.where(np.arange(600) < 5, "rare", "common"), recipe=recipe)
