"""Measure the coverage of a fit's intervals and the error rates of its constraint test.

Usage: regression_inference.py [coverage | selection | constraints | real ...] [--replications N].
All four parts take about ten CPU minutes, and need no data but the bundled factors.
"""

import argparse
import functools
import itertools
import warnings
import zlib
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy import signal, stats

import convexinf as ci

ROWS = 500
NAMES = ["a", "b", "c"]
LOSSES = {
    "squared": ci.Squared(),
    "huber": ci.Huber(),
    "median": ci.Quantile(0.5),
    "10% quantile": ci.Quantile(0.1),
}
Trial = Callable[[np.random.Generator], dict[str, bool]]
Cells = Iterator[tuple[tuple[str, str], Trial]]


def sample(rng: np.random.Generator, design: str, loss: ci.Loss) -> tuple:
    """Return X, errors whose mean or quantile is zero given X, and the options of `inference`."""
    draws, index, options = rng.normal(size=(ROWS, 4)), None, {}
    if design == "autocorrelation":
        draws[1:] *= np.sqrt(1 - 0.7**2)
        draws = signal.lfilter([1], [1, -0.7], draws, axis=0)
        index = pd.period_range("1980", periods=ROWS, freq="M")
    elif design == "50 clusters":
        shares = np.exp(np.linspace(0, 2, 50))
        groups = np.searchsorted(shares.cumsum() / shares.sum(), np.arange(0.5, ROWS) / ROWS)
        draws, options = (draws + rng.normal(size=(50, 4))[groups]) / np.sqrt(2), {"groups": groups}
    errors = draws[:, 3] - stats.norm.ppf(getattr(loss, "tau", 0.5))
    if design == "unequal spread":
        errors *= np.sqrt(0.25 + draws[:, 0] ** 2)
    return pd.DataFrame(draws[:, :3], index, NAMES), pd.Series(errors, index), options


def covers(table: pd.DataFrame, term: str, truth: float) -> bool:
    return bool(table.at[term, "lower"] <= truth <= table.at[term, "upper"])


def coverage() -> Cells:
    """The intervals of the first slope and of the intercept."""

    def trial(design: str, loss: ci.Loss, rng: np.random.Generator) -> dict[str, bool]:
        X, errors, options = sample(rng, design, loss)
        fit = ci.Model(loss=loss).fit(X, X["a"] + errors)
        table, textbook = (
            fit.inference(recipe=r, **options).table for r in ("calibrated", "paper")
        )
        return {
            "slope": covers(table, "a", 1),
            "intercept": covers(table, "intercept", 0),
            "slope, paper": covers(textbook, "a", 1),
        }

    designs = ("unequal spread", "autocorrelation", "50 clusters")
    for design, (name, loss) in itertools.product(designs, LOSSES.items()):
        yield (design, name), functools.partial(trial, design, loss)


def selection() -> Cells:
    """The interval of a treatment's effect among 300 correlated controls, in 200 rows."""

    def trial(design: str, loss: ci.Loss, rng: np.random.Generator) -> dict[str, bool]:
        draws = rng.normal(size=(200, 300))
        draws[:, 1:] *= np.sqrt(0.75)
        X = signal.lfilter([1], [1, -0.5], draws, axis=1)
        if design == "decaying":
            on_treatment = on_outcome = X @ (0.8 / np.arange(1, 301) ** 2)
        else:
            on_treatment, on_outcome = X[:, 0] + 0.5 * X[:, 9], 0.3 * X[:, 0] + X[:, 19]
        treatment = on_treatment + rng.normal(size=200)
        y = 0.5 * treatment + on_outcome + rng.normal(size=200)
        X = np.column_stack([treatment, X])
        strength = 0.2 if loss == ci.Squared() else 0.1
        penalty = ci.Lasso(strength, weights={"x1": 0})
        fit = ci.Model(loss=loss, penalty=penalty).fit(X, y)
        naive = ci.Model(loss=loss).fit(X[:, fit.coef != 0], y).inference().table
        return {
            "double selection": covers(fit.inference(targets="x1").table, "x1", 0.5),
            "refit of the lasso": covers(naive, naive.index[1], 0.5),
        }

    for design, name in itertools.product(("hidden", "decaying"), ("squared", "median")):
        yield (design, name), functools.partial(trial, design, LOSSES[name])


def constraints() -> Cells:
    """Rejections when a = b = 0 and c = 1: on the boundary, and last of a false null."""
    nulls = {
        "equalities": ["a == 0", "b + c == 1"],
        "corner": ["a >= 0", "b >= 0", "c <= 1"],
        "edge": ["a >= 0", "0 <= c <= 2"],
        "mixed": ["b + c == 1", "a >= 0"],
        "power": ["a >= 0.2", "b >= 0"],
    }

    def trial(design: str, loss: ci.Loss, rng: np.random.Generator) -> dict[str, bool]:
        X, errors, options = sample(rng, design, loss)
        found = ci.Model(loss=loss).fit(X, X["c"] + errors).inference(**options)
        return {k: found.test(null, n_resamples=199, rng=rng).reject for k, null in nulls.items()}

    designs = ("unequal spread", "autocorrelation", "50 clusters")
    for design, name in itertools.product(designs, ("squared", "median")):
        yield (design, name), functools.partial(trial, design, LOSSES[name])


def real() -> Cells:
    """The market on size and value, with each year's returns times a random sign."""
    factors = ci.data.load_dataset("frenchdata")
    years = pd.factorize(factors.index.year)[0]

    def trial(loss: ci.Loss, rng: np.random.Generator) -> dict[str, bool]:
        y = factors["Mkt-RF"] * rng.choice([-1, 1], years.max() + 1)[years]
        fit = ci.Model(loss=loss).fit(factors[["SMB", "HML"]], y)
        options = {"default": {}, "by year": {"groups": years}, "paper": {"recipe": "paper"}}
        return {k: covers(fit.inference(**given).table, "HML", 0) for k, given in options.items()}

    for name in ("squared", "median"):
        yield ("random signs", name), functools.partial(trial, LOSSES[name])


def main() -> None:
    parts = {part.__name__: part for part in (coverage, selection, constraints, real)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=2)
    given = parser.parse_args()
    warnings.simplefilter("ignore", ci.ConvexinfWarning)  # an empty lasso, in a few samples
    for name in given.parts:
        shares = {}
        for cell, trial in parts[name]():
            rng = np.random.default_rng([given.seed, zlib.crc32(repr((name, cell)).encode())])
            shares[cell] = pd.DataFrame([trial(rng) for _ in range(given.replications)]).mean()
        print(
            parts[name].__doc__,
            (100 * pd.DataFrame(shares).T).round(1).to_string(),
            sep="\n",
            flush=True,
        )


if __name__ == "__main__":
    main()
