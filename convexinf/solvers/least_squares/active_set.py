"""Newton steps that solve an elastic net exactly, on the few columns that matter.

Coordinate descent needs thousands of passes for the last digits when columns are many or
correlated. With the support and the signs fixed, the problem is one linear system.
"""

from __future__ import annotations

import numpy as np

from convexinf.options import Array

_MAX_STALE = 8  # columns that have left the support, but may stay in the factor
_MAX_SUPPORT = 3000  # beyond this a factorization costs more than the passes that it saves


class ActiveSet:
    """Minimizes ``||y - (X / w) b||^2 / (2n) + l1 ||b||_1 + l2 ||b||^2 / 2`` from a point."""

    def __init__(self, X: Array, y: Array, weights: Array, tol: float) -> None:
        n, p = X.shape
        self._X, self._weights, self.moment = X, weights, y @ X / n / weights
        self._norms = np.sqrt(np.vecdot(X.T, X.T) / n) / weights + 1e-100
        self._allowed = tol * np.sqrt(y @ y / n)
        # Rows of X'X / n, computed when their column first enters.
        self._gram, self._seen, self._row = np.empty((0, p)), np.zeros(0, int), np.full(p, -1)
        self._point, self._gradient = np.zeros(p), self.moment
        # The Cholesky factor of X'X / n + l2 I over the columns in `_order`.
        self._factor, self._order, self._l2 = np.zeros((0, 0)), np.zeros(0, int), 0.0

    def finish(self, coef: Array, l1: float, l2: float, steps: int) -> bool:
        """Improve `coef` in place by at most `steps` steps, and tell whether it is optimal."""
        support, settled = np.flatnonzero(coef), True
        for step in range(steps + 1):
            if len(support) > _MAX_SUPPORT:
                break
            self._include(support)
            if (self._point != coef).any():
                fit = self.moment - coef[self._seen] @ self._gram[: len(self._seen)]
                self._point, self._gradient = coef.copy(), fit
            pull = self._gradient - l2 * coef
            signs = np.sign(np.where(coef == 0, pull, coef))
            slack = pull - l1 * signs
            excess = np.where(coef == 0, slack * signs, np.abs(slack)) / self._norms
            allowed = self._allowed + 1e-15 * (np.abs(coef) @ self._norms)
            if excess.max() <= allowed:
                return True
            if step == steps:
                break
            if settled:
                waiting = np.flatnonzero((coef == 0) & (excess > allowed))
                room = max(1, min(len(support) // 2 + 10, len(self._X) - len(support)))
                support = np.append(support, waiting[np.argsort(-excess[waiting])[:room]])
                self._include(support)
            if not self._factorize(support, l2):
                break
            order, held = self._order, np.ones(len(coef), dtype=bool)
            held[support] = False
            slack[held] = 0.0
            coef[order], settled = _step(
                self._factor, slack[order], coef[order], signs[order], held[order]
            )
            support = np.flatnonzero(coef)
            settled = settled or not len(support)
        return False

    def _include(self, columns: Array) -> None:
        new, used = columns[self._row[columns] < 0], len(self._seen)
        if not len(new):
            return
        if used > 64 and len(self._row) <= 8 * used:  # one product for all the rest is quicker
            new = np.flatnonzero(self._row < 0)
        if used + len(new) > len(self._gram):
            spare = np.empty((min(used + len(new), len(self._row) - used), len(self._row)))
            self._gram = np.vstack([self._gram[:used], spare])
        rows = self._gram[used : used + len(new)]
        np.matmul((self._X[:, new] / (len(self._X) * self._weights[new])).T, self._X, out=rows)
        rows /= self._weights
        self._row[new], self._seen = used + np.arange(len(new)), np.append(self._seen, new)

    def _factorize(self, support: Array, l2: float) -> bool:
        """Make the factor cover the support, by extending the last one where that is safe."""
        from scipy.linalg import blas, lapack

        known = np.zeros(len(self._row), dtype=bool)
        known[self._order] = True
        new, size = support[~known[support]], len(self._order)
        if size and l2 == self._l2 and size + len(new) - len(support) <= _MAX_STALE:
            if not len(new):
                return True
            rows = self._gram[self._row[new]]
            side = blas.dtrsm(1.0, self._factor, rows[:, self._order].T, lower=True).T
            rest = rows[:, new] + l2 * np.eye(len(new)) - side @ side.T
            corner, failed = lapack.dpotrf(rest, lower=True)
            if not failed and (corner.diagonal() > 1e-4 * self._norms[new]).all():
                factor = np.empty((size + len(new),) * 2, order="F")
                factor[:size, :size], factor[size:] = self._factor, np.hstack([side, corner])
                self._factor, self._order = factor, np.append(self._order, new)
                return True
        block = self._gram.take(self._row[support], axis=0).take(support, axis=1)
        # The slight ridge turns a singular system into a long step along its flat direction.
        np.fill_diagonal(block, block.diagonal() * (1 + 1e-13) + l2)
        self._factor, failed = lapack.dpotrf(block.T, lower=True, overwrite_a=True, clean=False)
        self._order, self._l2 = support[:0] if failed else support, l2
        if not failed and (self._factor.diagonal() < 1e-4 * self._norms[support]).any():
            self._l2 = np.nan  # too near to singular to build on
        return not failed


def _step(
    factor: Array, slack: Array, coef: Array, signs: Array, held: Array
) -> tuple[Array, bool]:
    """Lower the objective without changing a sign, and tell whether that took a full step."""
    from scipy.linalg import blas

    # In these coordinates the Hessian is the identity, and holding a column at 0 is a projection.
    aim = blas.dtrsv(factor, slack, lower=True)
    barred, adding = np.zeros((len(coef), 0)), np.flatnonzero(held)
    while True:
        if len(adding):
            units = np.zeros((len(coef), len(adding)), order="F")
            units[adding, np.arange(len(adding))] = 1.0
            normals = blas.dtrsm(1.0, factor, units, lower=True, overwrite_b=True)
            barred = np.linalg.qr(np.hstack([barred, normals]))[0]
            held[adding] = True
        move = blas.dtrsv(factor, aim - barred @ (aim @ barred), lower=True, trans=True)
        move[held] = 0.0
        adding = np.flatnonzero((coef == 0) & (move * signs < 0))  # entering on the wrong side
        if not len(adding):
            break
    crossing = np.flatnonzero((coef + move) * signs < 0)
    if not len(crossing):
        return coef + move, True
    # Stop where one coefficient reaches zero, or go on and hold each at zero, whichever is best.
    stops = -coef[crossing] / move[crossing]
    lengths = np.append(np.sort(stops)[:: len(stops) // 4 + 1], 1.0)
    trials = coef + lengths[:, None] * move
    trials[:, crossing] *= stops > lengths[:, None]
    changes = trials - coef
    curved = blas.dtrmm(1.0, factor, changes.T, lower=True, trans_a=True)
    return trials[((curved * curved).sum(axis=0) / 2 - changes @ slack).argmin()], False
