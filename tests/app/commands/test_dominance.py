from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import convexinf as ci

QUICK, SAME = ("--n-resamples", 39, "--seed", 3), {"n_resamples": 39, "rng": 3}
LONG = ("dominance", "survey.csv", "--x", "income", "--by", "year")
DESIGN = ("--weights", "w", "--cluster", "household", "--strata", "region")


@pytest.fixture
def years(tmp_path):
    """Two years of a survey by name, also saved as one long file."""
    rng, rows = np.random.default_rng(0), np.arange(360)
    table = pd.DataFrame({"year": np.where(rows % 2, 2010, 2020), "note": "not a number"})
    table["household"] = 10**17 + 2 * (rows // 6) + rows % 2  # too long for a float
    table["region"] = np.where(rows < 120, "north", "south")
    table["income"], table["w"] = rng.lognormal([[5], [0]], 0.5, (2, 360)).round(2)
    table.to_csv(tmp_path / "survey.csv", index=False)
    return {str(year): part for year, part in table.groupby("year")}


def arguments(years, *names):
    columns = {"weights": "w", "clusters": "household", "strata": "region"}
    x, y = (years[name]["income"].rename(name) for name in names)
    design = {key: [years[name][column] for name in names] for key, column in columns.items()}
    return {"x": x, "y": y, **design, **SAME}


@pytest.mark.parametrize(
    ("flags", "test", "options"),
    [
        (["--order", 2], ci.dominance_test, {"order": 2}),
        (["--poverty-line", 120], ci.dominance_test, {"support": (None, 120)}),
        (["--epsilon", 0.1], ci.almost_dominance_test, {"epsilon": 0.1}),
        (["--restricted", "--lowest", 90], ci.restricted_dominance_test, {"support": (90, None)}),
        (["--lorenz"], ci.lorenz_dominance_test, {}),
    ],
)
def test_two_groups_of_a_long_file_equal_the_python_call(command, years, flags, test, options):
    found = command(*LONG, *DESIGN, "--group", 2020, "--group", 2010, *flags, *QUICK, "--json")
    assert found.results == [test(**arguments(years, "2020", "2010"), **options).to_dict()]
    assert found.results[0]["clusters"] == [60, 60] and "Warning" not in found.err


@pytest.mark.parametrize("lorenz", [False, True])
def test_without_groups_every_pair_is_tested_both_ways(command, years, lorenz):
    found = command(*LONG, *DESIGN, *["--lorenz"] * lorenz, *QUICK, "--json")
    given = arguments(years, "2010", "2020")
    prospects = {"2010": given.pop("x"), "2020": given.pop("y")}
    assert found.results == [ci.dominance_table(prospects, lorenz=lorenz, **given).to_dict()]


def test_two_files_and_two_columns_take_the_design_too(command, years):
    for name, part in years.items():
        part.assign(net=part["income"] ** 0.9).to_csv(f"{name}.csv", index=False)
    flags = ("--x", "income", *DESIGN, *QUICK, "--json")
    found = command("dominance", "2020.csv", "2010.csv", "--y", "income", *flags).results[0]
    assert found == ci.dominance_test(**arguments(years, "2020", "2010")).to_dict()
    found = command("dominance", "2020.csv", "--y", "net", *flags).results[0]
    assert (found["sampling"], found["clusters"], found["weighted"]) == ("joint", [60, 60], True)


def test_a_problem_file_selects_rows_and_splits_groups(command, years):
    Path("study.toml").write_text("""
        version = 1
        seed = 3
        [data.south]
        file = "survey.csv"
        read = { text_columns = ["household", "year"], date_column = false }
        transform = { op = "select", column = "region", values = "south" }
        [[analysis]]
        procedure = "dominance_test"
        options = { n_resamples = 39 }
        groups = {table="south", outcome="income", by="year", keep=[2020, 2010], weights="w"}
    """)
    south = {name: part[part["region"] == "south"] for name, part in years.items()}
    expected = ci.dominance_test(
        **arguments(south, "2020", "2010") | {"clusters": None, "strata": None}
    )
    assert command("run", "study.toml", "--json").results == [expected.to_dict()]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--group", 2020, "--group", 2011], "Did you mean '2010'"),
        (["--group", 2020], "at least two groups"),
        (["--weights", "weight"], "'weight'"),
        (["--y", "w"], "A long file must have --x"),
        (["--lorenz", "--order", 2], "--lorenz must not come with"),
        (["--restricted", "--epsilon", 0.1], "--restricted must not come with"),
        (
            ["--replicate-weights", "rep", "--replicate-scale", "4/"],
            "must be a number or a fraction",
        ),
        (["--replicate-weights", "rep", "--replicate-scale", 1], "named 'rep' and a number"),
        (["--lags", 1], "A survey's flags must not come with"),
        (["--cluster", "region", "--strata", "region"], "at least 2 clusters"),
    ],
)
def test_errors(command, years, flags, message):
    assert message in command(*LONG, *flags, status=2).err


def test_two_columns_stay_paired_beside_a_column_of_years(command, years):
    table = pd.concat(years.values()).eval("net = income ** 0.9")
    table.to_csv("dated.csv", index=False)
    table.drop(columns="year").to_csv("undated.csv", index=False)
    flags = ("--x", "net", "--y", "income", "--weights", "w", "--lorenz", *QUICK, "--json")
    dated, undated = (command("dominance", name, *flags) for name in ("dated.csv", "undated.csv"))
    assert dated.results == undated.results and dated.results[0]["sampling"] == "paired"
    assert "Warning" not in dated.err


