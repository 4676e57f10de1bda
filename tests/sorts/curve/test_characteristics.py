import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import convexinf as ci


@pytest.fixture(scope="module")
def data(make_panel):
    returns, factors = make_panel(n=62, assets=150)
    rng = np.random.default_rng(3)
    size, noise = (pd.DataFrame(v, *returns.axes) for v in rng.normal(size=(2, *returns.shape)))
    nyse = pd.DataFrame(rng.random(returns.shape) < 0.5, *returns.axes) | (size > 1)
    return returns, {"value": 0.3 * size + noise, "size": np.exp(size)}, nyse, factors["market"]


def sort(*inputs, **options):
    return ci.portfolio_sorts(*inputs, **{"n_resamples": 99, "rng": 0, **options})


def places(values, setters, number):
    ordered = sorted(values[setters])
    return np.digitize(values, [ordered[len(ordered) * j // number] for j in range(1, number)])


@pytest.mark.parametrize("kind", ["single", "independent", "dependent"])
def test_portfolios_match_a_plain_loop(data, kind, check_result):
    returns, signals, nyse, _ = data
    expected = []
    for before, date in zip(returns.index, returns.index[1:], strict=False):
        held = returns.loc[date].notna().to_numpy()
        value, size, marked = (t.loc[before].to_numpy()[held] for t in (*signals.values(), nyse))
        outer = places(size, marked, 2) * (kind != "single")
        inner = places(value, marked, 3)
        for group in (0, 1) if kind == "dependent" else ():
            own = outer == group
            inner[own] = places(value[own], marked[own], 3)
        cells, r = 2 * inner + outer, returns.loc[date].to_numpy()[held]
        expected.append(
            [np.average(r[cells == c], weights=size[cells == c]) for c in np.unique(cells)]
        )
    result = sort(
        returns,
        signals["value"] if kind == "single" else signals,
        n_portfolios=3 if kind == "single" else (3, 2),
        within="size" if kind == "dependent" else None,
        weights=signals["size"],
        breakpoints=nyse,
    )
    assert_allclose(result.portfolio_returns, expected)
    cube = np.reshape(expected, (61, 3, -1))
    assert_allclose(result.long_short, (cube[:, 2] - cube[:, 0]).mean(axis=1))
    assert "beta" not in result.summary() + result.high_minus_low_test().summary()
    if kind == "dependent":
        check_result(result)
        assert "value within size" in result.summary()


def test_a_signal_gives_what_the_same_betas_give(data):
    returns, _, _, market = data
    rolling = ci.rolling_betas(returns, market, window=12)
    with pytest.warns(ci.ConvexinfWarning, match="Only 50 periods"):
        expected = ci.beta_sorts(returns, market, window=12, n_resamples=99, rng=0)
        found = [
            sort(returns, rolling),
            sort(returns, rolling.beta),
            sort(returns, rolling.beta.shift(-1)),
            sort(returns, rolling.beta, lag=False),
        ]
    for result in found:
        assert_allclose(result.curve, expected.curve)
        assert result.butterfly_test().pvalue == expected.butterfly_test().pvalue
    assert "mean_signal" in found[0].shape_fit("increasing").curve


def test_a_return_never_sorts_itself(data):
    returns = data[0]
    assert abs(sort(returns, returns).table["t"].iloc[-1]) < 3
    assert sort(returns, returns, lag=False).table["t"].iloc[-1] > 15


def test_within_names_the_control_whatever_the_order(data):
    returns, signals, *_ = data
    one = sort(returns, signals, within="size", n_portfolios=(3, 2))
    other = sort(returns, dict(reversed(signals.items())), within="size", n_portfolios=(2, 3))
    assert one.sort_on == other.sort_on == ("value", "size")
    assert one.table.equals(other.table)


def test_ranks_change_the_curve_and_not_the_portfolios(data):
    returns, signals, nyse, _ = data
    options = {"breakpoints": nyse, "vary_portfolios": False, "n_portfolios": 5}
    skewed = signals["size"] ** 3
    levels, ranks = sort(returns, skewed, **options), sort(returns, skewed, ranks=True, **options)
    assert any("ranks=True" in note for note in levels.notes)
    assert_allclose(ranks.table, levels.table)
    assert ranks.curve.index.tolist() == [10, 30, 50, 70, 90]
    assert_allclose(ranks.curve["estimate"], ranks.table["mean_return"][:5])
    assert_allclose(sort(returns, np.log(skewed), ranks=True, **options).curve, ranks.curve)


def test_every_form_of_a_subset_and_of_a_column(data):
    returns, signals, *_ = data
    marked = pd.Series(np.arange(150) % 3 == 0, returns.columns)
    panel = pd.DataFrame(np.tile(marked, (62, 1)), *returns.axes)
    expected = sort(returns, signals["value"], breakpoints=panel)
    assert not np.allclose(expected.curve, sort(returns, signals["value"]).curve)
    assert_allclose(
        sort(returns, signals["value"], breakpoints=panel | True).curve,
        sort(returns, signals["value"]).curve,
    )
    for form in (marked[::-1], marked.to_numpy(), list(marked.index[marked]), panel.stack()):
        assert_allclose(sort(returns, signals["value"], breakpoints=form).curve, expected.curve)
    parts = {"ret": returns, "value": signals["value"], "big": panel}
    long = pd.concat({name: t.stack() for name, t in parts.items()}, axis=1)
    long = long.rename_axis(["date", "ticker"]).reset_index().sample(frac=1, random_state=0)
    for signal, form in (("value", "big"), (long["value"], long["big"] == 1)):
        found = sort(long, signal, breakpoints=form, columns={"return": "ret"})
        assert_allclose(found.curve, expected.curve)
    only = sort(returns, signals["value"], universe=marked)
    assert_allclose(only.curve, sort(returns.loc[:, marked], signals["value"]).curve)
    assert only.skipped_rows["outside the universe"] == returns.loc[:, ~marked][1:].count().sum()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: {"signal": None}, "from 1 to 2 signals"),
        (lambda s: {"signal": {**s, "third": s["size"]}}, "from 1 to 2 signals"),
        (lambda s: {"signal": "size"}, "must be a long table"),
        (lambda s: {"within": "size"}, "within must be left out unless"),
        (lambda s: {"signal": s, "within": "sise"}, "Did you mean 'size'"),
        (lambda s: {"n_portfolios": (2, 3)}, "one for each of signal"),
        (lambda s: {"breakpoints": s["size"]}, "breakpoints must be True or False"),
        (lambda s: {"breakpoints": [0.3, 0.7]}, "must mark some of the assets"),
        (lambda s: {"breakpoints": ["S001"]}, "10 assets for the breakpoints"),
        (lambda s: {"universe": [True, False]}, "each of the 150 assets"),
        (lambda s: {"variance": "adjusted"}, "predictors must be given"),
        (lambda s: {"lag": 1}, "lag must be True or False"),
    ],
)
def test_bad_options(data, change, message):
    returns, signals, *_ = data
    with pytest.raises(ci.InputError, match=message):
        ci.portfolio_sorts(returns, **{"signal": signals["value"], **change(signals)})


