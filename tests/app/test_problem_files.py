import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import convexinf as ci
from convexinf.app.problems.keywords import with_objects
from convexinf.app.problems.spec import TableSection, load, validate
from convexinf.app.problems.tables import Tables
from convexinf.simulation.cells import build_cells

PROBLEMS = Path(__file__).parents[2] / "problems"
FILE = """
version = 1
seed = 5
[data.all]
file = "returns.csv"
[[analysis]]
procedure = "dominance_test"
inputs = { x = { from = "all", columns = "a" }, y = { from = "all", columns = "b" } }
options = { n_resamples = 99, scheme = { op = "stationary", block_length = 4 } }
"""


def test_a_file_equals_the_python_call_and_finds_its_data(command, returns, tmp_path, monkeypatch):
    scheme = ci.resampling.Stationary(4)
    expected = ci.dominance_test(returns["a"], returns["b"], n_resamples=99, scheme=scheme, rng=5)
    Path("beside.toml").write_text(FILE, encoding="utf-8-sig")
    assert command("run", "beside.toml", "--json").results == [expected.to_dict()]
    Path("away").mkdir()
    Path("away/study.toml").write_text(FILE)
    assert "--data-dir" in command("run", "away/study.toml", status=2).err
    assert expected.summary() in command("run", "away/study.toml", "--data-dir", tmp_path).out
    monkeypatch.setenv("CONVEXINF_DATA", str(tmp_path))
    assert expected.summary() not in command("run", "away/study.toml", "--seed", 6).out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "version = 2", "version = 1"),
        ("seed = 5", "sead = 5", "Did you mean 'seed'"),
        ("seed = 5", 'seed = "5"', "seed: must be a valid integer; received '5'"),
        ('columns = "a"', 'colums = "a"', "analysis[1].inputs.x: unknown key 'colums'. Did you"),
        ('"dominance_test"', '"dominance_tset"', "Did you mean 'dominance_test'"),
        ('"dominance_test"', '"__import__"', "Unknown procedure"),
        ("n_resamples", "rng", "the key seed"),
        ("block_length", "block_lenght", "Did you mean 'block_length'"),
        ('file = "returns.csv"', 'from = "all"', "made from itself"),
        ('file = "returns.csv"', "", "exactly one of"),
        ('"returns.csv"', '"returns.csv"\ntransform = "eval"', "Unknown transformation 'eval'"),
        ('"returns.csv"', '"returns.csv"\ntransform = "returns"', "needs the key 'units'"),
        (', y = { from = "all", columns = "b" }', "", "needs the key 'y'"),
    ],
)
def test_mistakes_are_named(command, returns, old, new, message):
    Path("bad.toml").write_text(FILE.replace(old, new))
    assert message in command("run", "bad.toml", status=2).err


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        ("percent", lambda frame: frame * 100),
        ("decimal", lambda frame: frame / 100),
        ({"op": "scale", "factor": -2}, lambda frame: -2 * frame),
        (["abs", "log"], lambda frame: np.log(frame.abs())),
        ("diff", lambda frame: frame.diff().dropna()),
        ([{"op": "lags", "lags": [3]}, "drop_leading"], lambda frame: frame.shift(3).dropna()),
        (
            {"op": "subtract", "other": {"file": "returns.csv", "columns": "c"}},
            lambda frame: frame.sub(frame["c"], axis=0),
        ),
    ],
)
def test_transformations(returns, tmp_path, step, expected):
    spec = validate(TableSection, {"file": "returns.csv", "transform": step, "end": 2020}, "table")
    found, wanted = Tables({}, [tmp_path]).build(spec, "t"), expected(returns).loc[:"2020"]
    np.testing.assert_allclose(found, wanted)
    assert list(found.index) == list(wanted.index)


@pytest.mark.parametrize("path", sorted(PROBLEMS.glob("simulations/*.toml")), ids=lambda p: p.stem)
def test_every_simulation_file_names_valid_cells(path):
    study = load(path)
    common = study.simulation.model_dump(exclude={"seed"})
    cells = study.cells and list(map(with_objects, study.cells))
    assert build_cells(common, with_objects(study.settings), study.grid, cells)
    assert study.simulation.seed is not None


def test_simulate_scales_a_file_down_and_resumes(command):
    flags = (PROBLEMS / "simulations/conditional_table_7.toml", "--replications", 1, "--json")
    first = command("simulate", *flags, "--checkpoint", "run.checkpoint").results[0]["table"]
    table = pd.DataFrame(first["data"], columns=first["columns"])
    assert table["replications"].eq(1).all() and table["published"].iloc[-1] == 0.417
    assert (
        command("simulate", *flags, "--checkpoint", "run.checkpoint").results[0]["table"] == first
    )


@pytest.mark.parametrize("path", sorted(PROBLEMS.glob("studies/*.toml")), ids=lambda p: p.stem)
def test_every_study_runs(command, request, path):
    problem = load(path)
    assert problem.source
    if any(table.file for table in problem.data.values()):
        request.getfixturevalue("data_dir")
    # Fewer draws and refits keep this quick; the rest is as shipped.
    text = path.read_text(encoding="utf-8").replace("n_resamples = 499", "n_resamples = 19")
    text = text.replace("window = 500, order = 2", "window = 500, step = 4000, order = 2")
    text = text.replace("refit_every = 10", "refit_every = 250")
    text = text.replace('"riskmetrics"] }', '"riskmetrics"], refit_every = 100 }')
    Path("study.toml").write_text(text, encoding="utf-8")
    found = command("run", "study.toml", "--json")
    assert not re.search("like prices|seem to differ|confidence level|have a gap", found.err)
    assert len(found.results) == sum(1 + len(analysis.then) for analysis in problem.analysis)


def test_several_levels_are_fitted_jointly_rolled_and_saved(command):
    Path("growth.toml").write_text(
        'version = 1\ndata.us = { bundled = "macrodata" }\n[[analysis]]\nprocedure = "rolling"\n'
        'inputs.y = { from = "us", columns = "infl" }\noptions.window = 190\n'
        'model = { loss = "quantile", tau = [0.1, 0.9], noncrossing = false }'
    )
    command("run", "growth.toml", "--forecasts", "out.csv")
    saved, inflation = ci.read_table("out.csv"), ci.data.load_dataset("macrodata")["infl"]
    assert saved.index[-1] == pd.Timestamp("2009-07-01")
    low, high = np.sort(inflation[-191:-1])[[18, 19]]
    assert low - 1e-9 <= saved["0.1"].iloc[-1] <= high + 1e-9
    Path("other.toml").write_text(FILE)
    assert "'rolling'" in command("run", "other.toml", "--forecasts", "out.csv", status=2).err


def test_returns_are_not_shown_under_the_name_of_their_prices(command):
    Path("risk.toml").write_text(
        'version = 1\n[data.r]\nbundled = "sp500"\ncolumns = "Adj Close"\nlast = 300\n'
        'transform = { op = "returns", units = "percent" }\n[[analysis]]\n'
        'procedure = "risk_forecast"\ninputs.y = { from = "r", columns = "Adj Close" }\n'
        'options.method = "historical"'
    )
    shown = " ".join(command("run", "risk.toml").out.split())
    assert shown.count("Adj Close return") == shown.count("Adj Close") > 0
