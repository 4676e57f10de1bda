import numpy as np
import pytest

import convexinf as ci


def rare_events(seed, n=400):
    rng = np.random.default_rng(seed)
    z = rng.normal(size=(n, 2))
    x, y = 1.0 * (rng.random((2, n)) < 1 / (1 + np.exp(2 - z[:, 0])))
    return x, y, z


def test_rare_events_keep_the_level():
    samples = 60
    results = [
        ci.conditional_dominance_test(*rare_events(seed), n_resamples=39, rng=seed)
        for seed in range(samples)
    ]
    limit = 0.05 + 3 * np.sqrt(0.05 * 0.95 / samples)
    assert np.mean([result.reject for result in results]) <= limit
    assert "only two values" in results[0].notes[0]


@pytest.mark.parametrize("rolling", [False, True])
def test_a_heap_warns_once_and_only_at_order_1(rolling, recwarn):
    x, y, z = rare_events(0)
    x, y = np.array([x, y]) * np.random.default_rng(1).lognormal(size=(2, len(x)))
    test = ci.rolling_conditional_dominance if rolling else ci.conditional_dominance_test
    options = {"n_resamples": 39, "rng": 0, **({"window": 200} if rolling else {})}
    test(x, y, z, order=2, **options)
    assert not recwarn
    result = test(x, y, z, **options)
    (caught,) = recwarn
    assert "values of x and y are 0." in str(caught.message)
    assert str(caught.message) in result.notes
