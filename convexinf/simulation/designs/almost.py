"""Designs for the plain and almost dominance tests."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from convexinf.deferred import optimize, signal
from convexinf.errors import InputError
from convexinf.options import (
    Array,
    Seed,
    check_flag,
    check_int,
    check_number,
    check_probability,
    check_rng,
)
from convexinf.simulation.sample import Sample

_MAX_ROWS = 10_000_000
_SPREAD = 1.5
_LIMITS = {"normal": 5.0, "heavy": 40.0}
_CORRELATION = 0.5


def almost_uniform(
    *,
    rng: Seed = None,
    n: int = 500,
    n_y: int | None = None,
    order: int = 1,
    ratio: float = 0.05,
    downside: float | None = None,
    residual: bool = False,
) -> Sample:
    """Draw independent samples x from U(-a, 1.5) and y from U(0, 1), on their true support.

    Parameters
    ----------
    rng : int, SeedSequence or Generator, optional
    n, n_y : int
        The sizes of x and y. `n_y` defaults to `n`.
    order : int
    ratio : float
        Sets a so that the violation ratio of this order takes this value.
    downside : float, optional
        a itself, in place of `ratio`.
    residual : bool
        Add to each outcome its own N(1, 1) covariate with slope 1, and state no support.

    Returns
    -------
    Sample
        `truth` has the `ratio` and the `downside`.
    """
    generator, sizes, order = check_rng(rng), _sizes(n, n_y), check_int("order", order, 1, 5)
    if downside is None:
        downside = _solve("uniform", order, check_probability("ratio", ratio, 0.5))
    downside = check_number("downside", downside, 0, 100)
    data: dict[str, Any] = {
        "x": generator.uniform(-downside, 1.5, sizes[0]),
        "y": generator.uniform(0, 1, sizes[1]),
        "sampling": "independent",
        "support": (-downside, 1.5),
    }
    truth = {"ratio": _ratio("uniform", order, downside), "downside": downside}
    return Sample(_with_covariates(data, residual, generator), truth)


def almost_normal(
    *,
    rng: Seed = None,
    n: int = 500,
    n_y: int | None = None,
    order: int = 1,
    ratio: float = 0.05,
    persistence: float | None = None,
    overlap: int = 1,
) -> Sample:
    """Draw x = mean + 1.5 u and y = v for standard normal u and v, clipped to the support [-5, 5].

    Parameters
    ----------
    rng : int, SeedSequence or Generator, optional
    n, n_y : int
        The sizes of x and y. `n_y` defaults to `n`.
    order : int
    ratio : float
        Sets the mean so that the violation ratio of this order takes this value.
    persistence : float, optional
        Make u and v paired AR(1) series with this coefficient and correlation 0.5.
    overlap : int
        Make them paired, standardized moving sums of this many periods, with correlation 0.5.

    Returns
    -------
    Sample
        `truth` has the `ratio` and the `mean`.
    """
    mean = _solve("normal", check_int("order", order, 1, 5), check_probability("ratio", ratio, 0.5))
    data = _normal_pair(check_rng(rng), _sizes(n, n_y), persistence, overlap)
    limit = _LIMITS["normal"]
    data["x"] = np.clip(mean + _SPREAD * data["x"], -limit, limit)
    data["y"] = np.clip(data["y"], -limit, limit)
    return Sample({**data, "support": (-limit, limit)}, {"ratio": ratio, "mean": mean})


def almost_equal(
    *,
    rng: Seed = None,
    n: int = 500,
    n_y: int | None = None,
    shift: float = 0.0,
    persistence: float | None = None,
    overlap: int = 1,
    levels: int | None = None,
    lognormal: float | None = None,
    residual: bool = False,
) -> Sample:
    """Draw x = u + shift and y = v for standard normal u and v. A negative shift breaks every null.

    Parameters
    ----------
    rng : int, SeedSequence or Generator, optional
    n, n_y, persistence, overlap
        As in `almost_normal`.
    shift : float
    levels : int, optional
        Replace each outcome by the number of its bin, among this many of equal normal probability.
    lognormal : float, optional
        Replace each outcome by the exponential of this multiple of it.
    residual : bool
        Add to each outcome its own N(1, 1) covariate with slope 1.

    Returns
    -------
    Sample
        `truth` has the `shift`.
    """
    generator = check_rng(rng)
    data = _normal_pair(generator, _sizes(n, n_y), persistence, overlap)
    data["x"] = data["x"] + check_number("shift", shift)
    if lognormal is not None:
        spread = check_number("lognormal", lognormal, 0, 10)
        data |= {name: np.exp(spread * data[name]) for name in "xy"}
    if levels is not None:
        number = check_int("levels", levels, 2, _MAX_ROWS)
        cuts = special.ndtri(np.arange(1, number) / number)
        data |= {name: np.searchsorted(cuts, data[name]).astype(float) for name in "xy"}
    return Sample(_with_covariates(data, residual, generator), {"shift": shift})


def almost_heavy_tails(
    *,
    rng: Seed = None,
    n: int = 500,
    n_y: int | None = None,
    order: int = 2,
    ratio: float = 0.05,
    stated: bool = False,
) -> Sample:
    """Draw independent x = mean + 1.5 u and y = v for Student's t(3), clipped to [-40, 40].

    A sample rarely comes near the ends, so its range falls far short of the support.

    Parameters
    ----------
    rng, n, n_y, order, ratio
        As in `almost_normal`.
    stated : bool
        Give the test the true support.

    Returns
    -------
    Sample
        `truth` has the `ratio` on the true support and the `mean`.
    """
    generator, sizes, limit = check_rng(rng), _sizes(n, n_y), _LIMITS["heavy"]
    mean = _solve("heavy", check_int("order", order, 1, 5), check_probability("ratio", ratio, 0.5))
    data = {
        "x": np.clip(mean + _SPREAD * generator.standard_t(3, sizes[0]), -limit, limit),
        "y": np.clip(generator.standard_t(3, sizes[1]), -limit, limit),
        "sampling": "independent",
        "support": (-limit, limit) if check_flag("stated", stated) else None,
    }
    return Sample(data, {"ratio": ratio, "mean": mean})


def almost_coverage(result: Any, sample: Sample) -> dict[str, float]:
    """Measure whether the lower bound is at most the true violation ratio, and the bound itself."""
    covered = result.lower_bound <= sample.truth["ratio"] + 1e-9
    return {"covered": float(covered), "lower_bound": result.lower_bound}


def almost_warnings(result: Any, sample: Sample) -> dict[str, float]:
    """Measure rejections, and those that came without a warning about the support."""
    silent = result.reject and not result.support_sensitive
    return {"reject": float(result.reject), "reject_unwarned": float(silent)}


def _sizes(n: int, n_y: int | None) -> tuple[int, int]:
    n = check_int("n", n, 2, _MAX_ROWS)
    return n, n if n_y is None else check_int("n_y", n_y, 2, _MAX_ROWS)


def _normal_pair(
    rng: np.random.Generator, sizes: tuple[int, int], persistence: float | None, overlap: int
) -> dict[str, Any]:
    if check_int("overlap", overlap, 1, _MAX_ROWS) == 1 and persistence is None:
        x, y = (rng.standard_normal(size) for size in sizes)
        return {"x": x, "y": y, "sampling": "independent"}
    if sizes[0] != sizes[1] or (overlap > 1 and persistence is not None):
        raise InputError(
            "Paired series must have one length, and either persistence or an overlap; received "
            f"sizes {sizes}, persistence={persistence} and overlap={overlap}."
        )
    shocks = rng.standard_normal((2, sizes[0] + overlap - 1))
    shocks[1] = _CORRELATION * shocks[0] + math.sqrt(1 - _CORRELATION**2) * shocks[1]
    if persistence is None:
        totals = np.cumsum(np.pad(shocks, ((0, 0), (1, 0))), axis=1)
        x, y = (totals[:, overlap:] - totals[:, :-overlap]) / math.sqrt(overlap)
    else:
        slope = check_number("persistence", persistence, -1, 1, strict=True)
        shocks[:, 1:] *= math.sqrt(1 - slope**2)  # the first row has the stationary variance
        x, y = signal.lfilter([1.0], [1.0, -slope], shocks)
    return {"x": x, "y": y, "sampling": "paired", "overlap": overlap}


def _with_covariates(
    data: dict[str, Any], residual: bool, rng: np.random.Generator
) -> dict[str, Any]:
    if check_flag("residual", residual):
        data.pop("support", None)  # estimated slopes can push outcomes past the true ends
        for outcome, name in (("x", "covariates"), ("y", "y_covariates")):
            data[name] = rng.normal(1, 1, len(data[outcome]))
            data[outcome] = data[outcome] + data[name]
    return data


@functools.lru_cache(maxsize=256)
def _ratio(family: str, order: int, parameter: float) -> float:
    """Integrate the population's violation ratio numerically."""
    if family == "uniform":
        points = np.linspace(-parameter, 1.5, 20_001)
        gap = (points + parameter) / (1.5 + parameter) - np.clip(points, 0, 1)
    else:
        points = np.linspace(-_LIMITS[family], _LIMITS[family], 20_001)
        heavy = functools.partial(special.stdtr, 3)
        cdf: Callable[[Array], Array] = special.ndtr if family == "normal" else heavy
        gap = cdf((points - parameter) / _SPREAD) - cdf(points)
    for _ in range(order - 1):
        gap = np.cumsum(gap) - (gap + gap[0]) / 2
    return float(np.trapezoid(np.maximum(gap, 0)) / np.trapezoid(np.abs(gap)))


@functools.lru_cache(maxsize=256)
def _solve(family: str, order: int, ratio: float) -> float:
    high = 0.5 if family == "uniform" else 10.0
    ends = sorted(_ratio(family, order, end) for end in (0.0, high))
    check_number("ratio", ratio, *ends, strict=True)
    return float(optimize.brentq(lambda value: _ratio(family, order, value) - ratio, 0.0, high))
