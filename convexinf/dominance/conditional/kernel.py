"""The inner loop of the bootstrap, compiled. Importing this module loads numba."""

from __future__ import annotations

import numpy as np

from convexinf.compiled import compile_kernel
from convexinf.options import Array


def _largest_gaps(
    mean: Array,
    scale: Array,
    errors: Array,
    rows: Array,
    outcomes: Array,
    center: Array,
    order: int,
    tie: float,
    out: Array,
) -> None:
    """Fill out[draw, state] with the largest centred gap; one column takes all the states."""
    n = errors.shape[2]
    buckets = 8 * n
    first = np.empty((2, buckets + 1), dtype=np.uint32)
    sums = np.zeros((2, n + 1))
    low, density = np.empty(2), np.empty(2)
    gap = np.empty(outcomes.shape[1])
    for draw in range(len(errors)):
        # A table of equal buckets over the central errors replaces nearly all of a binary search.
        for j in range(2):
            e = errors[draw, j]
            low[j] = e[n // 100]
            density[j] = buckets / max(e[n - 1 - n // 100] - low[j], 1e-12)
            for b in range(buckets + 1):
                first[j, b] = 0
            for i in range(n):
                first[j, int(min(max((e[i] - low[j]) * density[j], 0.0), buckets - 1.0)) + 1] += 1
                sums[j, i + 1] = sums[j, i] + e[i]
            for b in range(buckets):
                first[j, b + 1] += first[j, b]
        for state in range(len(rows)):
            for k in range(len(gap)):
                gap[k] = -center[state, k]
            for j in range(2):
                g, s = mean[draw, j, rows[state]], scale[draw, j, rows[state]]
                inverse, factor = 1 / s, (1 - 2 * j) * (s if order == 2 else 1.0) / n
                for k in range(len(gap)):
                    level = (outcomes[state, k] - g) * inverse + (tie if order == 1 else 0.0)
                    bucket = np.uint32(min(max((level - low[j]) * density[j], 0.0), buckets - 1.0))
                    below, above = np.uint64(first[j, bucket]), np.uint64(first[j, bucket + 1])
                    while below < above:
                        middle = (below + above) >> np.uint64(1)
                        if errors[draw, j, middle] <= level:
                            below = middle + np.uint64(1)
                        else:
                            above = middle
                    gap[k] += factor * (below * level - sums[j, below] if order == 2 else below)
            column = min(state, out.shape[1] - 1)
            for k in range(len(gap)):
                out[draw, column] = max(out[draw, column], gap[k])


largest_gaps = compile_kernel(
    _largest_gaps,
    "void(f8[:, :, ::1], f8[:, :, ::1], f8[:, :, ::1], i8[::1], f8[:, ::1], f8[:, ::1], i8, f8, "
    "f8[:, ::1])",
    "compiling the conditional dominance bootstrap, a few seconds, once.",
    error_model="numpy",
    nogil=True,
)
