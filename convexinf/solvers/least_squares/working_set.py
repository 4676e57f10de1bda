"""Solving on the few columns and constraints that matter, and certifying on all of them."""

from __future__ import annotations

import math

import numpy as np

from convexinf.compiled import kernel_if_repaid
from convexinf.options import Array
from convexinf.programs import Program
from convexinf.solvers.least_squares import newton
from convexinf.solvers.least_squares.limits import Limits
from convexinf.solvers.protocol import Unsolved

MAX_COLUMNS = 4000  # of the working set, which takes up to five square matrices
_FIRST = 64  # columns or constraints that are worth taking in at once
_WORTH_COMPILING = 5000  # columns times strengths; less is done before numba could be loaded
_KERNEL = "convexinf.solvers.least_squares.kernel"


class WorkingSet:
    """Runs `newton_path` on some columns and rows, and takes in those that it has wronged.

    The program has squared or Huber loss, and any intercept becomes its last column.
    """

    def __init__(self, program: Program, tol: float, steps: int) -> None:
        self._program, self._steps, self._limits = program, steps, Limits(program)
        n, (m, k) = len(program.y), self._limits.normals.shape
        columns = np.vstack([program.X.T, np.ones(n)]) if program.intercept else program.X.T
        self._columns = columns
        self._weights, self._linear = np.zeros((2, k))
        self._weights[: len(program.names)] = program.weights
        self._linear[: len(program.names)] = 0.0 if program.linear is None else program.linear
        self._delta = getattr(program.loss, "delta", math.inf)
        self._l1_ratio = getattr(program.penalty, "l1_ratio", 1.0)
        weights = program.sample_weight
        self._shares = np.full(n, 1 / n) if weights is None else weights / n
        lengths = np.vecdot(columns, columns if weights is None else weights * columns)
        self._lengths = np.sqrt(lengths / n) + 1e-100
        size = min(math.sqrt(self._shares @ program.y**2), self._delta)
        self._tol = tol * (size + np.abs(self._linear).max(initial=0.0))
        self._chosen = (self._weights == 0) | (k <= _FIRST)
        self._rows = self._limits.general & (self._limits.equal | (m <= _FIRST))
        self._gram, self._moment = np.zeros((0, 0)), np.zeros(0)

    def solve(self, strengths: Array) -> tuple[Array, Array]:
        """Return coefficients and multipliers at decreasing strengths, or raise `Unsolved`."""
        limits, (k, n) = self._limits, self._columns.shape
        if not limits.possible:
            raise Unsolved("infeasible")
        start = np.clip(np.zeros((1, k)), limits.lower, limits.upper)
        long_run = len(strengths[self._next_levels(strengths, 0)]) >= 10
        self._chosen |= (start[0] != 0) | (long_run and k <= min(2 * n, 1000))
        levels = strengths
        if k > _FIRST:
            pull = self._pull(start)
            levels = self._with_ladder(strengths, pull[0]) if 2 * k > n else strengths
            self._take_pulled(pull, max(strengths[-1], levels[self._next_levels(levels, 0)][-1]))
        coefs = np.repeat(start, len(levels), axis=0)
        multipliers, done = np.zeros((len(levels), len(limits.equal))), 0
        polished = False
        while done < len(levels):
            if self._chosen.sum() > MAX_COLUMNS:
                raise Unsolved("too many columns")
            part = self._next_levels(levels, done)
            rest = (levels[part], coefs[part], multipliers[part])
            if not self._run(*rest):
                if self._chosen.all() or not self._rows.any():
                    raise Unsolved("iteration limit")
                self._chosen[:] = True  # the constraints may need columns that were left out
            elif (certified := self._certify(*rest)) is not None:
                done += certified
            elif polished:
                raise Unsolved("inaccurate")
            else:
                polished = True  # a far excursion leaves rounding, which a second start is free of
        wanted = np.searchsorted(-levels, -strengths)
        return coefs[wanted], multipliers[wanted]

    def _next_levels(self, levels: Array, done: int) -> slice:
        """Choose the levels to solve before the next check of all the columns."""
        return slice(done, None)

    def _take_pulled(self, pull: Array, level: float) -> None:
        """Take in the columns that pull hardest against the penalty at this strength."""
        cost = self._l1_ratio * level * self._weights
        _take_worst(self._chosen, (np.abs(pull) - cost) / self._lengths - self._tol)

    def _with_ladder(self, strengths: Array, pull: Array) -> Array:
        """Add rungs: a wide design is solved sooner by walking down than by a jump."""
        weights = self._weights * self._l1_ratio
        top = np.abs(pull[weights > 0] / weights[weights > 0]).max(initial=0.0)
        ladder = top / 20 * 0.6 ** np.arange(25)
        below = strengths[np.minimum(np.searchsorted(-strengths, -ladder), len(strengths) - 1)]
        return np.unique(np.append(strengths, ladder[ladder * 0.6 > below]))[::-1]

    def _run(self, levels: Array, coefs: Array, multipliers: Array) -> bool:
        """Solve on the working set in place, starting from the first row."""
        y, weights, rows = self._program.y, self._program.sample_weight, self._rows
        chosen = slice(None) if self._chosen.all() else self._chosen
        columns = self._columns[chosen]
        k, n = columns.shape
        if not k:
            return not self._limits.excess(coefs[0]).max(initial=0.0) > 0
        forms, pieces = self._constraint_hinges(chosen)
        if self._delta < math.inf:
            self._gram, self._moment = np.zeros((k, k)), np.zeros(k)
            edge = np.full(n, self._delta)
            forms = np.hstack([columns, forms]) if rows.any() else columns
            pieces = np.hstack([[y, self._shares, -edge, edge], pieces])
        elif k != len(self._moment):
            rooted = columns if weights is None else columns * np.sqrt(weights)
            self._gram, self._moment = rooted @ rooted.T, columns @ (self._shares * y)
            self._gram /= n
        penalties = np.outer(levels, [self._l1_ratio, 1 - self._l1_ratio])
        moment, about = self._moment - self._linear[chosen], self._about(chosen)
        found, prices = (np.array(v, order="C") for v in (coefs[:, chosen], multipliers[:, rows]))
        if not self._newton(self._gram, moment, forms, pieces, about, penalties, found, prices):
            return False
        coefs[:, chosen], multipliers[:, rows] = found, prices
        return True

    def _constraint_hinges(self, chosen: Array | slice) -> tuple[Array, Array]:
        """Return the `forms` and `pieces` of the constraints in the working set."""
        limits, rows = self._limits, self._rows
        offsets, low = limits.offsets[rows], np.where(limits.equal[rows], -np.inf, 0.0)
        ones = np.ones(len(offsets))
        pieces = np.array([-offsets, newton.STIFFNESS * ones, low, np.inf * ones])
        return limits.normals[rows][:, chosen].T, pieces

    def _about(self, chosen: Array | slice) -> Array:
        """Return the `columns` of `newton_path`."""
        rows = [self._weights, self._limits.lower, self._limits.upper, self._lengths]
        return np.array(rows)[:, chosen]

    def _newton(self, *arrays: Array) -> bool:
        """Call `newton_path` with its arrays, and tell whether it solved every level."""
        gram, moment, forms, pieces, about, penalties = map(np.ascontiguousarray, arrays[:-2])
        (found, prices), k = arrays[-2:], len(moment)
        kernel, work = None, k * len(penalties)
        if work >= _WORTH_COMPILING:
            kernel = kernel_if_repaid(_KERNEL, 2e-6 * work, patience=10.0)
        path = (kernel or newton).newton_path
        rank, steps = len(self._program.y) + prices.shape[1], min(self._steps, 500 + 10 * k)
        given = (gram, moment, forms, pieces, about, penalties, rank, self._tol, steps)
        if k and path(*given, found, prices) < len(penalties):
            return False
        # At the very strength where a column enters, rounding may leave a trace of it.
        for rest in (0.0, about[1], about[2]):
            np.copyto(found, rest, where=np.abs(found - rest) < 1e-12)
        return True

    def _certify(self, levels: Array, coefs: Array, multipliers: Array) -> int | None:
        """Count the leading answers that meet the Karush-Kuhn-Tucker conditions of the whole.

        Columns and rows that the others wrong join the working set. None means that an answer
        fails on the working set itself.
        """
        limits = self._limits
        cost = np.outer(self._l1_ratio * levels, self._weights)
        pull = self._pull(coefs)
        if self._l1_ratio < 1:
            pull -= np.outer((1 - self._l1_ratio) * levels, self._weights**2) * coefs
        multipliers[:, ~limits.general] = 0.0
        if self._rows.any():
            pull -= multipliers @ limits.normals
        size = (1 + np.abs(coefs) @ self._lengths + np.abs(multipliers).sum(axis=1))[:, None]
        # Both are in units of what is allowed.
        unsteady = newton.breach(pull, coefs, cost, limits.lower, limits.upper) / self._lengths
        unsteady /= self._tol + 1e-15 * size
        excess = limits.excess(coefs) / (1e-12 * size)
        slack = -excess * (multipliers != 0)
        inside = (unsteady[:, self._chosen], excess[:, self._rows], slack)
        if not all(part.max(initial=0.0) <= 1000 for part in inside):
            return None
        limits.price_bounds(multipliers, coefs, pull, cost)
        wrong = _take_worst(self._chosen, unsteady - 1)
        wrong |= _take_worst(self._rows, excess * limits.general - 1)
        return int(wrong.argmax()) if wrong.any() else len(levels)

    def _pull(self, coefs: Array) -> Array:
        """Return minus the gradient of the loss at each row of `coefs`."""
        loss, used = self._program.loss, coefs.any(axis=0)
        if loss._least_squares and len(self._moment) == coefs.shape[1]:
            return np.asarray(self._moment - self._linear - coefs[:, used] @ self._gram[used])
        slopes = loss.slope_at(self._program.y, coefs[:, used] @ self._columns[used])
        slopes *= -self._shares
        return np.asarray(slopes @ self._columns.T - self._linear)


def _take_worst(taken: Array, wrongs: Array) -> Array:
    """Mark the items left out with the largest wrongs, and tell which answers had any."""
    wrongs = wrongs * ~taken
    worst = wrongs.max(axis=0)
    waiting = np.flatnonzero(worst > 0)
    taken[waiting[np.argsort(-worst[waiting])[: max(_FIRST, taken.sum())]]] = True
    return np.asarray((wrongs > 0).any(axis=1))
