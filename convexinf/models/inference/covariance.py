"""The sampling error of an unpenalized fit, under a stated dependence between its rows."""

from __future__ import annotations

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np

from convexinf.deferred import linalg
from convexinf.errors import InputError, received
from convexinf.models.diagnostics import binding_parts
from convexinf.models.inference.scores import derivatives
from convexinf.models.observations import Observations
from convexinf.models.tuning.adjustments import Solved, row_weights, solve_step, varying_columns
from convexinf.options import Array, check_choice, check_int, check_recipe
from convexinf.programs import Program
from convexinf.programs.constraints import LinearConstraint
from convexinf.resampling.sandwich import (
    COVARIANCES,
    Sandwich,
    effective_number,
    group_sums,
    regression_sandwich,
)
from convexinf.resampling.two_way import two_way
from convexinf.solvers import Solver
from convexinf.text import listing

_ROLL = "Roll the model to see whether a coefficient drifts, and difference a series that wanders."
_FEWEST_PERIODS = 3
_FEWEST = {"rows": 20, "clusters": 10}


class Dependence(NamedTuple):
    """The checked options of a covariance. `groups` numbers the clusters, or a panel's dates."""

    cov: str
    lags: int | None
    groups: Array | None
    textbook: bool
    crossed: Array | None = None  # a second set of clusters

    @property
    def ways(self) -> list[Array | None]:
        """Each set of groups, with None for single rows."""
        return [self.groups] if self.crossed is None else [self.groups, self.crossed]


class Asymptotics(NamedTuple):
    """An estimate of (slopes, intercept), its sampling error, and any doubts about that."""

    point: Array
    error: Sandwich
    doubts: tuple[str, ...]


def check_dependence(
    data: Observations, cov: Any, groups: Any, lags: Any, recipe: Any
) -> Dependence:
    """Check the options of `Fit.inference`, and fill in the covariance that they imply."""
    periods = data.periods
    if cov is None:
        serial = lags is not None or (periods is not None and periods.max() + 1 >= _FEWEST_PERIODS)
        cov = "cluster" if groups is not None else "hac" if serial else "robust"
    cov = check_choice("cov", cov, COVARIANCES)
    if (groups is None) == (cov == "cluster"):
        raise InputError(
            "groups must be given with cov='cluster', and only then; received "
            f"{received(groups)} with cov={cov!r}."
        )
    if lags is not None and cov != "hac":
        raise InputError(f"lags must come with cov='hac'; received cov={cov!r}.")
    codes, crossed = None, []
    if cov == "cluster":
        codes, *crossed = (_clusters(way, data.sample_weight) for way in data.groupings(groups))
    elif cov == "hac" and (codes := data.panel_periods) is not None:
        check_int("For cov='hac', the number of dates", codes.max() + 1, _FEWEST_PERIODS)
    return Dependence(cov, lags, codes, check_recipe(recipe) == "paper", *crossed)


def _clusters(codes: Array, weights: Array | None) -> Array:
    """Number clusters from 0, so that those without weight do not count."""
    kept = np.unique(codes if weights is None else codes[weights > 0])
    if len(kept) < 2:
        raise InputError(f"groups must have at least 2 clusters; received {len(kept)}.")
    return np.minimum(np.searchsorted(kept, codes), len(kept) - 1)


def concentration(weights: Array, clusters: Array | None = None) -> tuple[str, ...]:
    """Word the doubt, if a few clusters or rows carry most of the weight (Kish, 1965)."""
    weights, unit = group_sums(weights, clusters), "rows" if clusters is None else "clusters"
    number, effective = np.count_nonzero(weights), effective_number(weights)
    if effective < min(_FEWEST[unit], number / 2):
        return (
            f"The largest of {number:,} {unit} has {weights.max() / weights.sum():.0%} of the "
            f"weight, and the effective number is {effective:.1f}. Standard errors are unreliable.",
        )
    if unit == "clusters" and number < _FEWEST[unit]:
        return (f"With only {number} clusters the standard errors are rough.",)
    return ()


def drift_doubt(names: Any, drifting: Array, advice: str = _ROLL) -> tuple[str, ...]:
    """Word the doubt, if any of these estimates is marked as `Sandwich.drifting`."""
    if not drifting.any():
        return ()
    return (
        f"The errors behind {listing(np.array(names)[drifting], 6)} drift too slowly for this "
        "sample to measure them, so tests may reject too often and intervals be too narrow. "
        + advice,
    )


def split_constraints(found: Solved) -> tuple[list[LinearConstraint], list[str]]:
    """Return each linear equality, under its constraint's label, and the others that bind."""
    equalities, binding = [], []
    for item, tight in zip(found.program.constraints, binding_parts(found), strict=True):
        if (linear := found.program._replace(constraints=(item,)).linear_rows) is not None:
            for row in linear.rows[linear.equal]:
                equalities.append(LinearConstraint(item.label, row[None], np.ones(1, dtype=bool)))
            tight = tight & ~linear.equal
        if tight.any():
            binding.append(item.label)
    return equalities, binding


