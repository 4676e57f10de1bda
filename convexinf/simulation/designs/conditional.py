"""Designs for the conditional dominance test."""

from __future__ import annotations

import math
from typing import Any, Literal

import numpy as np
import pandas as pd

from convexinf import data
from convexinf.deferred import signal
from convexinf.dominance import ConditionalDominanceResult, conditional_dominance_test
from convexinf.options import (
    Recipe,
    Seed,
    check_choice,
    check_int,
    check_number,
    check_rng,
    check_size,
)
from convexinf.simulation.sample import Sample


def conditional_paper(
    *,
    n: int = 500,
    slope: float = 1.0,
    shift: float = 0.0,
    errors: Literal["normal", "chi2"] = "normal",
    persistence: float = 0.5,
    degree: int = 10,
    extra_pairs: int = 0,
    max_lag: int = 30,
    rng: Seed = None,
) -> Sample:
    """Draw from section 5 of Linton, Seo and Whang (2020). The defaults satisfy the null.

    The states q are Gaussian AR(1) series with unit innovations. With ``s = 0.3 (|q_1| + 1)``,
    x = q_1 + s e and y = shift + slope q_1 + s e', for independent errors with E|e| = 1.

    Parameters
    ----------
    n : int
    slope, shift : float
    errors : {"normal", "chi2"}
        The law of e': normal, or centred chi-squared with one degree of freedom.
    persistence : float
        The autoregressive coefficient of q.
    degree : int
        The covariates hold every monomial in (q_1, q_2) up to this degree,
    extra_pairs : int
        the same for this many irrelevant pairs of states,
    max_lag : int
        and powers 1 to 10 of this many lags of q_1 and q_2. The defaults give 665 columns.
    rng : int, SeedSequence or Generator, optional
    """
    n, generator = check_int("n", n, 2), check_rng(rng)
    pairs = check_int("extra_pairs", extra_pairs, 0, 1000) + 1
    degree, max_lag = check_int("degree", degree, 1, 100), check_int("max_lag", max_lag, 0, 100)
    check_size("n", n * (pairs * (degree + 2) ** 2 // 2 + 20 * max_lag))
    recursion = [1, -check_number("persistence", persistence, -1, 1, strict=True)]
    q = signal.lfilter([1], recursion, generator.standard_normal((2 * pairs, n + 100)))
    raised = np.cumprod(np.broadcast_to(q, (max(degree, 10), *q.shape)), axis=0)
    raised = np.concatenate([np.ones((1, *q.shape)), raised])
    columns = {
        f"q{i + 1}^{total - k}*q{i + 2}^{k}": raised[total - k, i, 100:] * raised[k, i + 1, 100:]
        for i in range(0, 2 * pairs, 2)
        for total in range(1, degree + 1)
        for k in range(total + 1)
    }
    for i in range(2):
        for lag in range(1, max_lag + 1):
            for k in range(1, 11):
                columns[f"q{i + 1}[t-{lag}]^{k}"] = raised[k, i, 100 - lag : -lag]
    z = generator.standard_normal((2, n))
    e = math.sqrt(math.pi / 2) * z
    if check_choice("errors", errors, ("normal", "chi2")) == "chi2":
        e[1] = (z[1] ** 2 - 1) / 0.968
    state = q[0, 100:]
    scale = 0.3 * (np.abs(state) + 1)
    y = check_number("shift", shift) + check_number("slope", slope) * state + scale * e[1]
    covariates = pd.DataFrame(np.array(list(columns.values())).T, columns=list(columns))
    return Sample({"x": state + scale * e[0], "y": y, "covariates": covariates})


def conditional_garch(
    *,
    n: int = 500,
    shift: float = 0.0,
    spillover: float = 0.0,
    correlation: float = 0.85,
    rng: Seed = None,
) -> Sample:
    """Draw two returns with one GARCH variance and t(5) errors. The defaults satisfy the null.

    The variance is H' = 0.02 + 0.04 (r_1^2 + r_2^2) + 0.9 H. Then x = r_1 and
    y = r_2 + shift + spillover r_1[t-1]. The 600 covariates are 20 lags of both series, their
    powers up to 5, and the products of one's lags with the other's.
    """
    n, generator = check_int("n", n, 2, 500_000), check_rng(rng)
    rho = check_number("correlation", correlation, -1, 1)
    total = n + 520
    z = generator.standard_normal((total, 2))
    z[:, 1] = rho * z[:, 0] + math.sqrt(1 - rho**2) * z[:, 1]
    u = z * np.sqrt(3 / generator.chisquare(5, (total, 1)))
    variances = [1.0]
    for shock in np.square(u[:-1]).sum(axis=1).tolist():
        variances.append(0.02 + (0.04 * shock + 0.9) * variances[-1])
    r = np.sqrt(variances)[:, None] * u
    y = (
        r[500:, 1]
        + check_number("shift", shift)
        + check_number("spillover", spillover) * r[499:-1, 0]
    )
    returns = pd.DataFrame({"x": r[500:, 0], "y": y})
    lagged = data.lags(returns, 20).iloc[20:]
    blocks = [
        data.powers(lagged, 5),
        data.products(lagged.iloc[:, :20], lagged.iloc[:, 20:]),
    ]
    kept = returns.iloc[20:]
    return Sample({"x": kept["x"], "y": kept["y"], "covariates": pd.concat(blocks, axis=1)})


def conditional_dominance_as_simulated(
    x: Any,
    y: Any,
    covariates: Any,
    *,
    order: int = 1,
    recipe: Recipe = "calibrated",
    constant: float = 1.0,
    support: float | None = None,
    grid_points: int = 2000,
    alpha: float = 0.05,
    n_resamples: int = 199,
    rng: Seed = None,
) -> ConditionalDominanceResult:
    """Run `conditional_dominance_test`, giving ``recipe="paper"`` the tuning of its simulations.

    That is strength = constant sqrt(log(p)/n) and threshold = 2, on `grid_points` points. With
    `support`, they lie where the first covariate, q_1 in `conditional_paper`, is at most that in
    absolute value. The paper states neither the constant nor the support; its power tables come
    closest with ``constant=0.3, support=1, grid_points=200``. A constant of 0 keeps the tuning of
    its application instead. The default recipe is run as it is.
    """
    tuning: dict[str, Any] = {}
    if recipe == "paper":
        n, p = np.shape(covariates)
        tuning["grid_points"] = grid_points
        if check_number("constant", constant, 0):
            tuning |= {"strength": constant * math.sqrt(math.log(p) / n), "threshold": 2.0}
        if support is not None:
            state = pd.DataFrame(covariates).iloc[:, 0]
            tuning["region"] = state.abs() <= check_number("support", support, 0)
    return conditional_dominance_test(
        x,
        y,
        covariates,
        order=order,
        recipe=recipe,
        alpha=alpha,
        n_resamples=n_resamples,
        rng=rng,
        **tuning,
    )
