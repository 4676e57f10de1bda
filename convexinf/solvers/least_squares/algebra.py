"""The linear algebra of the Newton steps, as it runs without numba. `kernel` has it as loops.

`factor` is an upper Cholesky factor R, in the leading corner of a larger array.
"""

from __future__ import annotations

import numpy as np

from convexinf.deferred import linalg
from convexinf.options import Array


def combine(weights: Array, rows: Array) -> Array:
    """Return ``weights @ rows``, for weights that are mostly zero."""
    return np.asarray(weights @ rows)


def forward(factor: Array, vector: Array) -> Array:
    """Solve ``R' x = vector``."""
    size = len(vector)
    return (
        np.asarray(linalg.blas.dtrsv(factor[:size, :size].T, vector, lower=True))
        if size
        else vector
    )


def backward(factor: Array, vector: Array) -> Array:
    """Solve ``R x = vector``."""
    size = len(vector)
    return np.asarray(linalg.blas.dtrsv(factor[:size, :size].T, vector, lower=True, trans=True))


def remove(factor: Array, size: int, position: int) -> None:
    """Take one column out of the factor."""
    factor[:position, position : size - 1] = factor[:position, position + 1 : size]
    corner = np.triu(factor[position:size, position:size])
    rotated = linalg.qr_delete(np.eye(len(corner)), corner, 0, which="col", check_finite=False)[1]
    factor[position:size, position : size - 1] = rotated


def put(target: Array, values: Array) -> None:
    """Copy a vector in place. numba takes seconds to compile the plain assignment."""
    target[:] = values


def take(matrix: Array, rows: Array, columns: Array) -> Array:
    """Return a block of a matrix."""
    return matrix[rows[:, None], columns]
