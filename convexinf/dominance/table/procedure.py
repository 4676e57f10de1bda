"""Dominance between every two of several prospects, in both directions."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from convexinf.data.inputs import as_series, as_table, has_labels
from convexinf.dominance.almost.procedure import check_almost, judge_almost
from convexinf.dominance.pairs.curves import check_order
from convexinf.dominance.pairs.difference import Comparison, compare
from convexinf.dominance.pairs.plots import plot_pvalues
from convexinf.dominance.pairs.result import PairResult
from convexinf.dominance.pairs.samples import Pair, Sampling, read_pair
from convexinf.dominance.plain.procedure import check_method, judge_plain
from convexinf.errors import InputError, received, warn
from convexinf.options import (
    Array,
    Missing,
    Recipe,
    Seed,
    check_choice,
    check_recipe,
    check_resamples,
    check_rng,
    find_name,
)
from convexinf.parallel import run_tasks
from convexinf.resampling import Scheme
from convexinf.results import Description, Result, frozen
from convexinf.text import count, display, percent

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from convexinf.models import Model
    from convexinf.solvers.protocol import SolverSpec

_MAX_PROSPECTS = 200


@frozen
class DominanceTable(Result):
    """The outcome of `dominance_table`.

    Attributes
    ----------
    pvalues : DataFrame
        For the null that the row dominates the column, after any adjustment.
    ratios : DataFrame
        The violation ratio of the same claim.
    pairs : DataFrame
        One row for each pair (x, y): `pvalue_xy` and `pvalue_yx` as in `pvalues`, `rejected`
        ("one", "both" or "neither") and a `reading` in words.
    order, epsilon, adjust, alpha, recipe
        As given.
    """

    pvalues: pd.DataFrame
    ratios: pd.DataFrame
    pairs: pd.DataFrame
    order: int
    epsilon: float | None
    adjust: str | None
    alpha: float
    recipe: Recipe
    _tests: Mapping[tuple[str, str], PairResult]

    def test(self, x: str, y: str) -> PairResult:
        """Return the full, unadjusted test of the null that prospect x dominates prospect y."""
        names = self.pvalues.index
        first, second = names[find_name("x", x, names)], names[find_name("y", y, names)]
        if first == second:
            raise InputError(f"x and y must name different prospects; received {first!r} twice.")
        return self._tests[first, second]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the p-values as a square, dark where the null is rejected."""
        return plot_pvalues(ax, self.pvalues, self.alpha, self._claim())

    def _claim(self) -> str:
        verb = "dominates" if self.epsilon is None else "almost dominates"
        return f"the row {verb} the column at order {self.order}"

    def _describe(self) -> Description:
        tests = [self._tests[key] for key in self.pairs.index]
        shown = self.pairs[["reading"]].copy()
        details = {
            "Rows": [str(test.rows) for test in tests],
            "Sampling": [test.sampling for test in tests],
        }
        if self.order > 1:
            details["Support"] = [" to ".join(map(display, test.support)) for test in tests]
        facts: list[tuple[str, object]] = [("Null hypotheses", self._claim())]
        if self.epsilon is not None:
            facts.append(("Epsilon", self.epsilon))
        for name, values in details.items():
            if len(set(values)) == 1:
                facts.append((name, values[0]))
            else:
                shown[name.lower()] = values
        if tests[0].overlap > 1:
            facts.append(("Horizon", f"{tests[0].overlap:,} periods"))
        if tests[0].coef is not None:
            facts.append(("Net of", list(tests[0].coef.index)))
        adjustment = f"Holm, over {2 * len(tests):,} tests" if self.adjust else "none"
        tally = self.pairs["rejected"].value_counts()
        return Description(
            title=f"Stochastic dominance among {len(self.pvalues)} prospects",
            facts=[*facts, ("Adjustment", adjustment), ("Recipe", self.recipe)],
            tables={"p-values": self.pvalues, "Pairs": shown},
            conclusion=(
                f"At the {percent(self.alpha)} level the data reject one direction in "
                f"{count(tally.get('one', 0), 'pair')}, both in {tally.get('both', 0)} and neither "
                f"in {tally.get('neither', 0)}; a direction that is not rejected is not thereby "
                "shown to hold."
            ),
        )


