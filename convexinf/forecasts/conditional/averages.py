"""The averages of loss differences over windows of the state, and their sampling errors."""

from __future__ import annotations

import numpy as np
import pandas as pd

from convexinf.forecasts.conditional.windows import StateWindows
from convexinf.forecasts.inputs import Differences
from convexinf.forecasts.scores import Averages, tilt
from convexinf.options import Array, check_size
from convexinf.resampling.covariance import default_lags, newey_west_terms
from convexinf.resampling.long_run import CosineRule, cosine_rule, cosine_terms, most_cosines


class LocalAverager:
    """Each method's losses in each window. A pair's errors are a difference of two methods'."""

    def __init__(self, windows: StateWindows, losses: pd.DataFrame, horizon: int) -> None:
        weights, n = windows.weights, int(windows.inside.sum())
        self.windows, self.methods, self.horizon = windows, losses.columns, min(horizon, n)
        check_size("losses", 4 * (n + len(weights) * most_cosines(n)) * len(self.methods))
        halves = losses.to_numpy()[windows.inside] / 2
        # What the methods share would cost their differences digits.
        excess = np.ascontiguousarray(halves.T - halves.min(axis=1))
        # One window at a time, since all of them together would not stay in cache.
        terms = np.stack([_cosines(window, excess) for window in weights], axis=1)
        self._terms = np.sqrt(n) * terms[:-2]
        # How much of each window's weights, and of their squares, lies on each slow cosine.
        self._slow, self._lumpy = terms[-2] ** 2 * windows.rows, (terms[-1] * windows.rows) ** 2

    def errors(self, differences: Differences) -> Array:
        """Return the cosine coefficients of each average, as rival by window by cosine."""
        rivals = [name for name in differences.rivals if name != differences.pool]
        own = self._terms[self.methods.get_loc(differences.benchmark)]
        errors = self._terms[self.methods.get_indexer(pd.Index(rivals))] - own
        errors /= differences.scale[: len(rivals), None, None] / 2
        if differences.pool_weights is None:
            return np.asarray(errors)
        return np.concatenate([errors, [np.tensordot(differences.pool_weights, errors, 1)]])

    def averages(self, values: Array, errors: Array, solved: Array | None) -> Averages:
        """Average each column in each window, unless a named solver has `solved` for that.

        Persistence and skewness are read once for each column, from its residuals on a trend in
        the state over its local size, so that neither the signal nor a turbulent state hides them.
        """
        weights, broad, trend = self.windows.weights, self.windows.broad, self.windows.trend
        estimate, centred = weights @ values, values - values.mean(axis=0)
        varies, offsets = np.abs(centred).max(axis=0) > 1e-9, (weights @ centred) ** 2
        spread = weights @ centred**2 - offsets
        flat = spread <= 1e-12 * offsets + 1e-18 * estimate**2  # the rest is rounding

        levels = broad @ np.abs(values) / broad.sum(axis=1, keepdims=True)
        size = broad.T @ levels / broad.sum(axis=0)[:, None]
        residuals = centred - trend @ (trend.T @ centred)
        residuals *= (np.abs(residuals).max(axis=0) > 1e-9) / size
        residuals -= residuals.mean(axis=0)
        rule = cosine_rule(residuals, self.horizon, trend)
        variance, df = self._variance(errors, rule)
        # One episode cannot show how episodes vary, so it counts as a single date.
        variance = np.maximum(variance, spread * np.clip(2 - 2 * df, 0, 1))
        # A run of equal differences, as 0/1 losses have, is only as telling as that many signs.
        variance = np.where(flat, varies * estimate**2 / self.windows.rows, variance)

        skew = _skewness(residuals, self.horizon) * (weights @ size) / self.windows.rows
        estimate = estimate if solved is None else np.where(flat, estimate, solved)
        return Averages(estimate, np.sqrt(variance), np.maximum(df, 1.0), skew)

    def _variance(self, errors: Array, rule: CosineRule) -> tuple[Array, Array]:
        """Return each average's variance and its degrees of freedom, as window by rival."""
        n, used, reach = len(self.windows.trend), len(rule.weights), rule.taper * rule.df
        variance = np.einsum("kwv,vk->wk", errors[..., :used] ** 2, rule.taper)
        # A drift touches only the slow share of a window's weights. Its factor is squared, since
        # the largest of many scores tends to be one whose drift went unseen.
        slow = np.minimum(self.windows.rows / n + self._slow[:, :used] @ reach, 1.0)
        # v cosines and the mean resolve v + 1 stretches of time. A window may lie in a few.
        stretches = (rule.df + 1) / (1 + n * self._lumpy[:, :used] @ reach)
        return variance * (1 + (rule.bias**2 - 1) * slow), stretches - 1


def _cosines(weights: Array, losses: Array) -> Array:
    """Transform each method's weighted deviations in one window, then its weights and squares."""
    series = np.vstack([losses - (losses @ weights)[:, None], np.ones(len(weights)), weights])
    series *= weights
    return cosine_terms(series.T, most_cosines(len(weights))).T.copy()


def _skewness(residuals: Array, horizon: int) -> Array:
    """Return each column's third moment over its second, or zero if that is negative.

    Large values come in runs, so sums of neighbouring dates are read too. Alone, their skewness
    could change sign with one more row.
    """
    lags = max(default_lags(len(residuals)), horizon - 1)
    sums = np.sqrt(lags + 1) * newey_west_terms(residuals, lags)
    single, summed = (tilt(part) * np.mean(part**2, axis=0) for part in (residuals, sums))
    return np.asarray(np.maximum(single, summed).clip(min=0))
