"""Dominance between every two of several samples, in both directions."""

import dataclasses
import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.inputs import as_table
from convexinf.dominance.almost.procedure import check_almost, judge_almost
from convexinf.dominance.lorenz.curves import compare_lorenz
from convexinf.dominance.lorenz.procedure import check_lorenz, judge_lorenz
from convexinf.dominance.pairs.difference import compare
from convexinf.dominance.pairs.named import by_sample, named_samples
from convexinf.dominance.pairs.request import (
    Controls,
    Ends,
    Periods,
    Request,
    Sampling,
    Survey,
    check_order,
)
from convexinf.dominance.pairs.result import TwoSampleResult
from convexinf.dominance.pairs.samples import Samples, check_outcomes, read_samples
from convexinf.dominance.plain.procedure import check_method, judge_plain
from convexinf.dominance.restricted.procedure import check_restricted, inner_range, judge_restricted
from convexinf.dominance.table.readings import ranking, reading
from convexinf.dominance.table.result import DominanceTable
from convexinf.errors import InputError, located, warn
from convexinf.models import Model
from convexinf.options import (
    Array,
    Missing,
    Recipe,
    Seed,
    check_choice,
    check_flag,
    check_rng,
    check_size,
    default,
    refuse_unused,
)
from convexinf.parallel import run_tasks
from convexinf.programs import Programs
from convexinf.resampling import Scheme
from convexinf.resampling.options import ResamplingOptions
from convexinf.solvers.protocol import SolverSpec


def dominance_table(
    prospects: Any,
    *,
    order: int = 1,
    support: Ends = None,
    restricted: bool = False,
    epsilon: float | None = None,
    lorenz: bool = False,
    adjust: str | None = None,
    weights: Any = None,
    clusters: Any = None,
    strata: Any = None,
    replicate_weights: Any = None,
    replicate_scale: Any = None,
    sampling: Sampling | None = None,
    scheme: Scheme | None = None,
    statistic: str = "integral",
    method: str | None = None,
    horizon: int = default(1),
    units: str | None = None,
    overlap: int = 1,
    covariates: Any = None,
    model: Model | None = None,
    alpha: float = 0.05,
    n_resamples: int = 999,
    recipe: Recipe = "calibrated",
    rng: Seed = None,
    solver: SolverSpec = None,
    n_jobs: int | None = None,
    progress: bool = False,
    missing: Missing = "raise",
    missing_codes: Any = None,
) -> DominanceTable:
    """Test dominance in both directions between every two samples.

    Each pair is aligned by itself, unless the samples are groups in one survey. Its two directions
    share their resamples.

    Parameters
    ----------
    prospects : table or mapping
        One column for each sample, or names mapped to samples of any lengths.
    order, support
        As in the test that is run: by default `dominance_test`.
    restricted : bool
        Run `restricted_dominance_test` over one range for all, and rank the samples.
    epsilon : float, optional
        Run `almost_dominance_test` with this epsilon.
    lorenz : bool
        Run `lorenz_dominance_test`.
    adjust : {"holm"}, optional
        Adjust the p-values so that `alpha` bounds the chance of any false rejection in the table.
    weights, clusters, strata : table, mapping, sequence or series, optional
        As in `dominance_test`: one series for each sample, by name or in their order, or one for
        all of them if they have the same rows.

    Returns
    -------
    DominanceTable
        With the `pvalues`, a reading of the `pairs`, and each full `test`.

    Other Parameters
    ----------------
    replicate_weights, replicate_scale
        As in `dominance_test`: a table and a number for all the samples, or one for each.
    sampling, scheme, statistic, method, horizon, units, overlap, covariates, model, missing_codes
        As in `dominance_test`. One that the chosen test lacks is refused.

    See Also
    --------
    welfare_indices : By how much the samples differ.

    References
    ----------
    Holm, S. (1979). A simple sequentially rejective multiple test procedure. Scandinavian Journal
    of Statistics 6, 65-70.

    Examples
    --------
    >>> draws = np.random.default_rng(0).normal([0, 2, 1], 1, (1000, 3))
    >>> samples = pd.DataFrame(draws, columns=["a", "b", "c"])
    >>> table = ci.dominance_table(samples, restricted=True, n_resamples=199, rng=0)
    >>> list(table.ranking.index)
    ['b', 'c', 'a']
    """
    samples, order = named_samples("prospects", prospects, 2), check_order(order)
    survey = Survey(sampling, weights, clusters, strata, replicate_weights, replicate_scale)
    survey = by_sample(list(samples), survey)
    controls = Controls(covariates, None, model, solver)
    request = Request(survey, Periods(horizon, units, overlap), controls, missing, missing_codes)
    check_choice("adjust", adjust, (None, "holm"))
    resample: Callable[..., Any] = functools.partial(compare, order=order, ends=support)
    judge: Callable[[Any], TwoSampleResult]
    if check_flag("restricted", restricted):
        check_restricted(order, scheme)
        unused = {"epsilon": epsilon, "lorenz": lorenz, "statistic": statistic, "method": method}
        refuse_unused("with restricted=True", dominance_table, **unused)
        judge = judge_restricted
    elif check_flag("lorenz", lorenz):
        check_lorenz(statistic, scheme)
        refuse = functools.partial(refuse_unused, "with lorenz=True", dominance_table)
        refuse(order=order, support=support, epsilon=epsilon, method=method)
        refuse(horizon=horizon, units=units, overlap=overlap, covariates=covariates)
        resample, judge = compare_lorenz, functools.partial(judge_lorenz, form=statistic)
    elif epsilon is not None:
        epsilon = check_almost(epsilon, scheme)
        refuse_unused("with epsilon", dominance_table, statistic=statistic, method=method)
        resample = functools.partial(resample, tails=True)
        judge = functools.partial(judge_almost, epsilon=epsilon)
    else:
        method, scheme = check_method(statistic, method, scheme, survey)
        judge = functools.partial(judge_plain, form=statistic, method=method)
    options = ResamplingOptions(alpha=alpha, n_resamples=n_resamples, recipe=recipe, scheme=scheme)
    keys = list(itertools.combinations(samples, 2))
    longest = max(len(as_table(f"prospects[{name!r}]", v)) for name, v in samples.items())
    check_size("n_resamples", 2 * len(keys) * (n_resamples + 3 * longest))  # tests keep both
    if adjust and not restricted:
        _require_resolution(n_resamples, 2 * len(keys), alpha)
    pairs = _pairs(samples, request)
    if restricted:  # one range for all, so that dominance carries over from pair to pair
        resample = functools.partial(resample, ends=inner_range(pairs, support), tails=True)
    seeds = check_rng(rng).integers(2**63, size=len(keys)).tolist()

    def both_ways(task: tuple[Samples, int]) -> tuple[TwoSampleResult, TwoSampleResult]:
        pair, seed = task
        with located("With x = {!r} and y = {!r}: ".format(*pair.names)):
            comparison = resample(pair, options=dataclasses.replace(options, rng=seed))
        return judge(comparison), judge(comparison.reversed())

    tasks = list(zip(pairs, seeds, strict=True))
    done = run_tasks(both_ways, tasks, n_jobs=n_jobs, progress=progress, description="Pairs")
    tests = {test.names: test for both in done for test in both}
    pvalues = np.array([test.pvalue for test in tests.values()])
    if adjust and not restricted:
        _require_resolution(min(len(test.draws) for test in tests.values()), len(tests), alpha)
    found = dict(zip(tests, holm(pvalues) if adjust else pvalues, strict=True))
    verb = "Lorenz dominate" if lorenz else "dominate" if epsilon is None else "almost dominate"
    verb = "" if restricted else verb
    paired = any(test.sampling == "paired" for test in tests.values())
    outcomes = {name: series for pair in pairs for name, series in pair.given.items()}
    doubts = check_outcomes(outcomes, paired, request, scheme, scale_free=lorenz)
    notes = dict.fromkeys(note for test in tests.values() for note in test.notes)
    pvalue_table = _square(found, list(samples))
    return DominanceTable(
        pvalues=pvalue_table,
        ratios=_square({key: test.ratio for key, test in tests.items()}, list(samples)),
        pairs=pd.DataFrame(
            [reading(x, y, found, alpha, verb) for x, y in keys],
            index=pd.MultiIndex.from_tuples(keys, names=["x", "y"]),
            columns=["pvalue_xy", "pvalue_yx", "rejected", "reading"],
        ),
        gini=_ginis(tests) if lorenz else None,
        ranking=ranking(pvalue_table <= alpha) if restricted else None,
        order=order,
        restricted=bool(restricted),
        epsilon=epsilon,
        lorenz=bool(lorenz),
        adjust=adjust,
        alpha=alpha,
        recipe=recipe,
        notes=(*doubts, *map(warn, notes)),
        programs=Programs.of_each({f"{x} and {y}": tests[x, y] for x, y in keys}, "{} ({})"),
        _tests=tests,
    )


