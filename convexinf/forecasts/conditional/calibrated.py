"""The calibrated recipe: one-sided tests of local averages at several widths."""

from __future__ import annotations

import functools

import numpy as np

from convexinf.forecasts.conditional.averages import LocalAverager
from convexinf.forecasts.conditional.evidence import Evidence
from convexinf.forecasts.inputs import Differences
from convexinf.options import Array, check_size
from convexinf.programs import Program
from convexinf.resampling import Draws
from convexinf.resampling.long_run import cosines_in_words
from convexinf.resampling.options import ResamplingOptions
from convexinf.solvers import Solver, solve
from convexinf.text import count

_OUT_OF_REACH = -4.0  # a draw shifted further down is almost never the largest
_DRAWN_COSINES = 60  # the slowest, which are enough for the correlations
_DRAW_CELLS = 128  # the same for any number of rivals, so that a seed gives the same draws


def local_evidence(
    averager: LocalAverager,
    differences: Differences,
    options: ResamplingOptions,
    solver: Solver | None,
) -> Evidence:
    """Score every pair of a window and a rival, and draw the largest score under the null."""
    windows, solved = averager.windows, None
    losses, errors = differences.values[windows.inside], averager.errors(differences)
    programs = {
        f"local averages: {name}": functools.partial(_program, windows.weights, column, name)
        for name, column in zip(differences.rivals, losses.T, strict=True)
    }
    if solver is not None:
        solved = np.transpose([solve(build(), solver=solver).coef for build in programs.values()])
    found = averager.averages(losses, errors, solved)
    score = found.score - windows.handicap

    # Where a rival looks worse the null is likely slack, so its draws move down by its score.
    shift = np.minimum(score, -windows.handicap)
    # If it looks worse everywhere, its best window is drawn as binding, to keep `upper` a bound.
    best = score.max(axis=0)
    lift = np.maximum(-best, 0.0)
    maxima = _draw_maxima(errors[..., :_DRAWN_COSINES], shift + lift, options)
    draws = Draws((maxima - (lift - lift.min())).max(axis=1))
    estimator = f"local averages over {count(len(score), 'window')}"
    return Evidence(
        cells=windows.cells,
        estimate=found.estimate,
        std_error=found.std_error,
        score=score,
        upper=found.bound(draws.critical_value(options.alpha) + windows.handicap),
        selected=shift > shift.max() + _OUT_OF_REACH,
        draws=draws,
        programs=programs,
        facts=(("Estimator", estimator), ("Variance", cosines_in_words(found.df[0]))),
        alone={
            name: Draws(column).pvalue(value)
            for name, column, value in zip(differences.rivals, maxima.T, best, strict=True)
        },
    )


def _draw_maxima(errors: Array, shift: Array, options: ResamplingOptions) -> Array:
    """Draw each rival's largest shifted score, from one Gaussian multiplier for each cosine."""
    check_size("n_resamples and losses", 2 * options.n_resamples * len(errors))
    lengths = np.linalg.norm(errors, axis=2, keepdims=True)
    # Single precision is ample for a draw, and twice as fast.
    unit = (errors / np.where(lengths > 1e-12, lengths, np.inf)).astype(np.float32)
    blocks = []
    for rows, offsets in zip(unit, shift.T.astype(np.float32), strict=True):
        near = offsets > offsets.max() + _OUT_OF_REACH
        blocks.append((rows[near], offsets[near, None]))
    return options.draw(functools.partial(_maxima, blocks), cells=_DRAW_CELLS).astype(float)


def _maxima(blocks: list[tuple[Array, Array]], size: int, rng: np.random.Generator) -> Array:
    """Use each vector of multipliers with both signs, which halves the work."""
    multipliers = rng.standard_normal((blocks[0][0].shape[1], (size + 1) // 2), dtype=np.float32)
    maxima = np.empty((len(blocks), 2, multipliers.shape[1]), dtype=np.float32)
    for (unit, offsets), out in zip(blocks, maxima, strict=True):
        scores = unit @ multipliers
        out[0], out[1] = (offsets + scores).max(axis=0), (offsets - scores).max(axis=0)
    return maxima.reshape(len(blocks), -1)[:, :size].T


def _program(weights: Array, losses: Array, rival: str) -> Program:
    """State all of a rival's averages as one regression, with a row for each window and date."""
    window, date = np.nonzero(weights)
    check_size("losses", 4 * len(date) * len(weights))
    return Program(
        window[:, None] == np.arange(len(weights)),
        losses[date],
        intercept=False,
        sample_weight=weights[window, date],
        names=[f"window {k + 1}" for k in range(len(weights))],
        step=f"local averages: {rival}",
    )
