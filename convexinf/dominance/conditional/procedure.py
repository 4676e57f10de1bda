"""The conditional stochastic dominance test."""

from __future__ import annotations

from typing import Any

import numpy as np

from convexinf.data.alignment import Aligned, align
from convexinf.data.regions import describe_region, region_mask
from convexinf.dominance.conditional.gaps import Gaps, Pair, quantile_grid, random_grid
from convexinf.dominance.conditional.result import ConditionalDominanceResult
from convexinf.dominance.conditional.screening import published_screen, studentized_screen
from convexinf.errors import InputError, received, warn
from convexinf.models.location_scale.model import MIN_ROWS, LocationScale, fit_together
from convexinf.options import (
    Array,
    Missing,
    Recipe,
    Seed,
    check_flag,
    check_int,
    check_resamples,
    check_rng,
)
from convexinf.parallel import check_jobs
from convexinf.resampling import IID, Draws, Scheme, Smooth, Stationary, Subsampling
from convexinf.resampling.engine import draw_batches
from convexinf.resampling.schemes import check_scheme
from convexinf.solvers.protocol import SolverSpec

_FEW_ROWS = 200
_PAPER_POINTS = 100_000


def conditional_dominance_test(
    x: Any,
    y: Any,
    covariates: Any,
    *,
    order: int = 1,
    region: Any = None,
    screening: bool = False,
    recipe: Recipe = "calibrated",
    strength: float | None = None,
    threshold: float | None = None,
    grid_points: int | None = None,
    scheme: Scheme | None = None,
    alpha: float = 0.05,
    n_resamples: int = 999,
    rng: Seed = None,
    solver: SolverSpec = None,
    missing: Missing = "raise",
    n_jobs: int | None = None,
    progress: bool = False,
) -> ConditionalDominanceResult:
    """Test that x stochastically dominates y in every state of the covariates.

    Each series gets a `LocationScale` fit, on columns that are selected for both together. The
    gap D(z, u) is x's fitted conditional distribution function minus y's at order 1, and the
    difference of their integrals up to u at order 2; the null is D <= 0 everywhere. State z has
    the violation m(z) = sqrt(n) max(0, max_u D(z, u)), and a smooth bootstrap that repeats the
    refits gives its null distribution (Linton, Seo and Whang, 2020).

    The default statistic is the largest m(z) after each is standardized by the mean and standard
    deviation of its draws. Under ``recipe="paper"`` it is the largest m(z) itself.

    Parameters
    ----------
    x, y : series
    covariates : table
        Known before the outcomes in the same row. It may have more columns than rows.
    order : {1, 2}
        1 is for all who prefer more, and 2 for those of them who dislike risk.
    region : (low, high), mapping or boolean series, optional
        Test only in these states, such as ``{"x[t-1]": (None, 0)}``. The fit uses every row.
    screening : bool
        Also reject at once if some state has a far higher conditional mean of y than of x.
    recipe : {"calibrated", "paper"}
    strength, threshold : float, optional
        The selection's tuning, as in `LocationScale`.
    grid_points : int, optional
        The random points of ``recipe="paper"``: 100,000 by default.
    scheme : Scheme, optional
        `IID()` by default, and `Stationary` with block length n^(1/3) for the paper. Wrap it in
        `Smooth` to set the bandwidth.
    alpha : float
    n_resamples : int
    rng : int, SeedSequence or Generator, optional
    solver : str or Solver, optional
        For the sample's lassos and refits. The resamples' least squares are solved in batches.
    missing : {"raise", "drop"}
    n_jobs : int, optional
    progress : bool

    Returns
    -------
    ConditionalDominanceResult
    """
    order = check_int("order", order, 1, 2)
    n_resamples, alpha = check_resamples(n_resamples, alpha)
    check_flag("screening", screening)
    check_jobs(n_jobs, progress)
    model = LocationScale(recipe=recipe, strength=strength, threshold=threshold)
    points = _check_points(grid_points, recipe)
    generator = check_rng(rng)
    data = align_inputs(x, y, covariates, missing)
    X, n = data.frames["covariates"], data.rows.used
    allowed = region_mask(region, X)

    fits = fit_together(model, X, {name: data.series(name) for name in "xy"}, data.rows, solver)
    pair = Pair.of(fits, X)
    paper = recipe == "paper"
    grid = random_grid(pair, allowed, points, generator) if paper else quantile_grid(pair, allowed)
    gaps = Gaps(pair, grid, order, _smooth_scheme(scheme, pair))
    cells = n * max(pair.mean_basis.shape[1], pair.scale_basis.shape[1], 2)
    drawn = draw_batches(
        gaps.batch, n_resamples, cells=cells, rng=generator, n_jobs=n_jobs, progress=progress
    )

    violations = np.vstack([gaps.violations(gaps.sample), drawn])
    scores = violations if paper else _standardized(violations)
    statistic = float(scores[0].max())
    draws = Draws(scores[1:].max(axis=1), gaps.scheme, add_one=not paper)
    pvalue, fired = draws.pvalue(statistic), None
    if screening and paper:
        fired = published_screen(pair, X[fits[0].mean_selected].to_numpy(), allowed)
    elif screening:
        fired = studentized_screen(pair, grid.rows)
    if fired:
        pvalue = 0.0 if paper else min(pvalue, n**-1.5)

    state = int(np.argmax(gaps.sample.max(axis=1)))
    if not paper and violations[0].any():
        state = int(np.argmax(np.where(violations[0] > 0, scores[0], -np.inf)))
    point, row = int(np.argmax(gaps.sample[state])), int(grid.rows[state])
    selected = list(dict.fromkeys(fits[0].mean_selected + fits[0].scale_selected))
    first, second = (fit.name for fit in fits)
    if first == second:
        first, second = f"{first} (x)", f"{second} (y)"
    notes = _notes(selected, fired, n, marginal=alpha / 5 < pvalue <= alpha)
    if paper and strength is None and not 0.1 < (spread := pair.observed.std()) < 50:
        notes += (
            warn(
                "The tuning of recipe='paper' depends on units and expects returns in percent, but "
                f"x and y have a standard deviation of {spread:.3g}. The default has no such limit."
            ),
        )
    where = describe_region(region, X)
    where = where if region is None or where.startswith("the ") else f"every state with {where}"
    return ConditionalDominanceResult(
        statistic=statistic,
        pvalue=pvalue,
        critical_value=draws.critical_value(alpha),
        alpha=alpha,
        draws=draws,
        null=f"{first} dominates {second} at order {order} in {where}",
        names=(first, second),
        order=order,
        recipe=recipe,
        supremum=float(violations[0].max()),
        mean_selected=fits[0].mean_selected,
        scale_selected=fits[0].scale_selected,
        state=X[selected].iloc[row],
        outcome=float(grid.outcomes[state, point]),
        gap=float(gaps.sample[state, point]),
        screen_fired=fired,
        rows=data.rows,
        programs=fits[0].programs,
        notes=notes,
        _fits=(fits[0], fits[1]),
        _row=row,
    )


