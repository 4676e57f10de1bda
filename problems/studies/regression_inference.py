"""Measure the coverage of a fit's intervals and the error rates of its constraint test.

Usage: regression_inference.py [PART ...] [--replications N], where a part is coverage, hard,
selection, constraints or real. They need no data but the bundled factors.
"""

import argparse
import functools
import itertools
import warnings
import zlib
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy import signal, special

import convexinf as ci

ROWS = 500
NAMES = ["a", "b", "c"]
DESIGNS = ("unequal spread", "autocorrelation 0.7", "50 clusters")
LOSSES = {
    "squared": ci.Squared(),
    "huber": ci.Huber(),
    "median": ci.Quantile(0.5),
    "10% quantile": ci.Quantile(0.1),
}
Trial = Callable[[np.random.Generator], dict[str, float]]
Cells = Iterator[tuple[tuple[str, str], Trial]]


def sample(rng: np.random.Generator, design: str, loss: ci.Loss) -> tuple:
    """Return X, errors whose mean or quantile is zero given X, and the options of `inference`."""
    draws, options = rng.normal(size=(50 if "50 rows" in design else ROWS, 4)), {}
    if design.startswith("autocorrelation"):
        rho = float(design.split()[1])
        draws[1:] *= np.sqrt(1 - rho**2)
        draws, options = signal.lfilter([1], [1, -rho], draws, axis=0), {"cov": "hac"}
    elif "clusters" in design:
        number = int(design.split()[0])
        shares = np.exp(np.linspace(0, 2, number))
        groups = np.searchsorted(shares.cumsum() / shares.sum(), np.arange(0.5, ROWS) / ROWS)
        draws = (draws + rng.normal(size=(number, 4))[groups]) / np.sqrt(2)
        options = {"groups": groups}
        if "treated" in design:
            draws[:, 0] = np.isin(groups, rng.choice(number, 5, replace=False))
    elif design == "a dummy for 12 periods":
        draws[:, 0], options = np.arange(ROWS) // 12 == rng.integers(ROWS // 12), {"cov": "hac"}
    elif "lognormal" in design:
        draws[:, 0] = np.exp(draws[:, 0])
    errors = draws[:, 3] - special.ndtri(getattr(loss, "tau", 0.5))
    if design == "unequal spread" or "lognormal" in design:
        errors *= np.sqrt(0.25 + draws[:, 0] ** 2)
    return pd.DataFrame(draws[:, :3], columns=NAMES), pd.Series(errors), options


def covers(table: pd.DataFrame, term: str, truth: float) -> bool:
    return bool(table.at[term, "lower"] <= truth <= table.at[term, "upper"])


def intervals(design: str, loss: ci.Loss, rng: np.random.Generator) -> dict[str, float]:
    X, errors, options = sample(rng, design, loss)
    fit = ci.Model(loss=loss).fit(X, X["a"] + errors)
    table, textbook = (fit.inference(recipe=r, **options).table for r in ("calibrated", "paper"))
    return {
        "slope": covers(table, "a", 1),
        "other slopes": (covers(table, "b", 0) + covers(table, "c", 0)) / 2,
        "intercept": covers(table, "intercept", 0),
        "slope, paper": covers(textbook, "a", 1),
    }


def coverage() -> Cells:
    """The coverage of the slopes and of the intercept."""
    for design, (name, loss) in itertools.product(DESIGNS, LOSSES.items()):
        yield (design, name), functools.partial(intervals, design, loss)


def hard() -> Cells:
    """The same intervals where little information is left."""
    designs: tuple[str, ...] = (
        "lognormal, 50 rows",
        "autocorrelation 0.9",
        "a dummy for 12 periods",
    )
    designs += ("10 clusters", "50 clusters, 5 treated")
    for design, name in itertools.product(designs, ("squared", "median")):
        yield (design, name), functools.partial(intervals, design, LOSSES[name])


