import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import convexinf as ci

pytestmark = pytest.mark.filterwarnings("ignore:.*large-sample theory")


def positive(households):
    return {series.name: series.clip(lower=5) for series in households.incomes}


def figures(result, index):
    return result.table.xs(index, level="index")[["estimate", "std_error"]]


def test_estimates_and_errors_equal_r_survey_and_laeken(households, check_result):
    answers = households.indices
    result = ci.welfare_indices(
        positive(households), poverty_line=answers["line"], aversion=0.5, **households.design
    )
    assert list(result.table.index.unique("sample")) == ["women", "men", "men - women"]
    for index, expected in answers["linearized"].items():
        np.testing.assert_allclose(figures(result, index), expected, rtol=1e-9)
    gini, jackknife = figures(result, "gini").to_numpy(), np.array(answers["jackknife"]["gini"])
    np.testing.assert_allclose(gini[:, 0], jackknife[:, 0], rtol=1e-9)
    # A jackknife is the larger, by about the heaviest of these 70 households' share of income.
    assert (gini[:, 1] < jackknife[:, 1]).all() and (gini[:, 1] > 0.85 * jackknife[:, 1]).all()
    check_result(result)


@pytest.mark.parametrize("aversion", [0.5, 1, 2])
def test_errors_equal_numerical_derivatives_in_the_weights(aversion):
    x, w = np.random.default_rng(0).lognormal(0, [[0.7], [0.3]], (2, 60)).round(1) + 0.1

    def by_definition(w):
        mean = np.average(x, weights=w)
        gini = w @ np.abs(x[:, None] - x) @ w / (2 * mean * w.sum() ** 2)
        return np.array([gini, 1 - stats.pmean(x, 1 - aversion, weights=w) / mean])

    slopes = [
        (by_definition(w * (1 + s)) - by_definition(w * (1 - s))) / 2e-5 for s in 1e-5 * np.eye(60)
    ]
    table = ci.welfare_indices({"a": x}, weights=w, aversion=aversion).table.loc["a"]
    found = table.loc[["gini", "atkinson"]]
    np.testing.assert_allclose(found["estimate"], by_definition(w))
    np.testing.assert_allclose(
        found["std_error"], np.sqrt(60 / 59 * np.square(slopes).sum(0)), 1e-6
    )


def test_replicate_weights_give_the_errors_of_svrepdesign(households):
    answers = households.indices
    result = ci.welfare_indices(
        positive(households), poverty_line=answers["line"], aversion=0.5, **households.replicates
    )
    assert result.sampling == "joint"
    for index, expected in answers["replicated"].items():
        np.testing.assert_allclose(figures(result, index), expected, rtol=1e-9)


def test_a_relative_line_equals_laeken_s(households):
    result = ci.welfare_indices(positive(households), median_share=0.6, **households.design)
    lines, below = households.indices["relative"]
    np.testing.assert_allclose(result.poverty_lines, lines)
    # laeken leaves out those who are exactly on the line, as some of the men are.
    each = zip(households.incomes, lines, households.design["weights"], strict=True)
    on_it = [np.average(incomes == line, weights=weights) for incomes, line, weights in each]
    np.testing.assert_allclose(figures(result, "fgt0")["estimate"][:2] - on_it, below, rtol=1e-9)


@pytest.mark.parametrize("median_of", [None, "a"])
def test_the_error_of_a_relative_line_equals_its_spread_over_samples(median_of):
    def incomes(scores):
        return np.exp(0.6 * scores)

    a, b = incomes(np.random.default_rng(0).normal(size=(2, 1500, 801)))
    lines = 0.8 * np.median([a, a if median_of else b], axis=2, keepdims=True)
    gaps = np.maximum(1 - np.array([a, b]) / lines, 0)
    typical = incomes(special.ndtri((np.arange(801) + 0.5) / 801))
    options = {"median_of": median_of, "sampling": "independent"}
    result = ci.welfare_indices({"a": typical, "b": typical}, median_share=0.8, **options)
    for index, terms in (("fgt0", gaps > 0), ("fgt1", gaps), ("fgt2", gaps**2)):
        first, second = terms.mean(axis=2)
        spreads = np.std([first, second, second - first], axis=1)
        # Four Monte Carlo errors. A line taken as known would be off by a third for FGT(0).
        np.testing.assert_allclose(figures(result, index)["std_error"], spreads, rtol=0.075)


