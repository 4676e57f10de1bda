import functools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import convexinf as ci
from convexinf.forecasts.average import spa
from convexinf.resampling import IID, Stationary, Subsampling

run = functools.partial(ci.spa_test, benchmark="base", n_resamples=199, rng=0)


@pytest.fixture
def losses():
    noise = np.random.default_rng(8).normal(size=(250, 3))
    table = pd.DataFrame(noise - noise.mean(axis=0), columns=["base", "near", "far"])
    return table + np.array([5, 4.88, 6])


@pytest.mark.parametrize("block", [1, 4, 30])
def test_draws_give_the_pvalues_of_arch(losses, block):
    from arch.bootstrap import SPA

    gaps = losses[["near", "far"]].sub(losses["base"], axis=0).to_numpy() - [0, 0.9]
    ratio = np.max(-gaps.mean(axis=0) / spa._std_error(gaps, block))
    draws = spa._maxima(gaps, block, 200, np.random.default_rng(1))
    peer = SPA(np.zeros(250), gaps, block, 200, seed=np.random.default_rng(1))
    peer.compute()
    np.testing.assert_allclose((draws > ratio).mean(axis=0), peer.pvalues)


def test_one_independent_rival_gives_the_t_test(losses, check_result):
    result = run(losses[["base", "near"]], scheme=IID(), n_resamples=1999)
    check_result(result)
    peer = stats.ttest_rel(losses["base"], losses["near"], alternative="greater")
    assert result.statistic == pytest.approx(peer.statistic * np.sqrt(250 / 249))
    assert result.pvalue == pytest.approx(peer.pvalue, abs=4 * np.sqrt(0.1 * 0.9 / 1999))


def test_a_poor_rival_moves_only_the_upper_pvalue(losses):
    alone, result = run(losses[["base", "near"]], scheme=IID()), run(losses, scheme=IID())
    assert result.pvalue_bounds[0] <= result.pvalue == alone.pvalue < result.pvalue_bounds[1]


def test_units_and_duplicates_change_nothing(losses):
    expected = run(losses)
    for changed in (losses * 1e-30, losses * 1e200, losses.assign(again=losses["near"])):
        result = run(changed)
        assert (result.pvalue, result.block_length) == (expected.pvalue, expected.block_length)


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(("shift", "pvalue"), [(0.0, 1.0), (0.3, 1.0), (-0.3, 1 / 200)])
def test_constant_differences(losses, shift, pvalue, check_result):
    for others in (["base"], ["base", "far"]):
        result = run(losses[others].assign(other=losses["base"] + shift))
        assert result.pvalue == pvalue
    check_result(result)


def test_all_rivals_better_or_none(losses):
    assert run(losses[["base", "far"]]).pvalue == 1
    result = run(losses, benchmark="far")
    assert result.rivals["beats"].all()
    assert result.pvalue == 1 / 200


def test_series_are_paired_by_label(losses):
    shuffled = {"base": losses["base"], "near": losses["near"].iloc[::-1]}
    assert run(shuffled, scheme=IID()).statistic == pytest.approx(
        run(losses, scheme=IID()).statistic
    )


def test_block_lengths_are_whole_and_positive(losses):
    for seed in range(8):
        noise = np.random.default_rng(seed).normal(size=(250, 2))
        assert run(noise, benchmark=0, n_resamples=19).block_length >= 1
    long = run(losses, scheme=Stationary(30.4), rng=np.random.SeedSequence(1))
    assert long.block_length == 30
    assert long.statistic != pytest.approx(run(losses, scheme=IID()).statistic)


def test_bad_input(losses):
    with pytest.raises(ci.InputError, match="one for each observation"):
        run([[0.38, 0.56, 0.49]], benchmark=0)
    with pytest.raises(ci.InputError, match="scheme"):
        run(losses, scheme=Subsampling())
    with pytest.raises(ci.InputError, match="block_length"):
        run(losses, scheme=Stationary(10**12))
    losses.iloc[3, 1] = np.nan
    with pytest.raises(ci.InputError, match="missing"):
        run(losses)
    assert run(losses, missing="drop").rows.missing == 1


@pytest.mark.parametrize("feature", ["drift slowly", "long right tail"])
def test_a_narrow_rejection_names_what_makes_it_doubtful(feature):
    rng = np.random.default_rng(3)
    slow = rng.normal(size=500) + 0.7 * np.sin(np.arange(500) * np.pi / 125)
    gap = slow if feature == "drift slowly" else rng.lognormal(size=500)
    gap = (gap - gap.mean()) / gap.std()
    test = functools.partial(run, scheme=IID())
    with pytest.warns(ci.ConvexinfWarning, match=feature):
        narrow = test({"base": np.zeros(500), "other": gap - 2.8 / np.sqrt(500)})
    assert (narrow.reject, len(narrow.notes)) == (True, 1)
    assert test({"base": np.zeros(500), "other": gap - 1}).notes == ()


def test_a_narrow_rejection_warns_of_strong_autocorrelation():
    gap = ci.simulation.cspa_flat(rng=0, n=250, persistence=0.8).data["losses"]["rival1"]
    gap = (gap - gap.mean()) / gap.std() - 2.8 / np.sqrt(250)
    with pytest.warns(ci.ConvexinfWarning, match="drift slowly"):
        run({"base": np.zeros(250), "other": gap}, scheme=IID())
