"""The calibrated recipe: one-sided tests of local averages at several widths."""

from __future__ import annotations

import functools
import itertools
import math

import numpy as np
from scipy import special

from convexinf.forecasts.conditional.persistence import MAX_PERSISTENCE, measure_persistence
from convexinf.forecasts.conditional.recipe import Evidence, Settings
from convexinf.forecasts.conditional.windows import Windows, span
from convexinf.forecasts.inputs import Differences
from convexinf.options import Array, check_size
from convexinf.programs import Program
from convexinf.resampling import GaussianMultiplier
from convexinf.resampling.covariance import moving_sums
from convexinf.solvers import solve
from convexinf.text import count, listing

_CLEAR_MARGIN = 1.3  # a statistic this many critical values survives a variance 70% too small
_RARE_SHARE = 0.15
_LARGEST = functools.partial(np.max, axis=1)
_MAX_SCORE = 37.0  # the normal tail underflows beyond this


def local_evidence(differences: Differences, windows: Windows, settings: Settings) -> Evidence:
    """Score every pair of a window and a rival, and draw the largest score under the null."""
    weights, losses = windows.weights, np.ascontiguousarray(differences.values.T)
    n, lags = int(windows.inside.sum()), settings.lags_for(losses.shape[1])
    check_size("losses", (3 * len(losses) + 6) * weights.size)
    programs = {
        f"local averages: {name}": functools.partial(_program, weights, row, name)
        for name, row in zip(differences.rivals, losses, strict=True)
    }
    estimate = weights @ losses.T
    flat = np.column_stack([_is_flat(weights, row) for row in losses])
    if settings.solver is not None:
        solved = [solve(build(), solver=settings.solver).coef for build in programs.values()]
        estimate = np.where(flat, estimate, np.column_stack(solved))

    residuals = losses - (losses @ windows.trend) @ windows.trend.T
    residuals[np.sum(residuals**2, axis=1) < 1e-20 * n] = 0.0
    persistence = measure_persistence(residuals, windows)
    inflation = persistence.inflation
    sums, variance = [], np.empty_like(estimate)
    for j, row in enumerate(losses):
        scores = weights * (row - estimate[:, [j]])
        scores[flat[:, j]] = 0.0
        sums.append(_whitened_sums(scores, lags))
        kernel = _dot(sums[j], sums[j]) / (lags + 1)
        variance[:, j] = np.maximum(kernel, inflation[:, j] * _dot(scores, scores))

    flat |= variance == 0
    std_error, size = np.sqrt(variance), 1 / _dot(weights, weights)[:, None]
    skew, freedom = _skewness(residuals, n, lags) / np.sqrt(size), size / inflation
    score = _normal_score(_hall(estimate / np.where(flat, 1.0, std_error), skew), freedom)
    score[flat] = np.where(estimate[flat] < 0, _MAX_SCORE, -_MAX_SCORE)
    unseen = _unseen_variance(weights, losses, estimate) / freedom
    rare, null_error = unseen > 0, np.sqrt(variance + unseen)
    score[rare] = np.minimum(score[rare], -estimate[rare] / null_error[rare])

    selected = score >= min(-0.75 * math.sqrt(math.log(n)), score.max())
    check_size("losses", 8 * int(selected.sum()) ** 2)
    chosen = np.vstack([block[selected[:, j]] for j, block in enumerate(sums)])
    lengths = np.sqrt(_dot(chosen, chosen))
    chosen *= (persistence.widening.T[selected.T] / np.where(lengths > 0, lengths, 1.0))[:, None]
    draws = settings.draw(GaussianMultiplier.from_scores(chosen.T), _LARGEST)
    critical = draws.critical_value(settings.alpha)
    ratio = special.stdtrit(freedom, special.ndtr(-critical))
    upper = estimate - std_error * _hall_inverse(ratio, skew)
    upper[rare] = np.maximum(upper, estimate + critical * null_error)[rare]

    facts = [("Estimator", f"local averages over {count(len(weights), 'window')}")]
    cautions = list(windows.cautions)
    slow = listing(itertools.compress(differences.rivals, persistence.slow))
    if persistence.slow.any():
        facts.append(("Slow component", f"allowed for in {slow}"))
        if critical < score.max() < _CLEAR_MARGIN * critical:
            cautions.append(
                f"The rejection of {differences.benchmark} is narrow, and the loss differences of "
                f"{slow} drift slowly. If the drift is long for the sample, a true null is "
                "rejected too often, so treat this rejection as tentative."
            )
    return Evidence(
        cells=windows.cells,
        estimate=estimate,
        std_error=std_error,
        score=score,
        upper=upper,
        selected=selected,
        draws=draws,
        programs=programs,
        facts=tuple(facts),
        cautions=tuple(cautions),
    )


