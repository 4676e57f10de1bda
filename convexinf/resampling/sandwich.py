"""Sandwich covariances: robust to heteroskedasticity, to autocorrelation, or to clusters."""

from __future__ import annotations

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from convexinf.deferred import fft
from convexinf.errors import InputError
from convexinf.options import Array, check_choice, check_int, check_size
from convexinf.resampling.covariance import default_lags, newey_west_terms
from convexinf.resampling.leverage import absorbed_cosines, undo_leverage
from convexinf.resampling.long_run import (
    CosineRule,
    cosine_terms,
    cosines_in_words,
    rule_from_terms,
)
from convexinf.text import count

COVARIANCES = ("robust", "hac", "cluster")
_FEWEST_COSINES = 8


@dataclass(frozen=True, eq=False, kw_only=True)
class Sandwich:
    """The sampling error of k estimates, or of m sets of them.

    Attributes
    ----------
    terms : array of shape (r, k) or (r, m, k)
        Linear in the estimates. Here its cross product over the first axis is the covariance.
    name : str
    most_df : float
        The degrees of freedom of an estimate that draws evenly on the rows.
    basis, loadings : arrays of shape (n, q) and (q, k)
        Their product is what each row's error adds to each estimate. `basis` is orthonormal.
    blind : array of shape (b, k)
        The part of `loadings` that leaves no trace in the residuals.
    groups : array of shape (n,) or None
    even : bool
        Take every estimate to draw evenly on the rows.
    kernel : array of shape (n,), optional
        The rows' weights in an estimated density, whose error costs degrees of freedom too.
    """

    terms: Array
    name: str
    most_df: float
    basis: Array
    loadings: Array
    blind: Array
    groups: Array | None
    even: bool = False
    kernel: Array | None = None

    @property
    def method(self) -> str:
        """Words for a summary."""
        return self.name

    @property
    def errors(self) -> Array:
        """An array whose cross product over the first axis is the covariance."""
        return self.terms

    @property
    def covariance(self) -> Array:
        """The covariance, of shape (k, k) or (m, k, k). It is NaN where `std_error` is."""
        errors = np.moveaxis(np.where(self.measurable, self.errors, np.nan), 0, -1)
        return np.asarray(errors @ np.swapaxes(errors, -1, -2))

    @property
    def std_error(self) -> Array:
        """The standard errors, with NaN where the data cannot measure one."""
        return np.where(self.measurable, np.linalg.norm(self.errors, axis=0), np.nan)

    @property
    def measurable(self) -> Array:
        """Mark the estimates that are identified and that no one row or cluster determines."""
        return np.linalg.norm(self.blind, axis=0) <= 1e-3 * np.linalg.norm(self.loadings, axis=0)

    @property
    def drifting(self) -> Array:
        """Mark the estimates whose error is seen to change too slowly for the sample to measure."""
        return np.zeros(self.terms.shape[1:], dtype=bool)

    @functools.cached_property
    def df(self) -> Array:
        """The degrees of freedom of each t-ratio: ``1 / sum(s^2) - 1``, up to `most_df`.

        s is each row's or cluster's share of the estimate's variance under equal spread. With a
        `kernel`, ``1.5 sum(d^2)`` is added to its inverse, for each row's share d of the density.
        """
        df = np.full(self.terms.shape[1:], self.most_df, dtype=float)
        with np.errstate(all="ignore"):
            if not self.even:
                df = np.fmin(df, self._df(self._shares))
            if self.kernel is not None:
                # The density's variance alone gives 2, but its bias already widens the interval.
                cost = np.nan_to_num(1.5 / effective_number(self._shares * self.kernel[:, None]))
                df = 1 / (1 / df + cost)
        return np.maximum(df, 1)

    def of(self, combinations: Array) -> Self:
        """Return the sampling error of ``estimates @ combinations``."""
        parts = {
            name: getattr(self, name) @ combinations for name in ("terms", "loadings", "blind")
        }
        return dataclasses.replace(self, **parts)

    def joint(self) -> tuple[Array, float]:
        """Return `errors` that hold for every combination, with their degrees of freedom."""
        return self.errors, float(self.df.mean())

    @functools.cached_property
    def _directions(self) -> Array:
        lengths = np.linalg.norm(self.loadings, axis=0)
        return np.asarray(self.loadings / np.where(lengths > 0, lengths, 1.0))

    @functools.cached_property
    def _shares(self) -> Array:
        return np.square(self.basis @ self._directions)

    def _df(self, shares: Array) -> Array:
        return effective_number(group_sums(shares, self.groups)) - 1


