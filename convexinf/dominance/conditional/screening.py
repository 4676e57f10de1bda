"""Screens that look only for a state in which the second series has the higher mean."""

from __future__ import annotations

import math

import numpy as np

from convexinf.dominance.conditional.gaps import Pair
from convexinf.options import Array


def studentized_screen(pair: Pair, rows: Array) -> bool:
    """Compare the largest HC3 t-ratio of g_2 - g_1 with Scheffe's bound at level n^(-3/2)."""
    from scipy.special import chdtri

    basis = pair.mean_basis
    n, k = basis.shape
    errors = pair.scale * pair.residuals
    inflated = (errors[1] - errors[0]) / np.maximum(1 - np.square(basis).sum(axis=1), 0.5)
    covariance = (basis.T * inflated**2) @ basis
    error = np.sqrt(np.abs(np.einsum("ri,ij,rj->r", basis[rows], covariance, basis[rows])))
    excess = (pair.mean[1] - pair.mean[0])[rows] - math.sqrt(chdtri(k, n**-1.5)) * error
    return bool((excess > 1e-10 * pair.observed.std()).any())


def published_screen(pair: Pair, regressors: Array, allowed: Array) -> bool:
    """Apply the screen of the paper's section 4.2 to a constant and the raw mean regressors."""
    n = len(regressors)
    X = np.column_stack([np.ones(n), regressors])
    spread = pair.scale.mean(axis=0) * np.sqrt(math.pi / 2 * (X**2 / np.mean(X**2, axis=0)).sum(1))
    least = math.sqrt(max(np.linalg.eigvalsh(X.T @ X / n)[0], 0.0))
    bound = np.linalg.norm(X, axis=1).max() * math.sqrt(math.log(n) / n) * math.log(math.log(n))
    return bool((least * (pair.mean[1] - pair.mean[0]) / spread > bound)[allowed].any())
