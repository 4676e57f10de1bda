import csv
import re
import shlex
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import typer

import convexinf as ci
from convexinf.app.cli import app

QUICK = ("--seed", 3, "--n-resamples", 99, "--json")
SAME = {"rng": 3, "n_resamples": 99}


def test_help_has_examples_and_loads_no_numerical_library(command):
    for name in typer.main.get_command(app).commands:
        assert f"Example: convexinf {name}" in command(name, "--help").out
    assert command("--version").out == f"convexinf {ci.__version__}\n"
    code = "import sys, convexinf.app.cli; print({'numpy', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_dominance_flags_equal_the_python_calls(command, returns):
    a, b = returns["a"], returns["b"]
    lagged = ci.data.lags(returns, 2).dropna()
    cases = {
        ("--order", 2, "--end", "2020-06"): ci.dominance_test(
            a[:"2020-06"], b[:"2020-06"], order=2, **SAME
        ),
        ("--epsilon", 0.1, "--option", "sampling=independent"): ci.almost_dominance_test(
            a, b, epsilon=0.1, sampling="independent", **SAME
        ),
        ("--lags", 2, "--given", "c"): ci.conditional_dominance_test(a, b, lagged, **SAME),
    }
    for flags, expected in cases.items():
        found = command("dominance", "returns.csv", "--x", " A", "--y", "b", *flags, *QUICK)
        assert found.results == [expected.to_dict()]
    assert found.document["version"] == 1 and found.document["seed"] == 3
    assert found.document["libraries"]["numpy"] == np.__version__
    assert found.document["analyses"][0]["options"]["recipe"] == "calibrated"
    table = command("dominance", "returns.csv", *QUICK)
    assert table.results == [ci.dominance_table(returns, **SAME).to_dict()]


def test_prices_get_a_warning_and_two_files_their_own_names(command, returns):
    for name in "ab":
        (1 + returns[name] / 100).cumprod().rename("Close").to_csv(f"{name}.csv")
    warned = command("dominance", "a.csv", "b.csv", *QUICK).err
    assert "column 'a' of x look like prices" in warned and "--prices" in warned
    found = command("dominance", "a.csv", "b.csv", "--prices", *QUICK)
    assert "prices" not in found.err
    expected = ci.dominance_test(returns["a"][1:], returns["b"][1:], **SAME)
    assert found.results[0]["null"] == expected.null
    assert found.results[0]["statistic"] == pytest.approx(expected.statistic)


def test_an_unseeded_run_tells_how_to_repeat_it(command, returns):
    flags = ("dominance", "returns.csv", "--x", "b", "--y", "c", "--n-resamples", 99)
    first = command(*flags)
    seed = first.err.split("--seed ")[1].split()[0]
    assert command(*flags, "--seed", seed).out == first.out


def test_cspa(command, returns):
    returns.assign(state=np.arange(300) % 17).to_csv("forecasts.csv")
    losses = returns[["a", "b"]].sub(returns["c"], axis=0).abs()
    state = ci.data.lags(pd.Series(np.arange(300) % 17, returns.index, name="state")).dropna()
    flags = ("forecasts.csv", "--outcome", "c", "--loss", "absolute", "--state", "state", *QUICK)
    found = command("cspa", *flags, "--lag-state", "--benchmark", "b").results[0]
    assert found == ci.cspa_test(losses, state, benchmark="b", **SAME).to_dict()
    assert set(command("cspa", *flags).results[0]["included"]) <= {"a", "b"}


def test_var(command, returns):
    flags = ("--window", 250, "--days", 40, "--refit-every", 20, "--forecasts", "q.csv", "--json")
    fit, backtest = command("var", "returns.csv", "--column", "a", "--tau", 0.1, *flags).results
    assert fit["coef"] == ci.caviar(returns["a"][-250:], tau=0.1).to_dict()["coef"]
    expected = ci.rolling_var(returns["a"][-290:], tau=0.1, window=250, refit_every=20)
    np.testing.assert_allclose(ci.read_table("q.csv")["caviar"], expected)
    assert backtest["result"] == "BacktestResult"


def test_var_shortens_its_default_window_for_a_short_file(command, returns):
    found = command("var", "returns.csv", "--column", "a", "--method", "historical", *QUICK)
    assert found.results[1]["n_resamples"] == 99
    assert "windows of 225" in found.err
    assert [result["rows"]["used"] for result in found.results] == [300, 75]


