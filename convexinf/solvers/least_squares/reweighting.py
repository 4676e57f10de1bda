"""A smooth loss as a sequence of weighted least-squares programs: proximal Newton steps."""

from __future__ import annotations

import numpy as np

from convexinf.options import Array
from convexinf.programs import Program
from convexinf.solvers.least_squares.working_set import WorkingSet

_ROUNDS = 200  # of reweighting, for each strength


class Reweighted(WorkingSet):
    """Solves a program with any smooth loss, and certifies by that loss's gradient."""

    def __init__(self, program: Program, tol: float, steps: int) -> None:
        super().__init__(program, tol, steps)
        self._coef = np.clip(0.0, self._limits.lower, self._limits.upper)
        self._prices = np.zeros(len(self._limits.equal))

    def _next_levels(self, levels: Array, done: int) -> slice:
        """Take one at a time while columns are left out, since each round pays for every column."""
        return slice(done, len(levels) if self._chosen.all() else done + 1)

    def _run(self, levels: Array, coefs: Array, multipliers: Array) -> bool:
        """Solve on the working set in place, starting from the last answer."""
        if not self._chosen.all():
            self._take_pulled(self._pull(self._coef[None]), levels[0])
        chosen, rows = self._chosen, self._rows
        columns, (forms, pieces) = self._columns[chosen], self._constraint_hinges(chosen)
        for k, level in enumerate(levels.tolist()):
            if k > 1 and not rows.any() and levels[k - 1] > 0.5 * levels[k - 2]:
                self._extrapolate(coefs[k - 2], levels[k - 2 : k + 1])
            with np.errstate(over="ignore", invalid="ignore"):
                if not self._converge(level, columns, forms, pieces):
                    return False
            coefs[k], multipliers[k, rows] = self._coef, self._prices[rows]
        return True

    def _extrapolate(self, earlier: Array, levels: Array) -> None:
        """Continue the path in a straight line, which saves about one round in three."""
        ratio, limits = (levels[2] - levels[1]) / (levels[1] - levels[0]), self._limits
        guess = self._coef + min(ratio, 1.0) * (self._coef - earlier)
        self._coef = np.clip(guess * (guess * self._coef > 0), limits.lower, limits.upper)

    def _converge(self, level: float, columns: Array, forms: Array, pieces: Array) -> bool:
        """Reweight until the last least-squares program had the loss's own gradient."""
        loss, shares, chosen = self._program.loss, self._shares, self._chosen
        y, weights, linear = self._program.y, self._weights[chosen], self._linear[chosen]
        about, coef = self._about(chosen), self._coef[chosen]
        penalties = level * np.array([[self._l1_ratio, 1 - self._l1_ratio]])

        def objective(b: Array) -> float:
            u = weights * b
            penalty = penalties[0, 0] * np.abs(u).sum() + penalties[0, 1] * (u @ u) / 2
            return float(shares @ loss.value_at(y, b @ columns) + penalty + linear @ b)

        fitted, prices = coef @ columns, self._prices[self._rows][None]
        pull = -(columns @ (shares * loss.slope_at(y, fitted))) - linear
        outside = self._limits.excess(self._coef)[self._rows].max(initial=0.0) > 1e-9
        for _ in range(min(_ROUNDS, self._steps)):
            rooted = columns * np.sqrt(shares * loss.curvature_at(y, fitted))
            gram, found = rooted @ rooted.T, coef[None].copy()
            # From outside the constraints, first go to the nearest point inside.
            moment = gram @ coef + (0.0 if outside else pull)
            if not self._newton(gram, moment, forms, pieces, about, penalties, found, prices):
                return False
            step, length = found[0] - coef, 1.0
            if not outside and (loss._of_residual or np.abs(step @ columns).max() > 0.5):
                # A shorter step cannot overshoot, as a likelihood's curvature changes too slowly.
                highest = objective(coef) + 1e-12
                while not objective(coef + length * step) <= highest + 1e-10 * abs(highest):
                    if (length := length / 2) < 1e-12:
                        return False
            coef, outside = found[0] if length == 1 else coef + length * step, False
            fitted = coef @ columns
            pull = -(columns @ (shares * loss.slope_at(y, fitted))) - linear
            error = (np.abs(pull - moment + gram @ coef) / about[3]).max(initial=0.0)
            if length == 1 and error <= 10 * self._tol + 1e-14 * (np.abs(coef) @ about[3]):
                self._coef[chosen], self._prices[self._rows] = coef, prices[0]
                return True
        return False
