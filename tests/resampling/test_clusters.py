import numpy as np
import pytest

from convexinf.resampling.clusters import Clusters, multipliers, total_variance


def test_rescaled_draws_keep_each_stratum_s_size_and_an_unbiased_variance():
    scheme, rng = Clusters(np.array([2, 3, 5])), np.random.default_rng(0)
    counts = multipliers(scheme, scheme.indices(10, 40_000, rng), 10)
    strata = np.split(np.arange(10), [2, 5])
    for members in strata:
        np.testing.assert_allclose(counts[:, members].sum(axis=1), len(members))
    np.testing.assert_allclose(counts.mean(axis=0), 1, atol=0.02)  # four standard errors
    totals = rng.normal(size=10)
    expected = sum(len(members) * totals[members].var(ddof=1) for members in strata)
    assert total_variance(scheme, totals) == pytest.approx(expected)
    assert (counts @ totals).var() == pytest.approx(expected, rel=0.03)
