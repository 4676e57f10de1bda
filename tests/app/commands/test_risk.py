from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import convexinf as ci
from convexinf.app.problems.analyses import run_problem
from convexinf.app.problems.spec import Problem, validate


@pytest.mark.parametrize("column", [("--column", "Close"), ()])
def test_var_of_prices_speaks_of_the_return_in_percent(command, returns, column):
    (100 * np.exp(returns["a"].cumsum() / 100)).rename("Close").to_csv("prices.csv")
    assert "Close return (%)" in command("var", "prices.csv", *column, "--prices", "--days", 0).out


SHORT = ("returns.csv", "--column", "a", "--window", 250, "--days", 40, "--refit-every", 40)


def test_var_leads_with_the_combined_forecast_and_keeps_its_json_order(command, returns):
    found = command("var", *SHORT, "--tau", 0.1, "--forecasts", "q.csv", "--json")
    fit, compared = found.results
    forecast, own = (item["result"] for item in found.document["leading"])
    assert fit["coef"] == ci.caviar(returns["a"][-250:], tau=0.1).to_dict()["coef"]
    assert compared["table"]["index"][:2] == ["caviar", "caviar11"]
    assert forecast["shortfall"] == ci.risk_forecast(returns["a"][-250:], tau=0.1).shortfall
    assert "shortfall_residuals" in own["tests"]["index"]
    for method in ("caviar", "combined"):
        options = {"tau": 0.1, "window": 250, "refit_every": 40, "method": method}
        expected = ci.rolling_var(returns["a"][-290:], **options)
        np.testing.assert_allclose(ci.read_table("q.csv")[method], expected)
    text = command("var", *SHORT, "--method", "historical", "--tau", 0.1).out
    assert text.index("value at risk is") < text.index("traffic light") < text.index("CAViaR")


def test_var_over_a_horizon(command, returns):
    flags = ("--horizon", 5, "--method", "riskmetrics", "--method", "historical", "--json")
    found = command("var", *SHORT, *flags)
    compared, forecast, own = found.results[1], *(i["result"] for i in found.document["leading"])
    assert (forecast["method"], forecast["horizon"]) == ("riskmetrics", 5)
    made = ci.rolling_risk(
        returns["a"][-294:], tau=0.05, window=250, horizon=5, method="riskmetrics"
    )
    expected = ci.backtest(returns["a"], made, horizon=5).table["check_loss"].item()
    assert expected in own["table"]["data"][0] and compared["rows"]["used"] == 40
    refused = command("var", *SHORT, "--horizon", 5, "--method", "caviar", status=2)
    assert "with a horizon" in refused.err
    assert "'garh'" in command("var", *SHORT[:3], "--days", 0, "--method", "garh", status=2).err


@pytest.fixture
def desk(returns, tmp_path):
    pnl = 1e6 * returns["a"]
    var = 1.4e6 + 1e5 * returns["b"].abs()
    table = pd.DataFrame({"pnl": pnl, "loss": -pnl, "VaR": var, "ES": 1.25 * var, "q": -var})
    table.assign(book="rates", early=var.shift(-1).fillna(1e6))[::-1].to_csv(tmp_path / "desk.csv")
    return table


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--y", "pnl", "--var", "VaR", "--level", 0.95), "VaR as positive loss figures"),
        (("--y", "pnl", "--var", "q", "--level", 95), "q as signed"),
        (("--y", "loss", "--losses", "--var", "VaR", "--level", 0.95), "loss as a loss"),
    ],
)
def test_backtest_takes_a_desk_file_in_any_convention(command, desk, flags, words):
    found = command("backtest", "desk.csv", *flags, "--shortfall", "ES", "--json")
    expected = ci.backtest(desk["pnl"], desk["q"], shortfalls=-desk["ES"]).tests
    np.testing.assert_allclose(found.results[0]["tests"]["data"], expected, rtol=1e-6)
    assert (
        words in found.document["title"] + found.document["source"] and "Warning" not in found.err
    )


def test_backtest_of_figures_made_the_evening_before(command, desk):
    flags = ("--y", "pnl", "--var", "early", "--level", 0.95, "--next-row", "--json")
    found = command("backtest", "desk.csv", *flags).results[0]["tests"]["data"]
    np.testing.assert_allclose(found, ci.backtest(desk["pnl"], desk["q"][1:]).tests)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--var", "VaR", "--level", 0.01), "confidence level"),
        (("--var", "loss", "--level", 0.99), "either positive losses"),
        (("--var", "VaR", "--level", 0.99, "--level", 0.95), "--level"),
        (("--var", "ES", "--shortfall", "VaR", "--level", 0.99), "same level"),
        (("--var", "VaR9", "--level", 0.99), "Did you mean 'VaR'"),
    ],
)
def test_backtest_refuses(command, desk, flags, words):
    assert words in command("backtest", "desk.csv", "--y", "pnl", *flags, status=2).err


