import numpy as np
import pytest
from scipy import stats

from convexinf.dominance.conditional.curves import curve, smoothed_curve


@pytest.mark.parametrize("order", [1, 2])
def test_curves_match_their_definitions_even_with_outliers(order):
    rng = np.random.default_rng(0)
    errors = np.sort(np.append(rng.standard_t(3, 300), [-80.0, 4e3]))
    levels = np.append(rng.normal(0, 3, 200), [-100, -80.05, 50, 4e3 + 0.03, 5e3])
    distance, a = levels[:, None] - errors, 0.12
    r = distance / a
    plain = distance >= 0 if order == 1 else np.maximum(distance, 0)
    smooth = stats.norm.cdf(r) if order == 1 else a * (r * stats.norm.cdf(r) + stats.norm.pdf(r))
    np.testing.assert_allclose(curve(errors, levels, order), plain.mean(axis=1), atol=1e-9)
    np.testing.assert_allclose(smoothed_curve(errors, levels, order, a), smooth.mean(1), atol=1e-5)