def selection() -> Cells:
    """The interval of a treatment's effect among 300 correlated controls, in 200 rows."""

    def trial(design: str, loss: ci.Loss, rng: np.random.Generator) -> dict[str, float]:
        draws = rng.normal(size=(200, 300))
        draws[:, 1:] *= np.sqrt(0.75)
        X = signal.lfilter([1], [1, -0.5], draws, axis=1)
        if design == "graded":
            on_treatment = X[:, :250:50] @ [0.6, -0.5, 0.4, -0.3, 0.2]
            on_outcome = X[:, :250:50] @ [0.2, -0.3, 0.4, -0.5, 0.6]
        else:
            on_treatment, on_outcome = X[:, 0] + 0.5 * X[:, 9], 0.3 * X[:, 0] + X[:, 19]
        noise, groups = rng.normal(size=(2, 200)), None
        if "clusters" in design:
            groups = np.arange(200) // 4
            noise = (noise + rng.normal(size=(2, 50))[:, groups]) / np.sqrt(2)
        elif design == "graded":
            noise[1] *= np.sqrt(0.5 + 0.5 * noise[0] ** 2)
        treatment = on_treatment + noise[0]
        y = 0.5 * treatment + on_outcome + noise[1]
        X = np.column_stack([treatment, X])
        strength = 0.2 if loss == ci.Squared() else 0.1
        penalty = ci.Lasso(strength, weights={"x1": 0})
        fit = ci.Model(loss=loss, penalty=penalty).fit(X, y)
        naive = ci.Model(loss=loss).fit(X[:, fit.coef != 0], y).inference(groups=groups).table
        return {
            "double selection": covers(fit.inference(targets="x1", groups=groups).table, "x1", 0.5),
            "refit of the lasso": covers(naive, naive.index[1], 0.5),
        }

    for design, name in itertools.product(("hidden", "graded"), ("squared", "median")):
        yield (design, name), functools.partial(trial, design, LOSSES[name])
    yield ("hidden in 50 clusters", "squared"), functools.partial(trial, "clusters", ci.Squared())


def constraints() -> Cells:
    """Rejections when a = b = 0 and c = 1, which is on the boundary of each null."""
    nulls = {
        "equalities": ["a == 0", "b + c == 1"],
        "corner": ["a >= 0", "b >= 0", "c <= 1"],
        "edge": ["a >= 0", "0 <= c <= 2"],
        "mixed": ["b + c == 1", "a >= 0"],
    }

    def trial(design: str, loss: ci.Loss, rng: np.random.Generator) -> dict[str, float]:
        X, errors, options = sample(rng, design, loss)
        found = ci.Model(loss=loss).fit(X, X["c"] + errors).inference(**options)
        return {k: found.test(null, n_resamples=99, rng=rng).reject for k, null in nulls.items()}

    for design, name in itertools.product(DESIGNS, ("squared", "median")):
        yield (design, name), functools.partial(trial, design, LOSSES[name])


def real() -> Cells:
    """The market on size and value, with each year's returns times a random sign."""
    factors = ci.data.load_dataset("frenchdata")
    years = pd.factorize(factors.index.year)[0]

    def trial(loss: ci.Loss, rng: np.random.Generator) -> dict[str, float]:
        y = factors["Mkt-RF"] * rng.choice([-1, 1], years.max() + 1)[years]
        fit = ci.Model(loss=loss).fit(factors[["SMB", "HML"]], y)
        options = {"default": {}, "by year": {"groups": years}, "paper": {"recipe": "paper"}}
        return {k: covers(fit.inference(**given).table, "HML", 0) for k, given in options.items()}

    for name in ("squared", "median"):
        yield ("random signs", name), functools.partial(trial, LOSSES[name])


def main() -> None:
    parts = {part.__name__: part for part in (coverage, hard, selection, constraints, real)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=2)
    given = parser.parse_args()
    warnings.simplefilter("ignore", ci.ConvexinfWarning)  # an empty lasso, in a few samples
    for name in given.parts:
        print(parts[name].__doc__)
        for cell, trial in parts[name]():
            rng = np.random.default_rng([given.seed, zlib.crc32(repr((name, cell)).encode())])
            shares = pd.DataFrame([trial(rng) for _ in range(given.replications)]).mean()
            rates = "; ".join(f"{measure} {share:.1%}" for measure, share in shares.items())
            print(f"  {', '.join(cell)}: {rates}", flush=True)


if __name__ == "__main__":
    main()
