"""Measure the coverage of a fit's intervals and the error rates of its constraint test.

Usage: regression_inference.py [PART ...] [--replications N] [--cells PATTERN], where a part is
coverage, hard, persistence, weights, panels, bands, selection, constraints or real. They need no
data but the bundled factors.
"""

import argparse
import functools
import itertools
import re
import warnings
import zlib
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy import signal, special, stats

import convexinf as ci

ROWS = 500
NAMES = ["a", "b", "c"]
DESIGNS = ("unequal spread", "autocorrelation 0.7", "50 clusters")
LOSSES = {
    "squared": ci.Squared(),
    "huber": ci.Huber(),
    "median": ci.Quantile(0.5),
    "10% quantile": ci.Quantile(0.1),
    "90% expectile": ci.Expectile(0.9),
    "logistic": ci.Logistic(),
    "poisson": ci.Poisson(),
}
NORMAL_EXPECTILE = 0.861592  # at 0.9
Trial = Callable[[np.random.Generator], dict[str, float]]
Cells = Iterator[tuple[tuple[str, str], Trial]]


def regressors(rng: np.random.Generator, design: str) -> tuple:
    """Return three regressors and a standard normal error, and the options of `inference`."""
    rows = re.search(r"(\d+) rows", design)
    draws, options = rng.normal(size=(int(rows[1]) if rows else ROWS, 4)), {}
    if design.startswith("autocorrelation"):
        rho = float(design.split()[1])
        draws[1:] *= np.sqrt(1 - rho**2)
        draws, options = signal.lfilter([1], [1, -rho], draws, axis=0), {"cov": "hac"}
    elif "drift" in design:
        slow = signal.lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], rng.normal(size=len(draws) + 200))
        draws[:, 3], options = (draws[:, 3] + 0.4 * slow[200:]) / np.sqrt(1.16), {"cov": "hac"}
    elif panel := re.match(r"(\d+) x (\d+), (.*)", design):
        ways = np.indices((int(panel[1]), int(panel[2]))).reshape(2, -1)
        shared = [way for way, word in zip(ways, ("firm", "year"), strict=True) if word in design]
        draws = rng.normal(size=(ways.shape[1], 4))
        draws += sum(rng.normal(size=(way.max() + 1, 4))[way] for way in shared)
        draws, options = draws / np.sqrt(1 + len(shared)), {"groups": ways.T}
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
    return pd.DataFrame(draws[:, :3], columns=NAMES), draws[:, 3], options


def sample(rng: np.random.Generator, design: str, loss: ci.Loss, slope: str = "a") -> tuple:
    """Return X, y and the options of `inference`. One slope is 1, and the other terms are 0."""
    X, errors, options = regressors(rng, design)
    if loss == ci.Logistic():
        return X, 1.0 * (special.ndtr(errors) < special.expit(X[slope])), options
    if loss == ci.Poisson():  # with more variance than Poisson's own
        counts = stats.nbinom.ppf(special.ndtr(errors), 5, 5 / (5 + np.exp(X[slope])))
        return X, pd.Series(counts), options
    shift = special.ndtri(loss.quantile_level or 0.5)
    errors = errors - (NORMAL_EXPECTILE if loss == ci.Expectile(0.9) else shift)
    if design == "unequal spread" or "lognormal" in design:
        errors *= np.sqrt(0.25 + X["a"] ** 2)
    return X, X[slope] + errors, options


def covers(table: pd.DataFrame, term: str, truth: float) -> bool:
    return bool(table.at[term, "lower"] <= truth <= table.at[term, "upper"])


def intervals(design: str, loss: ci.Loss, rng: np.random.Generator) -> dict[str, float]:
    X, y, options = sample(rng, design, loss)
    weights = None
    if share := re.match(r"one row has (\d+)%", design):
        weights = np.r_[int(share[1]) / (100 - int(share[1])) * (ROWS - 1), np.ones(ROWS - 1)]
    elif design.startswith("log weights"):
        weights = np.exp(float(design.split()[-1]) * rng.normal(size=ROWS))
    fit = ci.Model(loss=loss).fit(X, y, sample_weight=weights)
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
    designs += (
        "10 clusters",
        "50 clusters, 5 treated",
        "slow drift, 1000 rows",
        "slow drift, 250 rows",
    )
    for design, name in itertools.product(designs, ("squared", "median")):
        yield (design, name), functools.partial(intervals, design, LOSSES[name])


