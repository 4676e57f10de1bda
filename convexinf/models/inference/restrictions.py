"""Testing linear equalities and inequalities on the coefficients (Wald; Wolak, 1989)."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.deferred import optimize, special
from convexinf.errors import InputError, received, warn
from convexinf.models.inference.covariance import Asymptotics, drift_doubt, free_directions
from convexinf.options import Array, check_probability
from convexinf.programs import Program
from convexinf.programs.constraints import LinearConstraint
from convexinf.resampling import Draws
from convexinf.resampling.null import decided
from convexinf.resampling.options import ResamplingOptions
from convexinf.results import Description, TestResult, frozen
from convexinf.solvers import solve
from convexinf.text import count


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MixtureDraws(Draws):
    """Draws from a mixture of F distributions, whose tails are computed and not counted.

    Part j, of weight ``weights[j]``, is chi2(j) over an independent ``chi2(spare[j]) / df``.
    """

    weights: Array
    spare: Array
    df: float

    def pvalue(self, statistic: float) -> float:
        """Return the mixture's probability of at least this value."""
        return 1.0 if statistic <= 0 else float(self.weights @ self._tails(statistic))

    def critical_value(self, alpha: float = 0.05) -> float:
        """Return the value above which `pvalue` is at most alpha."""
        level, high = check_probability("alpha", alpha), 1.0
        if self.weights[1:].sum() <= level:
            return 0.0
        while self.pvalue(high) > level:
            high *= 2
        return float(optimize.brentq(lambda value: self.pvalue(value) - level, 0, high))

    def pvalue_error(self, statistic: float) -> float:
        """Return the Monte Carlo error of the p-value, which comes from the weights alone."""
        tails = self._tails(statistic) * (statistic > 0)
        for parity in (0, 1):  # the even parts and the odd have known totals
            if total := self.weights[parity::2].sum():
                tails[parity::2] -= self.weights[parity::2] @ tails[parity::2] / total
        return math.sqrt(self.weights @ tails**2 / len(self))

    def describe(self, statistic: float) -> str:
        """Name the law, with any Monte Carlo error."""
        if self.pvalue_error(statistic):
            return super().describe(statistic)
        if len(parts := np.flatnonzero(self.weights)) > 1:
            return "a mixture of F distributions"
        spare = self.spare[parts[0]]
        return f"F({parts[0]}, {spare:,.1f})" if spare < 1e8 else f"chi-squared({parts[0]})"

    def _tails(self, statistic: float) -> Array:
        parts, spare = np.arange(1, len(self.weights)), self.spare[1:]
        ratios = statistic * spare / (self.df * parts)
        return np.append(0.0, special.fdtrc(parts, spare, ratios))


@frozen
class ConstraintTest(TestResult):
    """A test that linear constraints on the coefficients all hold.

    Attributes
    ----------
    table : DataFrame
        For each comparison: the `excess` of the estimate over its bound, which is negative inside
        it, the `std_error` of that, and whether it is so clearly `slack` as to play no part in the
        critical value. For an equality the excess is the left side minus the right.
    method : str
        The covariance.
    rows : Rows
    """

    table: pd.DataFrame
    method: str
    rows: Rows
    _wald: bool

    def _describe(self) -> Description:
        finding = f"{self.null} is false" if len(self.table) == 1 else "a constraint is false"
        return Description(
            title="Wald test of equalities" if self._wald else "Test of inequality constraints",
            facts=[*self._test_facts(), ("Covariance", self.method), ("Rows", str(self.rows))],
            tables={"Constraints": self.table.drop(columns=["slack"] * self._wald)},
            conclusion=self._verdict(finding),
        )


