import numpy as np
import pandas as pd
import pytest

import convexinf as ci


@pytest.fixture
def firms(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"size": rng.normal(size=120).round(3)})
    table["region"] = rng.choice(["east", "north", "west"], 120)
    table["firm"] = [f"f{number}" for number in rng.integers(0, 20, 120)]
    table["ret"] = (table["size"] + (table["region"] == "north") + rng.normal(size=120)).round(3)
    table.to_csv(tmp_path / "firms.csv", index=False)
    return table


def test_categories_and_clusters_give_the_table_that_python_does(command, firms):
    flags = ("fit", "firms.csv", "--y", "ret", "--categorical", "region", "--cluster", "firm")
    expected = ci.Model().fit_formula("ret ~ size + region", firms).inference(groups="firm")
    printed = command(*flags).out
    assert str(expected) in printed
    assert printed.count(str(expected).splitlines()[-1]) == 1
    assert "HC2" not in printed  # the fit's own summary shows the errors that were asked for
    assert str(expected) in command(*flags, "--x", "size", "--cov", "cluster").out


def test_the_dates_of_a_panel_can_be_dummies_or_clusters(command, firms, tmp_path):
    firms = firms.assign(year=2000 + np.arange(120) % 12)[["year", "firm", "size", "ret"]]
    firms.to_csv(tmp_path / "panel.csv", index=False)
    flags = ("fit", "panel.csv", "--y", "ret", "--x", "size", "--target", "size")
    for formula, groups, more in [
        ("ret ~ size", "year", ()),
        ("ret ~ size + C(year)", "firm", ("--categorical", "year")),
    ]:
        expected = ci.Model().fit_formula(formula, firms).inference(groups=groups, targets="size")
        printed = command(*flags, "--cluster", groups, *more).out
        assert str(expected) in printed
        assert "n/a" not in printed  # terms that were not asked about are left out


def test_weights_a_recipe_and_a_test_of_constraints(command, firms, tmp_path):
    firms = firms.drop(columns="firm").assign(w=np.arange(1, 121))
    firms.to_csv(tmp_path / "firms.csv", index=False)
    null = ["region >= 0.5", "size == 1"]
    errors = ci.Model().fit_formula("ret ~ size + region", firms, sample_weight="w")
    expected = errors.inference(alpha=0.1, recipe="paper").test(null, rng=1)
    flags = ("--categorical", "region", "--weights", "w", "--recipe", "paper", "--alpha", 0.1)
    tests = ("--test", null[0], "--test", null[1], "--seed", 1)
    assert str(expected) in command("fit", "firms.csv", "--y", "ret", *flags, *tests).out


def test_cov_lags_and_targets(command, returns):
    flags = ("fit", "returns.csv", "--y", "a", "--json")
    assert len(command(*flags).results[0]["std_errors"]["data"]) == 3
    assert command(*flags, "--cov", "robust").results[1]["cov"] == "robust"
    assert "3 lags" in command(*flags, "--hac-lags", "3").results[1]["method"]
    found = command(*flags, "--penalty", "lasso", "--strength", "0.001", "--target", "b").results
    assert "outcome" in found[1]["programs"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--x", "region"), "--categorical"),
        (("--x", "size", "--cov", "cluster"), "--cluster COLUMN"),
        (("--x", "size", "--cov", "robust", "--penalty", "lasso"), "--target"),
        (("--categorical", "region", "--lags", "1"), "--lags"),
        (("--x", "np.log(size)"), "must name a column"),
    ],
)
def test_refusals_name_the_flag(command, firms, flags, message):
    assert message in " ".join(
        command("fit", "firms.csv", "--y", "ret", *flags, status=2).err.split()
    )


def test_a_problem_file_declares_categories_clusters_and_a_concave_penalty(
    command, firms, tmp_path
):
    (tmp_path / "problem.toml").write_text(
        """
        version = 1
        data.firms.file = "firms.csv"
        [[analysis]]
        procedure = "fit"
        inputs.X = { from = "firms", columns = ["size", "region"], categorical = "region" }
        inputs.y = { from = "firms", columns = "ret" }
        model = { penalty = "mcp", gamma = 2.5 }
        [[analysis.then]]
        op = "inference"
        targets = "region"
        groups = { from = "firms", columns = "firm" }
        """
    )
    fit, errors = command("run", "problem.toml", "--json").results
    assert "MCP('bic', gamma=2.5)" in fit["model"]
    assert errors["method"] == "clustered in 20 groups (CR2)"


