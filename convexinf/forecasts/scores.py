"""Averages of loss differences and their normal scores: the core of every default recipe."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from convexinf.options import Array, check_size
from convexinf.resampling.long_run import CosineRule, cosine_terms, log_biases
from convexinf.resampling.ratios import MAX_SCORE, normal_score

_MOST_RELIEF = 0.1  # the share of a variance that skewness may take away


@dataclass(frozen=True, eq=False)
class Averages:
    """Averages of loss differences, in arrays of one shape.

    `skew` is the variance that each unit of a higher mean would add, if rare large values supplied
    it. It corrects for skewness: a forecast that gains a little on most dates and loses much on a
    few looks too good in a sample that is short of the few.
    """

    estimate: Array
    std_error: Array
    df: Array
    skew: Array

    @property
    def ratio(self) -> Array:
        """Each estimate over the standard error that it would have if its mean were zero."""
        variance = self.std_error**2
        # In full, the correction would read a few chance outliers of one sign as strong evidence.
        added = np.maximum(-self.estimate * self.skew, -_MOST_RELIEF * variance)
        spread = np.maximum(np.sqrt(variance + added), 1e-12 * abs(self.estimate) + 1e-300)
        return np.asarray(self.estimate / spread)

    @property
    def score(self) -> Array:
        """The evidence of a negative mean, as a standard normal. A sure zero is no evidence."""
        ratio = self.ratio
        score = np.where(
            abs(ratio) > 1e11, -MAX_SCORE * np.sign(ratio), normal_score(-ratio, self.df)
        )
        return np.where((self.estimate == 0) & (self.std_error == 0), -MAX_SCORE, score)

    def bound(self, critical: Array | float) -> Array:
        """Return the means at which the score would be `critical`: upper bounds, if positive."""
        t = -special.stdtrit(self.df, special.ndtr(-critical))
        half, least = t * self.skew / 2, np.sqrt(1 - _MOST_RELIEF) * self.std_error
        return np.asarray(
            self.estimate + t * np.maximum(half + np.hypot(half, self.std_error), least)
        )


def overall_averages(values: Array, horizon: int, least_bias: Array | float = 0.0) -> Averages:
    """Average each column over all dates. The columns are of about unit size."""
    check_size("losses", 6 * values.size)
    n, estimate = len(values), values.mean(axis=0)
    centred = values - estimate
    centred *= centred.max(axis=0) > 1e-9  # the rest is rounding
    terms = cosine_terms(centred, n - 1)
    rule = CosineRule.shortest(np.maximum(log_biases(terms, horizon), least_bias))
    variance = np.sum(rule.weigh(terms) ** 2, axis=0) / n
    return Averages(estimate, np.sqrt(variance), rule.df, variance * tilt(centred))


def typical_bias(values: Array, horizon: int) -> Array:
    """Return the columns' median bias correction, as the `least_bias` of scores that compete.

    The largest of several scores tends to be one whose drift went unseen.
    """
    factors = log_biases(cosine_terms(values, len(values) - 1), horizon)
    return np.asarray(np.median(factors, axis=1, keepdims=True))


def tilt(centred: Array) -> Array:
    """Return m3 / m2^2 for each column: the growth of its log variance for each unit of mean.

    That is its rate under exponential tilting, the least reweighting of dates that moves a mean.
    """
    squares = np.square(centred)
    second, third = squares.sum(axis=0), np.einsum("tk,tk->k", squares, centred)
    return np.asarray(len(centred) * third / np.where(second > 0, second, 1.0) ** 2)


def few_dates_share(values: Array) -> Array:
    """Return the share of each column's variance in five dates on one side if it is large, or 0.

    Large is a quarter where they run against a mean that is otherwise clear, and else three
    quarters. Both limits rise below 500 rows, where any five dates are a larger share.
    """
    n, mean = len(values), values.mean(axis=0)
    centred = np.sort(values - mean, axis=0)
    total = np.maximum(np.sum(centred**2, axis=0), 1e-12)
    low = np.sum(np.minimum(centred[:5], 0) ** 2, axis=0) / total
    high = np.sum(np.maximum(centred[-5:], 0) ** 2, axis=0) / total
    against = np.where(mean < 0, high, low) * (n * np.abs(mean) > 1.645 * np.sqrt(total))
    limit, shares = 0.25 * np.sqrt(max(500 / n, 1)), np.maximum(low, high)
    return np.where((against > min(limit, 0.9)) | (shares > min(3 * limit, 0.9)), shares, 0.0)
