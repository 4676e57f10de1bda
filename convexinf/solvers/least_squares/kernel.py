"""The Newton path, compiled. Importing this module loads numba."""

from __future__ import annotations

import functools
import math

import numpy as np

from convexinf.compiled import compile_kernel, register_helpers, replaces
from convexinf.options import Array
from convexinf.solvers.least_squares import algebra as plain, newton

_replaces = functools.partial(replaces, fastmath={"reassoc", "contract"})


@_replaces(plain.combine)
def _combine(weights: Array, rows: Array) -> Array:
    out, used = np.zeros(rows.shape[1]), (weights != 0).nonzero()[0]
    for start in range(0, len(used) - 3, 4):  # four rows in one pass over `out`
        a, b, c, d = used[start], used[start + 1], used[start + 2], used[start + 3]
        wa, wb, wc, wd = weights[a], weights[b], weights[c], weights[d]
        for j in range(len(out)):
            out[j] += wa * rows[a, j] + wb * rows[b, j] + wc * rows[c, j] + wd * rows[d, j]
    for a in used[len(used) // 4 * 4 :]:
        wa = weights[a]
        for j in range(len(out)):
            out[j] += wa * rows[a, j]
    return out


@_replaces(plain.forward)
def _forward(factor: Array, vector: Array) -> Array:
    out = vector.copy()
    for i in range(len(out)):
        out[i] /= factor[i, i]
        value, rest, row = out[i], out[i + 1 :], factor[i, i + 1 :]
        for j in range(len(rest)):
            rest[j] -= value * row[j]
    return out


@_replaces(plain.backward)
def _backward(factor: Array, vector: Array) -> Array:
    out = vector.copy()
    for i in range(len(out) - 1, -1, -1):
        total, rest, row = 0.0, out[i + 1 :], factor[i, i + 1 :]
        for j in range(len(rest)):
            total += rest[j] * row[j]
        out[i] = (out[i] - total) / factor[i, i]
    return out


@_replaces(plain.remove)
def _remove(factor: Array, size: int, position: int) -> None:
    for i in range(position + 1):
        row = factor[i, position:size]
        for j in range(len(row) - 1):
            row[j] = row[j + 1]
    for i in range(position, size - 1):  # Givens rotations, which also shift each row left
        upper, lower = factor[i, i : size - 1], factor[i + 1, i:size]
        length = math.hypot(upper[0], lower[1])
        cos, sin = upper[0] / length, lower[1] / length
        for j in range(len(upper)):
            above, below = upper[j], lower[j + 1]
            upper[j], lower[j] = cos * above + sin * below, cos * below - sin * above


@_replaces(plain.put)
def _put(target: Array, values: Array) -> None:
    for i in range(len(target)):
        target[i] = values[i]


@_replaces(plain.take)
def _take(matrix: Array, rows: Array, columns: Array) -> Array:
    out = np.empty((len(rows), len(columns)))
    for i in range(len(rows)):
        for j in range(len(columns)):
            out[i, j] = matrix[rows[i], columns[j]]
    return out


for _shared in (newton.breach, newton.clip):
    replaces(_shared)(_shared)
register_helpers(newton)
newton_path = compile_kernel(
    newton.newton_path,
    "i8(f8[:, ::1], f8[::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], f8[:, ::1], i8, f8, i8, "
    "f8[:, ::1], f8[:, ::1])",
    "compiling the least-squares solver, about 20 seconds, once.",
    error_model="numpy",
    nogil=True,
)
