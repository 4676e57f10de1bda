import numpy as np
import pandas as pd
import pytest

import convexinf as ci
from convexinf.risk.persistence import fit_recursion, least_on_profile
from convexinf.risk.recursion import lagged, with_intercept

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


@pytest.mark.parametrize(("form", "tau"), KNOWN_LOSSES)
def test_the_losses_of_engle_and_manganelli_are_reached(data_dir, form, tau):
    table = pd.read_csv(data_dir / "engle_manganelli_2004.csv")[:2892]
    for name, known in zip(table, KNOWN_LOSSES[form, tau], strict=True):
        y = table[name].to_numpy()
        first = np.quantile(y[:300], tau, method="inverted_cdf")
        fit = fit_recursion(y[1:], terms(y, form)[1:], tau, start=first)
        total = fit.loss + ci.Quantile(tau).value(y[:1] - first).sum()
        assert total == pytest.approx(known, abs=0.006)  # rounded to two decimals


def test_the_path_loss_and_program_agree_with_a_loop(returns):
    y, grid = np.abs(returns.to_numpy()), np.linspace(0.6, 0.97, 5)
    columns, options = terms(returns.to_numpy(), "asymmetric"), {"grid": grid, "refine": False}
    fit = fit_recursion(
        y, columns, 0.75, rows=slice(30, None), start=2.0, constraints="x2 >= 0.5", **options
    )
    path = [2.0]
    for row in columns:
        path.append(row @ fit.coef + fit.persistence * path[-1])
    np.testing.assert_allclose(fit.path, path[1:], atol=1e-10)
    assert fit.loss == pytest.approx(ci.Quantile(0.75).value((y - path[1:-1])[30:]).sum())
    assert fit.persistence in grid and fit.coef[1] == pytest.approx(0.5)
    np.testing.assert_allclose(ci.solve(fit.program, solver="CLARABEL").coef, fit.coef, atol=1e-5)


def test_a_deeper_valley_between_grid_points_is_found():
    def profile(b):
        return b[:, None], 1 + np.minimum(np.abs(b - 0.2), 4 * np.abs(b - 0.745) - 0.05)

    grid = np.linspace(0, 1, 11)
    assert least_on_profile(profile, grid, tolerance=np.inf)[0] == pytest.approx(0.2)
    assert least_on_profile(profile, grid)[0] == pytest.approx(0.745, abs=1e-5)
