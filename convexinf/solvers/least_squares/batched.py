"""Many small least-squares problems under the same linear constraints."""

from __future__ import annotations

import numpy as np

from convexinf.options import Array

_TOLERANCE = 1e-10  # a row's excess, as a share of the size of its terms


def constrain(
    free: Array, inverse: Array, normals: Array, offsets: Array, equal: Array
) -> tuple[Array, Array]:
    """Move unconstrained estimates onto ``normals @ c + offsets <= 0``, with ``== 0`` in `equal`.

    Problem i minimizes ``(c - free[i])' G_i (c - free[i])``, where `inverse[i]` is the inverse of
    its Gram matrix G_i. The shapes are (problems, k) and (problems, k, k), then (m, k), (m,) and
    (m,). All the problems advance together by the dual method of Goldfarb and Idnani (1983), which
    takes in one violated row at a time, so rows may be many or redundant.

    Returns the estimates, and whether a constraint moved each. An estimate that rests on a bound
    equals it exactly. One that fails its optimality conditions is NaN, as all are if the rows
    conflict: solve that problem as a `Program`.
    """
    normals, offsets = np.vstack([normals, -normals[equal]]), np.append(offsets, -offsets[equal])
    moved = _excess(free, free, normals, offsets).max(axis=1, initial=0.0) > _TOLERANCE
    coef = free.copy()
    coef[moved] = _dual_steps(free[moved], inverse[moved], normals, offsets)
    for row in np.flatnonzero(np.count_nonzero(normals, axis=1) == 1):
        j = np.flatnonzero(normals[row])[0]
        bound = 0.0 - offsets[row] / normals[row, j]
        near = np.abs(coef[:, j] - bound) <= 2 * _TOLERANCE * (abs(bound) + np.abs(free[:, j]))
        coef[near, j] = bound
    return coef, moved


def _excess(coef: Array, free: Array, normals: Array, offsets: Array) -> Array:
    size = (np.abs(coef) + np.abs(free)) @ np.abs(normals.T) + np.abs(offsets)
    return np.asarray((coef @ normals.T + offsets) / (size + 1e-300))


def _dual_steps(free: Array, inverse: Array, normals: Array, offsets: Array) -> Array:
    (count, k), solved = free.shape, np.full_like(free, np.nan)
    ids, coef = np.arange(count), free.copy()
    # Slot 0 holds the row being taken in, and the others those in force. -1 marks an empty slot.
    slots, prices = np.full((count, 1), -1), np.zeros((count, 1))
    for _ in range(50 + 20 * k if count else 0):
        excess = _excess(coef, free[ids], normals, offsets)
        held = np.take_along_axis(excess, slots[:, 1:], axis=1) * (slots[:, 1:] >= 0)
        sound = np.abs(held).max(axis=1, initial=0.0) <= 100 * _TOLERANCE
        done = (slots[:, 0] < 0) & (excess.max(axis=1) <= 100 * _TOLERANCE * (slots >= 0).any(1))
        solved[ids[done & sound]] = coef[done & sound]
        slots[:, 0] = np.where(slots[:, 0] < 0, excess.argmax(axis=1), slots[:, 0])
        ids, coef, slots, prices = (part[sound & ~done] for part in (ids, coef, slots, prices))
        if not len(ids):
            break
        rows = normals[slots] * (slots >= 0)[..., None]
        pulls = rows @ inverse[ids]
        products = pulls @ rows.swapaxes(1, 2)
        system = products[:, 1:, 1:] + np.eye(slots.shape[1] - 1) * (slots[:, 1:, None] < 0)
        rates = np.ones_like(prices)  # of the multipliers, as the new row's rises
        try:
            rates[:, 1:] = -np.linalg.solve(system, products[:, 1:, :1])[..., 0]
        except np.linalg.LinAlgError:
            break
        gain = np.vecdot(rates, products[:, 0])
        independent = (gain > 1e-11 * products[:, 0, 0]) & ((slots >= 0).sum(axis=1) <= k)
        with np.errstate(divide="ignore", invalid="ignore"):
            lengths = np.where(rates < 0, -prices / rates, np.inf)  # until a multiplier is zero
            distance = np.vecdot(rows[:, 0], coef) + offsets[slots[:, 0]]
            lengths[:, 0] = np.where(independent, distance / gain, np.inf)
        first, length = lengths.argmin(axis=1), lengths.min(axis=1, keepdims=True)
        length[np.isinf(length)] = np.nan
        coef -= length * independent[:, None] * np.einsum("is,isk->ik", rates, pulls)
        prices += length * rates
        if (slots[first == 0] >= 0).all(axis=1).any():
            slots = np.pad(slots, ((0, 0), (0, 1)), constant_values=-1)
            prices = np.pad(prices, ((0, 0), (0, 1)))
        each = np.flatnonzero(first == 0)
        empty = slots[each].argmin(axis=1)
        slots[each, empty], prices[each, empty] = slots[each, 0], prices[each, 0]
        slots[np.arange(len(ids)), first], prices[np.arange(len(ids)), first] = -1, 0.0
    return solved