@dataclass(frozen=True, eq=False, kw_only=True)
class CosineSandwich(Sandwich):
    """The long-run variance of each estimate's own influence series, whose cosines are `terms`.

    It is rescaled for what the fit `absorbed`, to be unbiased under white noise.
    """

    absorbed: Array

    @property
    def method(self) -> str:
        """Words for a summary."""
        return f"HAC, from {cosines_in_words(self._rule.df)}"

    @property
    def drifting(self) -> Array:
        """Mark the estimates left with very few cosines, where the sample has room for many."""
        few = self._rule.df < min(_FEWEST_COSINES, len(self._rule.weights) / 6)
        return np.asarray(few.reshape(self.terms.shape[1:]) & self.measurable)

    @functools.cached_property
    def errors(self) -> Array:
        """An array whose cross product over the first axis is the covariance."""
        rule, shape = self._rule, (-1, *self.terms.shape[1:])
        number = len(rule.weights)
        kept = 1 + self._waves(self._shares)[2::2]
        kept -= np.sum((self.absorbed[:number] @ self._directions) ** 2, axis=1)
        gain = np.einsum("j...k,jk->...k", rule.taper.reshape(shape), kept)
        errors = rule.weigh(self.terms.reshape(len(self.terms), -1)).reshape(shape)
        return np.asarray(errors / np.sqrt(np.maximum(gain, 1e-9)))

    def joint(self) -> tuple[Array, float]:
        """Correct uncorrelated combinations, from the smoothest in time to the roughest.

        Those depend on the regressors alone, and not on how the estimates were combined.
        """
        forward, back = whitening(self.loadings)
        steps = np.diff(group_sums(self.basis @ (self.loadings @ forward), self.groups), axis=0)
        turn = np.linalg.eigh(steps.T @ steps)[1]
        parts = self.of(forward @ turn)
        return parts.errors @ turn.T @ back, float(1 / np.mean(1 / parts.df))

    @functools.cached_property
    def _rule(self) -> CosineRule:
        return rule_from_terms(self.terms.reshape(len(self.terms), -1))

    def _waves(self, shares: Array) -> Array:
        """Average each cosine over the periods' shares, up to twice the fastest in use."""
        waves = fft.dct(group_sums(shares, self.groups), axis=0)
        waves = np.vstack([waves, 0 * waves[:1], -waves[-1:]])[: 2 * len(self._rule.weights) + 1]
        return np.asarray(waves / np.maximum(waves[0], 1e-300))

    def _df(self, shares: Array) -> Array:
        """Return Satterthwaite's: the rule's for even shares, and down to 1 for a short episode."""
        taper, waves = self._rule.taper, self._waves(shares)
        # The weight of the pairs of cosines that have each sum or difference of frequencies.
        spectrum = 2 * np.fft.rfft(np.pad(taper, ((1, 0), (0, 0))), 2 * len(waves), axis=0).real
        pairs = np.fft.irfft(spectrum**2, axis=0)[: len(waves)]
        pairs[0] /= 2
        squares = np.einsum("j...k,jk->...k", pairs.reshape(-1, *self.terms.shape[1:]), waves**2)
        return np.fmin(1 / squares, self._rule.df.reshape(squares.shape))


def score_terms(influence: Array, cov: str, lags: int | None, groups: Array | None) -> Array:
    """Return rows whose cross product estimates the covariance of the sum of these rows.

    `groups` are codes from 0, with none skipped: the clusters, or for "hac" the periods in order.
    """
    rows = group_sums(influence, groups)
    if check_choice("cov", cov, COVARIANCES) != "hac":
        return rows
    lags = default_lags(len(rows)) if lags is None else check_int("lags", lags, 0, len(rows) - 1)
    return newey_west_terms(rows, lags)


