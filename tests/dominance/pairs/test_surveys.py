import numpy as np
import pandas as pd
import pytest

import convexinf as ci
from convexinf.resampling import IID, Stationary

pytestmark = pytest.mark.filterwarnings("ignore:.*large-sample theory")

QUICK = {"n_resamples": 39, "rng": 0}
TESTS = [ci.dominance_test, ci.almost_dominance_test, ci.lorenz_dominance_test]
DESIGNS = {  # the options given, and the sampling
    "weights": (["weights"], None),
    "apart": (["weights", "clusters"], "independent"),
    "strata": (["weights", "strata"], "joint"),
    "clusters": (["weights", "clusters"], None),
    "all": (["weights", "clusters", "strata"], None),
}


def options_of(households, case):
    names, sampling = DESIGNS[case]
    return {name: households.design[name] for name in names} | {"sampling": sampling}


@pytest.mark.parametrize("case", DESIGNS)
def test_curves_and_standard_errors_equal_r_survey(households, case):
    result = ci.dominance_test(*households.incomes, **options_of(households, case), **QUICK)
    for order, expected in enumerate(households.answers[case], 1):
        found = result.curves(households.answers["lines"], order=order)
        np.testing.assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("case", ["weights", "apart", "all"])
def test_resamples_have_the_variance_that_r_survey_finds(households, case):
    # On this narrow support the draws are the positive part of the headcount gap at 100.
    options = {"support": (100, 100.5), "statistic": "sup", "method": "least-favourable"}
    options |= options_of(households, case) | {"recipe": "paper", "n_resamples": 9999, "rng": 0}
    result = ci.dominance_test(*households.incomes, **options)
    n, m = result.sizes
    spread = np.sqrt(2 * np.mean(result.draws.values**2) * (n + m) / (n * m))
    # The Monte Carlo error is 1.1%, and R's figure is only the first order in 1 / clusters.
    assert spread == pytest.approx(households.answers[case][0][2][5], rel=0.05)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_whole_weights_equal_repeated_rows(order):
    rng = np.random.default_rng(order)
    x, y = rng.normal(0.9, 2, 70), rng.normal(0, 1, 90)
    a, b = rng.integers(0, 4, 70), rng.integers(0, 4, 90)
    repeated = np.repeat(x, a), np.repeat(y, b)
    ratio = ci.violation_ratio(x, y, weights=(a, b), order=order)
    assert 0 < ratio == pytest.approx(ci.violation_ratio(*repeated, order=order))
    assert ratio != pytest.approx(ci.violation_ratio(x, y, order=order))
    options = {"order": order, "grid_points": 50, **QUICK}
    found = ci.dominance_test(x, y, weights=(a, b), **options)
    expected = ci.dominance_test(*repeated, **options)
    assert found.sizes == ((a > 0).sum(), (b > 0).sum())
    first, second = (r.statistic * sum(r.sizes) / np.prod(r.sizes) for r in (found, expected))
    assert first == pytest.approx(second)


@pytest.mark.parametrize("test", TESTS)
def test_only_ratios_of_weights_matter_and_not_the_labels_or_units(households, test):
    (x, y), design = households.incomes, households.design
    expected = test(x, y, **design, **QUICK)
    changed = {
        "weights": (design["weights"][0] * 1e300, design["weights"][1][::-1] / 7),
        "clusters": [labels + 2**60 for labels in design["clusters"]],
        "strata": [labels.str.upper().astype("category") for labels in design["strata"]],
    }
    found = test(x * 1000, y * 1000, **changed, **QUICK)
    assert (found.pvalue, found.clusters) == (expected.pvalue, expected.clusters)
    assert found.ratio == pytest.approx(expected.ratio)
    assert found.sampling == "joint"
    assert "clusters within 4 strata" in found.summary()


@pytest.mark.parametrize("test", TESTS)
@pytest.mark.parametrize("sampling", ["paired", "independent"])
def test_equal_weights_change_nothing(test, sampling):
    x, y = np.random.default_rng(0).lognormal(0, [[0.6], [0.5]], size=(2, 80))
    plain = test(x, y, sampling=sampling, **QUICK)
    weighted = test(x, y, weights=(np.full(80, 3.0), None), sampling=sampling, **QUICK)
    np.testing.assert_allclose(weighted.draws.values, plain.draws.values, atol=1e-9)


@pytest.mark.parametrize("test", TESTS)
def test_copies_within_a_cluster_add_no_evidence(test):
    x, y = np.random.default_rng(0).lognormal(0, [[0.6], [0.5]], size=(2, 80))
    labels = np.arange(80), np.arange(80) + 100
    once = test(x, y, clusters=labels, n_resamples=199, rng=0)
    copies = [np.tile(values, 3) for values in (x, y, *labels)]
    thrice = test(*copies[:2], clusters=copies[2:], n_resamples=199, rng=0)
    assert thrice.pvalue == pytest.approx(once.pvalue, abs=0.011)  # their grids differ a little
    assert (thrice.sampling, thrice.clusters) == ("independent", (80, 80))


