"""Dominance between every two of several prospects, in both directions."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import align
from convexinf.data.inputs import as_table, has_labels
from convexinf.dominance.almost.procedure import check_almost, judge_almost
from convexinf.dominance.pairs.difference import Comparison, compare
from convexinf.dominance.pairs.result import PairResult
from convexinf.dominance.pairs.samples import check_outcomes, read_pair
from convexinf.dominance.pairs.settings import Settings, takes_settings
from convexinf.dominance.plain.procedure import check_method, judge_plain
from convexinf.dominance.table.result import DominanceTable
from convexinf.errors import InputError, received, warn
from convexinf.options import Array, check_choice, check_rng, check_size
from convexinf.parallel import run_tasks

_MAX_PROSPECTS = 200


@takes_settings(without=("y_covariates",))
def dominance_table(
    prospects: Any,
    *,
    epsilon: float | None = None,
    adjust: str | None = None,
    statistic: str = "integral",
    method: str | None = None,
    **shared: Any,
) -> DominanceTable:
    """Test dominance in both directions between every two prospects.

    Each pair is aligned by itself, and its two directions share their resamples.

    Parameters
    ----------
    prospects : table or mapping
        One column for each prospect, or names mapped to samples of any lengths.
    epsilon : float, optional
        Run `almost_dominance_test` with this epsilon. By default run `dominance_test`.
    adjust : {"holm"}, optional
        Adjust the p-values so that `alpha` bounds the chance of any false rejection in the table.
    sampling, statistic, method, scheme, support, horizon, units, overlap, covariates, model
        As in `dominance_test`. `statistic` and `method` apply only without `epsilon`.
    order, alpha, n_resamples, recipe, rng, solver, n_jobs, progress, missing
        As in `dominance_test`.

    Returns
    -------
    DominanceTable
    """
    settings = Settings(**shared)
    alpha = settings.alpha
    check_choice("adjust", adjust, (None, "holm"))
    judge: Callable[[Comparison], PairResult]
    if epsilon is None:
        method = check_method(statistic, method, settings)
        judge = functools.partial(judge_plain, form=statistic, method=method)
    else:
        check_choice("With epsilon, statistic", statistic, ("integral",))
        check_choice("With epsilon, method", method, (None,))
        epsilon = check_almost(epsilon, settings.scheme)
        judge = functools.partial(judge_almost, epsilon=epsilon)
    samples = _samples(prospects)
    keys = list(itertools.combinations(samples, 2))
    outcomes = {f"prospects[{name!r}]": value for name, value in samples.items()}
    outcomes = {name: _in_order(name, value) for name, value in outcomes.items()}
    # Every test keeps its draws and its two samples.
    check_size(
        "n_resamples", 2 * len(keys) * (settings.n_resamples + max(map(len, outcomes.values())))
    )
    if adjust:
        _require_resolution(settings.n_resamples, 2 * len(keys), alpha)
    seeds = check_rng(settings.rng).integers(2**63, size=len(keys)).tolist()
    done = run_tasks(
        functools.partial(_both_ways, settings, judge),
        [({n: samples[n] for n in key}, seed) for key, seed in zip(keys, seeds, strict=True)],
        n_jobs=settings.n_jobs,
        progress=settings.progress,
        description="Pairs",
    )
    tests = {test.names: test for both in done for test in both}
    pvalues = np.array([test.pvalue for test in tests.values()])
    if adjust:
        _require_resolution(min(len(test.draws) for test in tests.values()), len(tests), alpha)
        pvalues = holm(pvalues)
    found = dict(zip(tests, pvalues, strict=True))
    verb = "dominate" if epsilon is None else "almost dominate"
    paired = any(test.sampling == "paired" for test in tests.values())
    doubts = check_outcomes(outcomes, "paired" if paired else "independent", settings)
    notes = dict.fromkeys(note for test in tests.values() for note in test.notes)
    return DominanceTable(
        pvalues=_square(found, list(samples)),
        ratios=_square({key: test.ratio for key, test in tests.items()}, list(samples)),
        pairs=pd.DataFrame(
            [_reading(x, y, found[x, y], found[y, x], alpha, verb) for x, y in keys],
            index=pd.MultiIndex.from_tuples(keys, names=["x", "y"]),
            columns=["pvalue_xy", "pvalue_yx", "rejected", "reading"],
        ),
        order=settings.order,
        epsilon=epsilon,
        adjust=adjust,
        alpha=alpha,
        recipe=settings.recipe,
        notes=(*doubts, *map(warn, notes)),
        programs={
            f"{step} ({x} and {y})": program
            for x, y in keys
            for step, program in tests[x, y].programs.items()
        },
        _tests=tests,
    )


def holm(pvalues: Array) -> Array:
    """Return Holm's step-down adjusted p-values."""
    ranks = np.argsort(pvalues)
    adjusted = np.empty(len(pvalues))
    adjusted[ranks] = np.maximum.accumulate(pvalues[ranks] * np.arange(len(pvalues), 0, -1))
    # 0.001 * 50 must not come out a hair above a level of 0.05.
    return np.minimum(adjusted, 1.0).round(14)


