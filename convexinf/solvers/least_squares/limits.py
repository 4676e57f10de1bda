"""Linear constraints, sorted into bounds on one coefficient and rows on several."""

from __future__ import annotations

import numpy as np

from convexinf.options import Array
from convexinf.programs import Program


class Limits:
    """A program's rows as ``normals @ b + offsets <= 0``, with ``== 0`` where `equal`.

    Any intercept is the last entry of b.

    Attributes
    ----------
    lower, upper : array
        The tightest bounds on each coefficient.
    general : bool array
        The rows that tie several coefficients together.
    possible : bool
        False if the other rows already conflict.
    """

    def __init__(self, program: Program) -> None:
        rows, equal, _ = program._linearized()._stacked
        k = len(program.names) + program.intercept
        self.normals, self.offsets, self.equal = rows[:, :k], rows[:, -1], equal
        terms = np.count_nonzero(self.normals, axis=1)
        self.general = terms > 1
        self.lower, self.upper = np.full((2, self.normals.shape[1]), [[-np.inf], [np.inf]])
        self._sources: dict[tuple[int, int], int] = {}  # the row behind a column's bound on a side
        single = np.flatnonzero(terms == 1)
        for row, j in zip(single.tolist(), self.normals[single].nonzero()[1].tolist(), strict=True):
            slope = self.normals[row, j]
            bound = 0.0 - self.offsets[row] / slope
            if (equal[row] or slope > 0) and bound < self.upper[j]:
                self.upper[j], self._sources[j, 1] = bound, row
            if (equal[row] or slope < 0) and bound > self.lower[j]:
                self.lower[j], self._sources[j, -1] = bound, row
        constant = np.where(equal, np.abs(self.offsets), self.offsets)[terms == 0]
        self.possible = np.append(constant, self.lower - self.upper).max(initial=0.0) <= 1e-10
        self.upper = np.maximum(self.upper, self.lower)

    def excess(self, coefs: Array) -> Array:
        """Return how far each row of `coefs` is past each constraint."""
        values = coefs @ self.normals.T + self.offsets
        return np.where(self.equal, np.abs(values), values)

    def price_bounds(self, multipliers: Array, coefs: Array, pull: Array, cost: Array) -> None:
        """Fill in the bounds' multipliers: what the penalty leaves of the pull against each."""
        if not self._sources:
            return
        (j, side), rows = np.array(list(self._sources)).T, np.array(list(self._sources.values()))
        resting = coefs[:, j] == np.where(side > 0, self.upper[j], self.lower[j])
        gain = side * pull[:, j] - np.where(side * coefs[:, j] >= 0, cost[:, j], -cost[:, j])
        np.add.at(multipliers.T, rows, (resting * gain.clip(0) * side / self.normals[rows, j]).T)
