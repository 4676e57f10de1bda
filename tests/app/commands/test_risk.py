import numpy as np
import pytest


@pytest.mark.parametrize("column", [("--column", "Close"), ()])
def test_var_of_prices_speaks_of_the_return_in_percent(command, returns, column):
    (100 * np.exp(returns["a"].cumsum() / 100)).rename("Close").to_csv("prices.csv")
    assert "Close return (%)" in command("var", "prices.csv", *column, "--prices", "--days", 0).out
