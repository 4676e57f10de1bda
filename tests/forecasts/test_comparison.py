import functools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import convexinf as ci

FEW = {"n_resamples": 199, "rng": 2}
run = functools.partial(ci.compare_forecasts, benchmark="steady", **FEW)


@pytest.fixture
def data():
    """ "nimble" is the best on average, but "steady" is better where stress is low."""
    rng, dates = np.random.default_rng(0), pd.bdate_range("2015", periods=500)
    stress = pd.Series(rng.uniform(0, 10, 500), dates, name="stress")
    outcome = pd.Series(rng.normal(size=500), dates, name="y")
    sizes = {"steady": 0.2 + 0.2 * stress, "nimble": 1.0, "naive": 2.0}
    forecasts = {name: outcome + rng.normal(0, size, 500) for name, size in sizes.items()}
    return outcome, pd.DataFrame(forecasts), stress


@pytest.mark.parametrize("options", [{}, {"horizon": 5}, {"recipe": "paper", "alpha": 0.1}])
def test_each_column_is_the_separate_call(data, options):
    outcome, forecasts, stress = data
    found = run(*data, loss="absolute", **options)
    losses, table = forecasts.sub(outcome, axis=0).abs(), found.table
    np.testing.assert_allclose(table["mean_loss"], losses.mean())
    np.testing.assert_allclose(table["ratio"], losses.mean() / losses["steady"].mean())
    assert np.isnan(table.loc["steady", "pvalue"])
    for rival in ("nimble", "naive"):
        pair = ci.diebold_mariano_test(losses[["steady", rival]], benchmark=0, **options)
        assert table.loc[rival, "pvalue"] == pair.pvalue
    average = ci.model_confidence_set(losses, **FEW, **options)
    conditional = ci.superior_set(losses, stress, pairwise=False, **FEW, **options)
    assert found.average.pvalues.equals(average.pvalues)
    assert found.conditional.pvalues.equals(conditional.pvalues)
    assert list(table.index[table["average_set"]]) == average.included
    assert list(table.index[table["conditional_set"]]) == conditional.included


@pytest.mark.filterwarnings("error::convexinf.ConvexinfWarning")
def test_summary_and_plot(data, check_result):
    found = run(*data)
    check_result(found)
    assert found.summary().endswith("on average is nimble, and no method is best in every state.")
    ends = {line.get_label(): line.get_ydata()[-1] for line in found.plot().lines}
    plt.close()
    assert ends["nimble"] == pytest.approx(500 * found.table.loc["nimble", "difference"])
    assert "conditional_set" not in run(*data[:2]).table


def test_every_column_uses_the_same_dates(data):
    outcome, forecasts, stress = data
    forecasts.iloc[7, 1] = np.nan
    found = run(outcome, forecasts, stress[100:], missing="drop")
    assert found.table.equals(run(outcome[100:], forecasts[100:], stress).table)
    assert (found.rows.used, found.rows.unmatched, found.rows.missing) == (400, 99, 1)


def test_a_state_without_labels_follows_its_rows(data):
    outcome, forecasts, stress = data
    outcome.iloc[7] = np.nan
    expected = run(*data, missing="drop").conditional.methods
    found = run(outcome[::-1], forecasts[::-1], stress.to_numpy()[::-1], missing="drop")
    pd.testing.assert_frame_equal(found.conditional.methods, expected)


def test_a_loss_without_a_natural_zero_has_no_ratio(data):
    outcome = data[0]
    quantiles = pd.DataFrame({"steady": -1.64, "bold": -0.5}, outcome.index)
    found = run(outcome, quantiles, loss="fz0", tau=0.05, shortfalls=quantiles - 0.4)
    assert found.table["ratio"].isna().all()
    assert "Difference" in found.summary()
    assert found.average.included == ["steady"]


def test_a_column_that_is_no_forecast_is_named(data):
    outcome, forecasts, stress = data
    with pytest.warns(ci.ConvexinfWarning, match="mean loss of stress is over 10 times"):
        run(outcome, forecasts.assign(stress=stress))
    with pytest.raises(ci.InputError, match="2 or more methods"):
        run(outcome, forecasts["steady"])


def test_copies_are_not_said_to_be_left_out(data):
    outcome, forecasts, stress = data
    found = run(outcome, forecasts.assign(copy=forecasts["steady"]), stress)
    assert "identical" in found.summary() and "Left out" not in found.summary()
    with pytest.warns(ci.ConvexinfWarning, match="leak equals the outcome"):
        run(outcome, forecasts.assign(leak=outcome))


@pytest.mark.filterwarnings("error::convexinf.ConvexinfWarning")
def test_forecasts_of_sums_need_summed_outcomes(data):
    y, options = data[0], {"loss": "check", "tau": 0.1}
    made = ci.rolling_risk(y, tau=0.1, window=100, horizon=3, method="riskmetrics")["quantile"]
    with pytest.warns(ci.ConvexinfWarning, match=r"rolling\(3\).sum"):
        run(y, {"steady": made, "wide": 1.1 * made}, horizon=3, **options)
    for forecasts in (made, made[::3]):
        ci.forecast_losses(y.rolling(3).sum()[forecasts.index], forecasts, **options)