def test_fit_solvers_and_show(command, returns):
    model = ("returns.csv", "--y", "a", "--tau", 0.3, "--constraint", "b + c == 1", "--json")
    assert sum(command("fit", *model).results[0]["coef"]["data"]) == pytest.approx(1)
    assert "CLARABEL" in command("solvers", *model).results[0]["table"]["index"]
    shown = command("show", "returns.csv", "--csv", "copy.csv")
    assert "300 rows from 2020-01-01 to 2021-02-23" in shown.out
    np.testing.assert_array_equal(ci.read_table("copy.csv"), returns)


@pytest.mark.parametrize(
    ("arguments", "status", "message"),
    [
        (("dominance", "absent.csv"), 2, "'absent.csv' must exist"),
        (("dominance", "returns.csv", "--x", "a", "--y", "d"), 2, "Choose from 'a', 'b', 'c'"),
        (("cspa", "returns.csv", "--state", "d"), 2, "Error: The flags must name a column"),
        (("dominance", "returns.csv", "--x", "a"), 2, "--x and --y"),
        (("dominance", "returns.csv", "--option", "ordre=2"), 2, "Did you mean 'order'"),
        (("dominance", "returns.csv", "--read", "dayfrist=true"), 2, "Did you mean 'dayfirst'"),
        (("dominance", "returns.csv", "--start", "2030"), 2, "No data are left"),
        (("dominance", "returns.csv", "--start", "01/02/2020"), 2, "YYYY-MM-DD"),
        (("dominance", "returns.csv", "--csv", "returns.csv"), 2, "must not replace an input"),
        (("dominance", "returns.csv", "--report", "no/folder.html"), 2, "folder that exists"),
        (("dominance", "returns.csv", "--order", "two"), 2, "--order"),
        (("run", "returns.csv"), 2, "must be TOML"),
        (("fit", "returns.csv", "--y", "a", "--constraint", "1 <= b <= 0"), 1, "infeasible"),
    ],
)
def test_errors_are_one_message_with_the_right_status(command, returns, arguments, status, message):
    found = command(*arguments, status=status)
    assert message in found.err and found.out == ""


def test_hostile_names_stay_text_everywhere(command, returns, tmp_path):
    names = ["<script>alert(1)</script>", "[bold]", r"$\x$", "=1+1", "a\x1b[2Jb"]
    values = np.random.default_rng(1).normal(size=(300, 5))
    pd.DataFrame(values, returns.index, names).to_csv("odd.csv")
    outputs = ("--report", "out.html", "--csv", "out.csv")
    for arguments in (("dominance", "--n-resamples", 19), ("fit", "--y", "[bold]"), ("show",)):
        text = command(arguments[0], "odd.csv", *arguments[1:], *outputs).out
        assert all(name in text for name in names[:4]) and "\x1b" not in text
        page = (tmp_path / "out.html").read_text(encoding="utf-8")
        assert "<script" not in page and "&lt;script&gt;alert(1)" in page
        assert "http" not in page.replace("http-equiv", "").split("base64")[0]
        with (tmp_path / "out.csv").open(encoding="utf-8") as file:
            cells = [cell for row in csv.reader(file) for cell in row]
        assert "'=1+1" in cells and not any(cell.startswith("=") for cell in cells)
    assert not list(tmp_path.glob(".*partial"))


def test_the_demo_is_short_and_its_commands_give_its_answers(command, tmp_path, monkeypatch):
    found = command("demo", "--report", "demo.html", "--files", "tour")
    assert len(found.out.splitlines()) <= 60 and "Warning" not in found.err
    assert (tmp_path / "demo.html").read_text(encoding="utf-8").count("<img") == 8
    assert "new or empty folder" in command("demo", "--files", "tour", status=2).err
    monkeypatch.chdir("tour")
    stops = re.findall(r"^\d\. .*?\n(.*?)\n  \$ convexinf (.*?)$", found.out, re.M | re.S)
    assert len(stops) == 8
    for answer, line in stops:
        flags = ["--days", 0] * line.startswith("var")  # its backtest takes seconds
        assert " ".join(answer.split()) in " ".join(command(*shlex.split(line), *flags).out.split())