def regression_sandwich(
    X: Array,
    slopes: Array,
    curvature: Array | None = None,
    *,
    cov: str,
    lags: int | None = None,
    groups: Array | None = None,
    textbook: bool = False,
    rcond: float = 1e-8,
) -> Sandwich:
    """Estimate the covariance of coefficients that set ``X' slopes`` to zero.

    The estimates are HC2, CR2 (Bell and McCaffrey, 2002) and, unless `lags` is given, cosines.
    `textbook` takes HC1, CR1 and Newey-West instead. `slopes`, of shape (n,) or (n, m), and
    `curvature` are the loss's derivatives. Under sample weights, multiply the slopes and X by the
    roots of the weights. Singular values below `rcond` of the largest show collinear columns.
    """
    check_size("X", 6 * X.size + 4 * slopes.size * X.shape[1])
    lengths = np.linalg.norm(X, axis=0)
    lengths[lengths == 0] = 1.0
    left, values, right = np.linalg.svd(X / lengths, full_matrices=len(X) < X.shape[1])
    rank, n = int(np.sum(values > rcond * values[0])), int(np.count_nonzero(X.any(axis=1)))
    if n <= rank:
        raise InputError(
            f"X must have more rows than coefficients for standard errors; received {n:,} rows."
        )
    left, back = left[:, :rank], right[:rank] / values[:rank, None] / lengths
    response = back
    if curvature is not None:
        bread = left.T @ (curvature[:, None] * left)
        if np.linalg.cond(bread) > 1e10:
            raise InputError(
                "X must have rows near the fit in every direction for standard errors under this "
                "loss; received too few. Use fit.bootstrap()."
            )
        response = np.linalg.solve(bread, back)
    restored, unseen = undo_leverage(left, slopes.reshape(len(X), -1), groups)
    if cov != "hac" and not textbook:
        slopes = restored.reshape(slopes.shape)
    influence = np.einsum("n...,nk->n...k", slopes, left @ response)
    blind = np.vstack([unseen @ back, 1e3 * right[rank:] / lengths])
    shared: dict[str, Any] = {"basis": left, "loadings": back, "blind": blind, "groups": groups}
    units = len(X) if groups is None else int(groups.max()) + 1
    if cov == "hac" and lags is None and not textbook:
        terms = cosine_terms(group_sums(influence, groups), check_int("The periods", units, 3) - 1)
        shared |= {"terms": terms * math.sqrt(units), "absorbed": absorbed_cosines(left, groups)}
        return CosineSandwich(name="HAC", most_df=math.inf, **shared)
    terms = score_terms(influence, cov, lags, groups)
    if cov == "hac":
        name = f"HAC, Newey-West with {count(len(terms) - units, 'lag')}"
        return Sandwich(terms=terms, name=name, most_df=math.inf, even=True, **shared)
    if cov == "robust":
        name, units, most = f"heteroskedasticity-robust (HC{2 - textbook})", n, n - rank
    else:
        name, most = f"clustered in {count(units, 'group')} (CR{2 - textbook})", units - 1
    factor = math.sqrt(units / (units - 1) * (n - 1) / (n - rank)) if textbook else 1.0
    return Sandwich(terms=factor * terms, name=name, most_df=most, even=textbook, **shared)


def group_sums(rows: Array, groups: Array | None) -> Array:
    """Sum the rows of each group, if there are groups."""
    if groups is None:
        return rows
    order = np.argsort(groups, kind="stable")
    return np.add.reduceat(rows[order], np.flatnonzero(np.diff(groups[order], prepend=-1)))


def effective_number(shares: Array) -> Array:
    """Return the number of equal parts that would be as spread out as each column's."""
    return np.asarray(shares.sum(axis=0) ** 2 / np.einsum("n...,n...->...", shares, shares))


def whitening(columns: Array) -> tuple[Array, Array]:
    """Return the combinations that make the columns an orthonormal basis, and the way back."""
    lengths = np.linalg.norm(columns, axis=0)
    lengths[lengths == 0] = 1.0
    _, values, right = np.linalg.svd(columns / lengths, full_matrices=False)
    kept = values > 1e-10 * values[0]
    values, right = values[kept, None], right[kept]
    return (right / values / lengths).T, values * right * lengths
