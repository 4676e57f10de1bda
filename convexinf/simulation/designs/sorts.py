"""Unbalanced panels with drifting betas, and the coverage and rejections of sorts on them."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Literal

import numpy as np

from convexinf.errors import ConvexinfWarning
from convexinf.options import (
    Array,
    Recipe,
    Seed,
    check_choice,
    check_int,
    check_number,
    check_rng,
    check_size,
)
from convexinf.simulation.sample import Sample
from convexinf.sorts import BetaSorts
from convexinf.sorts.curve.hypotheses import neutral_butterflies

_FACTOR_SD = 4.5
_VARIANCES = ("fama-macbeth", "adjusted", "plug-in", "newey-west")
_RECIPES: dict[Recipe, str] = {"calibrated": "", "paper": "_paper"}
_SHAPES_OF_TESTS = {  # under the null, and under the alternative
    "high_low": ("flat", "linear"),
    "monotone": ("flat", "linear"),
    "butterfly": ("linear", "curved"),
    "one_period": ("linear", "curved"),
}


def sorts_panel(
    *,
    rng: Seed = None,
    case: Literal["A", "B", "C", "D", "E"] = "A",
    shape: Literal["flat", "linear", "curved"] = "linear",
    n: int = 240,
    n_assets: int = 500,
    persistence: float | None = None,
) -> Sample:
    """Simulate returns in percent, R = a(beta) + beta f + error, on an unbalanced panel.

    The factor is normal with mean 0 and standard deviation 4.5. Beta is 0.7 + 0.5 eta + 0.1 sin s
    + 0.15 sin(s + phi), with s = 2 pi t / 600, eta standard normal and phi uniform. Assets enter
    uniformly between -0.4 n and 0.7 n, live from 0.5 n to 1.5 n periods, and lack 2% of returns.

    Parameters
    ----------
    rng : int, SeedSequence or Generator, optional
    case : {"A", "B", "C", "D", "E"}
        A has standard normal errors. B adds an omitted factor like f, with loading 1 + 0.4 z +
        0.2 (eta^2 - 1). C is A with a factor of autocorrelation 0.9. D has unit-variance t(5)
        errors times 10 exp(0.4 z'). E is D with the omitted factor. z and z' are standard normal.
    shape : {"flat", "linear", "curved"}
        a(beta) is 0.5; that plus 0.5 beta; or that less 0.5 (beta - 0.8)^2.
    n, n_assets : int
        The numbers of periods and assets.
    persistence : float, optional
        The factor's autocorrelation, in place of the case's own.

    Returns
    -------
    Sample
        `data` has returns and factor. `truth` has, by period and asset, beta, the `expected`
        return given the past, and its `long_run` value a(beta).
    """
    case = check_choice("case", case, ("A", "B", "C", "D", "E"))
    shape = check_choice("shape", shape, ("flat", "linear", "curved"))
    n, n_assets = check_int("n", n, 2), check_int("n_assets", n_assets, 1)
    check_size("n times n_assets", 10 * n * n_assets)
    rho = 0.9 * (case == "C")
    if persistence is not None:
        rho = check_number("persistence", persistence, -1, 1, strict=True)
    generator = check_rng(rng)

    factor = _FACTOR_SD * generator.standard_normal(n + 1)
    for t in range(1, n + 1):
        factor[t] = rho * factor[t - 1] + np.sqrt(1 - rho**2) * factor[t]
    eta, z, z_scale = generator.standard_normal((3, n_assets))
    phase, time = generator.uniform(0, 2 * np.pi, n_assets), np.arange(1, n + 1)[:, None]
    s = 2 * np.pi * time / 600
    cycle = np.sin(s) * (0.1 + 0.15 * np.cos(phase)) + np.cos(s) * (0.15 * np.sin(phase))
    beta = 0.7 + 0.5 * eta + cycle
    long_run = _alpha(beta, shape)

    entry = generator.uniform(-0.4 * n, 0.7 * n, n_assets)
    alive = (time >= entry) & (time < entry + generator.uniform(0.5 * n, 1.5 * n, n_assets))
    alive &= generator.random(beta.shape) >= 0.02
    heavy, size = case in ("D", "E"), np.count_nonzero(alive)
    returns = np.full(beta.shape, np.nan)
    returns[alive] = generator.standard_t(5, size) if heavy else generator.standard_normal(size)
    if heavy:
        returns *= np.sqrt(3 / 5) * 10 * np.exp(0.4 * z_scale)
    if case in ("B", "E"):
        returns += generator.normal(0, _FACTOR_SD, (n, 1)) * (1 + 0.4 * z + 0.2 * (eta**2 - 1))
    returns += long_run + beta * factor[1:, None]
    expected = long_run + beta * (rho * factor[:-1, None])
    return Sample(
        data={"returns": returns, "factor": factor[1:]},
        truth={"beta": beta, "expected": expected, "long_run": long_run},
    )


def sorts_coverage(result: BetaSorts, sample: Sample) -> dict[str, float]:
    """Measure the bands under every variance.

    For each variance, `pointwise_*` and `uniform_*` are the coverage of the average expected
    return given the past, and `length_*` is the mean length of the pointwise intervals.
    `long_run_*` is their coverage of the long-run curve.
    """
    given_past, long_run = (
        _at_grid(result, sample, name).mean(axis=0) for name in ("expected", "long_run")
    )
    found = {}
    for variance in _VARIANCES:
        curve = _under(result, variance).curve
        low, high, lower, upper = (
            curve[name].to_numpy()
            for name in ("pointwise_lower", "pointwise_upper", "lower", "upper")
        )
        name = variance.replace("-", "_")
        found[f"pointwise_{name}"] = np.mean((low <= given_past) & (given_past <= high))
        found[f"uniform_{name}"] = np.all((lower <= given_past) & (given_past <= upper))
        found[f"length_{name}"] = np.mean(high - low)
        found[f"long_run_{name}"] = np.mean((low <= long_run) & (long_run <= high))
    return {name: float(value) for name, value in found.items()}


def sorts_rejections(result: BetaSorts, sample: Sample, *, rng: Seed = None) -> dict[str, float]:
    """Measure whether each test rejects, by default and (`*_paper`) as published.

    The monotone null is a curve that never rises, and the one period is drawn at random.
    """
    row = int(check_rng(rng).integers(result.n_periods))
    return {
        test + suffix: _rejects(result, test, recipe, row)
        for recipe, suffix in _RECIPES.items()
        for test in _SHAPES_OF_TESTS
    }


def sorts_persistence(result: BetaSorts, sample: Sample) -> dict[str, float]:
    """Measure rejections that a persistent factor separates.

    `*_centred` tests the curve less its expected value given the past, so that the null holds in
    the sample, and `*_adjusted_centred` does so under the adjusted variance. `high_low` and
    `high_low_newey_west` test the curve as it is, and `high_low_unwarned` counts the default's
    rejections that came without a warning.
    """
    expected, found = _at_grid(result, sample, "expected"), {}
    for suffix, fit in (("", result), ("_adjusted", _under(result, "adjusted"))):
        contrasts = fit._contrasts
        path = replace(contrasts.path, returns=contrasts.path.returns - expected.mean(0))
        flat = replace(fit, _contrasts=replace(contrasts, path=path))
        found[f"high_low{suffix}_centred"] = flat.high_minus_low_test().reject
        found[f"monotone{suffix}_centred"] = flat.monotonicity_test(direction="decreasing").reject
        evidence, triples = (
            fit._asked(recipe="calibrated").butterfly(),
            path.grid.triples(0),
        )
        truth = np.nan_to_num(neutral_butterflies(contrasts.path, expected, 0)).mean(axis=0)
        truth = truth[(triples[:, None] == evidence.points).all(axis=2).any(axis=1)]
        largest = np.max(np.abs(evidence.estimate - truth) / evidence.std_error)
        found[f"butterfly{suffix}_centred"] = evidence.draws.pvalue(largest) <= fit.alpha
    found["high_low_newey_west"] = _under(result, "newey-west").high_minus_low_test().reject
    warned = any("is persistent" in note for note in result.notes)
    found["high_low"] = result.high_minus_low_test().reject
    found["high_low_unwarned"] = found["high_low"] and not warned
    return {name: float(value) for name, value in {**found, "persistence_warned": warned}.items()}


def sorts_calibration(result: BetaSorts, sample: Sample, *, rng: Seed = None) -> dict[str, float]:
    """Measure coverage, size and power in one replication, and any effects of persistence.

    The portfolios stay as they were sorted, and a(beta) in their holding returns is changed to
    each test's null (`size_*`) and alternative (`power_*`). That saves estimating betas thrice.
    """
    found, row = sorts_coverage(result, sample), int(check_rng(rng).integers(result.n_periods))
    shaped = {shape: _reshaped(result, sample, shape) for shape in ("flat", "linear", "curved")}
    for test, shapes in _SHAPES_OF_TESTS.items():
        for kind, shape in zip(("size", "power"), shapes, strict=True):
            for recipe, suffix in _RECIPES.items():
                found[f"{kind}_{test}{suffix}"] = _rejects(shaped[shape][0], test, recipe, row)
    if not np.array_equal(sample.truth["expected"], sample.truth["long_run"]):
        found |= sorts_persistence(*shaped["flat"])
    return found


def _alpha(beta: Array, shape: str) -> Array:
    line = 0.5 + 0.5 * (shape != "flat") * beta
    return np.asarray(line - 0.5 * (beta - 0.8) ** 2 if shape == "curved" else line)


def _reshaped(result: BetaSorts, sample: Sample, shape: str) -> tuple[BetaSorts, Sample]:
    """Hold the same portfolios in a world whose a(beta) has another shape. Only tests follow."""
    long_run, path = _alpha(sample.truth["beta"], shape), result._study.path
    change = long_run - sample.truth["long_run"]
    if not change.any():
        return result, sample
    rows = zip(path.sort.sections, change[path.positions], strict=True)
    sections = [own._replace(returns=own.returns + extra[own.assets]) for own, extra in rows]
    sort = replace(path.sort, sections=sections)
    path = replace(path, sort=sort, returns=path.at_points(sort.returns(None)))
    covariance = result._contrasts.variance.covariance(path)
    contrasts = replace(result._contrasts, path=path, covariance=covariance)
    truth = {**sample.truth, "long_run": long_run, "expected": sample.truth["expected"] + change}
    study = replace(result._study, path=path)
    return replace(result, _study=study, _contrasts=contrasts), replace(sample, truth=truth)


def _rejects(result: BetaSorts, test: str, recipe: Recipe, row: int) -> float:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvexinfWarning)  # the published tests always warn
        if test == "high_low":
            return float(result.high_minus_low_test(recipe=recipe).reject)
        if test == "monotone":
            return float(result.monotonicity_test(direction="decreasing", recipe=recipe).reject)
        period = result.periods.index[row] if test == "one_period" else None
        return float(result.butterfly_test(period=period, recipe=recipe).reject)


def _at_grid(result: BetaSorts, sample: Sample, name: str) -> Array:
    """Average a true value over the assets in each grid point's portfolio, period by period."""
    path = result._study.path
    rows = zip(path.sort.sections, sample.truth[name][path.positions], strict=True)
    return path.at_points(path.sort.average(values[own.assets] for own, values in rows))


def _under(result: BetaSorts, variance: str) -> BetaSorts:
    if variance == result.variance:
        return result
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvexinfWarning)  # the plug-in and Newey-West always warn
        return result.with_variance(variance)  # type: ignore[arg-type]
