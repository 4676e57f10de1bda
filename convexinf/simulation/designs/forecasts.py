"""Designs for forecast comparison.

AR(r) is a stationary Gaussian autoregression with coefficient r and unit variance, independent of
all others. But for `nested_forecasts`, each sample has `losses` with the columns "benchmark",
"rival1", "rival2" and so on. A design states Y, each rival's loss minus the benchmark's, and
``truth["null"]`` tells whether E[Y | state] >= 0.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from convexinf import forecasts as tests
from convexinf.deferred import signal, special
from convexinf.forecasts import SPAResult, spa_test
from convexinf.options import (
    Array,
    Recipe,
    Seed,
    check_flag,
    check_int,
    check_number,
    check_rng,
    check_size,
)
from convexinf.programs import Quantile
from convexinf.simulation.sample import Sample


def cspa_paper(
    *,
    rng: Seed = None,
    n: int = 500,
    rivals: int = 1,
    a: float = 1.0,
    c: float = 0.0,
    persistence: float = 0.0,
) -> Sample:
    """Draw Y = 1 - a exp(-(x - c)^2) + sqrt(3) AR(persistence), with the state x = AR(0.5).

    This is the design of Li, Liao and Quaedvlieg (2022). The null holds for a <= 1.
    """
    a, c, generator = check_number("a", a), check_number("c", c), check_rng(rng)
    x = _autoregression(generator, n, 1, 0.5)
    noise = math.sqrt(3) * _autoregression(generator, n, rivals, persistence)
    return _sample(1 - a * np.exp(-((x - c) ** 2)) + noise, x, null=a <= 1)


def cspa_flat(
    *, rng: Seed = None, n: int = 500, rivals: int = 1, persistence: float = 0.0, states: int = 1
) -> Sample:
    """Draw Y = AR(persistence), the least favourable null, with one to three AR(0.5) states."""
    generator = check_rng(rng)
    x = _autoregression(generator, n, check_int("states", states, 1, 3), 0.5)
    return _sample(_autoregression(generator, n, rivals, persistence), x)


def cspa_binary(
    *, rng: Seed = None, n: int = 500, rivals: int = 3, persistence: float = 0.4, gain: float = 0.0
) -> Sample:
    """Draw Y = AR(persistence) - gain 1{state is "high"}; the state is the sign of an AR(0.5).

    The null holds for gain <= 0.
    """
    gain, generator = check_number("gain", gain), check_rng(rng)
    high = _autoregression(generator, n, 1, 0.5) > 0
    differences = _autoregression(generator, n, rivals, persistence) - gain * high
    return _sample(differences, np.where(high, "high", "low"), null=gain <= 0)


def cspa_kink(*, rng: Seed = None, n: int = 1000, rivals: int = 1) -> Sample:
    """Draw Y = 2 max(x - 1, 0) + AR(0) with x = AR(0.5), a null that polynomials undershoot."""
    generator = check_rng(rng)
    x = _autoregression(generator, n, 1, 0.5)
    return _sample(2 * np.maximum(x - 1, 0) + _autoregression(generator, n, rivals, 0.0), x)


def cspa_step(*, rng: Seed = None, n: int = 500, rivals: int = 3) -> Sample:
    """Draw Y = 3 1{x > 1} + exp(AR(0)) - exp(1/2) with x = AR(0.5): a step with lognormal noise."""
    generator = check_rng(rng)
    x = _autoregression(generator, n, 1, 0.5)
    noise = np.exp(_autoregression(generator, n, rivals, 0.0)) - math.exp(0.5)
    return _sample(3 * (x > 1) + noise, x)


def cspa_qlike(*, rng: Seed = None, n: int = 1000, rivals: int = 3, skewed: bool = False) -> Sample:
    """Draw differences of Patton's QLIKE loss between equally good variance forecasts.

    The state is x = exp(AR(0.95) / 2), the outcome exp(AR(0) / 2 - 1/8), and each forecast
    exp(s AR(0.5)) with s = 0.4 sqrt(x). If `skewed`, the benchmark forecasts 1 and Y is lowered by
    its conditional mean, exp(s^2 / 2) - 1, which leaves a null with a long right tail.
    """
    generator, methods = check_rng(rng), check_int("rivals", rivals, 1) + 1
    x = np.exp(_autoregression(generator, n, 1, 0.95) / 2)
    spread = 0.4 * np.sqrt(x)
    outcome = np.exp(_autoregression(generator, n, 1, 0.0) / 2 - 1 / 8)
    forecasts = np.exp(spread * _autoregression(generator, n, methods, 0.5))
    if check_flag("skewed", skewed):
        forecasts[:, 0] = 1.0
    losses = outcome / forecasts - np.log(outcome / forecasts) - 1
    return _sample(losses[:, 1:] - losses[:, :1] - skewed * np.expm1(spread**2 / 2), x)


def cspa_slow(
    *,
    rng: Seed = None,
    n: int = 1000,
    rivals: int = 3,
    weight: float = 0.4,
    persistence: float = 0.95,
) -> Sample:
    """Draw Y = weight AR(persistence) + AR(0) with x = AR(0.95): a null with a slow drift."""
    generator = check_rng(rng)
    x = _autoregression(generator, n, 1, 0.95)
    slow = check_number("weight", weight) * _autoregression(generator, n, rivals, persistence)
    return _sample(slow + _autoregression(generator, n, rivals, 0.0), x)


def cspa_overlapping(
    *, rng: Seed = None, n: int = 1000, rivals: int = 3, horizon: int = 12
) -> Sample:
    """Draw Y as moving sums of `horizon` normals, as in multi-step forecasts; x = AR(0.9)."""
    generator, horizon = check_rng(rng), check_int("horizon", horizon, 1)
    x = _autoregression(generator, n, 1, 0.9)
    return _sample(_moving_sums(generator, n, rivals, horizon), x)


def squared_errors(
    *, rng: Seed = None, n: int = 300, rivals: int = 1, horizon: int = 1, gain: float = 0.0
) -> Sample:
    """Draw differences of the squared errors e - u / 2 of multi-step forecasts; x = AR(0.9).

    e, and each method's own u, are moving sums of `horizon` normals, which the sample passes on.
    Y is lowered by ``gain * horizon``, and the null holds for gain <= 0.
    """
    generator, horizon = check_rng(rng), check_int("horizon", horizon, 1)
    x = _autoregression(generator, n, 1, 0.9)
    sums = _moving_sums(generator, n, check_int("rivals", rivals, 1) + 2, horizon)
    losses = (sums[:, :1] - sums[:, 1:] / 2) ** 2
    differences = losses[:, 1:] - losses[:, :1] - check_number("gain", gain) * horizon
    return _sample(differences, x, null=gain <= 0, horizon=horizon)


def cspa_quantile(
    *, rng: Seed = None, n: int = 1000, tau: float = 0.01, gap: float = 0.3, gain: float = 0.0
) -> Sample:
    """Draw differences of check losses between a bold and a cautious value-at-risk forecast.

    The outcome is x AR(0) with x = exp(AR(0.95) / 4). The rival forecasts `gap` standard deviations
    above the true quantile and the benchmark as far below it, so the rival gains a little on most
    dates and loses much on a few. Y is shifted to a conditional mean of -gain tau gap x, and the
    null holds for gain <= 0.
    """
    loss, gain, generator = Quantile(tau), check_number("gain", gain), check_rng(rng)
    gap = check_number("gap", gap, 0, strict=True)
    forecasts = special.ndtri(loss.tau) + gap * np.array([1, -1])
    x = np.exp(_autoregression(generator, n, 1, 0.95) / 4)
    density = np.exp(-(forecasts**2) / 2) / math.sqrt(2 * math.pi)
    expected = density + forecasts * (special.ndtr(forecasts) - tau)
    excess = loss.value(_autoregression(generator, n, 1, 0.0) - forecasts) - expected
    return _sample(x * (excess[:, :1] - excess[:, 1:] - gain * tau * gap), x, null=gain <= 0)


def nested_forecasts(
    *, rng: Seed = None, n: int = 300, window: int = 100, horizon: int = 1, slope: float = 0.0
) -> Sample:
    """Draw an `outcome` and two nested `forecasts` of it, for `clark_west_test`.

    The outcome is slope * x plus a moving sum of `horizon` normals, with x = AR(0.9). "small" is
    its mean over the last `window` dates known, and "large" its regression on x over those dates.
    The null holds for slope = 0.
    """
    generator, horizon = check_rng(rng), check_int("horizon", horizon, 1)
    first = check_int("window", window, 3) + horizon - 1
    total = check_int("n", n, 1) + first
    x = pd.Series(_autoregression(generator, total, 1, 0.9)[:, 0])
    y = check_number("slope", slope) * x + _moving_sums(generator, total, 1, horizon)[:, 0]
    past_x, past_y = x.shift(horizon), y.shift(horizon)
    fitted = past_x.rolling(window).cov(past_y) / past_x.rolling(window).var()
    small = past_y.rolling(window).mean()
    large = small + fitted * (x - past_x.rolling(window).mean())
    forecasts = pd.DataFrame({"small": small, "large": large})[first:]
    data = {"outcome": y[first:], "forecasts": forecasts, "benchmark": "small", "horizon": horizon}
    return Sample(data=data, truth={"null": slope == 0})


def pairwise_tests(
    losses: pd.DataFrame,
    state: Any,
    *,
    benchmark: str,
    horizon: int = 1,
    recipe: Recipe = "calibrated",
) -> dict[str, float]:
    """Tell which tests of the first rival reject: Diebold-Mariano's two, and Giacomini-White."""
    options: dict[str, Any] = {"benchmark": benchmark, "horizon": horizon, "recipe": recipe}
    pair = losses.iloc[:, :2]
    both = tests.diebold_mariano_test(pair, **options)
    return {
        "two_sided": both.reject,
        "one_sided": both.statistic < 0 and both.pvalue <= 2 * both.alpha,
        "giacomini_white": tests.giacomini_white_test(pair, state, **options).reject,
    }


