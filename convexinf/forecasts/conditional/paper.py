"""The recipe of Li, Liao and Quaedvlieg (2022): series regression with inequality selection."""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from convexinf.data.features.bases import bspline_basis
from convexinf.deferred import linalg
from convexinf.errors import InputError, located
from convexinf.forecasts.conditional.cells import Cells
from convexinf.forecasts.conditional.evidence import Evidence, check_overlap
from convexinf.forecasts.inputs import MIN_ROWS, Differences
from convexinf.forecasts.states import States
from convexinf.options import Array, check_choice, check_flag, check_int, check_number, check_size
from convexinf.programs import Program
from convexinf.resampling import GaussianMultiplier, long_run_covariance
from convexinf.resampling.covariance import default_lags
from convexinf.resampling.options import ResamplingOptions
from convexinf.solvers import Solver
from convexinf.solvers.batch import batched_least_squares
from convexinf.text import count, listing

_GRID_STEPS = 100
_MAX_TERMS = 30
_MIN_ERROR = 1e-8
_ROWS_PER_COLUMN = 4


@dataclass(frozen=True)
class SeriesOptions:
    """The options of `cspa_test` that only this recipe has."""

    terms: int | None = None
    basis: str = "legendre"
    trim: float | None = 2.0
    prewhiten: bool = True

    def __post_init__(self) -> None:
        check_choice("basis", self.basis, ("legendre", "bspline"))
        check_flag("prewhiten", self.prewhiten)
        if self.terms is not None:
            check_int("terms", self.terms, 4 if self.basis == "bspline" else 1, _MAX_TERMS)
        if not (self.trim is None or (isinstance(self.trim, float) and self.trim == math.inf)):
            check_number("trim, unless None or inf,", self.trim, 0, strict=True)


class Bases:
    """Everything that depends on the states alone, and so serves every benchmark.

    The states are trimmed and mapped to [-1, 1], and each candidate basis is evaluated there.

    Attributes
    ----------
    inside : bool array
        The dates that are in the region and survive trimming.
    candidates : dict
        A basis of full rank on those dates, for each number of terms on offer.
    grid : array
        The positions, among those dates, of the states to test at.
    lags : int
        Of the long-run covariance.
    """

    def __init__(
        self, states: States, series: SeriesOptions, horizon: int, lags: int | None
    ) -> None:
        numeric = np.array([labels is None for labels in states.categories])
        if series.basis == "bspline" and numeric.tolist() != [True]:
            raise InputError(
                f"basis='bspline' must have one numeric state; received {listing(states.names)}."
            )
        self.inside = inside = states.inside.copy()
        if series.trim is not None and math.isfinite(series.trim):
            spread = _to_unit_range(states.values[inside][:, numeric])
            distance = np.abs(spread - spread.mean(axis=0))
            inside[inside] = (distance <= series.trim * spread.std(axis=0) + 1e-12).all(axis=1)
        values = states.values[inside]
        if len(values) < MIN_ROWS:
            raise InputError(
                f"trim must leave at least {MIN_ROWS} rows; received {series.trim:g}, which "
                f"leaves {len(values)}."
            )
        states.require_common_categories(inside)
        offered = (4, 5) if series.basis == "bspline" else (3, 4, 5)
        self.candidates: dict[int, Array] = {}
        for terms in offered if series.terms is None else (series.terms,):
            columns = _columns(values, numeric, terms, series.basis)
            if columns is not None:
                self.candidates[terms] = _independent(columns)
        if not self.candidates:
            raise InputError(
                f"The series must have at least {_ROWS_PER_COLUMN} rows for each column of its "
                f"basis; received {len(values)} rows. Lower terms, or use fewer states."
            )
        self.series, self.grid, n = series, _grid(values), len(values)
        points = values[self.grid]
        everywhere = np.ones(points.shape, dtype=bool)
        self.cells = Cells(points, points, points, everywhere, everywhere)
        self.lags = max(check_overlap(horizon, lags, n) - 1, default_lags(n) if lags is None else 0)