def constraint_test(
    hypothesis: tuple[LinearConstraint, ...],
    found: Asymptotics,
    rows: Rows,
    names: tuple[str, ...],
    options: ResamplingOptions,
    *,
    notes: tuple[str, ...],
    solver: Any,
) -> ConstraintTest:
    """Run `Inference.test`."""
    textbook, alpha = options.recipe == "paper", options.alpha
    stacked = np.vstack([item.rows for item in hypothesis])
    equal = np.concatenate([item.equal for item in hypothesis])
    labels = [label for item in hypothesis for label in _part_labels(item, names)]
    excess, error = stacked @ np.append(found.point, 1.0), found.error.of(stacked[:, :-1].T)
    if not (measured := error.std_error > 0).all():
        raise InputError(
            "constraints must be on coefficients that have standard errors; received "
            f"{received(labels[int(np.argmin(measured))])}. Its columns are collinear or "
            "constant, or rest on a single row or cluster."
        )
    notes += tuple(map(warn, drift_doubt(labels, error.drifting)))
    # In these coordinates the estimate's error is standard normal, and each row has unit length.
    errors, df = error.joint()
    spread, df = np.linalg.norm(errors, axis=0), min(df, 1e9)
    _, values, right = np.linalg.svd(errors / spread, full_matrices=False)
    rank = int(np.sum(values > 1e-9 * values[0]))
    normals, ratios = (values[:rank, None] * right[:rank]).T, excess / spread
    normals *= np.where(np.cos(np.arange(len(normals))) @ normals < 0, -1, 1)  # as in any units
    distinct = int(np.linalg.matrix_rank(error.loadings / spread, rtol=1e-8))
    if rank < distinct:
        raise InputError(
            f"constraints must be no more than the covariance's {rank} degrees of freedom; "
            f"received {count(distinct, 'independent one')}. Test fewer, or choose another cov."
        )
    if df < rank and not textbook:
        doubt = (
            f"The covariance has only {df:.1f} degrees of freedom for {rank} constraints, so their "
            "joint test has almost no power. They are better tested one at a time."
        )
        df, notes = rank, (*notes, warn(doubt))
    whitened = np.column_stack([normals, np.zeros(len(ratios)), ratios])
    limits = [LinearConstraint(name, whitened[[i]], equal[[i]]) for i, name in enumerate(labels)]
    program = Program(
        np.eye(rank), np.zeros(rank), constraints=limits, intercept=False, step="distance"
    )
    nearest = solve(program, solver=solver).coef
    holds = not (np.where(equal, np.abs(ratios), ratios) > 0).any()
    statistic = 0.0 if holds else float(nearest @ nearest)

    margin = math.inf if textbook else math.sqrt(math.log(rows.used))
    slack = ~equal & (np.maximum(ratios, normals @ nearest + ratios) < -margin)
    spare = df - np.maximum(np.arange(rank + 1) - 1, 0) * (not textbook)
    free = free_directions(normals[equal])
    cone = normals[~equal & ~slack] @ free
    cone = cone[np.linalg.norm(cone, axis=1) > 1e-7]
    batch = functools.partial(_null_draws, cone, rank - free.shape[1], spare, df)
    values, parts = options.draw(batch, cells=64 + rank).T
    weights = _mixture_weights(parts.astype(int), rank)
    draws = MixtureDraws(values, weights=weights, spare=spare, df=df)
    table = pd.DataFrame({"excess": excess, "std_error": error.std_error, "slack": slack}, labels)
    return ConstraintTest(
        **decided(statistic, draws, alpha),
        null=" and ".join(item.label for item in hypothesis),
        table=table,
        method=error.method,
        rows=rows,
        notes=notes,
        programs={"distance": program},
        _wald=bool(equal.all()),
    )


def cone_distances(cone: Array, points: Array) -> tuple[Array, Array]:
    """Return each point's squared distance to ``cone @ u <= 0``, and how many rows then bind."""
    distances, binding = np.zeros(len(points)), np.zeros(len(points), dtype=int)
    normals = np.ascontiguousarray(cone.T)
    for i in np.flatnonzero((points @ normals > 0).any(axis=1)).tolist():
        multipliers = optimize.nnls(normals, points[i], maxiter=100 * len(cone))[0]
        distances[i] = np.sum((normals @ multipliers) ** 2)
        binding[i] = np.count_nonzero(multipliers > 1e-10)
    return distances, np.minimum(binding, cone.shape[1])


def _part_labels(item: LinearConstraint, names: tuple[str, ...]) -> list[str]:
    """Tell a constraint's comparisons apart: by a term of their own, or else by number."""
    if len(item.rows) == 1:
        return [item.label]
    used = item.rows[:, :-2] != 0
    own = used & (used.sum(axis=0) == 1)
    if (own.sum(axis=1) == 1).all():
        return [f"{item.label}, for {names[j]}" for j in own.argmax(axis=1)]
    return [f"{item.label} [{part + 1}]" for part in range(len(used))]


def _mixture_weights(binding: Array, most: int) -> Array:
    """Return the probability that each number of rows binds, from draws of that number.

    Unless the cone is a subspace, the even numbers have probability one half in all.
    """
    counts = np.bincount(binding, minlength=most + 1).astype(float)
    if counts[::2].any() and counts[1::2].any():
        counts[::2] /= counts[::2].sum()
        counts[1::2] /= counts[1::2].sum()
    return np.asarray(counts / counts.sum())


def _null_draws(
    cone: Array, fixed: int, spare: Array, df: float, size: int, rng: np.random.Generator
) -> Array:
    """Draw the statistic beside the number of binding rows, of which `fixed` are equalities."""
    points = rng.standard_normal((size, fixed + cone.shape[1]))
    distances, binding = cone_distances(cone, points[:, fixed:])
    distances += np.sum(points[:, :fixed] ** 2, axis=1)
    binding += fixed
    return np.column_stack([distances * df / rng.chisquare(spare[binding]), binding])