def persistence() -> Cells:
    """Rejections of true nulls under HAC errors, and how often a drift is warned of."""

    def trial(kind: str, rho: float, rows: int, rng: np.random.Generator) -> dict[str, float]:
        X, y, options = regressors(rng, f"autocorrelation {rho} in {rows} rows")
        if kind == "slopes":  # these drift about zero, on independent regressors
            slopes, X = X, pd.DataFrame(rng.normal(size=X.shape), columns=NAMES)
            y = (X * slopes).sum(axis=1) + rng.normal(size=rows)
        found = ci.Model().fit(X, y).inference(**options)
        slope = not covers(found.table, "a", 0)
        joint = found.test([f"{name} == 0" for name in NAMES], n_resamples=99, rng=rng).reject
        warned = any("drift too slowly" in note for note in found.notes)
        silent = {"slope, unwarned": slope and not warned, "joint, unwarned": joint and not warned}
        return {"slope": slope, "joint": joint, "warned": warned, **silent}

    cells = [("series", rho, rows) for rho in (0, 0.5) for rows in (120, 400)]
    cells += [(kind, rho, 400) for kind in ("series", "slopes") for rho in (0.9, 0.98, 0.995)]
    for kind, rho, rows in cells:
        yield (f"{kind} at {rho}", f"{rows} rows"), functools.partial(trial, kind, rho, rows)


def weights() -> Cells:
    """The same intervals under unequal sample weights, with errors of equal spread."""
    designs = [f"log weights of deviation {size}" for size in (1, 2)]
    for design in designs + [f"one row has {share}% of the weight" for share in (20, 50, 91)]:
        yield (design, "squared"), functools.partial(intervals, design, ci.Squared())


def panels() -> Cells:
    """The same intervals, clustered by firm and year."""
    designs = ["30 x 30, firm and year effects", "30 x 30, firm effects", "30 x 30, no effects"]
    cells = [(design, "squared") for design in [*designs, "100 x 10, firm and year effects"]]
    for design, name in [*cells, (designs[0], "median"), (designs[0], "logistic")]:
        yield (design, name), functools.partial(intervals, design, LOSSES[name])


def bands() -> Cells:
    """The intervals of a fitted quadratic at 21 points, one by one and all together."""
    grid = np.linspace(-2, 2, 21)

    def trial(design: str, loss: ci.Loss, rng: np.random.Generator) -> dict[str, float]:
        X, y, options = sample(rng, design, loss)
        fit, truth = ci.Model(loss=loss).fit(np.c_[X["a"], X["a"] ** 2], y), loss.inverse_link(grid)
        single, joint = (
            fit.predict_interval(np.c_[grid, grid**2], **options, **more)
            for more in ({}, {"uniform": True, "n_resamples": 999, "rng": rng})
        )
        return {
            "pointwise": ((single["lower"] <= truth) & (truth <= single["upper"])).mean(),
            "uniform": ((joint["lower"] <= truth) & (truth <= joint["upper"])).all(),
        }

    for design, name in itertools.product(DESIGNS, ("squared", "median", "logistic", "poisson")):
        yield (design, name), functools.partial(trial, design, LOSSES[name])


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
        X, y, options = sample(rng, design, loss, "c")
        found = ci.Model(loss=loss).fit(X, y).inference(**options)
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
    studies = (coverage, hard, persistence, weights, panels, bands, selection, constraints, real)
    parts = {part.__name__: part for part in studies}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(parts))
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=2)
    parser.add_argument("--cells", default="", help="run the cells whose name matches this")
    given = parser.parse_args()
    warnings.simplefilter("ignore", ci.ConvexinfWarning)  # an empty lasso, in a few samples
    for name in given.parts:
        print(parts[name].__doc__)
        for cell, trial in parts[name]():
            if not re.search(given.cells, ", ".join(cell)):
                continue
            rng = np.random.default_rng([given.seed, zlib.crc32(repr((name, cell)).encode())])
            shares = pd.DataFrame([trial(rng) for _ in range(given.replications)]).mean()
            rates = "; ".join(f"{measure} {share:.1%}" for measure, share in shares.items())
            print(f"  {', '.join(cell)}: {rates}", flush=True)


if __name__ == "__main__":
    main()
