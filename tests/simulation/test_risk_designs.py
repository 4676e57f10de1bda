import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import convexinf as ci
from convexinf.simulation.designs import risk

FOLDER = Path(__file__).parents[2] / "problems" / "simulations"
FILES = sorted([*FOLDER.glob("caviar_*.toml"), *FOLDER.glob("calibration_risk*.toml")])
DESIGNS = [
    (risk.caviar_example_1, {}),
    (risk.caviar_example_2, {}),
    (risk.caviar_example_2, {"reading": "variance"}),
    (risk.caviar_garch, {}),
]


@pytest.mark.parametrize("tau", [0.01, 0.25, 0.9])
@pytest.mark.parametrize(("design", "options"), DESIGNS)
def test_true_coefficients_give_the_true_quantile(design, options, tau):
    sample = design(rng=0, n=100_000, tau=tau, **options)
    y, path = sample.data["y"], pd.Series(sample.truth["quantiles"])
    assert np.mean(y < path) == pytest.approx(tau, abs=4 * np.sqrt(tau * (1 - tau) / len(y)))
    series = {"q": path, "abs(y)": pd.Series(abs(y)), "x": pd.Series(sample.data.get("regressors"))}
    coef = dict(sample.truth["coef"])
    total = coef.pop("intercept")
    for name, value in coef.items():
        total += value * series[name.split("[")[0]].shift(int(name[-2]))
    np.testing.assert_allclose(total[6:], path[6:], atol=1e-10)


@pytest.mark.parametrize("design", [*dict(DESIGNS), risk.caviar_white_noise, risk.backtest_garch])
def test_designs_follow_their_seed_and_check_their_options(design):
    first, again, other = (design(rng=seed, n=50).data["y"] for seed in (1, 1, 2))
    assert len(first) == 50 and (first == again).all() and (first != other).all()
    for bad in ({"n": 0}, {"n": 10**12}, {"tau": 1}):
        with pytest.raises(ci.InputError):
            design(**bad)


def test_measures_count_a_missing_term_as_an_error():
    sample = risk.caviar_example_1(rng=0)
    partial = ci.caviar(**sample.data, support=["x[t-1]", "x[t-6]"])
    values = risk.caviar_coverage(partial, sample)
    assert (values["exact"], values["covers_q[t-3]"], values["median_error_q[t-3]"]) == (0, 0, 0.6)
    whole = ci.caviar(**sample.data, support=list(sample.truth["coef"]))
    assert risk.caviar_selection(whole, sample)["exact"] == 1


@pytest.mark.filterwarnings("ignore:With .* chi-square")
@pytest.mark.parametrize(
    ("options", "test"), [({"scale": 0.7}, "kupiec"), ({"forecast": "constant"}, "dq")]
)
def test_wrong_forecasts_are_rejected(options, test):
    sample = risk.backtest_garch(rng=0, n=4000, **options)
    assert risk.backtest_rejections(ci.backtest(**sample.data), sample)[test] == 1


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_problem_files_run(path):
    spec = tomllib.loads(path.read_text())
    study = spec["simulation"]
    result = ci.simulate(
        study["design"],
        study["procedure"],
        measure=study["measure"],
        settings=spec.get("settings"),
        grid=spec.get("grid"),
        cells=[spec["cells"][0] | {"replications": 1}],
        rng=0,
    )
    assert result.failures.empty
