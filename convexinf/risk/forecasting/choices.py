"""Warning where the options of a risk forecast do not suit the data."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from convexinf.errors import warn
from convexinf.options import refuse_unused, warn_unused
from convexinf.risk.forecasting.idle import warn_of_zeros
from convexinf.risk.forecasting.inputs import RiskData
from convexinf.risk.forecasting.methods import CONVEX, UNFITTED, Forecaster
from convexinf.risk.forecasting.process import PATHS
from convexinf.text import label

_WILD = 40


def check_suits(
    function: Callable[..., Any], forecaster: Forecaster, data: RiskData
) -> tuple[str, ...]:
    """Refuse regressors that the method cannot use. Warn of what else does not suit it."""
    method, notes = forecaster.method, tuple[str, ...]()
    if method not in CONVEX:
        refuse_unused(f"with method={method!r}", regressors=data.regressors)
        solver = getattr(forecaster.solver, "name", None)
        notes += warn_unused(function, f"with method={method!r}", solver=solver)
    if (y := data.parts(slice(None)).sum(axis=1)).any():
        notes += warn_of_zeros(y, forecaster.window, modelled=method not in UNFITTED)
        notes += _warn_of_a_wild_row(pd.Series(y, data.returns.index))
    return notes + _warn_of_a_far_tail(forecaster)


def _warn_of_a_wild_row(y: pd.Series) -> tuple[str, ...]:
    """Warn of a row so large that it sets the tail alone. No real crash comes near."""
    sizes = (y - y.median()).abs()
    ratio = sizes.max() / sizes[sizes > 0].quantile(0.9)
    message = (
        f"The row {label(sizes.idxmax())} of y is {ratio:,.0f} times the size of a large move, "
        "and can multiply the forecast. If it is an error, correct it."
    )
    return (warn(message),) if ratio > _WILD else ()


def _warn_of_a_far_tail(forecaster: Forecaster) -> tuple[str, ...]:
    """Warn if the quantile lies at the edge of the sample or the simulation that gives it."""
    method, tail = forecaster.method, np.minimum(forecaster.levels, 1 - forecaster.levels).min()
    sampled = method == "historical" or (method == "gjr-fhs" and forecaster.horizon == 1)
    simulated = forecaster.horizon > 1 and method not in UNFITTED
    beyond = tail * (PATHS / 5 if simulated else forecaster.window / forecaster.horizon)
    if beyond >= 2 or not (sampled or simulated):
        return ()
    source = "simulated paths" if simulated else "separate outcomes in the window"
    advice = "." if simulated else ", a longer window or method='combined'."
    message = (
        f"Too few {source} lie beyond a quantile with {tail:g} in its tail, so method {method!r} "
        f"may understate the risk. Use a less extreme tau{advice}"
    )
    return (warn(message),)
