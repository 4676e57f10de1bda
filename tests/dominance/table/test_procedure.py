import numpy as np
import pandas as pd
import pytest

import convexinf as ci


@pytest.fixture
def prospects():
    base, other = np.random.default_rng(0).normal(size=(2, 200))
    return pd.DataFrame({"low": base, "copy": base[::-1], "high": other + 1, "wide": 6 * other})


@pytest.mark.parametrize("epsilon", [None, 0.05])
def test_readings(prospects, epsilon, check_result):
    table = ci.dominance_table(prospects, epsilon=epsilon, n_resamples=99, rng=0)
    verb = "almost dominate" if epsilon else "dominate"
    assert table.pairs["reading"]["low"].to_dict() == {
        "copy": "cannot be ranked on these data",
        "high": f"only high may {verb}",
        "wide": f"neither {verb}s",
    }
    assert table.pairs["rejected"]["low"].tolist() == ["neither", "one", "both"]
    assert table.pvalues.loc["high", "low"] > table.pvalues.loc["low", "high"] == 0.01
    assert table.ratios.loc["wide", "high"] == pytest.approx(
        ci.violation_ratio(prospects["wide"], prospects["high"])
    )
    check_result(table)


@pytest.mark.filterwarnings("ignore::convexinf.ConvexinfWarning")
@pytest.mark.parametrize("epsilon", [None, 0.1])
def test_both_directions_equal_separate_tests(prospects, epsilon):
    options = {"order": 2, "n_resamples": 99, "covariates": np.arange(200) % 7}
    table = ci.dominance_table(prospects[["high", "wide"]], epsilon=epsilon, rng=0, **options)
    options["rng"] = int(np.random.default_rng(0).integers(2**63))
    for x, y in (("high", "wide"), ("wide", "high")):
        if epsilon is None:
            alone = ci.dominance_test(prospects[x], prospects[y], **options)
        else:
            alone = ci.almost_dominance_test(prospects[x], prospects[y], epsilon=epsilon, **options)
        assert table.test(x, y).summary() == alone.summary()
        np.testing.assert_allclose(table.test(x, y).draws.values, alone.draws.values, atol=1e-9)
    assert "Support" in table.summary()


def test_holm_matches_statsmodels(prospects):
    multitest = pytest.importorskip("statsmodels.stats.multitest")
    prospects["copy"] += np.linspace(0, 0.3, 200)
    raw, adjusted = (
        ci.dominance_table(prospects, adjust=adjust, n_resamples=299, rng=0).pvalues.to_numpy()
        for adjust in (None, "holm")
    )
    tested = ~np.eye(4, dtype=bool)
    expected = multitest.multipletests(raw[tested], method="holm")[1]
    np.testing.assert_allclose(adjusted[tested], expected)
    assert (adjusted[tested] > raw[tested]).any()


def test_samples_of_different_lengths_and_gaps(prospects):
    low, high = prospects["low"].to_numpy(), prospects["high"].to_numpy()
    table = ci.dominance_table({"a": low[:150], "b": high}, n_resamples=19)
    assert table.test("b", "a").sizes == (200, 150)
    prospects.loc[:49, "wide"] = np.nan
    with pytest.raises(ci.InputError, match="'wide'.*missing"):
        ci.dominance_table(prospects, n_resamples=19)
    table = ci.dominance_table(prospects, missing="drop", n_resamples=19)
    assert [table.test("low", name).rows.used for name in ("high", "wide")] == [200, 150]


def test_bad_input(prospects):
    for changes, message in [
        ({"prospects": prospects[["low"]]}, "from 2"),
        ({"prospects": {"a": [1, 2], "b": ["1", "z"]}}, r"prospects\['b'\]"),
        ({"adjust": "holm", "n_resamples": 199}, "at least 239"),
        ({"adjust": "holm", "method": "subsampling"}, "at least 239"),
        ({"adjust": "bonferroni"}, "adjust"),
        ({"epsilon": 0.1, "statistic": "sup"}, "statistic must be left out with epsilon"),
    ]:
        with pytest.raises(ci.InputError, match=message):
            ci.dominance_table(**{"prospects": prospects, **changes})
    with pytest.raises(ci.InputError, match="Did you mean 'high'"):
        ci.dominance_table(prospects, n_resamples=19).test("low", "hihg")