def align_inputs(x: Any, y: Any, covariates: Any, missing: Missing) -> Aligned:
    """Check and join the three data arguments."""
    if covariates is None:
        raise InputError(
            "covariates must be a table; received None. Without any, use dominance_test."
        )
    inputs = {"x": x, "y": y, "covariates": covariates}
    return align(inputs, missing=missing, min_rows=MIN_ROWS, prefixes={"covariates": "z"})


def _check_points(grid_points: int | None, recipe: Recipe) -> int:
    if grid_points is None:
        return _PAPER_POINTS
    if recipe != "paper":
        raise InputError(
            f"grid_points must be None unless recipe='paper'; received {received(grid_points)}."
        )
    return check_int("grid_points", grid_points, 1, 10_000_000)


def _smooth_scheme(scheme: Scheme | None, pair: Pair) -> Smooth:
    n, paper = len(pair.leverage), pair.recipe == "paper"
    if scheme is None:
        scheme = Stationary(n ** (1 / 3)) if paper else IID()
    inner, bandwidth = (
        (scheme.scheme, scheme.bandwidth) if isinstance(scheme, Smooth) else (scheme, None)
    )
    if isinstance(check_scheme(inner), Subsampling):
        raise InputError(f"scheme must draw samples of full length; received {scheme!r}.")
    bandwidth = bandwidth or (0.5 * n**-0.25 if paper else None)
    return Smooth(inner, bandwidth).resolve(pair.residuals.T)


def _standardized(violations: Array) -> Array:
    """Standardize each state's column, so that the noisiest states do not set the threshold."""
    spread = violations.std(axis=0)
    varies = spread > 1e-10 * violations.max()
    scores = (violations - violations.mean(axis=0)) / np.where(varies, spread, 1.0)
    return np.where(varies, scores, -np.inf if varies.any() else 0.0)


def _notes(selected: list[str], fired: bool | None, n: int, *, marginal: bool) -> tuple[str, ...]:
    notes = []
    if not selected:
        notes.append("No covariate was selected, so this is a test of unconditional dominance.")
    elif n < _FEW_ROWS:
        text = (
            f"With under {_FEW_ROWS} rows the test can reject a true null up to twice as often as "
            "its level says, most of all when the covariates are persistent."
        )
        notes.append(warn(text) if marginal else text)
    if fired:
        notes.append("The screen on the conditional means fired, and it caps the p-value.")
    return tuple(notes)