def joint_tests(
    losses: pd.DataFrame,
    state: Any,
    *,
    benchmark: str,
    horizon: int = 1,
    recipe: Recipe = "calibrated",
    n_resamples: int = 199,
    rng: Seed = None,
) -> dict[str, float]:
    """Tell whether `spa_test` rejects, and whether `model_confidence_set` leaves out a method."""
    options: dict[str, Any] = {"horizon": horizon, "recipe": recipe, "n_resamples": n_resamples}
    included = tests.model_confidence_set(losses, rng=rng, **options).included
    return {
        "spa": spa_test(losses, benchmark=benchmark, rng=rng, **options).reject,
        "confidence_set": len(included) < losses.shape[1],
    }


def spa_without_state(
    losses: Any,
    state: Any,
    *,
    benchmark: str,
    horizon: int = 1,
    recipe: Recipe = "calibrated",
    n_resamples: int = 199,
    rng: Seed = None,
) -> SPAResult:
    """Run `spa_test` on a sample of these designs, ignoring its state."""
    return spa_test(
        losses,
        benchmark=benchmark,
        horizon=horizon,
        recipe=recipe,
        n_resamples=n_resamples,
        rng=rng,
    )


def spa_warnings(result: SPAResult, sample: Sample) -> dict[str, float]:
    """Measure whether the test rejected, and whether it did so without a warning."""
    return {"reject": result.reject, "reject_unwarned": result.reject and not result.notes}


