"""The default recipe: fixed states, each judged against its own noise."""

from __future__ import annotations

import math

import numpy as np

from convexinf.deferred import special
from convexinf.dominance.conditional.gaps import Gaps, smooth_scheme
from convexinf.dominance.conditional.refits import FittedPair
from convexinf.errors import InputError
from convexinf.options import Array
from convexinf.resampling import IID, Scheme

_STATES = 100
_QUANTILES = 20
_FEWEST_DEGREES = 6.0  # below this the draws would have no stable standard deviation


class Calibrated(Gaps):
    """Compares 100 states spread over the range of leverage, at 20 quantiles of both series."""

    def __init__(self, pair: FittedPair, allowed: Array, order: int, scheme: Scheme | None) -> None:
        n, rows = len(allowed), _states(pair, allowed)
        ordered = np.sort(pair.residuals, axis=1)
        at = (2 * np.arange(_QUANTILES) + 1) * (n - 1) // (2 * _QUANTILES)
        quantiles = (ordered[:, at] + ordered[:, at + 1]) / 2
        outcomes = pair.mean[:, rows, None] + pair.scale[:, rows, None] * quantiles[:, None]
        outcomes = np.sort(np.hstack(list(outcomes)), axis=1)
        smooth = smooth_scheme(scheme, pair, IID())
        super().__init__(pair, rows, outcomes, _errors(pair), order, smooth)

    def batch(self, size: int, rng: np.random.Generator) -> Array:
        """Return the violations of `size` resamples, widened as a normal is into Student's t.

        The bootstrap learns the variance of the mean's slopes from the few rows that have both
        high leverage and a large error. Satterthwaite's degrees of freedom count those rows, and
        each state is widened by the share of its variance that the slopes make.
        """
        violations, (n, k) = super().batch(size, rng), self.pair.means.basis.shape
        leverage = np.square(self.pair.means.basis).sum(axis=1)
        parts = (leverage - 1 / n) * np.diff(self._errors * self.pair.scale, axis=0)[0] ** 2
        if k == 1 or not parts.sum() > 0:
            return violations
        degrees = max(2 / np.square(parts / parts.sum()).sum(), _FEWEST_DEGREES)
        share = 1 - 1 / (n * leverage[self.rows])
        ratio = degrees / rng.chisquare(degrees, (size, 1))
        return np.asarray(violations * np.sqrt(1 + share * (ratio - 1)))

    def scores(self, violations: Array) -> tuple[Array, int]:
        """Standardize each state, so that the noisiest do not set the threshold; name the worst."""
        spread = violations.std(axis=0)
        varies = spread > 1e-10 * violations.max()
        scores = (violations - violations.mean(axis=0)) / np.where(varies, spread, 1.0)
        scores = np.where(varies, scores, -np.inf if varies.any() else 0.0)
        evidence = np.where(violations[0] > 0, scores[0], -np.inf)
        return scores, int(np.argmax(evidence if violations[0].any() else self.sample.max(axis=1)))

    def screen(self) -> float | None:
        """Cap the p-value at n^(-3/2) if an HC3 t-ratio of g_2 - g_1 passes Scheffe's bound."""
        pair, basis, at = self.pair, self.pair.means.basis, self.pair.means.basis[self.rows]
        n, k = basis.shape
        errors = pair.scale * pair.residuals
        inflated = (errors[1] - errors[0]) / np.maximum(1 - np.square(basis).sum(axis=1), 0.5)
        error = np.sqrt(np.abs(np.vecdot(at @ ((basis.T * inflated**2) @ basis), at)))
        bound = math.sqrt(special.chdtri(k, n**-1.5)) * error
        excess = (pair.mean[1] - pair.mean[0])[self.rows] - bound
        return n**-1.5 if (excess > 1e-10 * pair.observed.std()).any() else None


def _errors(pair: FittedPair) -> Array:
    """Undo the shrinkage of the residuals, in a way that leaves the fitted means where they are."""
    residuals, basis = pair.residuals * pair.scale, pair.means.basis
    added = residuals / np.maximum(1 - pair.leverage, 0.5) - residuals
    if not pair.means.robust:  # a median depends only on the signs
        added -= added @ basis @ basis.T
    return np.asarray((residuals + added) / pair.scale)


def _states(pair: FittedPair, allowed: Array) -> Array:
    # A row that the fit passes through exactly has no sampling error that a bootstrap can see.
    usable = np.flatnonzero(allowed & (pair.leverage < 1 - 1e-8))
    if not usable.size:
        raise InputError(
            "region must hold a state that the model does not fit exactly; received only "
            f"{allowed.sum()} of leverage 1."
        )
    ranked = usable[np.argsort(np.round(len(allowed) * pair.leverage[usable], 8), kind="stable")]
    unconditional = pair.means.basis.shape[1] == pair.scales.basis.shape[1] == 1
    states = 1 if unconditional else min(_STATES, len(ranked))
    return ranked[np.arange(states) * (len(ranked) - 1) // max(states - 1, 1)]
