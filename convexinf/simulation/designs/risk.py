"""Designs and measures for CAViaR selection and for the backtests.

Each CAViaR design passes `tau` to the procedure with its data, and its truth holds the nonzero
coefficients under "coef" and the quantile of the period after the sample under "forecast".
"""

from __future__ import annotations

import functools
import math
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri

from convexinf.deferred import integrate, optimize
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
from convexinf.risk.recursion import filtered, lagged
from convexinf.simulation.sample import Sample

_START_UP = 200
_AR = (0.2, -0.2)


def caviar_example_1(*, rng: Seed = None, n: int = 400, tau: float = 0.05) -> Sample:
    """Draw Example 1 of Cai, Fang and Tian (2024).

    ``y_t = q_t + e_t`` and ``q_t = -0.2 + 0.2 x_{t-1} - 0.2 x_{t-6} + 0.6 q_{t-3}``, with x
    standard normal. e is ``-tau E`` with probability tau and ``(1 - tau) E`` otherwise, for a
    standard exponential E. The paper's settings A, B and C fit (p, q) = (10, 6), (8, 8), (6, 10).
    """
    generator, total, tau = _checked(rng, n, tau)
    x = generator.standard_normal(total)
    return _linear_sample(x, _tick_exponential(generator, total, tau), tau, lag=6, shift=0.0)


def caviar_example_2(
    *,
    rng: Seed = None,
    n: int = 1000,
    tau: float = 0.05,
    reading: Literal["deviation", "variance"] = "deviation",
) -> Sample:
    """Draw Example 2 of Cai, Fang and Tian (2024), which is fitted with p = q = 5.

    It is Example 1 with x_{t-3} for x_{t-6} and the noise ``0.5 V_t e_t``, where
    ``V_t = 0.2 V_{t-1} - 0.2 V_{t-2} + N(0, 0.5)``. `reading` says whether that 0.5 is the standard
    deviation or the variance. V changes sign, so the noise has a tau-quantile s other than zero,
    and the true intercept is ``-0.2 + 0.4 s``.
    """
    generator, total, tau = _checked(rng, n, tau)
    check_choice("reading", reading, ("deviation", "variance"))
    deviation = 0.5 if reading == "deviation" else math.sqrt(0.5)
    x = generator.standard_normal(total)
    scale = 0.5 * filtered(deviation * generator.standard_normal(total), np.array(_AR))
    first, second = _AR
    variance = (1 - second) / ((1 + second) * ((1 - second) ** 2 - first**2))
    shift = 0.5 * deviation * math.sqrt(variance) * _product_quantile(tau)
    noise = scale * _tick_exponential(generator, total, tau)
    return _linear_sample(x, noise, tau, lag=3, shift=shift)


def caviar_garch(*, rng: Seed = None, n: int = 1000, tau: float = 0.05) -> Sample:
    """Draw ``y_t = s_t N(0, 1)`` with ``s_t = 0.04 + 0.2 |y_{t-1}| + 0.8 s_{t-1}``.

    Its quantiles follow a CAViaR(1,1) model in ``abs(y)``. The truth also holds "quantiles".
    """
    generator, total, tau = _checked(rng, n, tau)
    recursion = {"intercept": 0.04, "abs(y)[t-1]": 0.2, "q[t-1]": 0.8}
    return scaled_shocks(generator.standard_normal(total), recursion, tau, float(ndtri(tau)))


def scaled_shocks(shocks: Array, recursion: dict[str, float], tau: float, z: float) -> Sample:
    """Multiply shocks, whose tau-quantile is z, by a scale that follows a (1,1) recursion."""
    constant, news, memory = recursion.values()
    scale = np.ones(len(shocks) + 1)
    for t, shock in enumerate(shocks):
        scale[t + 1] = constant + (news * abs(shock) + memory) * scale[t]
    coef = dict(zip(recursion, (constant * z, news * z, memory), strict=True))
    return Sample(
        data={"y": (scale[:-1] * shocks)[_START_UP:], "tau": tau},
        truth={"coef": coef, "quantiles": z * scale[_START_UP:-1], "forecast": z * scale[-1]},
    )


def caviar_white_noise(*, rng: Seed = None, n: int = 1000, tau: float = 0.05) -> Sample:
    """Draw independent standard normal returns, for which the intercept alone is right."""
    generator, total, tau = _checked(rng, n, tau)
    return Sample(
        data={"y": generator.standard_normal(total - _START_UP), "tau": tau},
        truth={"coef": {"intercept": float(ndtri(tau))}, "forecast": float(ndtri(tau))},
    )