def test_two_outcomes_of_the_same_people_are_resampled_together(households):
    table = households.table
    before, after = table["income"], 0.98 * table["income"] + 2
    design = {"weights": [table["w"]] * 2, "clusters": [table["household"]] * 2}

    def error(sampling):
        result = ci.dominance_test(before, after, order=2, sampling=sampling, **design, **QUICK)
        return result.curves(150)["difference_std_error"].item()

    assert error("paired") == pytest.approx(error(None))
    assert error("paired") < error("independent") / 20
    design["clusters"] = table["household"], table["household"].shift(fill_value=1)
    with pytest.raises(ci.InputError, match="must be the same for x and y if their rows are"):
        error("paired")


def test_arrays_of_one_length_are_paired_unless_their_weights_differ():
    x, y, w, v = np.random.default_rng(0).lognormal(size=(4, 60))
    for weights, sampling in (((w, 3 * w), "paired"), ((w, v), "independent")):
        assert ci.dominance_test(x, y, weights=weights, **QUICK).sampling == sampling


def test_clusters_are_nested_in_strata(households):
    table = households.table
    restarted = table["household"] - table.groupby("region")["household"].transform("min")
    clusters = [restarted[part.index] for part in households.incomes]
    result = ci.dominance_test(
        *households.incomes, **households.design | {"clusters": clusters}, **QUICK
    )
    np.testing.assert_allclose(result.curves(100).iloc[0], households.answers["all"][0][2])


def test_rows_of_weight_zero_keep_their_clusters_in_the_design(households):
    table, women = households.table, households.table["sex"] == "f"
    result = ci.dominance_test(
        table["income"],
        table["income"],
        weights=(table["w"] * women, table["w"] * ~women),
        clusters=[table["household"]] * 2,
        strata=[table["region"]] * 2,
        **QUICK,
    )
    np.testing.assert_allclose(result.curves(100).iloc[0], households.answers["all"][0][2])


def test_standard_errors_of_blocks_equal_their_resamples():
    x, y = ci.simulation.almost_equal(rng=0, n=120, persistence=0.6).data.get("x"), np.ones(120)
    options = {"scheme": Stationary(6), "recipe": "paper", **QUICK}
    found = ci.dominance_test(x, y, **options).curves(0)["x_std_error"].item()
    means = (x <= 0)[Stationary(6).indices(120, 20_000, np.random.default_rng(0))].mean(axis=1)
    assert found == pytest.approx(means.std(), rel=0.02)  # four Monte Carlo errors


def test_poverty_lines_ignore_what_lies_above_them(check_result):
    y = np.random.default_rng(0).lognormal(0, 0.5, 600)
    x = np.where(y < 1.5, 0.2 + 0.9 * y, 1.55)[1:]  # better for the poor, and worse for the rich
    assert ci.dominance_test(x, y, **QUICK).reject
    for order in (1, 2):
        poor = ci.dominance_test(x, y, order=order, support=(0, 1), **QUICK)
        assert (poor.pvalue, poor.ratio, poor.support) == (1, 0, (0, 1))
        assert ci.dominance_test(y, x, order=order, support=(0, 1), **QUICK).reject
    assert poor.null == "x dominates y at order 2 from 0 to 1"
    assert poor.curves(1)["x"].item() == pytest.approx(np.maximum(1 - x, 0).mean())
    check_result(poor)


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_ratio_up_to_a_poverty_line_equals_a_fine_sum(households, order):
    points = (np.arange(4000) + 0.5) * 150 / 4000
    x, y = (
        np.average(np.maximum(points[:, None] - v, 0) ** (order - 1) * (v <= points[:, None]), 1, w)
        for v, w in zip(
            map(np.array, households.incomes), households.design["weights"], strict=True
        )
    )
    options = {"order": order, "support": (0, 150), "weights": households.design["weights"]}
    ratio = ci.violation_ratio(*households.incomes, **options)
    assert ratio == pytest.approx(np.maximum(x - y, 0).sum() / np.abs(x - y).sum(), abs=1e-3)


def test_missing_weights_and_labels_are_dropped_only_on_request(households):
    for option in households.design:
        first, second = households.design[option]
        design = households.design | {option: (first.where(first.index != first.index[3]), second)}
        with pytest.raises(ci.InputError, match=f"{option} of x must have no missing values"):
            ci.dominance_test(*households.incomes, **design)
        result = ci.dominance_test(*households.incomes, **design, missing="drop", **QUICK)
        assert result.rows.missing == 1