def _autoregression(
    generator: np.random.Generator, n: int, rivals: int, persistence: float
) -> Array:
    shape = check_int("n", n, 1), check_int("rivals", rivals, 1)
    check_size("n and rivals", math.prod(shape))
    persistence = check_number("persistence", persistence, -1, 1, strict=True)
    shocks = generator.standard_normal(shape)
    shocks[1:] *= math.sqrt(1 - persistence**2)
    return np.asarray(signal.lfilter([1.0], [1.0, -persistence], shocks, axis=0))


def _moving_sums(generator: np.random.Generator, n: int, columns: int, horizon: int) -> Array:
    totals = _autoregression(generator, n + horizon, columns, 0.0).cumsum(axis=0)
    return np.asarray(totals[horizon:] - totals[:-horizon])


def _sample(differences: Array, state: Array, *, null: bool = True, **options: Any) -> Sample:
    names = ["benchmark", *(f"rival{j + 1}" for j in range(differences.shape[1]))]
    data: dict[str, Any] = {
        "losses": pd.DataFrame(np.insert(differences, 0, 0.0, axis=1), columns=names),
        "state": pd.Series(state[:, 0], name="x")
        if state.shape[1] == 1
        else pd.DataFrame(state, columns=[f"x{i + 1}" for i in range(state.shape[1])]),
        "benchmark": "benchmark",
        **options,
    }
    return Sample(data=data, truth={"null": null})
