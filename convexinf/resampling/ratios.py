"""Joint draws of t-ratios whose standard errors are themselves noisy."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from convexinf.deferred import special
from convexinf.options import Array
from convexinf.resampling.options import ResamplingOptions

MAX_SCORE = 37.0  # the normal tail underflows beyond this


def normal_score(ratio: Array, df: Array | float) -> Array:
    """Map Student's t to a standard normal, through the small tail to keep its digits."""
    tail = special.ndtri(special.stdtr(df, -np.abs(ratio)))
    return np.asarray(np.sign(ratio) * np.minimum(-tail, MAX_SCORE))


def draw_t_ratios(
    errors: Array,
    df: float,
    options: ResamplingOptions,
    statistic: Callable[[Array], Array] | None = None,
) -> Array:
    """Draw k centred t-ratios jointly, each over its own simulated standard error.

    The cross product of `errors`, of shape (r, k), gives their correlations. `statistic` maps a
    (size, k) batch of them to one value or row for each draw, such as the maximum. A column
    without sampling error has ratios of zero.
    """
    lengths = np.linalg.norm(errors, axis=0)
    unit = errors / np.where(lengths > 0, lengths, 1.0)
    _, values, right = np.linalg.svd(unit, full_matrices=False)
    rank = max(int(np.sum(values > 1e-7 * values[0])), 1)
    root = values[:rank, None] * right[:rank]
    # A fixed sign makes a seed give the same draws in any units.
    root *= np.where(root @ np.cos(np.arange(root.shape[1])) < 0, -1.0, 1.0)[:, None]
    batch = functools.partial(_ratios, root, max(df, 1), statistic)
    return options.draw(batch, cells=root.size)


def draw_largest_pairs(errors: Array, df: float, options: ResamplingOptions) -> Array:
    """Draw the largest absolute t-ratio of a difference between two of k means, in nested sets.

    The cross product of `errors`, of shape (r, k), gives their covariance. Column j of the answer
    is the largest among the means from j on. Only k means are drawn, and never one for each pair.
    """
    # Unlike an SVD, this keeps the digits of a small column beside a large one.
    gaps = (errors - errors[:, -1:]) / np.abs(errors).max(initial=1e-300)
    root = np.asarray(np.linalg.qr(gaps, mode="r"))
    root *= np.where(root.diagonal() < 0, -1.0, 1.0)[:, None]
    sizes, variances = np.sum(root**2, axis=0), _of_differences(root)
    close = np.nonzero(np.triu(variances < 1e-10 * (sizes[:, None] + sizes), 1))
    unused = np.where(np.tri(len(sizes), dtype=bool), np.inf, 1e-300)
    batch = functools.partial(_largest_pairs, root, max(df, 1), close, unused)
    return options.draw(batch, cells=unused.size)


def _ratios(
    root: Array,
    df: float,
    statistic: Callable[[Array], Array] | None,
    size: int,
    rng: np.random.Generator,
) -> Array:
    means, errors = _means_and_errors(root, df, size, rng)
    spread = np.sqrt(np.einsum("srk,srk->sk", errors, errors))
    ratios = means / np.where(spread > 1e-6, spread, np.inf)
    return np.asarray(ratios if statistic is None else statistic(ratios))


def _largest_pairs(
    root: Array,
    df: float,
    close: tuple[Array, ...],
    unused: Array,
    size: int,
    rng: np.random.Generator,
) -> Array:
    means, errors = _means_and_errors(root, df, size, rng)
    variances, (first, second) = _of_differences(errors), close
    # Cross products lose the difference between two columns that are almost the same.
    variances[:, first, second] = np.sum((errors[..., first] - errors[..., second]) ** 2, axis=1)
    variances += unused
    squares = means[:, :, None] - means[:, None]
    squares *= squares  # in place, since fresh arrays of this size cost more than the arithmetic
    squares /= variances
    return np.sqrt(np.maximum.accumulate(squares.max(axis=2)[:, ::-1], axis=1)[:, :0:-1])


def _of_differences(errors: Array) -> Array:
    """Return the squared distance between every two columns."""
    # One product gives a'a + b'b - 2 a'b.
    own = np.einsum("...rk,...rk->...k", errors, errors)[..., None, :]
    left = np.concatenate([errors, own, np.ones_like(own)], axis=-2)
    right = np.concatenate([-2 * errors, np.ones_like(own), own], axis=-2)
    return np.asarray(left.mT @ right)


def _means_and_errors(
    root: Array, df: float, size: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Draw Gaussian means, and Bartlett's factor of a Wishart estimate of their covariance.

    A fractional `df` is a mixture of its two whole neighbours, so that nothing jumps between them.
    """
    rank, height = len(root), min(len(root), math.ceil(df))
    whole = math.floor(df) + (rng.random((size, 1)) < df % 1)
    factor, diagonal = np.zeros((size, height, rank)), np.arange(height)
    rows, columns = np.triu_indices(height, 1, rank)
    factor[:, rows, columns] = rng.standard_normal((size, len(rows)))
    factor[:, diagonal, diagonal] = np.sqrt(2 * rng.standard_gamma((whole - diagonal) / 2))
    factor *= ((whole > diagonal) / np.sqrt(whole))[..., None]
    errors = (factor.reshape(-1, rank) @ root).reshape(size, height, -1)
    return rng.standard_normal((size, rank)) @ root, errors