@pytest.mark.parametrize("ranks", [False, True])
@pytest.mark.parametrize("heap", [{1: 8}, {1: 2}, {-1: 8}, {-1: 4, 1: 4}, {1: 3, 2: 12}], ids=str)
def test_values_beside_a_heap_keep_their_own_portfolio(heap, ranks):
    values = np.repeat([0, *heap], [100 - sum(heap.values()), *heap.values()])
    signal = np.random.default_rng(0).permuted(np.tile(values, (70, 1)), axis=1)
    returns = np.random.default_rng(1).normal(size=(70, 1)) + np.roll(signal, 1, axis=0)
    grid = {"grid": np.arange(0.5, 100)} if ranks else {}
    result = sort(returns, signal, ranks=ranks, **grid)
    found = result.curve["estimate"] - (returns[1:] - signal[:-1]).mean()
    if ranks:
        assert_allclose(found, np.sort(values), atol=1e-12)
    else:
        assert_allclose(found.iloc[[0, -1]], [values.min(), values.max()], atol=1e-12)
    assert_allclose(result.long_short, np.ptp(values))
    assert not any("skewed" in note for note in result.notes)


def test_a_constant_signal_has_no_high_minus_low():
    returns = np.random.default_rng(0).normal(size=(80, 60))
    with pytest.raises(ci.InputError, match="must differ across assets"):
        sort(returns, np.ones((80, 60)))
    in_time = np.tile(np.arange(80.0)[:, None], 60)
    with pytest.warns(ci.ConvexinfWarning, match="reaches the grid"):
        result = sort(returns, in_time, grid=[0, 80])
    assert "no high minus low" in str(result) and "nan" not in str(result)
    with pytest.raises(ci.InputError, match="Ties leave the highest portfolio empty"):
        result.alphas(returns[:, 0])


def test_the_summary_and_plot_say_why_the_curve_is_not_the_table(data):
    returns, signals, *_ = data
    options = {"ranks": True, "n_portfolios": 3}
    varied, fixed = (sort(returns, signals, vary_portfolios=v, **options) for v in (True, False))
    assert "4 to 9 portfolios, fewer when there are fewer" in " ".join(str(varied).split())
    assert "not one row of the table" in varied.plot().get_legend().get_title().get_text()
    assert_allclose(fixed.curve["estimate"], fixed.table["mean_return"][:9])
    assert "row of the table" not in str(fixed) + fixed.plot().get_legend().get_title().get_text()


def test_codes_for_missing_values_are_named(data):
    returns, signals, *_ = data
    holes = returns.isna()
    with pytest.warns(ci.ConvexinfWarning, match=f"-99.99 stands in {holes.sum().sum():,} rows"):
        ci.fama_macbeth(returns.fillna(-99.99), signals["value"])
    with pytest.warns(ci.ConvexinfWarning, match="-999 stands in .* of signal"):
        sort(returns, signals["value"].mask(holes, -999), ranks=True)