def test_latex_is_printed_or_written(command, returns, tmp_path):
    flags = ("fit", "returns.csv", "--y", "a")
    expected = ci.Model().fit(returns[["b", "c"]], returns["a"]).to_latex()
    assert expected in command(*flags, "--latex").out
    assert expected in command("fit", "--latex", *flags[1:]).out
    assert "Regression of a" in command(*flags, "--latex", "fit.tex").out
    assert expected in (tmp_path / "fit.tex").read_text(encoding="utf-8")
    assert "must name a file" in command(*flags, "--latex", "--json", status=2).err


def test_a_flag_given_twice_tells_which_value_it_drops(command, returns):
    flags = ("dominance", "returns.csv", "--x", "a", "--y", "c", "--y=b", *QUICK)
    found = command(*flags, "--option", "order=1", "--option", "order=2")
    assert "--y takes one value, so 'b' is used and 'c' dropped." in found.err
    assert "--option order takes one value, so '2' is used and '1' dropped." in found.err
    assert found.results == [ci.dominance_test(returns.a, returns.b, order=2, **SAME).to_dict()]
    both = command(*flags, "--order", 1, "--option", "order=2")
    assert "--order and --option order set the same thing" in both.err
    repeatable = ("--column", "a", "--column", "b", "--order", 2, "--order", 2)
    assert "Warning" not in command("dominance", "returns.csv", *repeatable, *QUICK).err


def test_no_output_replaces_an_input_or_the_checkpoint(command, returns, tmp_path, monkeypatch):
    stored = (tmp_path / "returns.csv").read_text()
    (tmp_path / "sub").mkdir()
    (tmp_path / "link.csv").symlink_to("returns.csv")
    (tmp_path / "sub" / "p.toml").write_text(
        'version = 1\n[[analysis]]\nprocedure = "dominance_table"\n'
        'inputs.prospects = { file = "returns.csv" }'
    )
    (tmp_path / "s.toml").write_text(
        'version = 1\nsimulation = { procedure = "dominance_test", design = "almost_equal" }'
    )
    for flags in (
        ("run", "sub/p.toml", "--data-dir", ".", "--csv", "sub/../returns.csv"),
        ("show", "link.csv", "--report", "returns.csv"),
        ("simulate", "s.toml", "--checkpoint", "o", "--csv", "o"),
        ("simulate", "s.toml", "--checkpoint", "s.toml"),
    ):
        assert "must not replace" in command(*flags, status=2).err
    for target in ("sub", "absent/o", "o" * 300):
        assert repr(target) in command("simulate", "s.toml", "--csv", target, status=2).err
    monkeypatch.setenv("CONVEXINF_DATA", str(tmp_path))
    monkeypatch.chdir("sub")
    refused = command("dominance", "returns.csv", "--csv", "../returns.csv", status=2)
    assert "must not replace" in refused.err
    assert (tmp_path / "returns.csv").read_text() == stored and not (tmp_path / "o").exists()


def test_run_wide_flags_that_nothing_takes_get_a_warning(command, returns):
    flags = ("backtest", "returns.csv", "--y", "a", "--var", "limit", "--level", 0.95)
    returns.assign(limit=1.645).to_csv("returns.csv")
    assert "solver='CLARABEL' has no effect" in command(*flags, "--solver", "CLARABEL").err
    fit = ("fit", "returns.csv", "--y", "a", "--x", "b", "--solver", "CLARABEL")
    assert "no effect" not in command(*fit).err
    assert "n_jobs=2 has no effect" in command("allocate", "returns.csv", "--n-jobs", 2).err


@pytest.mark.parametrize(
    "line",
    [
        "compare --outcome a --benchmark b --method d --state c --lag-state --n-resamples 39",
        "cspa --benchmark b --state c --lag-state --n-resamples 39",
        "fit --y a --x b --lags 1 --window 280",
    ],
)
def test_a_horizon_given_as_an_option_lags_the_tables_too(command, returns, line):
    returns.assign(d=0.0).to_csv("returns.csv")
    flags = (*line.split(), "returns.csv", "--seed", 1, "--json")
    as_option = command(*flags, "--option", "horizon=3").results
    assert as_option == command(*flags, "--horizon", 3).results and "[t-3]" in str(as_option)
