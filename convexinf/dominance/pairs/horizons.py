"""Returns that overlap: compounding them, and the variance that resampled blocks lose."""

import numpy as np

from convexinf.errors import InputError
from convexinf.options import Array
from convexinf.resampling.schemes import lag_weights


def compound(name: str, returns: Array, horizon: int, units: str) -> Array:
    """Compound simple returns over every run of `horizon` rows, keeping their units."""
    whole = 100.0 if units == "percent" else 1.0
    if returns.min() < -whole:
        raise InputError(
            f"{name} must hold simple returns of at least {-whole:g} with units={units!r}; "
            f"received {returns.min():g}. Check the units and any code for missing values."
        )
    growth, product = 1 + returns / whole, np.ones(len(returns))
    # Doubling takes log(horizon) passes, and unlike running sums of logarithms survives -100%.
    with np.errstate(over="ignore", invalid="ignore"):
        done, span = 0, 1
        while done < horizon:
            if horizon & span:
                product = product[: len(growth) - done] * growth[done:]
                done += span
            growth, span = growth[:-span] * growth[span:], 2 * span
        compounded = whole * (product - 1)
    if not np.isfinite(compounded).all():
        raise InputError(
            f"{name} must stay finite when compounded over {horizon:,} rows; received values up to "
            f"{returns.max():g}. Pass returns, not prices."
        )
    return compounded


def block_correction(n: int, block_length: float, overlap: int) -> float:
    """Return the factor that restores the spread of a stationary-bootstrap mean of moving sums.

    Blocks cut the correlation between overlapping rows, and centring on the sample loses more.
    """
    lags, weights = np.arange(1, n), lag_weights(n, block_length)
    kept = (1 + 2 * weights @ np.maximum(1 - lags / overlap, 0)) / overlap
    share = kept - (1 + 2 * weights.sum()) / n
    if share <= 0:
        raise InputError(
            "The sample must be long compared with the horizon and the block length; received "
            f"{n:,} rows, a horizon of {overlap:,} and blocks of {block_length:.4g}. Use a shorter "
            "horizon, or scheme=Stationary(block_length=...) with shorter blocks."
        )
    return float(share**-0.5)