def dominance_table(
    prospects: Any,
    *,
    order: int = 1,
    epsilon: float | None = None,
    adjust: str | None = None,
    sampling: Sampling | None = None,
    statistic: str = "integral",
    method: str | None = None,
    scheme: Scheme | None = None,
    support: tuple[float | None, float | None] | None = None,
    horizon: int = 1,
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
) -> DominanceTable:
    """Test dominance in both directions between every two prospects.

    Each pair is aligned by itself, and its two directions share their resamples.

    Parameters
    ----------
    prospects : table or mapping
        One column for each prospect, or names mapped to samples of any lengths.
    order : int
    epsilon : float, optional
        Run `almost_dominance_test` with this epsilon. By default run `dominance_test`.
    adjust : {"holm"}, optional
        Adjust the p-values so that `alpha` bounds the chance of any false rejection in the table.
    sampling, statistic, method, scheme, support, horizon, units, overlap, covariates, model
        As in `dominance_test`. `statistic` and `method` apply only without `epsilon`.
    alpha, n_resamples, recipe, rng, solver, n_jobs, progress, missing
        As in `dominance_test`.

    Returns
    -------
    DominanceTable
    """
    order, recipe = check_order(order), check_recipe(recipe)
    n_resamples, alpha = check_resamples(n_resamples, alpha)
    check_choice("adjust", adjust, (None, "holm"))
    judge: Callable[[Comparison], PairResult]
    if epsilon is None:
        method, scheme = check_method(statistic, method, scheme)
        judge = functools.partial(judge_plain, form=statistic, method=method, alpha=alpha)
    else:
        check_choice("With epsilon, statistic", statistic, ("integral",))
        check_choice("With epsilon, method", method, (None,))
        epsilon = check_almost(epsilon, scheme)
        judge = functools.partial(judge_almost, epsilon=epsilon, alpha=alpha)
    samples = _samples(prospects)
    keys = list(itertools.combinations(samples, 2))
    if adjust:
        _require_resolution(n_resamples, 2 * len(keys), alpha)
    read = functools.partial(
        read_pair,
        sampling=sampling,
        horizon=horizon,
        units=units,
        overlap=overlap,
        covariates=covariates,
        model=model,
        solver=solver,
        missing=missing,
    )
    resample = functools.partial(
        compare, order=order, support=support, scheme=scheme, n_resamples=n_resamples, recipe=recipe
    )
    seeds = check_rng(rng).integers(2**63, size=len(keys)).tolist()
    tasks = [(key, *(samples[n] for n in key), seed) for key, seed in zip(keys, seeds, strict=True)]
    task = functools.partial(_both_ways, read, resample, judge)
    done = run_tasks(task, tasks, n_jobs=n_jobs, progress=progress, description="Pairs")
    tests = {test.names: test for both in done for test in both}
    pvalues = np.array([test.pvalue for test in tests.values()])
    if adjust:
        _require_resolution(min(len(test.draws) for test in tests.values()), len(tests), alpha)
        pvalues = holm(pvalues)
    found = dict(zip(tests, pvalues, strict=True))
    verb = "dominate" if epsilon is None else "almost dominate"
    notes = dict.fromkeys(note for test in tests.values() for note in test.notes)
    return DominanceTable(
        pvalues=_square(found, list(samples)),
        ratios=_square({key: test.ratio for key, test in tests.items()}, list(samples)),
        pairs=pd.DataFrame(
            [_reading(x, y, found[x, y], found[y, x], alpha, verb) for x, y in keys],
            index=pd.MultiIndex.from_tuples(keys, names=["x", "y"]),
            columns=["pvalue_xy", "pvalue_yx", "rejected", "reading"],
        ),
        order=order,
        epsilon=epsilon,
        adjust=adjust,
        alpha=alpha,
        recipe=recipe,
        notes=tuple(map(warn, notes)),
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
    for name, value in samples.items():
        as_series(f"prospects[{name!r}]", value)
    return samples


def _require_resolution(n_draws: int, n_tests: int, alpha: float) -> None:
    needed = math.ceil(n_tests / alpha - 1 - 1e-9)
    if n_draws < needed:
        raise InputError(
            f"n_resamples (or the number of subsamples) must be at least {needed:,} for Holm's "
            f"adjustment over {n_tests:,} tests to be able to reject; received {n_draws:,}."
        )


def _both_ways(
    read: Callable[..., Pair],
    resample: Callable[..., Comparison],
    judge: Callable[[Comparison], PairResult],
    task: tuple[tuple[str, str], Any, Any, int],
) -> tuple[PairResult, PairResult]:
    names, x, y, seed = task
    try:
        comparison = resample(read(x, y, names=names), rng=seed)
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
