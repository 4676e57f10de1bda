import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import convexinf as ci

pytestmark = pytest.mark.filterwarnings("ignore:With recipe='paper'")


@pytest.fixture
def data():
    rng = np.random.default_rng(0)
    index = pd.period_range("2000-01", periods=80, freq="M")
    z = pd.DataFrame(rng.normal(size=(80, 2)), index, ["signal", "noise"])
    return z["signal"].shift(fill_value=0) + rng.normal(size=80), z


@pytest.mark.parametrize(("recipe", "lag"), [("calibrated", 3), ("paper", 1)])
@pytest.mark.parametrize("gap", [[], ["2001-03", "2005-02"]])
def test_matches_refitting_at_every_origin(data, recipe, lag, gap):
    returns, z = data[0].drop(gap), data[1]
    y = returns.reindex(z.index).rolling(3).sum().shift(-3).drop(gap).dropna()
    errors = []
    for origin in y["2003-01":].index:
        past = y[: origin - lag]
        line = np.polyfit(z["signal"][past.index], past, 1)
        errors.append([y[origin] - np.polyval(line, z["signal"][origin]), y[origin] - past.mean()])
    ours, benchmark = np.square(errors).sum(axis=0)
    result = ci.predictive_r2(returns, z, horizons=3, first_forecast="2003-01", recipe=recipe)
    assert result.n_forecasts[3] == len(errors)
    assert result.out_of_sample.loc["signal", 3] == pytest.approx(1 - ours / benchmark)
    assert result.in_sample.loc["signal", 3] == pytest.approx(y.corr(z["signal"]) ** 2)


def test_units_solvers_and_presentation(data, counting_solver, check_result):
    returns, z = data
    result = ci.predictive_r2(returns, z, horizons=[1, 6])
    for other in (
        ci.predictive_r2(returns / 100, z * 1e3 + 1e6, horizons=[1, 6]),
        ci.predictive_r2(returns.tolist(), z.to_numpy(), horizons=[6, 1]),
        ci.predictive_r2(returns, z, horizons=[1, 6], solver=counting_solver),
    ):
        assert_allclose(other.in_sample, result.in_sample, atol=1e-9)
        assert_allclose(other.out_of_sample, result.out_of_sample, atol=1e-9)
    assert counting_solver.steps.count("forecast") == 2 * result.n_forecasts.sum()
    check_result(result)


def test_outcomes_may_run_past_the_last_predictor(data):
    returns, z = data
    whole, cut = (
        ci.predictive_r2(returns, p, horizons=6, first_forecast=200301) for p in (z, z[:-6])
    )
    assert_allclose(cut.out_of_sample, whole.out_of_sample)


def test_bad_input(data):
    returns, z = data
    holed = returns.mask(returns.index == "2001-01")
    assert ci.predictive_r2(holed, z, horizons=1, missing="drop").rows.missing == 1
    for arguments, options, message in [
        ((holed, z), {}, "missing='drop'"),
        ((returns, z * 0), {}, "must vary"),
        ((z, z), {}, "single series"),
        (data, {"horizons": 10**12}, "horizons"),
        (data, {"horizons": []}, "horizons"),
        (data, {"first_forecast": "2000-03"}, "origins to train on"),
        (data, {"first_forecast": "soon"}, "one of the periods"),
    ]:
        with pytest.raises(ci.InputError, match=message):
            ci.predictive_r2(*arguments, **options)