def test_intervals_are_nearly_normal_in_a_large_sample_and_lean_to_the_long_tail():
    x = np.exp(special.ndtri((np.arange(20_000) + 0.5) / 20_000))
    table = ci.welfare_indices({"a": x}, poverty_line=1, alpha=0.1).table.loc["a"]
    below, above = (
        (table[end] - table["estimate"]).abs() / table["std_error"] for end in ("lower", "upper")
    )
    assert (below["fgt0"], above["fgt0"]) == pytest.approx((1.645, 1.645), abs=0.002)
    assert above["theil"] > below["theil"] + 0.1 > 1.745


def test_intervals_allow_for_a_dominant_weight_and_for_no_one_poor():
    x = np.random.default_rng(0).lognormal(0, 0.5, 400)
    x[0], weights = 3.0, np.append(4000.0, np.ones(399))
    with pytest.warns(ci.ConvexinfWarning, match="holds 91%"):
        mean = ci.welfare_indices({"a": x}, weights=weights).table.loc["a", "mean"]
    assert mean["lower"] < np.exp(0.125) < mean["estimate"] - 5 * mean["std_error"]
    rates = ci.welfare_indices({"a": x, "b": x[:100]}, poverty_line=0.01).table.xs("fgt0", level=1)
    first, second = (stats.binomtest(0, n).proportion_ci().high for n in (400, 100))
    np.testing.assert_allclose(
        rates[["lower", "upper"]], [[0, first], [0, second], [-first, second]]
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("lowest", "aversion", "lost"),
    [
        (0, 1, ["theil", "mld", "atkinson"]),
        (0, 0.5, ["theil", "mld"]),
        (-1, 0.5, ["theil", "mld", "atkinson"]),
        (-1000, 1, ["gini", "theil", "mld", "atkinson"]),
    ],
)
def test_zero_or_negative_incomes_cost_only_the_indices_that_need_them(lowest, aversion, lost):
    x, y = np.random.default_rng(0).lognormal(size=(2, 80))
    result = ci.welfare_indices(
        {"a": np.append(x, lowest), "b": y}, poverty_line=1, aversion=aversion
    )
    gone = result.table.isna().any(axis=1)
    assert list(gone[gone].index) == [(name, index) for name in ("a", "b - a") for index in lost]
    assert ", ".join(lost) in result.notes[0]


def test_units_and_the_order_of_rows_change_nothing(households):
    incomes, design = positive(households), households.design
    expected = ci.welfare_indices(incomes, poverty_line=80, **design).table.drop(
        "mean", level="index"
    )
    changed = {"women": 1e6 * incomes["women"][::-1], "men": 1e3 * incomes["men"]}
    with pytest.warns(ci.ConvexinfWarning, match="units"):
        found = ci.welfare_indices(changed, poverty_line={"men": 8e4, "women": 8e7}, **design)
    pd.testing.assert_frame_equal(found.table.drop("mean", level="index"), expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"poverty_line": 0}, "poverty_line must be a finite number above 0"),
        ({"poverty_line": 1, "median_share": 0.6}, "median_share must be left out"),
        ({"median_share": 60}, "median_share must be"),
        ({"median_share": 0.6, "median_of": "c"}, "median_of must name"),
        ({"median_share": 0.6, "samples": {"a": np.arange(60) > 40}}, "positive median"),
        ({"aversion": 0}, "aversion"),
        ({"weights": {"a": np.ones(60)}}, "none for 'b'"),
    ],
)
def test_bad_input(options, message):
    x, y = np.random.default_rng(0).lognormal(size=(2, 60))
    with pytest.raises(ci.InputError, match=message):
        ci.welfare_indices(**{"samples": {"a": x, "b": y}} | options)


def test_doubtful_input_warns():
    x, y = np.random.default_rng(0).lognormal(size=(2, 60))
    for samples, options, message in [
        ({"a": x}, {"median_of": "a"}, "no effect without median_share"),
        ({"a": np.sort(x), "b": np.sort(y)}, {}, "sorted"),
        ({"a": pd.Series(x, pd.date_range("2020", periods=60))}, {}, "time series"),
        ({"a": np.append(x, [99999] * 5)}, {}, r"missing_codes=\[99999\]"),
    ]:
        with pytest.warns(ci.ConvexinfWarning, match=message):
            ci.welfare_indices(samples, **options)