def test_a_table_of_poverty_states_its_line_and_the_headcounts(command, years):
    text = command(*LONG, *DESIGN, "--poverty-line", 120, "--order", 2, *QUICK).out
    assert "the row dominates the column at order 2 up to 120" in text
    lines = text.split("Share at or below 120")[1].splitlines()[2:4]
    for line, (year, rows) in zip(lines, years.items(), strict=True):
        share = np.average(rows["income"] <= 120, weights=rows["w"])
        assert line.split()[:2] == [year, f"{share:.4g}"]
    lines = text.split("Poverty gap at 120")[1].splitlines()[2:4]
    for line, (year, rows) in zip(lines, years.items(), strict=True):
        gap = np.average(np.maximum(1 - rows["income"] / 120, 0), weights=rows["w"])
        assert line.split()[:2] == [year, f"{gap:.4g}"]


@pytest.mark.filterwarnings("ignore:.*large-sample theory")
def test_groups_that_are_not_kept_stay_in_the_design(command, years):
    table = years["2010"].reset_index(drop=True)
    table["kind"] = np.where(table.index % 9 < 3, "c", np.where(table.index % 2, "a", "b"))
    table.to_csv("kinds.csv", index=False)
    flags = ("--x", "income", "--by", "kind", "--group", "a", "--group", "b", *DESIGN, *QUICK)
    text = command("dominance", "kinds.csv", *flags, "--poverty-line", 150).out
    expected = ci.dominance_test(
        *[table["income"]] * 2,
        weights=[table["w"] * (table["kind"] == kind) for kind in "ab"],
        clusters=[table["household"]] * 2,
        strata=[table["region"]] * 2,
    ).curves(150)
    line = text.split("Share at or below 150")[1].splitlines()[2]
    assert line.split() == ["a", *(f"{value:.4g}" for value in expected.iloc[0, :2])]


def test_a_missing_code_is_dropped(command, years):
    code = years["2010"]["income"].iloc[0]
    found = command(*LONG, "--group", 2010, "--group", 2020, "--missing-code", code, "--json")
    assert found.results[0]["sizes"] == [179, 180]


def test_a_restricted_table_equals_the_python_call(command, years):
    found = command(*LONG, *DESIGN, "--restricted", *QUICK, "--json")
    given = arguments(years, "2010", "2020")
    samples = {"2010": given.pop("x"), "2020": given.pop("y")}
    assert found.results == [ci.dominance_table(samples, restricted=True, **given).to_dict()]


def test_every_layout_of_files_takes_replicate_weights(command, years):
    rng, names = np.random.default_rng(0), [f"REP{r}" for r in range(1, 41)]
    for name, part in years.items():
        part[names] = (part[["w"]].to_numpy() * rng.choice([0.5, 1.5], (180, 40))).round(3)
        part.assign(REP=1).to_csv(f"{name}.csv", index=False)
    pd.concat(years.values()).to_csv("survey.csv", index=False)
    incomes, weights, tables = ({k: v[c] for k, v in years.items()} for c in ("income", "w", names))
    design = {"weights": weights, "replicate_weights": tables, "replicate_scale": 0.1}
    flags = ("--x", "income", "--weights", "w", "--replicate-weights", "rep")
    flags += ("--replicate-scale", "4/40", "--json")
    expected = ci.welfare_indices(incomes, median_share=0.6, **design).to_dict()
    for files in (("survey.csv", "--by", "year"), ("2010.csv", "2020.csv")):
        assert command("welfare", *files, *flags, "--median-share", 0.6).results == [expected]
    alone = ci.welfare_indices(
        {"income": incomes["2010"]},
        weights=weights["2010"],
        replicate_weights=tables["2010"],
        replicate_scale=0.1,
    )
    assert command("welfare", "2010.csv", *flags).results == [alone.to_dict()]
    found = command("dominance", "survey.csv", "--by", "year", *flags, *QUICK).results
    assert found == [ci.dominance_table(incomes, **design, **SAME).to_dict()]


@pytest.mark.parametrize(
    "samples",
    [
        'groups = {table="kept", outcome="income", by="year", clusters="id", strata="region"}',
        'inputs.samples = {from="kept", columns="income"}\n'
        'inputs.strata = {from="kept", columns="region"}',
    ],
)
@pytest.mark.parametrize(("column", "value"), [("sex", "f"), ("region", "south")])
def test_selecting_a_subgroup_of_a_design_warns(command, years, samples, column, value):
    table = pd.concat(years.values()).assign(id=np.arange(360) // 3, sex=["f", "m"] * 180)
    table.to_csv("survey.csv", index=False)
    Path("study.toml").write_text(f"""
        version = 1
        data.all = {{ file = "survey.csv", read.date_column = false }}
        data.kept = {{ from = "some" }}
        [data.some]
        from = "all"
        transform = {{ op = "select", column = "{column}", values = "{value}" }}
        [[analysis]]
        procedure = "welfare_indices"
        {samples}
    """)
    found = command("run", "study.toml", "--json")
    for text in (found.err, " ".join(found.document["notes"])):
        assert ("by and keep" in text) == (column == "sex")
