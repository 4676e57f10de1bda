"""A design for the backtests of shortfalls and of long horizons."""

from __future__ import annotations

import functools
from typing import Any, Literal

import numpy as np
from scipy.special import ndtri, stdtrit

from convexinf.data.inputs import as_array
from convexinf.options import (
    MAX_RESAMPLES,
    Array,
    Seed,
    check_choice,
    check_int,
    check_number,
    check_probability,
    check_rng,
)
from convexinf.risk.forecasting.shocks import Observed
from convexinf.simulation.sample import Sample

_START_UP, _PATHS, _CONSTANT = 200, 400_000, 0.03
_LEVELS = (np.arange(100_000) + 0.5) / 100_000
_SCALES = np.geomspace(0.2, 50, 16)


def backtest_leverage(
    *,
    rng: Seed = None,
    n: int = 500,
    tau: float = 0.025,
    horizon: int = 1,
    shocks: Any = "normal",
    forecast: Literal["correct", "constant"] = "correct",
    scale: float = 1.0,
    depth: float = 1.0,
) -> Sample:
    """Draw returns ``y_t = s_t z_t``, with n forecasts of their quantile and shortfall.

    The scale is ``s_t = 0.03 + 0.03 max(y_{t-1}, 0) + 0.15 max(-y_{t-1}, 0) + 0.9 s_{t-1}``. z has
    variance 1, and is "normal", "t3", "t5", or drawn from an array of residuals. "correct"
    forecasts are the true ones for the sum over the horizon, and "constant" ones are their means.
    `depth` multiplies the distance from quantile to shortfall, and `scale` then multiplies both.
    """
    generator, tau = check_rng(rng), check_probability("tau", tau, 0.5)
    horizon = check_int("horizon", horizon, 1, 250)
    rows = check_int("n", n, 1, MAX_RESAMPLES) + horizon - 1
    check_choice("forecast", forecast, ("correct", "constant"))
    scale = check_number("scale", scale, 0, strict=True)
    depth = check_number("depth", depth, 0, strict=True)
    law = shocks if isinstance(shocks, str) else as_array("shocks", shocks).tobytes()
    z, sizes = generator.choice(_pool(law), _START_UP + rows), [1.0]
    for growth in _growth(z[:-1]).tolist():
        sizes.append(_CONSTANT + growth * sizes[-1])
    # A forecast is labelled by its last row, and knows the scale of its first.
    known = np.array(sizes[_START_UP - horizon + 1 :][:rows])
    q, e = (
        known * np.interp(1 / known, 1 / _SCALES[::-1], ratio[::-1])
        for ratio in _ratios(law, tau, horizon)
    )
    truth = {"quantiles": q, "shortfalls": e}
    if forecast == "constant":
        q, e = np.full(rows, q.mean()), np.full(rows, e.mean())
    given = {"quantiles": scale * q, "shortfalls": scale * (q + depth * (e - q))}
    y = (z * sizes)[_START_UP:]
    return Sample(data={"y": y, **given, "tau": tau, "horizon": horizon}, truth=truth)


def _growth(z: Array) -> Array:
    return np.asarray(0.9 + 0.03 * np.maximum(z, 0) + 0.15 * np.maximum(-z, 0))


@functools.lru_cache(maxsize=8)
def _pool(law: str | bytes) -> Array:
    if isinstance(law, bytes):
        pool = np.frombuffer(law)
    elif check_choice("shocks, if not data,", law, ("normal", "t3", "t5")) == "normal":
        pool = ndtri(_LEVELS)
    else:
        pool = stdtrit(int(law[1]), _LEVELS)
    return np.asarray(pool / pool.std())


@functools.lru_cache(maxsize=32)
def _ratios(law: str | bytes, tau: float, horizon: int) -> Array:
    """Return the true quantile and shortfall of the sum, over the first scale, at `_SCALES`."""
    # The sum is a s + b in the first scale s, so one set of paths serves every s.
    pool, generator = _pool(law), np.random.default_rng(0)
    size, total = np.array([[1.0], [0.0]]), np.zeros((2, 1))
    for _ in range(horizon):
        z = pool if horizon == 1 else generator.choice(pool, _PATHS)
        total, size = total + size * z, size * _growth(z) + [[0.0], [_CONSTANT]]
    sums, level = (Observed(total[0] + total[1] / s) for s in _SCALES), np.array([tau])
    return np.array([[*one.quantiles(level), *one.shortfalls(level)] for one in sums]).T
