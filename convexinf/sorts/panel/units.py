"""Noticing prices in place of returns, and returns in other units than their factors or rate."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from convexinf.data.dates.calendar import periods_per_year
from convexinf.data.plausibility import check_plausible, code_doubt, unit_doubt
from convexinf.errors import warn
from convexinf.options import Array
from convexinf.sorts.panel.records import Records


def in_percent(returns: pd.DataFrame) -> bool:
    """Tell whether returns must be in percent: as decimals, they would lose all or swing wildly."""
    values = returns.to_numpy()[:: 1 + len(returns) // 100]
    known = values[~np.isnan(values)]
    yearly = np.abs(known).sum() * np.sqrt(periods_per_year(returns.index) or 12)
    return bool((known < -1).sum() > 0.02 * len(known) or yearly > 1.5 * len(known))


def check_codes(panels: Mapping[str, Records]) -> tuple[str, ...]:
    """Warn of values such as -99.99. A sample of each panel tells whether to count them all."""
    samples = {name: p.values[:: 1 + len(p.values) // 50_000] for name, p in panels.items()}
    coded = [name for name, values in samples.items() if code_doubt({name: pd.DataFrame(values)})]
    doubt = code_doubt({name: pd.DataFrame(panels[name].values) for name in coded})
    return (warn(doubt),) if doubt else ()


def check_returns(returns: pd.DataFrame, name: str, factors: pd.DataFrame) -> tuple[str, ...]:
    """Warn of prices, or of units unlike those of the factors, whose argument is `name`."""
    positive = returns.loc[:, ~(returns.to_numpy() <= 0).any(axis=0)]
    if prices := check_plausible({"returns": positive}, returns=["returns"]):
        return prices
    doubt = factor_doubt(returns, name, factors)
    return (warn(doubt),) if doubt else ()


def factor_doubt(returns: pd.DataFrame, name: str, factors: pd.DataFrame) -> str | None:
    """Say why factors that are returns seem to be in other units than the assets', if they do."""
    if not factors.shape[1]:
        return None
    typical = _typical_return(returns.to_numpy())
    traded = [_is_traded(values, typical) for values in factors.to_numpy().T]
    return unit_doubt({"returns": pd.DataFrame(typical), name: factors.loc[:, traded]})


def _typical_return(returns: Array) -> Array:
    """Give each period's median absolute return, with the sign of the mean.

    Single stocks move so much more than a factor that they would hide a factor of 100.
    """
    sizes, number = np.sort(np.abs(returns), axis=1), (~np.isnan(returns)).sum(axis=1)
    middle = sizes[np.arange(len(sizes)), number // 2]  # NaN sorts last
    return np.asarray(np.sign(np.nansum(returns, axis=1)) * middle)


def _is_traded(factor: Array, typical: Array) -> bool:
    """Tell whether a factor behaves as a return does, since a survey has units of its own.

    A return takes both signs, has little memory, and moves with the assets.
    """
    known = ~np.isnan(factor + typical)
    factor, typical = factor[known], typical[known]
    if len(factor) <= 10 or not 0.2 < (factor < 0).mean() < 0.8:
        return False
    with np.errstate(all="ignore"):  # constant returns have no correlation
        _, memory, comovement = np.corrcoef([factor[1:], factor[:-1], typical[1:]])[0]
    return bool(memory < 0.5 and abs(comovement) > 0.3)


def rate_doubt(returns: pd.DataFrame, rate: pd.Series) -> str | None:
    """Say why a rate of interest seems to be in percent beside returns in decimals, if it does."""
    # Returns change sign, and move by far more than any rate of interest in the same units.
    size, level = returns.abs().mean().median(), rate.mean()
    if (returns < 0).sum().sum() <= 0.2 * returns.count().sum():
        return None
    if level > size / 2:
        found = f"averages {level:.3g}"
    elif step := _coarse_step(returns.index, size, rate):
        found = f"moves in steps of {step:.3g}"
    else:
        return None
    return (
        f"The risk-free rate must be in the units of the returns; received {rate.name!r}, which "
        f"{found}, and returns that move by only about {size:.3g}."
    )


def _coarse_step(index: pd.Index, size: float, rate: pd.Series) -> float | None:
    """Give a rate's finest step if, in the returns' decimals, it is over ten points a year.

    From 2009 to 2016 French's rate in percent is 0, 0.01 or 0.02, so its level shows nothing.
    """
    steps = np.diff(np.unique(rate.dropna().round(8)))
    if not (steps.size and (per_year := periods_per_year(index))):
        return None
    decimals = size * np.sqrt(per_year) < 0.75
    return float(steps.min()) if decimals and steps.min() * per_year > 0.1 else None