def holm(pvalues: Array) -> Array:
    """Return Holm's step-down adjusted p-values."""
    ranks = np.argsort(pvalues)
    adjusted = np.empty(len(pvalues))
    adjusted[ranks] = np.maximum.accumulate(pvalues[ranks] * np.arange(len(pvalues), 0, -1))
    # 0.001 * 50 must not come out a hair above a level of 0.05.
    return np.where(adjusted > 1e-8, adjusted.round(14), adjusted).clip(max=1.0)


def _pairs(samples: Mapping[str, Any], request: Request) -> list[Samples]:
    """Read every two samples. Groups of one survey are read at once, to keep its whole design."""
    names, survey = tuple(samples), request.survey

    def read(chosen: tuple[str, ...]) -> Samples:
        return read_samples(
            {f"prospects[{n!r}]": samples[n] for n in chosen}, request, names=chosen
        )

    if (survey.clustered or survey.replicated) and survey.sampling in (None, "joint"):
        whole = read(names)
        if whole.sampling != "paired":
            return [whole.select(*pair) for pair in itertools.combinations(range(len(names)), 2)]
    return [read(pair) for pair in itertools.combinations(names, 2)]


def _require_resolution(n_draws: int, n_tests: int, alpha: float) -> None:
    needed = math.ceil(n_tests / alpha - 1 - 1e-9)
    if n_draws < needed:
        raise InputError(
            f"n_resamples (or the number of subsamples) must be at least {needed:,} for Holm's "
            f"adjustment over {n_tests:,} tests to be able to reject; received {n_draws:,}."
        )


def _ginis(tests: Mapping[tuple[str, str], Any]) -> pd.DataFrame:
    return pd.DataFrame({x: test.table.iloc[0] for (x, _), test in tests.items()}).T


def _square(values: Mapping[tuple[str, str], float], names: list[str]) -> pd.DataFrame:
    cells = [[values.get((row, column), math.nan) for column in names] for row in names]
    return pd.DataFrame(cells, index=names, columns=names)
