import numpy as np
import pandas as pd
import pytest

import convexinf as ci

QUICK = ("--seed", 3, "--n-resamples", 99, "--json")
SAME = {"rng": 3, "n_resamples": 99}


def test_a_long_panel_in_decimals(command):
    rng, months = np.random.default_rng(0), pd.date_range("2000", periods=70, freq="ME")
    factors = pd.DataFrame({"Mkt": rng.normal(0, 4, 70), "RF": rng.random(70)}, months)
    values = np.outer(factors["Mkt"], rng.random(60)) + rng.normal(size=(70, 60))
    wide = pd.DataFrame(values, months).add_prefix("S")
    (wide / 100).stack().rename("ret").rename_axis(["date", "ticker"]).to_csv("panel.csv")
    factors.set_axis(months.strftime("%Y%m")).to_csv("factors.csv")
    call = ("sorts", "panel.csv", "factors.csv", "--factor", "Mkt", "--risk-free", "RF")
    call += ("--window", 24, *QUICK)
    found = command(*call, "--to-percent")
    expected = ci.beta_sorts(wide.sub(factors["RF"], axis=0), factors["Mkt"], window=24, **SAME)
    assert len(found.results) == 5
    assert found.results[1]["statistic"] == pytest.approx(expected.zero_test().statistic)
    assert "percent" not in found.err

    stopped = command(*call, status=2)
    assert stopped.out == ""
    assert "--to-percent" in stopped.err
    assert "--keep-units" in stopped.err
    assert len(command(*call, "--keep-units").results) == 5