ONES, ROWS = np.ones(60), np.arange(60)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": ONES}, "weights must be a pair"),
        ({"weights": (ONES, ROWS - 1)}, "weights of y must not be negative"),
        ({"weights": (0 * ONES, None)}, "weights of x must not all be zero"),
        ({"weights": (np.inf * ONES, None)}, "weights of x must"),
        ({"weights": (ROWS == 0, None)}, "x must have at least 2 rows with weight"),
        ({"weights": (ONES[1:], None)}, "as many rows as x"),
        ({"weights": (pd.Series(ONES)[1:], None)}, "a value for every row of x"),
        ({"clusters": (ONES, ROWS + 5)}, "clusters of x must number at least 2"),
        ({"strata": (np.where(ROWS, "a", "b"), None)}, "only one in 'b'"),
        ({"clusters": (ROWS, ROWS), "scheme": IID()}, "scheme must be left out with clusters"),
        ({"weights": (ONES, ONES), "covariates": ROWS}, "covariates must be left out with weights"),
        ({"weights": (ONES, ONES), "overlap": 2}, "overlap must be left out"),
        ({"weights": (ONES, ONES), "method": "subsampling"}, "method must be a bootstrap"),
        ({"support": (-9, -8)}, "support must contain some of the outcomes"),
    ],
)
def test_bad_designs(options, message):
    x, y = map(pd.Series, np.random.default_rng(0).normal(size=(2, 60)))
    with pytest.raises(ci.InputError, match=message):
        ci.dominance_test(x, y, **options)


def test_few_clusters_warn():
    x, y = np.random.default_rng(0).normal(size=(2, 60))
    with pytest.warns(ci.ConvexinfWarning, match="only 12 clusters"):
        ci.dominance_test(x, y, clusters=(ROWS // 5, ROWS + 20), **QUICK)


@pytest.mark.parametrize("kind", [{}, {"epsilon": 0.1}, {"lorenz": True}])
def test_a_table_takes_each_prospect_s_design(households, kind):
    names = [series.name for series in households.incomes]
    by_name = {
        k: dict(zip(names[::-1], v[::-1], strict=True)) for k, v in households.design.items()
    }
    prospects = dict(zip(names, households.incomes, strict=True))
    table = ci.dominance_table(prospects, **by_name, **kind, **QUICK)
    in_order = ci.dominance_table(prospects, **households.design, **kind, **QUICK)
    assert table.to_dict() == in_order.to_dict()
    test = TESTS[2 if "lorenz" in kind else len(kind)]
    options = {k: v[::-1] for k, v in households.design.items()}
    options |= {"epsilon": 0.1} if "epsilon" in kind else {}
    alone = test(*households.incomes[::-1], **options, **QUICK)
    backwards = table.test("men", "women")
    assert (backwards.ratio, backwards.clusters) == (pytest.approx(alone.ratio), alone.clusters)
    with pytest.raises(ci.InputError, match="received none for 'men'"):
        ci.dominance_table(prospects, weights={"women": by_name["weights"]["women"]})


def three_groups():
    """Ten strata of four clusters. Two or three clusters of each hold only the third group."""
    rng, rows = np.random.default_rng(0), np.arange(480)
    table = pd.DataFrame({"stratum": rows // 48, "cluster": rows // 12})
    table["w"], table["income"] = rng.lognormal(0, 0.3, (2, 480))
    apart = table["cluster"] % 4 < 2 + table["stratum"] % 2
    return table.assign(group=np.where(apart, "c", np.where(rows % 2, "a", "b")))


def by_zero_weights(table):
    weights = [table["w"] * (table["group"] == name) for name in "ab"]
    labels = {"clusters": [table["cluster"]] * 2, "strata": [table["stratum"]] * 2}
    return ci.dominance_test(*[table["income"]] * 2, weights=weights, **labels, **QUICK)


@pytest.mark.parametrize("code", [np.nan, -9])
def test_dropped_rows_keep_their_clusters_in_the_design(code):
    table = three_groups()
    x, y = (table["income"].where(table["group"] == name, code) for name in "ab")
    columns = {"weights": "w", "clusters": "cluster", "strata": "stratum"}
    design = {option: [table[name]] * 2 for option, name in columns.items()}
    dropping = {"missing": "drop"} if np.isnan(code) else {"missing_codes": code}
    found, expected = ci.dominance_test(x, y, **design, **dropping, **QUICK), by_zero_weights(table)
    pd.testing.assert_frame_equal(found.curves(1), expected.curves(1))
    assert (found.pvalue, found.rows.used, found.rows.missing) == (expected.pvalue, 180, 780)


def test_a_table_keeps_the_clusters_of_the_groups_outside_a_pair():
    table = three_groups()
    income, weights, clusters, strata = (
        dict(list(table.groupby("group")[name])) for name in ("income", "w", "cluster", "stratum")
    )
    found = ci.dominance_table(income, weights=weights, clusters=clusters, strata=strata, **QUICK)
    pd.testing.assert_frame_equal(found.test("a", "b").curves(1), by_zero_weights(table).curves(1))


@pytest.mark.parametrize("test", TESTS)
def test_one_dominant_weight_is_no_evidence(test):
    x, y = np.random.default_rng(0).lognormal(size=(2, 400))
    x[0], weights = 0.2, np.append(399.0, np.ones(399))  # one equal sample in twenty is as unlucky
    with pytest.warns(ci.ConvexinfWarning, match="effective size of only 4 rows.*holds 50%"):
        result = test(x, y, weights=(weights, None), n_resamples=399, rng=0)
    assert result.pvalue > 0.05
    assert test(x, y, weights=(weights, None), recipe="paper", n_resamples=399, rng=0).reject
