import numpy as np
import pandas as pd
import pytest

import convexinf as ci
from convexinf.sorts.curve.hypotheses import neutral_butterflies

pytestmark = pytest.mark.filterwarnings("ignore::convexinf.ConvexinfWarning")
GRID = np.arange(0.4, 2.1, 0.2)


def monthly(path):
    return ci.read_table(path).to_period("M").sort_index()


@pytest.fixture(scope="module")
def stocks(data_dir):
    french = monthly(data_dir / "french/F-F_Research_Data_Factors.csv")
    panel = ci.read_table(data_dir / "panel/sp500_stocks_monthly_2000_2020.csv")
    panel["ret"] = 100 * panel["ret"] - french["RF"][panel.index.to_period("M")].to_numpy()
    return panel, french["Mkt-RF"]


def test_market_betas_and_neutral_butterflies(stocks):
    rolling = ci.rolling_betas(*stocks)
    assert rolling.beta["AAPL"].iloc[-1] == pytest.approx(1.1142, abs=1e-4)
    assert rolling.std_error["AAPL"].iloc[-1] == pytest.approx(0.2027, abs=1e-4)

    beta = rolling.beta.where(stocks[0].pivot(columns="ticker", values="ret").notna())
    factor = stocks[1][beta.index.to_period("M")].to_numpy()
    result = ci.beta_sorts(1 + beta.mul(0.5 + factor, axis=0), betas=beta, grid=GRID, rng=0)
    path = result._study.path
    assert np.nanmax(np.abs(neutral_butterflies(path, path.returns, 0))) < 1e-10
    published = result.butterfly_test(recipe="paper").contrasts["estimate"]
    assert published.abs().max() == pytest.approx(0.199, abs=1e-3)


def test_market_curve_and_tests(stocks):
    result = ci.beta_sorts(*stocks, grid=GRID, n_resamples=99_999, rng=0)
    ends, plug_in = result.curve.loc[[0.4, 2.0]], result.with_variance("plug-in").curve
    assert result.n_periods == 183
    assert ends["estimate"].tolist() == pytest.approx([0.6693, 1.4721], abs=1e-4)
    assert ends["std_error"].tolist() == pytest.approx([0.2647, 0.6285], abs=1e-4)
    assert plug_in["std_error"][[0.4, 2.0]].tolist() == pytest.approx([0.1449, 0.6897], abs=1e-4)
    assert result.shape_fit("increasing").curve["fit"][1.2] == pytest.approx(1.0670, abs=1e-4)
    assert result.critical_value == pytest.approx(2.36, abs=0.06)
    for test, statistic, pvalue in [
        (result.high_minus_low_test(), 2.652, 0.097),
        (result.butterfly_test(), 2.741, 0.071),
    ]:
        assert test.statistic == pytest.approx(statistic, abs=1e-3)
        assert test.pvalue == pytest.approx(pvalue, abs=0.015)


def test_credit_factor(stocks, data_dir):
    ism = monthly(data_dir / "macro/ism_pmi.csv")["PMI"]
    survey = monthly(data_dir / "macro/sloos_DRTSCILM.csv")["DRTSCILM"]
    credit = (survey.reindex(ism.index, method="ffill") / 2 + 50 + ism).dropna()
    assert credit["2008-10"] == pytest.approx(130.7)
    result = ci.beta_sorts(stocks[0], credit, grid=[-0.2, 0, 0.2], rng=0)
    assert result.curve["estimate"][0] == pytest.approx(1.0064, abs=1e-4)
    for variance, error in {"fama-macbeth": 0.3115, "adjusted": 0.3041, "plug-in": 0.0767}.items():
        assert result.with_variance(variance).curve["std_error"][0] == pytest.approx(
            error, abs=1e-4
        )
    assert any("is persistent" in note for note in result.notes)


def test_dividend_price_ratio(data_dir):
    table = monthly(data_dir / "macro/welch_goyal_monthly.csv")["1965":"2019"]
    data = (
        table["CRSP_SPvw"] - table["Rfree"],
        pd.DataFrame({"dp": np.log(table.D12 / table.Index)}),
    )
    for recipe, expected in {"calibrated": -0.2791, "paper": -0.1309}.items():
        result = ci.predictive_r2(*data, first_forecast="1989-12", recipe=recipe)
        assert result.in_sample.loc["dp", 12] == pytest.approx(0.0145, abs=1e-4)
        assert result.out_of_sample.loc["dp", 12] == pytest.approx(expected, abs=1e-4)