def series_evidence(
    bases: Bases, differences: Differences, options: ResamplingOptions, solver: Solver | None
) -> Evidence:
    """Fit each rival's conditional mean, select the states near the minimum, and draw there."""
    losses, series, lags = differences.values[bases.inside], bases.series, bases.lags
    n, rivals = losses.shape
    fits = {
        terms: batched_least_squares(basis, losses, solver=solver, step="series")
        for terms, basis in bases.candidates.items()
    }
    terms = min(fits, key=lambda terms: _aic(losses, bases.candidates[terms], fits[terms].coef))
    basis, coef, root = bases.candidates[terms], fits[terms].coef, fits[terms].root
    residuals = losses - basis @ coef
    residuals[:, np.mean(residuals**2, axis=0) < _MIN_ERROR**2] = 0.0
    check_size("losses", (12 * n + 8 * coef.size) * coef.size)
    scores = (residuals[:, :, None] * basis[:, None, :]).reshape(n, -1)
    with located("The covariance of the loss differences failed: "):
        meat = long_run_covariance(scores, lags=lags, prewhiten=series.prewhiten, center=False)
    meat /= n
    # The error of the fit at a grid point is these loadings times the mean of the rival's scores.
    loadings = n * root @ (basis[bases.grid] @ root).T
    blocks = np.einsum("jajb->jab", meat.reshape(rivals, len(coef), rivals, len(coef)))
    variance = np.einsum("ag,jab,bg->gj", loadings, blocks, loadings)
    std_error = np.sqrt(np.maximum(variance, _MIN_ERROR**2))
    estimate = basis[bases.grid] @ coef
    contrasts = loadings / std_error.T[:, None, :]

    draw = functools.partial(
        GaussianMultiplier(meat).draw,
        n_resamples=options.n_resamples,
        rng=options.rng,  # an integer, so both calls see the same Gaussian vectors
        n_jobs=options.n_jobs,
        progress=options.progress,
    )
    everywhere = draw(functools.partial(_largest, list(contrasts)))
    wide = float(np.quantile(everywhere.values, 1 - 0.1 / math.log(n)))
    limit = np.min(estimate + wide * std_error) + 2 * max(wide, 0.0) * std_error
    selected = estimate <= np.maximum(limit, estimate.min())
    near = [block[:, selected[:, j]] for j, block in enumerate(contrasts)]
    draws = draw(functools.partial(_largest, near))
    family = "B-spline" if series.basis == "bspline" else "Legendre"
    covariance = f"{'pre-whitened ' * series.prewhiten}Newey-West, {count(lags, 'lag')}"
    return Evidence(
        cells=bases.cells,
        estimate=estimate,
        std_error=std_error,
        score=-estimate / std_error,
        upper=estimate + draws.critical_value(options.alpha) * std_error,
        selected=selected,
        draws=draws,
        programs={
            f"series: {name}": functools.partial(_program, basis, column, name)
            for name, column in zip(differences.rivals, losses.T, strict=True)
        },
        facts=(
            ("Estimator", f"{family} series, {count(basis.shape[1], 'column')}"),
            ("Covariance", covariance),
        ),
        terms=terms,
    )


def _program(basis: Array, losses: Array, rival: str) -> Program:
    names = [f"term {k + 1}" for k in range(basis.shape[1])]
    return Program(basis, losses, intercept=False, names=names, step=f"series: {rival}")


def _aic(losses: Array, basis: Array, coef: Array) -> float:
    # The floor stops the rounding errors of an exact fit from choosing the terms.
    squares = np.maximum(np.mean((losses - basis @ coef) ** 2, axis=0), 1e-12)
    return round(float(len(losses) * np.log(squares).sum() + 2 * coef.size), 6)


def _largest(contrasts: list[Array], vectors: Array) -> Array:
    parts = np.split(vectors, len(contrasts), axis=1)
    pairs = zip(contrasts, parts, strict=True)
    return np.max(
        [(block.T @ part.T).max(axis=0, initial=-np.inf) for block, part in pairs], axis=0
    )


def _to_unit_range(values: Array) -> Array:
    low, high = values.min(axis=0) / 2, values.max(axis=0) / 2
    return np.asarray((values - (low + high)) / np.where(high > low, high - low, 1.0))


def _columns(values: Array, numeric: Array, terms: int, basis: str) -> Array | None:
    """Return products of total degree below `terms`, or None if the rows are too few for them."""
    unit, most = _to_unit_range(values), len(values) // _ROWS_PER_COLUMN
    if basis == "bspline" and np.ptp(unit) > 0:
        knots = np.unique(np.quantile(unit, np.linspace(0, 1, terms - 2)))
        return bspline_basis(unit[:, 0], knots) if terms <= most else None
    factors = []
    for i, column in enumerate(values.T):
        levels = np.unique(column)
        if numeric[i]:
            degree = min(terms, len(levels)) - 1
            factors.append(list(enumerate(np.polynomial.legendre.legvander(unit[:, i], degree).T)))
        else:  # an indicator counts as degree 1
            check_size("state", 8 * len(levels) * len(column))
            factors.append([(0, np.ones(len(column))), *((1, column == k) for k in levels[1:])])
    wanted = (p for p in itertools.product(*factors) if sum(degree for degree, _ in p) < terms)
    products = list(itertools.islice(wanted, most + 1))
    if len(products) > most:
        return None
    return np.column_stack([math.prod(column for _, column in product) for product in products])


def _independent(columns: Array) -> Array:
    """Drop the columns that the others span, as happens with discrete or related states."""
    triangle, order = linalg.qr(columns, mode="r", pivoting=True)
    sizes = np.abs(triangle.diagonal())
    return columns[:, np.sort(order[sizes > 1e-6 * sizes[0]])]


def _grid(values: Array) -> Array:
    """Pick the dates at every percentile of each variable, or every state if there are few."""
    _, first = np.unique(values, axis=0, return_index=True)
    if len(first) <= _GRID_STEPS + 1:
        return first
    positions = np.arange(_GRID_STEPS + 1) * (len(values) - 1) // _GRID_STEPS
    dates = np.argsort(values, axis=0, kind="stable")[positions].ravel()
    return np.asarray(dates[np.unique(values[dates], axis=0, return_index=True)[1]])