def _samples(prospects: Any) -> dict[str, Any]:
    """Split into samples, which keep row labels only if the user gave them some."""
    if isinstance(prospects, Mapping):
        samples = {str(name): value for name, value in prospects.items()}
        if len(samples) < len(prospects):
            raise InputError(
                f"prospects must have distinct names; received {received([*prospects])}."
            )
    else:
        table = as_table("prospects", prospects, prefix="x")
        labelled = has_labels(prospects, table)
        samples = {name: v if labelled else v.to_numpy() for name, v in table.items()}
    if not 2 <= len(samples) <= _MAX_PROSPECTS:
        raise InputError(
            f"prospects must have from 2 to {_MAX_PROSPECTS} columns, one for each prospect; "
            f"received {len(samples):,}."
        )
    return samples


def _in_order(name: str, sample: Any) -> pd.Series:
    aligned = align({name: sample}, keep_missing=[name], allow_repeats=True, min_rows=1)
    return aligned.series(name).dropna()


def _require_resolution(n_draws: int, n_tests: int, alpha: float) -> None:
    needed = math.ceil(n_tests / alpha - 1 - 1e-9)
    if n_draws < needed:
        raise InputError(
            f"n_resamples (or the number of subsamples) must be at least {needed:,} for Holm's "
            f"adjustment over {n_tests:,} tests to be able to reject; received {n_draws:,}."
        )


def _both_ways(
    settings: Settings, judge: Callable[[Comparison], PairResult], task: tuple[dict[str, Any], int]
) -> tuple[PairResult, PairResult]:
    names, (x, y) = tuple(task[0]), task[0].values()
    settings = dataclasses.replace(settings, rng=task[1], n_jobs=None, progress=False)
    try:
        comparison = compare(read_pair(x, y, settings, names=names), settings)
    except InputError as error:
        raise InputError(f"With x = {names[0]!r} and y = {names[1]!r}: {error}") from error
    return judge(comparison), judge(comparison.reversed())


def _square(values: Mapping[tuple[str, str], float], names: list[str]) -> pd.DataFrame:
    cells = [[values.get((row, column), math.nan) for column in names] for row in names]
    return pd.DataFrame(cells, index=names, columns=names)


def _reading(
    x: str, y: str, forward: float, backward: float, alpha: float, verb: str
) -> tuple[Any, ...]:
    if forward <= alpha and backward <= alpha:
        return forward, backward, "both", f"neither {verb}s"
    if forward > alpha and backward > alpha:
        return forward, backward, "neither", "cannot be ranked on these data"
    return forward, backward, "one", f"only {x if backward <= alpha else y} may {verb}"
