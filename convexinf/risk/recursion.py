"""Lags, the autoregressive filter and its stability."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from convexinf.deferred import linalg
from convexinf.options import Array

MAX_RADIUS = 0.99
STABLE = MAX_RADIUS + 1e-7  # a binding constraint is met only to the solver's tolerance


def lagged(values: Array, lags: int) -> Array:
    """Return lags 1 to `lags` of each column in turn, with zeros before the sample.

    There is one more row than in `values`: the last belongs to the period after the sample.
    """
    table = values.reshape(len(values), -1)
    if lags == 0:
        return np.zeros((len(table) + 1, 0))
    padded = np.concatenate([np.zeros((lags, table.shape[1])), table])
    return sliding_window_view(padded, lags, axis=0)[:, :, ::-1].reshape(len(table) + 1, -1)


def with_intercept(*blocks: Array) -> Array:
    """Join blocks of columns after a column of ones."""
    return np.column_stack([np.ones(len(blocks[0])), *blocks])


def filtered(values: Array, beta: Array) -> Array:
    """Return z with z_t = values_t + sum_j beta_j z_{t-j}, started at zero, column by column."""
    (lags,) = beta.nonzero()
    if not len(lags):
        return values
    # A banded triangular solve is as fast as lfilter, and spares the import of scipy.signal.
    bands = np.empty((len(values), lags[-1] + 2))
    bands[:, :-1] = -beta[lags[-1] :: -1]
    return np.asarray(linalg.lapack.dtbtrs(bands.T, values, trans="T", diag="U")[0])


def filtered_designs(columns: Array, betas: Array, rows: slice) -> Array:
    """Return these rows of the columns as filtered by each row of `betas`, one design for each."""
    series = np.ascontiguousarray(columns.T).T  # so that each filter runs along memory
    return np.array([filtered(series, beta)[rows].T for beta in betas]).transpose(0, 2, 1)


def radius(beta: Array) -> float:
    """Return the largest root modulus of z^q - beta_1 z^(q-1) - ... - beta_q."""
    (lags,) = beta.nonzero()
    if len(lags) <= 1:
        return float(abs(beta[lags[0]]) ** (1 / (lags[0] + 1))) if len(lags) else 0.0
    companion = np.eye(lags[-1] + 1, k=-1)
    companion[0] = beta[: lags[-1] + 1]
    return float(np.abs(np.linalg.eigvals(companion)).max())
