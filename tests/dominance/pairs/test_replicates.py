import numpy as np
import pandas as pd
import pytest

import convexinf as ci

pytestmark = pytest.mark.filterwarnings("ignore:.*large-sample theory")

QUICK = {"n_resamples": 39, "rng": 0}
TESTS = [
    ci.dominance_test,
    ci.almost_dominance_test,
    ci.lorenz_dominance_test,
    ci.restricted_dominance_test,
]


def test_errors_and_draws_have_the_variance_of_svrepdesign(households):
    # On this narrow support the draws are the positive part of the headcount gap at 80.
    options = {"support": (80, 80.5), "statistic": "sup", "method": "least-favourable"}
    options |= {"recipe": "paper", "n_resamples": 9999, "rng": 0}
    result = ci.dominance_test(*households.incomes, **households.replicates, **options)
    expected, (n, m) = households.indices["headcount"], result.sizes
    np.testing.assert_allclose(result.curves(80).iloc[0], expected, rtol=1e-9)
    spread = np.sqrt(2 * np.mean(result.draws.values**2) * (n + m) / (n * m))
    assert spread == pytest.approx(expected[-1], rel=0.04)  # the Monte Carlo error is 1.1%


def test_the_lorenz_test_has_the_gini_errors_of_svrepdesign(households):
    incomes = [series.clip(lower=5) for series in households.incomes]
    options = {"recipe": "paper", "n_resamples": 4999, "rng": 0}
    result = ci.lorenz_dominance_test(*incomes, **households.replicates, **options)
    expected = np.array(households.indices["replicated"]["gini"])[:, 1]
    np.testing.assert_allclose(result.table["std_error"], expected, rtol=0.04)  # four errors


@pytest.mark.parametrize("test", TESTS)
def test_replicates_follow_their_row_labels_in_any_units(households, test, check_result):
    expected = test(*households.incomes, **households.replicates, **QUICK)
    whole = pd.concat(households.replicates["replicate_weights"])[::-1] * 1e6
    found = test(
        *households.incomes,
        **households.replicates | {"replicate_weights": (whole, whole)},
        **QUICK,
    )
    assert found.pvalue == pytest.approx(expected.pvalue)
    assert "joint; 36 replicate weights" in found.summary()
    check_result(found)


def separate(rng, n, number):
    weights = rng.uniform(1, 2, n)
    return rng.lognormal(size=n), weights, weights[:, None] * rng.normal(1, 0.5, (n, number))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("numbers", "scales"), [((80, 80), (0.05, 0.05)), ((80, 160), (0.05, 0.025))]
)
def test_two_surveys_are_independent_and_negative_replicates_count(numbers, scales):
    rng = np.random.default_rng(0)
    both = [separate(rng, 200, number) for number in numbers]
    (x, y), weights, tables = zip(*both, strict=True)
    design = {"weights": weights, "replicate_weights": tables, "replicate_scale": scales}
    table = ci.dominance_table({"a": x, "b": y}, **design, **QUICK)
    variances = [
        scale * np.square((v <= 1) @ R / R.sum(axis=0) - np.average(v <= 1, weights=w)).sum()
        for (v, w, R), scale in zip(both, scales, strict=True)
    ]
    assert tables[0].min() < 0 and table.test("a", "b").sampling == "independent"
    found = table.test("a", "b").curves(1).iloc[0, 1::2]
    np.testing.assert_allclose(found, np.sqrt([*variances, sum(variances)]))


def test_dropped_rows_take_their_replicates_with_them():
    x, w, R = separate(np.random.default_rng(0), 100, 40)
    options = {"replicate_scale": 0.1, "poverty_line": 1}
    expected = ci.welfare_indices({"a": x[2:]}, weights=w[2:], replicate_weights=R[2:], **options)
    x[0] = R[1, 3] = np.nan
    found = ci.welfare_indices({"a": x}, weights=w, replicate_weights=R, missing="drop", **options)
    pd.testing.assert_frame_equal(found.table.iloc[:, :2], expected.table.iloc[:, :2])


def test_factors_in_place_of_weights_warn():
    x, w, R = separate(np.random.default_rng(0), 100, 80)
    with pytest.warns(ci.ConvexinfWarning, match="do not vary around its weights"):
        ci.welfare_indices(
            {"a": x}, weights=w**2, replicate_weights=R / w[:, None], replicate_scale=1
        )


X, W, R = separate(np.random.default_rng(1), 60, 20)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"replicate_scale": None}, "replicate_scale must be given"),
        ({"replicate_scale": 0}, "replicate_scale must be a finite number above 0"),
        ({"replicate_weights": None}, "replicate_scale must come with"),
        ({"clusters": (np.arange(60), None)}, "must not come with clusters"),
        ({"replicate_weights": R}, "must be a pair"),
        ({"replicate_weights": (R, None)}, "replicate_weights of y must"),
        ({"replicate_weights": (R, W)}, "a column for each replicate"),
        ({"replicate_weights": (R, R[1:])}, "as many rows"),
        ({"replicate_weights": (R, R[:, 1:]), "sampling": "joint"}, "one number of columns"),
        ({"replicate_weights": (R, R * np.arange(20))}, "none in column 1"),
        ({"replicate_weights": (R, np.where(R > 2, np.nan, R))}, "no missing values"),
        ({"replicate_weights": (R, np.where(R > 2, np.inf, R))}, "finite"),
        ({"scheme": ci.resampling.IID()}, "scheme must be left out"),
    ],
)
def test_bad_replicates(changes, message):
    design = {"weights": (W, W), "replicate_weights": (R, R), "replicate_scale": 0.2}
    with pytest.raises(ci.InputError, match=message):
        ci.dominance_test(X, 2 * X, **design | changes)
