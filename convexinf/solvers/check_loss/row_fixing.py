"""Quantile regression on many rows by solving on few (Portnoy and Koenker, 1997).

A fit to a subsample shows which rows lie clearly above or below the answer. Each of those two sets
is summed into one row. The check loss of a sum is at most the sum of the check losses, and equal
to it when the signs agree, so an answer that leaves every fixed row on its side is exact.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from convexinf.options import Array
from convexinf.solvers.check_loss.problem import Answer, CheckProblem, Method

_BLOCK_CELLS = 1_000_000  # strengths times rows held at once
_ROUNDS = 6


def solve_in_blocks(
    problem: CheckProblem, method: Method, min_ratio: float
) -> Iterator[tuple[CheckProblem, Answer]]:
    """Yield consecutive parts of a path, each with its answer.

    Rows are fixed if there are at least `min_ratio` times as many as the subsample would have.
    """
    costs, k, n = problem.costs, problem.columns.shape[0], problem.n
    size = int(n ** (2 / 3) * k**0.5) + 1
    longest = max(1, _BLOCK_CELLS // n)
    cold = problem.start is None and isinstance(problem.tau, float)
    if not (k and cold and n >= min_ratio * size):
        for start in range(0, len(costs), 4 * longest):
            problem = problem._replace(costs=costs[start : start + 4 * longest])
            answer = method(problem)
            yield problem, answer
            problem = problem._replace(start=answer.coefs[-1])
        return

    columns, y = problem.columns[:, :n], problem.y[:n]
    chosen = np.sort(np.random.default_rng(0).choice(n, size, replace=False, shuffle=False))
    sample = _with_observations(problem, problem.columns.take(chosen, axis=1), y[chosen])
    sample = sample._replace(costs=costs * (size / n))
    pilots = np.vstack([answer.coefs for _, answer in solve_in_blocks(sample, method, np.inf)])
    errors = _prediction_errors(columns, sample.columns[:, :size])
    # The pilot's error covers about this many rows on each side of it.
    band = int(3 * n * np.sqrt(k / size * max(problem.tau * (1 - problem.tau), k / size))) + k
    start = 0
    while start < len(costs):
        # Neighbouring strengths share one reduced problem while it stays small.
        scores = (y - pilots[start] @ columns) / errors
        sides, stop = _sides(scores, band), start + 1
        while stop < min(len(costs), start + longest):
            following = _sides((y - pilots[stop] @ columns) / errors, band)
            shared = sides * (following == sides)
            if n - np.count_nonzero(shared) > 4 * band:
                break
            sides, stop = shared, stop + 1
        part = problem._replace(costs=costs[start:stop])
        yield part, _solve_fixed(part, method, sides, scores, band)
        start = stop


def solve_near(problem: CheckProblem, method: Method, residuals: Array) -> Answer:
    """Solve with rows fixed by the residuals of a similar problem, in place of a pilot's."""
    band = int(np.sqrt(problem.n * len(problem.columns))) + len(problem.columns)
    return _solve_fixed(problem, method, _sides(residuals, band), residuals, band)


def _with_observations(problem: CheckProblem, columns: Array, y: Array) -> CheckProblem:
    """Return the problem on other observations, under the same constraints."""
    columns = np.concatenate([columns, problem.columns[:, problem.n :]], axis=1)
    return problem._replace(columns=columns, y=np.concatenate([y, problem.y[problem.n :]]))


def _prediction_errors(columns: Array, sample: Array) -> Array:
    """Return each row's standard error under the pilot, up to a factor."""
    values, vectors = np.linalg.eigh(sample @ sample.T)
    # A direction that the subsample missed, such as a rare dummy, gets a huge error.
    whitening = (vectors / np.sqrt(np.maximum(values, 1e-12 * values[-1] + 1e-100))).T
    parts = (whitening @ columns[:, at : at + 4096] for at in range(0, columns.shape[1], 4096))
    return np.sqrt(np.concatenate([np.einsum("jt,jt->t", part, part) for part in parts])) + 1e-100


def _sides(scores: Array, band: int) -> Array:
    """Mark rows as above (1) or below (-1), leaving open (0) the `band` nearest on each side."""
    first_above = int(np.count_nonzero(scores <= 1e-9))
    last_below = int(np.count_nonzero(scores < -1e-9)) - 1
    low, high = max(last_below - band, 0), min(first_above + band, len(scores) - 1)
    ordered = np.sort(scores)
    return (scores > ordered[high]).astype(np.int8) - (scores < ordered[low])


def _solve_fixed(
    problem: CheckProblem, method: Method, sides: Array, scores: Array, band: int
) -> Answer:
    columns, y = problem.columns[:, : problem.n], problem.y[: problem.n]
    for _ in range(_ROUNDS):
        free = np.flatnonzero(sides == 0)
        if len(free) > 0.7 * len(y):
            break
        sets = np.array([sides > 0, sides < 0], dtype=float)
        sums = np.array([columns @ members for members in sets]).T
        reduced = np.concatenate([problem.columns.take(free, axis=1), sums], axis=1)
        coefs, duals, pivots = method(
            _with_observations(problem, reduced, np.append(y[free], sets @ y))
        )
        wrong = ((y - coefs @ columns) * sides < -1e-12).any(axis=0)
        if not wrong.any():
            every_dual = duals[:, len(free) : len(free) + 2] @ sets
            every_dual[:, free] = duals[:, : len(free)]
            if problem.m:
                every_dual = np.hstack([every_dual, duals[:, -problem.m :]])
            return Answer(coefs, every_dual, pivots)
        if np.count_nonzero(wrong) > band / 4:  # the band was too narrow, and the fit ran off
            band *= 2
            wrong = _sides(scores, band) == 0
        sides = sides * ~wrong
    return method(problem)