def test_backtest_refuses_figures_that_are_text(command, returns):
    returns.assign(book="Rates").to_csv("text.csv")
    flags = ("--y", "a", "--var", "book", "--level", 99)
    assert "'Rates'" in command("backtest", "text.csv", *flags, status=2).err


def test_backtest_tests_each_outcome(command, desk):
    desk.assign(worse=3 * desk["pnl"]).to_csv("two.csv")
    flags = ("--y", "worse", "--y", "pnl", "--var", "VaR", "--level", 0.9, "--json")
    worse, usual = command("backtest", "two.csv", *flags).results
    assert (
        worse["reject"] and usual["pvalue"] == ci.backtest(desk["pnl"], desk["q"], tau=0.1).pvalue
    )


def test_backtest_by_desk(command, desk):
    long = pd.concat([desk.assign(desk=1), desk.assign(desk=2, pnl=2 * desk["pnl"])[20:]])
    long.assign(VaR=long["VaR"] + 9e5)[::-1].to_csv("long.csv")
    flags = ("long.csv", "--y", "pnl", "--var", "VaR", "--level", 99, "--by", "desk", "--next-row")
    found = command("backtest", *flags, "--json").results[0]
    expected = ci.backtest(long["pnl"], long["q"] - 9e5, by=long["desk"], tau=0.01, next_row=True)
    assert found["basel"]["data"] == expected.to_dict()["basel"]["data"]
    assert found["basel"]["index"] == [["1", "VaR"], ["2", "VaR"]]
    assert "limit on breaches is exceeded by 2 VaR" in command("backtest", *flags).out
    assert "--by must name" in command("backtest", *flags[:7], status=2).err


def test_backtest_reads_a_rolled_model_as_it_was_saved(command, returns):
    y = 2 + returns["a"]  # so that even its low quantiles are positive
    rolled = ci.JointQuantiles([0.1, 0.9]).rolling(returns["b"], y, window=200, horizon=2)
    rolled.to_frame().to_csv("rolled.csv")
    found = command("backtest", "rolled.csv", "--horizon", 2, "--json").results[0]
    assert found["tests"] == ci.backtest(y, rolled).to_dict()["tests"]
    assert (
        command("backtest", "rolled.csv", "--var", 0.9, "--json").results[0]["rows"]["used"] == 99
    )
    assert "Missing option" in command("backtest", "returns.csv", status=2).err


def test_var_says_nothing_twice(command, returns):
    flags = ("returns.csv", "--column", "a", "--window", 150, "--tau", 0.1, "--method", "combined")
    found = command("var", *flags)
    sentences = [line for line in found.out.splitlines() if line.endswith(".")]
    assert len(sentences) == len(set(sentences)) > 2 and "refit every 2 rows" in found.err
    assert (
        "refit_every=5 has no effect" in command("var", *flags, "--days", 0, "--refit-every", 5).err
    )


def test_var_of_a_book_with_a_regressor(command, returns):
    prices = 100 * (1 + returns[["a", "b"]] / 100).cumprod()
    prices.assign(fear=returns["c"].abs()).to_csv("prices.csv")
    pd.DataFrame({"asset": ["b", "a"], "amount": [-2e6, 5e6]}).to_csv("book.csv", index=False)
    flags = ("--prices", "--positions", "book.csv", "--regressor", "fear", *SHORT[3:], "--json")
    found = command("var", "prices.csv", *flags)
    forecast, own = (item["result"] for item in found.document["leading"])
    book = {"positions": {"b": -2e6, "a": 5e6}, "regressors": returns["c"].abs()}
    expected = ci.risk_forecast(returns[-250:] / 100, tau=0.05, **book)
    np.testing.assert_allclose(forecast["contributions"]["data"], expected.contributions, rtol=1e-5)
    assert own["rows"]["used"] == 40 and len(found.results[1]["table"]["index"]) == 4
    refused = command("var", "prices.csv", *flags, "--forecasts", "book.csv", status=2)
    assert "must not replace an input" in refused.err


def test_the_specification_of_var_runs_as_a_problem(command, returns):
    found = command("var", *SHORT, "--method", "historical", "--tau", 0.1, "--json")
    (again,) = run_problem(
        validate(Problem, found.document["specification"], "it"), [Path()]
    ).outcomes
    assert again.result.to_dict()["comparison"] == found.results[1]