def relaxed(program: Program, kept: list[LinearConstraint], solver: Solver | None) -> Solved:
    """Solve a program under these equalities in place of its constraints."""
    return solve_step(program._replace(constraints=tuple(kept), step="relaxed"), solver)


def standardizer(program: Program) -> Array:
    """Return the matrix that maps the coefficients of standardized columns to (slopes, intercept).

    Rows of constraints are comparable once multiplied by it, whatever the units.
    """
    mean, deviation = program.moments
    if not program.intercept:
        mean, deviation = 0 * mean, np.hypot(mean, deviation)
    used = np.flatnonzero(np.isfinite(program.weights) & varying_columns(program))
    back = np.zeros((len(mean) + 1, len(used) + program.intercept))
    back[used, np.arange(len(used))] = 1 / deviation[used]
    back[-1] = -mean @ back[:-1]
    back[-1, len(used) :] = 1.0
    return back


def free_directions(rows: Array) -> Array:
    """Return an orthonormal basis, in columns, of what these rows leave free."""
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    if not lengths.any():
        return np.eye(rows.shape[1])
    return np.asarray(linalg.null_space(rows / np.where(lengths, lengths, 1), rcond=1e-10))


def asymptotics(solved: Solved, held: list[LinearConstraint], how: Dependence) -> Asymptotics:
    """Estimate the sampling error of a solution that only these equalities restrict."""
    program = solved.program
    back, weights = standardizer(program), row_weights(program)
    roots = np.sqrt(weights)
    if held:
        free = free_directions(np.vstack([item.rows[:, :-1] for item in held]) @ back)
        lengths, back = np.linalg.norm(back, axis=1), back @ free
        back[np.linalg.norm(back, axis=1) <= 1e-10 * lengths] = 0.0  # fixed by the equalities
    if not back.size:
        raise InputError("The model must leave a coefficient free for inference; received none.")
    slopes, curvature, doubts = derivatives(
        solved, independent=how.cov == "robust", textbook=how.textbook
    )
    used = np.flatnonzero(back[:-1].any(axis=1))
    limits = [_kish(weights, way) for way in how.ways] if np.ptp(weights[weights > 0]) else []
    if curvature is not None and not program.loss._of_residual:
        # A likelihood's slope varies as its curvature does, as in weighted least squares.
        spread = np.sqrt(np.maximum(curvature, 1e-12 * curvature.mean()))
        # Rare events alone measure the variance, and show in raw and in Pearson residuals.
        squares = np.column_stack([roots * slopes, roots * slopes / spread]) ** 2
        limits.append(effective_number(squares).max())
        roots, slopes, curvature = roots * spread, slopes / spread**2, None
    design = (program.X[:, used] @ back[used] + back[-1]) * roots[:, None]
    one_way = functools.partial(
        regression_sandwich,
        *(design, roots * slopes, curvature),
        cov=how.cov,
        lags=how.lags,
        textbook=how.textbook,
        rcond=_noise(program, used),
    )
    error = one_way(groups=how.groups)
    if how.groups is not None and how.crossed is not None:
        cells = _clusters(how.groups * len(weights) + how.crossed, weights)
        error = two_way(error, one_way(groups=how.crossed), one_way(groups=cells))
    changes: dict[str, Any] = {}
    if limits and not how.textbook:
        changes["most_df"] = min(error.most_df, min(limits) - 1)
    if program.loss.quantile_level is not None and not how.textbook:
        changes["kernel"] = curvature
    elif program.loss.quantile_level is not None and how.cov == "robust":
        # The squared slopes are known, so Powell's estimate has no small-sample factor.
        changes["terms"] = error.terms * np.sqrt(error.most_df / np.count_nonzero(roots))
        changes["name"] = "heteroskedasticity-robust (Powell's kernel)"
    error = dataclasses.replace(error, **changes).of(back.T)
    for way in how.ways:
        doubts += concentration(weights, way if how.cov == "cluster" else None)
    return Asymptotics(
        np.append(solved.coef, solved.intercept), error, tuple(dict.fromkeys(doubts))
    )


def _kish(weights: Array, groups: Array | None) -> float:
    """Return the number of rows or groups, less what unequal weights cost.

    A heavy row's error may be as large as any other's, though its residual is not.
    """
    heavy, equal = (group_sums(part, groups) for part in (weights, 1.0 * (weights > 0)))
    return float(np.count_nonzero(equal) * effective_number(heavy) / effective_number(equal))


def _noise(program: Program, used: Array) -> float:
    """Return the share of a column's spread that may be rounding: more, if it came as float32."""
    head, (mean, deviation) = program.X[:100, used], (m[used] for m in program.moments)
    with np.errstate(over="ignore"):
        single = (head.astype(np.float32) == head).all(axis=0) & (head % 2**-6).any(axis=0)
    sizes = np.hypot(mean, deviation) / np.where(deviation > 0, deviation, np.inf)
    return float(np.clip(2e-7 * sizes[single].max(initial=0.0), 1e-8, 1e-4))
