"""Sequences of breaches: the one observed, and those of correct forecasts."""

from __future__ import annotations

import functools

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from convexinf.options import Array
from convexinf.risk.hits import find_hits
from convexinf.risk.recursion import filtered

# Heavy tails lengthen the runs of breaches in overlapping sums: one shock can breach them all.
_DEGREES = 3
_SHOCKS = 2**14
_REFERENCE_SUMS = 2**21
_DECAYS = np.linspace(0, 1, 21)


class Record:
    """One forecast and its outcomes, turned so that a breach is ``y < quantile``.

    Attributes
    ----------
    y, quantiles : array
    shortfalls : array or None
    tau, tail : float
        The level as given, and the chance of a breach, which is at most 0.5.
    days : array
        Where each row's span ends, counted in periods.
    span : int
        The horizon if spans overlap, and otherwise 1. Overlapping rows are put in the order 0,
        span, 2 span, ..., 1, span + 1, ..., so that neighbours share no period.
    decay : float
        The weight of a period's shock in the outcome, over that of the next. It is 1 for a sum.
    periods : array or None
        The outcomes of single periods, in which `days` are positions. None if y is no sum of them.
    path : DataFrame
        As given and in time order: y, quantile, any shortfall, and breached.
    hits : array
        Whether each row of `path` is below its quantile, whichever the tail.
    breaches : Breaches
        The observed sequence.
    """

    def __init__(
        self, path: pd.DataFrame, tau: float, days: Array, horizon: int, periods: Array | None
    ) -> None:
        self.tau, self.tail, self.periods = tau, min(tau, 1 - tau), periods
        self.hits = find_hits(path["y"].to_numpy(), path["quantile"].to_numpy())
        self.span = horizon if np.diff(days).min() < horizon else 1
        order = np.argsort((days - days.min()) % self.span, kind="stable")
        turned = path.to_numpy().T * (1 if tau <= 0.5 else -1)
        breached = find_hits(turned[0], turned[1])
        self.path, self.breaches = path.assign(breached=breached), Breaches(breached[None, order])
        self.y, self.quantiles, *beyond = turned[:, order]
        self.shortfalls = beyond[0] if beyond else None
        self.days, self.decay = days[order], 1.0
        if periods is None and self.span > 1:
            self.decay = fitted_decay(self.y - self.quantiles, self.days, self.span)


class Breaches:
    """Sequences of flags, one in each row, with the row and the position of every breach."""

    def __init__(self, flags: Array) -> None:
        self.flags, (self.size, self.n) = flags, flags.shape
        self.rows, self.positions = np.divmod(np.flatnonzero(flags), self.n)
        self.counts = np.bincount(self.rows, minlength=self.size)
        self._starts = (np.cumsum(self.counts) - self.counts)[self.counts > 0]

    def total(self, values: Array) -> Array:
        """Sum, within each sequence, values given for each breach along the last axis."""
        sums = np.zeros((*values.shape[:-1], self.size))
        sums[..., self.counts > 0] = np.add.reduceat(values, self._starts, axis=-1, dtype=float)
        return sums


def draw_breaches(record: Record, size: int, rng: np.random.Generator) -> tuple[Breaches, Array]:
    """Draw the breaches of correct forecasts, and the depth of each as a standard exponential.

    Without overlap they are independent, whatever the returns. With it they are the breaches of
    moving sums of independent t(3) shocks, weighted by the record's decay.
    """
    if record.span == 1:
        breaches = Breaches(rng.random((size, len(record.y)), dtype=np.float32) < record.tail)
        return breaches, rng.standard_exponential(len(breaches.rows))
    days, terms = record.days - record.days.min(), (record.span, record.decay)
    lowest = _lowest_sums(*terms, record.tail)
    sums = _draw_sums(size, days.max() + 1, *terms, rng).take(days, axis=1)
    breaches = Breaches(sums <= lowest[-1])
    ranks = np.searchsorted(lowest, sums[breaches.rows, breaches.positions])
    return breaches, -np.log((ranks + 0.5) / len(lowest))


def fitted_decay(errors: Array, days: Array, span: int) -> float:
    """Return the decay whose weighted sums are as correlated, within a span, as these errors.

    Every row informs that, where the breaches alone could not. The estimate is raised by about its
    standard error, since too little overlap in the null makes the tests reject too often.
    """
    ranks = np.zeros(np.ptp(days) + 1)
    ranks[days - days.min()] = pd.Series(errors).rank() - (len(errors) + 1) / 2
    shared = sum(ranks[lag:] @ ranks[:-lag] for lag in range(1, span))
    seen = (1 + 2 * shared / max(float(ranks @ ranks), 1.0)) * (1 + np.sqrt(span / len(errors)))
    weights = _DECAYS[:, None] ** np.arange(span)
    inflations = weights.sum(axis=1) ** 2 / (weights**2).sum(axis=1)
    return float(_DECAYS[np.abs(inflations - seen).argmin()])


@functools.lru_cache(maxsize=32)
def _lowest_sums(span: int, decay: float, tail: float) -> Array:
    """Tabulate the tail of the sum of `span` shocks, from one long sequence."""
    (sums,) = _draw_sums(1, _REFERENCE_SUMS, span, decay, np.random.default_rng(0))
    size = max(round(tail * _REFERENCE_SUMS), 1)
    return np.sort(np.partition(sums, size)[:size])


def _draw_sums(size: int, length: int, span: int, decay: float, rng: np.random.Generator) -> Array:
    picks = rng.integers(_SHOCKS, size=(size, length + span), dtype=np.uint16)
    shocks = _shocks().take(picks)
    running = shocks.cumsum(axis=1) if decay == 1 else filtered(shocks.T, np.array([decay])).T
    return np.asarray(running[:, span:] - decay**span * running[:, :-span])


@functools.cache
def _shocks() -> Array:
    return stdtrit(_DEGREES, (np.arange(_SHOCKS) + 0.5) / _SHOCKS)
