import numpy as np
import pandas as pd
import pytest

import convexinf as ci
from convexinf.risk.forecasting.location_scale import _l1_scales
from convexinf.risk.persistence import least_on_profile, persistence_grid
from convexinf.risk.recursion import filtered_designs, lagged, with_intercept
from convexinf.solvers.batch import batched_quantile_fits

# The summed losses of GM, IBM and the S&P 500 on Engle and Manganelli's (2004) sample.
KNOWN_LOSSES = {
    ("absolute", 0.01): [170.48, 182.65, 107.81],
    ("absolute", 0.05): [551.29, 521.51, 306.51],
    ("asymmetric", 0.01): [169.22, 179.40, 105.83],
    ("asymmetric", 0.05): [548.31, 515.58, 300.82],
}


def terms(y, form):
    sizes = np.abs(y) if form == "absolute" else np.maximum(np.column_stack([y, -y]), 0)
    return with_intercept(lagged(sizes, 1))


def least_loss(y, columns, tau, first):
    def profile(b):
        designs = filtered_designs(columns, b[:, None], slice(len(y)))
        return batched_quantile_fits(
            designs, y - first * b[:, None] ** np.arange(1, len(y) + 1), tau
        )

    return len(y) * least_on_profile(profile, persistence_grid(30), 1e-7, np.inf)[2]


@pytest.mark.parametrize(("form", "tau"), KNOWN_LOSSES)
def test_the_losses_of_engle_and_manganelli_are_reached(data_dir, form, tau):
    table = pd.read_csv(data_dir / "engle_manganelli_2004.csv")[:2892]
    for name, known in zip(table, KNOWN_LOSSES[form, tau], strict=True):
        y = table[name].to_numpy()
        first = np.quantile(y[:300], tau, method="inverted_cdf")
        total = least_loss(y[1:], terms(y, form)[1:], tau, first)
        total += ci.Quantile(tau).value(y[:1] - first).sum()
        assert total == pytest.approx(known, abs=0.006)  # rounded to two decimals


def test_the_scales_and_their_programs_agree_with_a_loop(returns):
    y = returns.to_numpy()
    scales, programs = _l1_scales(y, None)
    sizes, columns = np.abs(y - np.median(y)), terms(y - np.median(y), "asymmetric")
    for scale, program in zip(scales, programs.values(), strict=True):
        coef, path = [scale.constant, scale.up, scale.down], [np.quantile(sizes, program.loss.tau)]
        for row in columns:
            path.append(row @ coef + scale.persistence * path[-1])
        np.testing.assert_allclose(scale.states(y), path[1:], atol=1e-10)
        residuals = (sizes - path[1:-1])[30:]
        np.testing.assert_allclose(program.y - program.X @ coef, residuals, atol=1e-10)
        np.testing.assert_allclose(ci.solve(program, solver="CLARABEL").coef, coef, atol=1e-5)


def test_a_deeper_valley_between_grid_points_is_found():
    def profile(b):
        return b[:, None], 1 + np.minimum(np.abs(b - 0.2), 4 * np.abs(b - 0.745) - 0.05)

    grid = np.linspace(0, 1, 11)
    assert least_on_profile(profile, grid, np.inf, np.inf)[0] == pytest.approx(0.2)
    assert least_on_profile(profile, grid, 1e-7, np.inf)[0] == pytest.approx(0.745, abs=1e-5)
