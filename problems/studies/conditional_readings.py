"""Search the choices that Linton, Seo and Whang (2020) leave open in their Tables 5 to 7.

    python problems/studies/conditional_readings.py [SAMPLES]

The published test is written out again here, so that one fit serves every reading. Each sample
gets four resamples, and the critical value is the 95% point of them all, so the rates are a guide.
The full test of the reading adopted is in problems/simulations/conditional_selected_cells.toml.
"""

import functools
import itertools
import sys
from collections.abc import Callable

import numpy as np
import pandas as pd
from sklearn.linear_model import lasso_path

import convexinf as ci
from convexinf.dominance.conditional.curves import curve, smoothed_curve
from convexinf.options import Array

N, POINTS, DRAWS = 500, 2000, 4
CASES = {"null": {}, "slope": {"slope": 1.2}, "shift": {"shift": 0.1}, "chi2": {"errors": "chi2"}}
PUBLISHED = pd.Series({"null": 8.3, "slope": 68.6, "shift": 58.1, "chi2": 41.7})
TUNINGS = [(1.0, 2.0), (1.0, 0.1), (0.3, 2.0)]  # the strength's constant, and the threshold
BANDWIDTHS = (0.5, 1.0)  # times n^(-1/4)
SUPPORTS = (0.5, 1.0, 1.5, 2.0, np.inf)  # the grid's largest |q_1|
SIZES = (200, POINTS)


def select(Z: Array, size: Array, response: Array, constant: float, threshold: float) -> Array:
    strength = constant * np.sqrt(np.log(Z.shape[1]) / N)
    coef = lasso_path(Z, response - response.mean(), alphas=[strength], precompute=False)[1]
    return np.abs(coef[:, 0]) / size > threshold * strength


def refit(means: Array, scales: Array, y: Array, rows: Array) -> tuple[Array, ...]:
    """Return both series' g and sigma at every state, and their sorted scaled residuals."""
    g = (means @ np.linalg.lstsq(means[rows], y.T)[0]).T
    sizes = np.abs(y - g[:, rows])
    sigma = (scales @ np.linalg.lstsq(scales[rows], sizes.T)[0]).T
    sigma = np.where(sigma > 0, sigma, sizes.mean(axis=1, keepdims=True))
    return g, sigma, (y - g[:, rows]) / sigma[:, rows]


def gaps(fit: tuple[Array, ...], states: Array, outcomes: Array, bandwidth: float = 0) -> Array:
    """Return the gap at every point, at orders 1 and 2."""
    curves = []
    for g, sigma, e in zip(*fit, strict=True):
        levels = (outcomes - g[states]) / sigma[states]
        found = [
            smoothed_curve(e, levels, order, bandwidth)
            if bandwidth
            else curve(np.sort(e), levels, order)
            for order in (1, 2)
        ]
        curves.append([found[0], found[1] * sigma[states]])
    return np.subtract(*curves)


def statistics(
    X: Array, y: Array, keep: Callable[[Array], Array], rng: np.random.Generator
) -> Array:
    """Return the statistic and its draws, by bandwidth, order, support and grid size."""
    every, ones = np.arange(N), np.ones((N, 1))
    means = np.hstack([ones, X[:, keep(y[0]) | keep(y[1])]])
    sizes = np.abs(y - refit(means, ones, y, every)[0])
    scales = np.hstack([ones, X[:, keep(sizes[0]) | keep(sizes[1])]])
    fit = g, sigma, e = refit(means, scales, y, every)
    grid = rng.integers(N, size=POINTS), rng.uniform(y.min(), y.max(), POINTS)
    inside = np.abs(X[grid[0], 0]) <= np.array(SUPPORTS)[:, None, None]
    inside = inside & (inside.cumsum(axis=-1) <= np.array(SIZES)[:, None])
    found = []
    for bandwidth in np.multiply(BANDWIDTHS, N**-0.25):
        center, values = gaps(fit, *grid, bandwidth), [gaps(fit, *grid)]
        for rows in ci.resampling.Stationary(N ** (1 / 3)).indices(N, DRAWS, rng):
            drawn = g[:, rows] + sigma[:, rows] * (e[:, rows] + bandwidth * rng.normal(size=N))
            values.append(gaps(refit(means, scales, drawn, rows), *grid) - center)
        found.append((np.array(values)[:, :, None, None] * inside).max(axis=-1))
    return np.swapaxes(found, 0, 1)


def main() -> None:
    found = {(tuning, case): [] for tuning in TUNINGS for case in CASES}
    for seed in range(int(sys.argv[1]) if len(sys.argv) > 1 else 150):
        samples = {k: ci.simulation.conditional_paper(rng=seed, **v).data for k, v in CASES.items()}
        X, rng = samples["null"]["covariates"].to_numpy(), np.random.default_rng([1, seed])
        size = np.sqrt(np.square(X).mean(axis=0))
        Z = np.asfortranarray((X - X.mean(axis=0)) / size)
        for (tuning, case), values in found.items():
            y = np.array([samples[case]["x"], samples[case]["y"]])
            keep = functools.partial(select, Z, size, constant=tuning[0], threshold=tuning[1])
            values.append(statistics(X, y, keep, rng))
    readings = list(itertools.product(BANDWIDTHS, (1, 2), SUPPORTS, SIZES))
    rates = {case: {} for case in CASES}
    for (tuning, case), values in found.items():
        values = np.array(values).reshape(len(values), DRAWS + 1, -1)
        rejects = values[:, 0] > np.quantile(values[:, 1:], 0.95, axis=(0, 1))
        rates[case] |= zip([tuning + r for r in readings], 100 * rejects.mean(axis=0), strict=True)
    table = pd.DataFrame(rates)
    table.index.names = ["constant", "threshold", "bandwidth", "order", "support", "points"]
    table["distance"] = np.sqrt(np.square(table - PUBLISHED).mean(axis=1))
    print(f"Published: {PUBLISHED.to_dict()}\n")
    print(table.sort_values("distance").round(1).reset_index().to_string(index=False))


if __name__ == "__main__":
    main()