def _program(weights: Array, losses: Array, rival: str) -> Program:
    """State all of a rival's averages as one regression, with a row for each window and date."""
    window, date = np.nonzero(weights)
    check_size("losses", 4 * len(date) * len(weights))
    return Program(
        window[:, None] == np.arange(len(weights)),
        losses[date],
        intercept=False,
        sample_weight=weights[window, date],
        names=[f"window {k + 1}" for k in range(len(weights))],
        step=f"local averages: {rival}",
    )


def _is_flat(weights: Array, losses: Array) -> Array:
    """Tell which windows see one value only, up to rounding, and so have no sampling error."""
    low, high = span(losses, weights)
    return np.asarray(high - low <= 1e-9 * np.maximum(high, -low))


def _unseen_variance(weights: Array, losses: Array, estimate: Array) -> Array:
    """Return the variance of the rare setbacks that would lift a negative average to zero.

    A rival that gains a little on most dates and loses much on a few, as with value at risk, looks
    certain to win in a window that happens to hold none of the few. Setbacks of size B that add |m|
    to the mean add |m| B to the variance, and the other dates show how large B is.
    """
    setbacks = np.maximum(losses, 0.0)
    total = setbacks.sum(axis=1)
    typical = _dot(setbacks, setbacks) / np.where(total > 0, total, 1.0)
    rare = weights @ (losses > 0).T < _RARE_SHARE
    return np.asarray(rare * np.maximum(-estimate, 0.0) * typical)


def _whitened_sums(scores: Array, lags: int) -> Array:
    """Return the moving sums of each row after a first-order filter that keeps its long-run sum."""
    total = _dot(scores, scores)
    slope = _dot(scores[:, 1:], scores[:, :-1]) / np.where(total > 0, total, 1.0)
    slope = np.clip(slope, 0.0, MAX_PERSISTENCE)[:, None]
    whitened = (scores[:, 1:] - slope * scores[:, :-1]) / (1 - slope)
    return moving_sums(np.ascontiguousarray(whitened.T), lags).T


def _skewness(residuals: Array, n: int, lags: int) -> Array:
    """Return each rival's long-run skewness, or zero: only a right tail causes false alarms."""
    sums = moving_sums(residuals.T, lags)
    spread = np.sum(sums**2, axis=0) ** 1.5
    third = math.sqrt(n * (lags + 1)) * np.sum(sums**3, axis=0)
    return np.asarray(np.maximum(third / np.where(spread > 0, spread, 1.0), 0.0))


def _hall(ratio: Array, skew: Array) -> Array:
    """Apply the increasing cubic of Hall (1992) that takes the skewness out of a t-ratio."""
    return np.asarray(ratio + skew * (2 * ratio**2 + 1) / 6 + skew**2 * ratio**3 / 27)


def _hall_inverse(value: Array, skew: Array) -> Array:
    shifted = value - skew / 6
    root = np.cbrt(1 + skew * shifted)
    return np.asarray(3 * shifted / (root**2 + root + 1))


def _normal_score(ratio: Array, freedom: Array) -> Array:
    """Map Student's t to minus a standard normal, through the small tail to keep its digits."""
    tail = special.ndtri(special.stdtr(freedom, -np.abs(ratio)))
    return np.asarray(np.sign(ratio) * np.maximum(tail, -_MAX_SCORE))


def _dot(left: Array, right: Array) -> Array:
    return np.asarray(np.einsum("ij,ij->i", left, right))