def backtest_garch(
    *,
    rng: Seed = None,
    n: int = 500,
    tau: float = 0.05,
    forecast: Literal["correct", "constant"] = "correct",
    scale: float = 1.0,
) -> Sample:
    """Draw the returns of `caviar_garch` with forecasts of their quantile, times `scale`.

    "correct" gives the true conditional quantiles. "constant" gives their mean, which ignores the
    clustering of volatility.
    """
    check_choice("forecast", forecast, ("correct", "constant"))
    factor = check_number("scale", scale, 0, strict=True)
    sample = caviar_garch(rng=rng, n=n, tau=tau)
    path = sample.truth["quantiles"]
    given = path if forecast == "correct" else np.full_like(path, path.mean())
    return Sample(data={**sample.data, "quantiles": factor * given}, truth={"quantiles": path})


def caviar_selection(result: Any, sample: Sample) -> dict[str, float]:
    """Measure whether exactly the true terms were selected, and each true term's absolute error."""
    truth = sample.truth["coef"]
    errors = {
        f"median_error_{name}": abs(float(result.coef.get(name, 0.0)) - value)
        for name, value in truth.items()
    }
    return {"exact": float(set(result.selected) == set(truth)), **errors}


def caviar_coverage(result: Any, sample: Sample) -> dict[str, float]:
    """Add to `caviar_selection` whether each true term's interval covers its value, and its width.

    A term with no interval in `table` or `left_out` counts as not covered; "keeps" is the share
    in which it is selected. Fit with the true `support` to measure the intervals apart from the
    selection. "forecast" stands for the next quantile, which only the default recipe is asked for.
    """
    values = pd.Series(sample.truth["coef"])
    table = result.table[["lower", "upper"]].copy()
    if not values.index.isin(table.index).all():  # the other intervals take a while
        table = pd.concat([table, result.left_out])
    found = caviar_selection(result, sample)
    found |= {f"keeps_{name}": float(name in result.selected) for name in values.index}
    if "forecast" in sample.truth and result.recipe != "paper":
        values["forecast"] = sample.truth["forecast"]
        table.loc["forecast"] = result.forecast_interval(result.alpha)
    for name, (lower, upper) in table.reindex(values.index).iterrows():
        found[f"covers_{name}"] = float(lower <= values[name] <= upper)
        found[f"median_width_{name}"] = upper - lower
    return found


def backtest_rejections(result: Any, sample: Sample) -> dict[str, float]:
    """Measure whether each test rejected. An untestable one did not."""
    return {test: float(p <= result.alpha) for test, p in result.tests["pvalue"].items()}


def _checked(rng: Seed, n: int, tau: float) -> tuple[np.random.Generator, int, float]:
    total = check_int("n", n, 1, MAX_RESAMPLES) + _START_UP
    return check_rng(rng), total, check_probability("tau", tau)


def _tick_exponential(rng: np.random.Generator, size: int, tau: float) -> Array:
    return np.where(rng.random(size) < tau, -tau, 1 - tau) * rng.standard_exponential(size)


def _linear_sample(x: Array, noise: Array, tau: float, *, lag: int, shift: float) -> Sample:
    lags = lagged(x, lag)
    path = filtered(-0.2 + 0.2 * lags[:, 0] - 0.2 * lags[:, -1], np.array([0, 0, 0.6]))
    coef = {"intercept": -0.2 + 0.4 * shift, "x[t-1]": 0.2, f"x[t-{lag}]": -0.2, "q[t-3]": 0.6}
    return Sample(
        data={"y": (path[:-1] + noise)[_START_UP:], "regressors": x[_START_UP:], "tau": tau},
        truth={"coef": coef, "quantiles": path[_START_UP:-1] + shift, "forecast": path[-1] + shift},
    )


@functools.cache
def _product_quantile(tau: float) -> float:
    """Return the tau-quantile of a standard normal times an independent tick-exponential."""

    def below(size: float) -> float:
        def integrand(z: float) -> float:
            tail = sum(share * math.exp(-size / (share * z)) for share in (tau, 1 - tau))
            return tail * math.exp(-z * z / 2) / math.sqrt(2 * math.pi)

        return integrate.quad(integrand, 0, 10)[0]

    if abs(tau - 0.5) < 1e-6:
        return 0.0
    size = optimize.brentq(lambda size: below(size) - min(tau, 1 - tau), 0, 500)
    return math.copysign(size, tau - 0.5)
