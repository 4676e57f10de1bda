import math

import numpy as np
import pandas as pd
import pytest

import convexinf as ci
from convexinf.data.returns import compound
from convexinf.resampling.schemes import block_correction


def by_quadrature(x, y, order, low, high):
    t = np.linspace(low, high, 40_001)[:, None]
    gap = sum(s * ((t - v) ** (order - 1) * (v <= t)).mean(axis=1) for s, v in ((1, x), (-1, y)))
    return np.maximum(gap, 0).sum() / np.abs(gap).sum()


@pytest.mark.parametrize(
    ("support", "expected"), [(None, (1 / 3, 4 / 5, 1)), ((0, 6), (1 / 3, 4 / 9, 143 / 146))]
)
def test_worked_example(support, expected):
    found = [ci.violation_ratio([0, 4], [1, 2], order=m, support=support) for m in (1, 2, 3)]
    assert found == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("order", [1, 2, 3, 4, 6])
def test_ratio_matches_quadrature_and_reverses(order):
    rng = np.random.default_rng(order)
    for _ in range(4):
        x, y = rng.normal(0.9, 1.6, 7).round(1), rng.normal(0, 1, 5).round(1)
        ratio = ci.violation_ratio(x, y, order=order, support=[-7, 20])
        assert ratio == pytest.approx(by_quadrature(x, y, order, -7, 20), abs=1e-3)
        assert ci.violation_ratio(y, x, order=order, support=(-7, 20)) == pytest.approx(1 - ratio)


def test_two_roots_between_neighbouring_observations():
    # Past the data the fourth-order difference is a parabola that is positive only for a while.
    x, y = np.array([-3.0, 3.4]), np.array([-11.0] + [0.7] * 19)
    gaps = [np.mean((t - x) ** 3) - np.mean((t - y) ** 3) for t in (3.4, 20, 60)]
    assert np.sign(gaps).tolist() == [-1, 1, -1]
    ratio = ci.violation_ratio(x, y, order=4, support=(None, 60))
    assert ratio == pytest.approx(by_quadrature(x, y, 4, -11, 60), abs=1e-4)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_equal_disjoint_and_extreme_samples(order):
    x = np.random.default_rng(0).normal(size=50)
    assert math.isnan(ci.violation_ratio(x, np.tile(x[::-1], 3), order=order))
    assert math.isnan(ci.violation_ratio([0.1 + 0.2], [0.3], order=order))
    assert ci.violation_ratio(x + 20, x, order=order) == 0
    assert ci.violation_ratio(x, x + 1e-6, order=order) == 1
    plain = ci.violation_ratio(x + 0.3, x / 2, order=order)
    for scale in (1e-200, 1e200):
        assert ci.violation_ratio(scale * (x + 0.3), scale * x / 2, order=order) == pytest.approx(
            plain
        )


@pytest.mark.parametrize("horizon", [2, 3, 7, 8, 12, 29, 30])
def test_compounding_matches_a_product_over_each_window(horizon):
    returns = np.random.default_rng(1).normal(1, 5, 30)
    returns[4] = -100
    windows = np.lib.stride_tricks.sliding_window_view(1 + returns / 100, horizon)
    expected = 100 * (windows.prod(axis=1) - 1)
    np.testing.assert_allclose(compound("x", returns, horizon, "percent"), expected, atol=1e-10)
    np.testing.assert_allclose(compound("x", returns / 100, horizon, "decimal") * 100, expected)


def test_correction_restores_the_variance_of_a_mean_of_moving_sums():
    n, span, block = 1000, 24, 20.0
    rng, variances = np.random.default_rng(2), []
    for _ in range(150):
        sums = np.convolve(rng.normal(size=n + span - 1), np.ones(span), "valid")
        variances.append(sums[ci.resampling.Stationary(block).indices(n, 40, rng)].mean(1).var())
    share = np.mean(variances) * 40 / 39 / (span**2 / n)
    assert share < 0.75
    # The mean of 150 variances has a relative error near 3%, and the factor errs on the safe side.
    assert 0.93 < share * block_correction(n, block, span) ** 2 < 1.2


def test_gaps_inside_a_compounded_sample_warn_but_different_starts_do_not(recwarn):
    dates = pd.date_range("2000-01-01", periods=60, freq="MS")
    x, y = (pd.Series(v, dates) for v in np.random.default_rng(3).normal(size=(2, 60)))
    options = {"horizon": 3, "units": "percent", "missing": "drop"}
    late = y.where(dates >= dates[5])
    assert ci.violation_ratio(x, late, **options) == ci.violation_ratio(x[5:], y[5:], **options)
    assert not recwarn
    with pytest.warns(ci.ConvexinfWarning, match="not consecutive"):
        ci.violation_ratio(x, y.where(dates != dates[20]), **options)
    with pytest.warns(ci.ConvexinfWarning, match="common rows"):
        ci.violation_ratio(x, y[5:])


# Bae (2023), Table 2: orders 1 and 2 at 1, 6, 12, 24, 48 and 60 months.
TABLE_2 = {
    ("Portfolios_Formed_on_ME", "Lo 10", "Hi 10"): "401 312 237 161 60 46 307 101 54 38 6 4",
    ("Portfolios_Formed_on_BE-ME", "Hi 10", "Lo 10"): "367 248 151 98 60 48 295 64 30 22 9 7",
    ("10_Portfolios_Prior_12_2", "Hi PRIOR", "Lo PRIOR"): "265 100 62 8 0 0 0 0 0 0 0 0",
    ("10_Portfolios_Prior_1_0", "Lo PRIOR", "Hi PRIOR"): "185 2 0 0 0 0 78 0 0 0 0 0",
    ("10_Portfolios_Prior_60_13", "Lo PRIOR", "Hi PRIOR"): "256 119 0 2 0 0 135 9 0 0 0 0",
}


def test_bae_table_2(data_dir):
    found = []
    for file, high, low in TABLE_2:
        deciles = ci.read_table(data_dir / "french" / f"{file}.CSV")
        found.append(
            [
                ci.violation_ratio(deciles[high], deciles[low], order=m, horizon=h, units="percent")
                for m in (1, 2)
                for h in (1, 6, 12, 24, 48, 60)
            ]
        )
    size = np.array(found[0])[[0, 2, 5, 6, 8, 11]]
    np.testing.assert_allclose(size, [0.3973, 0.2355, 0.0448, 0.2961, 0.0531, 0.004], atol=2e-4)
    printed = np.array([row.split() for row in TABLE_2.values()], dtype=float) / 1000
    # The files end two months before the paper's sample, and its third exception looks misplaced.
    assert np.argwhere(np.abs(found - printed) > 0.006).tolist() == [[0, 6], [1, 6], [4, 2]]
