"""Gaussian multiplier draws."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from convexinf.data.inputs import as_array
from convexinf.errors import InputError
from convexinf.options import Array, Seed
from convexinf.resampling.draws import Draws
from convexinf.resampling.engine import draw_batches


class GaussianMultiplier:
    """Draws of a statistic of Z ~ N(0, covariance).

    The covariance may be singular. Z is the symmetric root of the correlation matrix times
    standard normals, rescaled, so a seed gives the same draws in any units.

    Parameters
    ----------
    covariance : array of shape (k, k)
        Symmetric and positive semidefinite up to rounding.
    """

    def __init__(self, covariance: Any) -> None:
        matrix = as_array("covariance", covariance, ndim=(2,))
        if matrix.shape[0] != matrix.shape[1] or matrix.size == 0:
            raise InputError(f"covariance must be square; received shape {matrix.shape}.")
        scale = np.sqrt(np.abs(matrix.diagonal()))
        divisor = np.where(scale > 0, scale, 1.0)
        correlation = matrix / divisor / divisor[:, None]
        values, vectors = np.linalg.eigh(correlation)
        if np.abs(correlation - correlation.T).max() > 1e-6 or values[0] < -1e-6 * values[-1]:
            raise InputError(
                "covariance must be symmetric and positive semidefinite; received a matrix whose "
                f"correlations have eigenvalue {values[0]:.3g} and asymmetry "
                f"{np.abs(correlation - correlation.T).max():.3g}."
            )
        roots = np.sqrt(np.where(values > 1e-12 * values[-1], values, 0.0))
        self._root = (vectors * roots) @ vectors.T * scale

    @classmethod
    def from_scores(cls, scores: Any) -> GaussianMultiplier:
        """Match sum_t g_t scores[t], for independent standard normal multipliers g_t."""
        rows = as_array("scores", scores, ndim=(2,))
        return cls(rows.T @ rows)

    def draw(
        self,
        statistic: Callable[[Array], Array] | None = None,
        *,
        n_resamples: int = 9999,
        rng: Seed = None,
        n_jobs: int | None = None,
        progress: bool = False,
    ) -> Draws:
        """Draw Z and apply `statistic`, which maps a (size, k) batch to one value for each row.

        Without a statistic the draws are the vectors Z themselves.
        """
        batch = functools.partial(_gaussian_batch, self._root, statistic)
        cells = max(len(self._root), 64)  # a statistic may form many contrasts of a short vector
        return Draws(
            draw_batches(batch, n_resamples, cells=cells, rng=rng, n_jobs=n_jobs, progress=progress)
        )


def _gaussian_batch(
    root: Array, statistic: Callable[[Array], Array] | None, size: int, rng: np.random.Generator
) -> Array:
    vectors = rng.standard_normal((size, len(root))) @ root
    values = vectors if statistic is None else np.asarray(statistic(vectors), dtype=float)
    if values.shape[:1] != (size,):
        raise InputError(
            f"statistic must return one value for each of the {size} rows of its argument; "
            f"received shape {values.shape}."
        )
    return values
