"""Noticing prices in place of returns, and returns in other units than their factors or rate."""

from __future__ import annotations

import numpy as np
import pandas as pd

from convexinf.data.plausibility import check_plausible


def check_returns(returns: pd.DataFrame, name: str, factors: pd.DataFrame) -> tuple[str, ...]:
    """Warn of prices, or of units unlike those of the factors, whose argument is `name`."""
    if prices := check_plausible({"returns": returns}, returns=["returns"]):
        return prices
    typical = typical_return(returns)
    inputs = {"returns": typical, name: traded(factors, typical)}
    return check_plausible(inputs, same_units=inputs)


def typical_return(returns: pd.DataFrame) -> pd.Series:
    """Give each period's median absolute return, with the sign of the mean.

    Single stocks move so much more than a factor that they would hide a factor of 100.
    """
    known = returns.dropna(how="all")
    sizes = np.sort(np.abs(known.to_numpy()), axis=1)  # NaN sorts last
    middle = sizes[np.arange(len(known)), known.count(axis=1).to_numpy() // 2]
    return (np.sign(known.mean(axis=1)) * middle).reindex(returns.index)


def traded(factors: pd.DataFrame, typical: pd.Series) -> pd.DataFrame:
    """Keep the factors that behave as returns do, since a survey or a rate has its own units.

    They take both signs, have little memory, and move with the assets.
    """
    kept = []
    for column in factors:
        values = factors[column][typical.notna()].dropna()
        if len(values) > 10 and 0.2 < (values < 0).mean() < 0.8:
            with np.errstate(all="ignore"):  # constant returns have no correlation
                kept += [column] * bool(values.autocorr() < 0.5 and abs(values.corr(typical)) > 0.3)
    return factors[kept]


def rate_doubt(returns: pd.DataFrame, rate: pd.Series) -> str | None:
    """Say why a rate of interest seems to be in percent beside returns in decimals, if it does."""
    # Returns change sign, and move by far more than any rate of interest in the same units.
    size, level = returns.abs().mean().median(), rate.mean()
    if not ((returns < 0).sum().sum() > 0.2 * returns.count().sum() and level > size / 2):
        return None
    return (
        f"The risk-free rate must be in the units of the returns; received {rate.name!r}, which "
        f"averages {level:.3g}, and returns that move by only about {size:.3g}."
    )