@pytest.mark.parametrize(
    ("procedure", "model", "status", "words"),
    [
        ("fit", 'kind = "location-scale", scale_constraints = "b >= 0"', 0, "scale"),
        ("path", 'kind = "location-scale"', 2, "no path"),
        ("fit", 'kind = "location-scale", penalty = "lasso"', 2, "no key 'penalty'"),
        ("fit", 'scale_constraints = "b >= 0"', 2, "kind = 'location-scale'"),
    ],
)
def test_a_location_scale_model(command, returns, tmp_path, procedure, model, status, words):
    (tmp_path / "problem.toml").write_text(
        f"""
        version = 1
        [[analysis]]
        procedure = "{procedure}"
        inputs.X = {{ file = "returns.csv", columns = ["b", "c"] }}
        inputs.y = {{ file = "returns.csv", columns = "a" }}
        model = {{ {model} }}
        """
    )
    done = command("run", "problem.toml", status=status)
    assert words in " ".join((done.out + done.err).split())


def test_lags_stay_within_the_cluster_of_an_undated_file(command, firms):
    lagged = firms.groupby("firm")[["size"]].shift().add_suffix("[t-1]").dropna()
    expected = ci.Model().fit(lagged, firms["ret"])
    flags = ("--y", "ret", "--x", "size", "--lags", 1, "--cluster", "firm", "--json")
    found = command("fit", "firms.csv", *flags).results[0]
    assert found["coef"]["data"] == pytest.approx(expected.coef.tolist())
    assert found["rows"]["used"] == 100


def test_a_rolled_model_is_saved_as_python_forecasts_it(command, returns):
    X = ci.data.lags(returns[["b"]], [2, 3]).dropna()
    options = {"window": 200, "horizon": 2, "refit_every": 25, "expanding": True}
    expected = ci.JointQuantiles([0.1, 0.3]).rolling(X, returns["a"], **options).recalibrated()
    flags = "--y a --x b --lags 2 --tau 0.1 --tau 0.3 --window 200 --horizon 2 --refit-every 25"
    flags += " --expanding --recalibrate --forecasts out.csv"
    assert str(expected) in command("fit", "returns.csv", *flags.split()).out
    saved = ci.read_table("out.csv")
    assert saved.columns.tolist() == ["a", "0.1", "0.3"]
    np.testing.assert_allclose(saved, expected.to_frame())
    assert saved.index.equals(expected.outcome.index)
    assert "--window" in command("fit", "returns.csv", "--y", "a", "--expanding", status=2).err


@pytest.fixture
def panel():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"firm": np.repeat(range(20), 8), "year": np.tile(range(2000, 2008), 20)})
    return table.assign(x=rng.normal(size=160).round(3), y=rng.normal(size=160).round(3))


@pytest.mark.parametrize("period", ["t", "year"])
def test_lags_stay_within_firms_whichever_cluster_comes_first(command, panel, period):
    if period == "year":  # a dated panel may have gaps, in any order
        panel = panel.drop(index=[3, 50]).sample(frac=1, random_state=0)
    pairs = panel.merge(panel.assign(year=panel["year"] + 1), on=["firm", "year"])
    slope = np.polyfit(pairs["x_y"], pairs["y_x"], 1)[0]
    panel.rename(columns={"year": period}).to_csv("panel.csv", index=False)
    flags = ("fit", "panel.csv", "--y", "y", "--x", "x", "--lags", 1, "--missing", "drop")
    for first, second in [("firm", period), (period, "firm")]:
        found = command(*flags, "--cluster", first, "--cluster", second, "--json").results[0]
        assert found["coef"]["data"] == pytest.approx([slope])
        assert found["rows"]["used"] == len(pairs)
    assert "only clusters of periods" in command(*flags, "--cluster", period, status=2).err


def test_a_rolled_model_says_what_it_takes_as_known(command, returns):
    flags = ("fit", "returns.csv", "--y", "a", "--window", 290)
    assert "add --lags" in command(*flags).out
    assert "add --lags" not in command(*flags, "--intercept-only", "--forecasts", "mean.csv").out
    expected = returns["a"].rolling(290).mean().shift().dropna()
    np.testing.assert_allclose(ci.read_table("mean.csv")["forecast"], expected)
