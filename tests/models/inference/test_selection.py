import numpy as np
import pandas as pd
import pytest

import convexinf as ci


@pytest.fixture
def sample():
    """z0 drives the treatment, and the outcome too weakly for a lasso to keep it."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(120, 150))).add_prefix("z")
    X["d"] = 2 * X["z0"] + rng.normal(size=120)
    return X, 0.5 * X["d"] + 0.3 * X["z0"] + 2 * X["z1"] + rng.normal(size=120)


@pytest.mark.parametrize("loss", [ci.Squared(), ci.Absolute(), ci.Quantile(0.4), ci.Huber(1.5)])
def test_the_confounder_returns_and_the_table_is_that_of_the_final_regression(sample, loss):
    X, y = sample
    fit = ci.Model(loss=loss, penalty=ci.Lasso(0.25, weights={"d": 0})).fit(X, y)
    found = fit.inference(targets=["d"])
    assert "z0" not in fit.selected
    assert {"z0", "z1"} <= set(found.controls)
    assert len(found.controls) < 15
    final = ci.Model(loss=loss).fit(X[["d", *found.controls]], y).inference(targets="d")
    pd.testing.assert_frame_equal(found.table, final.table, rtol=1e-4)


def test_units_exempt_columns_and_tests(sample, check_result):
    X, y = sample
    model = ci.Model(penalty=ci.Lasso(0.25, weights={"z7": 0, "z1": np.inf}))
    found = model.fit(X, y).inference(targets=["d", "z2"], groups=np.arange(120) // 3)
    assert "z7" in found.controls
    assert "z1" not in found.controls
    other = model.fit(X * np.geomspace(1e-4, 1e4, 151), 100 * y)
    again = other.inference(targets=["d", "z2"], groups=np.arange(120) // 3)
    np.testing.assert_allclose(again.table["pvalue"], found.table["pvalue"], rtol=1e-6)
    assert found.test("z2 == 0").pvalue == pytest.approx(found.table.at["z2", "pvalue"])
    with pytest.raises(ci.InputError, match="only the targets"):
        found.test("z0 == 0")
    check_result(found)


def test_a_target_that_the_controls_determine_is_refused(sample):
    X, y = sample
    fit = ci.Model(penalty=ci.Lasso(0.25)).fit(X.assign(twin=X["d"]), y)
    with pytest.raises(ci.InputError, match="'d', which they determine"):
        fit.inference(targets="d")
