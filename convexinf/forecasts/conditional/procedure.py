"""The test of conditional superior predictive ability, and the set of methods that pass it."""

from __future__ import annotations

import dataclasses
import itertools
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.plausibility import check_plausible
from convexinf.errors import warn
from convexinf.forecasts.conditional.averages import LocalAverager
from convexinf.forecasts.conditional.calibrated import local_evidence
from convexinf.forecasts.conditional.evidence import Evidence, check_overlap
from convexinf.forecasts.conditional.paper import Bases, SeriesOptions, series_evidence
from convexinf.forecasts.conditional.result import CSPAResult, SuperiorSet
from convexinf.forecasts.conditional.windows import StateWindows
from convexinf.forecasts.inputs import (
    Differences,
    find_benchmark,
    loss_differences,
    ruled_by_few_days,
)
from convexinf.forecasts.states import read_comparison
from convexinf.options import (
    Missing,
    Recipe,
    Seed,
    check_flag,
    check_rng,
    default,
    refuse_unused,
    warn_unused,
)
from convexinf.parallel import run_tasks
from convexinf.programs import Programs
from convexinf.resampling import Draws
from convexinf.resampling.null import decided
from convexinf.resampling.options import ResamplingOptions
from convexinf.solvers.batch import named_solver
from convexinf.solvers.protocol import SolverSpec


def cspa_test(
    losses: Any,
    state: Any,
    *,
    benchmark: str | int,
    region: Any = None,
    horizon: int = default(1),
    recipe: Recipe = "calibrated",
    alpha: float = 0.05,
    n_resamples: int = 9999,
    lags: int | None = None,
    terms: int | None = None,
    basis: str = "legendre",
    trim: float | None = 2.0,
    prewhiten: bool = True,
    rng: Seed = None,
    solver: SolverSpec = None,
    n_jobs: int | None = None,
    progress: bool = False,
    missing: Missing = "raise",
) -> CSPAResult:
    """Test whether a benchmark forecast is at least as good as every rival in every state.

    With Y_j the loss of rival j minus the benchmark's, the null hypothesis of conditional superior
    predictive ability (CSPA) is E[Y_j | state = x] >= 0 for all j and x. The statistic is the
    largest standardized shortfall below zero. The p-value compares it with Gaussian draws of that
    maximum over the rivals and states that are close to binding.

    The default recipe tests averages of each Y_j, and of the rivals pooled, over windows of the
    state's ranks. ``recipe="paper"`` regresses Y_j on a series in the state. It rejects a true null
    too often when the sample is short, the conditional mean flat or kinked, or the losses skewed.

    Parameters
    ----------
    losses : table
        One row for each date and one column for each method. Smaller is better.
    state : series, or table of up to three columns
        It must be known when each forecast is made: nothing is lagged for you. Text, boolean and
        categorical columns are categories.
    benchmark : str or int
        A column's name, or its position from zero.
    region : (low, high), mapping or boolean series, optional
        The states to test over. A mapping gives (low, high) by column; None is an open end.
    horizon : int
        How many periods ahead the forecasts are, at most n / 4; by default, what `forecast_losses`
        recorded. The state must be known that many periods before its row.

    Other Parameters
    ----------------
    lags : int, optional
        Of the long-run variance, at most n / 4. For "paper" the default is floor(0.75 n^(1/3)),
        and at least ``horizon - 1`` are used. "calibrated" takes it as a horizon of ``lags + 1``.
    terms : int, optional
        For "paper": the number of series terms; with several states, one more than the total
        degree. By default AIC chooses 3, 4 or 5.
    basis : {"legendre", "bspline"}
        For "paper". B-splines are cubic with knots at quantiles, so they have at least 4 terms.
    trim : float or None
        For "paper": drop dates whose state is more than this many standard deviations from its
        mean. None or infinity keeps them all.
    prewhiten : bool
        For "paper": False gives the plain Newey-West covariance.

    Returns
    -------
    CSPAResult
        `rivals` has each rival's evidence, and `losing_states` where the benchmark loses.

    See Also
    --------
    superior_set : Every method in turn as the benchmark.
    spa_test : The same question on average, without a state.
    giacomini_white_test : Whether two methods are equally good given a state.

    References
    ----------
    Li, J., Liao, Z. and Quaedvlieg, R. (2022). Conditional superior predictive ability. Review of
    Economic Studies 89, 843-875. doi:10.1093/restud/rdab039

    Examples
    --------
    The two methods are equally good on average, but "nimble" is better under stress.

    >>> rng = np.random.default_rng(0)
    >>> stress = pd.Series(rng.uniform(-1, 1, 400), name="stress")
    >>> losses = {"steady": rng.normal(5 + stress), "nimble": rng.normal(5, size=400)}
    >>> result = ci.cspa_test(losses, stress, benchmark="steady", rng=0)
    >>> result.reject, bool(result.losing_states["low"].min() > -0.5)
    (True, True)
    """
    options = ResamplingOptions(
        alpha=alpha,
        n_resamples=n_resamples,
        recipe=recipe,
        rng=rng,
        n_jobs=n_jobs,
        progress=progress,
    )
    series = SeriesOptions(terms, basis, trim, prewhiten)
    ready = PreparedLosses(losses, state, region, horizon, lags, options, series, solver, missing)
    position = find_benchmark(benchmark, ready.losses.columns)
    result = ready.test(position)
    return dataclasses.replace(result, notes=ready.notes_for(position) + result.notes)


def superior_set(
    losses: Any,
    state: Any,
    *,
    pairwise: bool = True,
    region: Any = None,
    horizon: int = default(1),
    recipe: Recipe = "calibrated",
    alpha: float = 0.05,
    n_resamples: int = 9999,
    lags: int | None = None,
    terms: int | None = None,
    basis: str = "legendre",
    trim: float | None = 2.0,
    prewhiten: bool = True,
    rng: Seed = None,
    solver: SolverSpec = None,
    n_jobs: int | None = None,
    progress: bool = False,
    missing: Missing = "raise",
) -> SuperiorSet:
    """Find the methods that `cspa_test` does not reject as the benchmark against all the others.

    A method that is best in every state is in the set with probability about 1 - alpha. That holds
    for each such method separately, as there is no correction for testing several benchmarks. An
    empty set means that no method is best in every state.

    Parameters
    ----------
    losses : table
        One row for each date and one column for each method. Smaller is better.
    state : series, or table of up to three columns
        It must be known when each forecast is made: nothing is lagged for you.
    pairwise : bool
        Also test every method against every single rival. Only ``recipe="paper"`` takes longer.

    Other Parameters
    ----------------
    region, horizon, lags, terms, basis, trim, prewhiten
        As for `cspa_test`. With the same seed, each p-value equals that of the separate call.

    Returns
    -------
    SuperiorSet
        `included` lists the set, and `methods` has each method's p-value.

    See Also
    --------
    cspa_test : One benchmark, with the states in which it loses.
    model_confidence_set : The methods that could be best on average.

    References
    ----------
    Li, J., Liao, Z. and Quaedvlieg, R. (2022). Conditional superior predictive ability. Review of
    Economic Studies 89, 843-875. doi:10.1093/restud/rdab039

    Examples
    --------
    >>> rng = np.random.default_rng(0)
    >>> stress = rng.uniform(0, 1, 400)
    >>> losses = {"steady": rng.normal(5 + stress), "nimble": rng.normal(5, size=400)}
    >>> ci.superior_set(losses, stress, rng=0).included
    ['nimble']
    """
    options = ResamplingOptions(
        alpha=alpha,
        n_resamples=n_resamples,
        recipe=recipe,
        rng=rng,
        n_jobs=n_jobs,
        progress=progress,
    )
    series = SeriesOptions(terms, basis, trim, prewhiten)
    ready = PreparedLosses(losses, state, region, horizon, lags, options, series, solver, missing)
    return superior_among(ready, pairwise=check_flag("pairwise", pairwise))


def superior_among(ready: PreparedLosses, *, pairwise: bool) -> SuperiorSet:
    """Test every method as the benchmark."""
    names, means = ready.losses.columns, ready.losses[ready.layout.inside].mean().to_numpy()
    notes = ready.notes_for(means.argmin())
    options = ready.options
    run = partial(
        run_tasks, n_jobs=options.n_jobs, progress=options.progress, description="Testing"
    )
    results = list(run(ready.test, range(len(names))))
    tests: dict[str, CSPAResult] = dict(zip(names, results, strict=True))
    methods = pd.DataFrame(
        [(test.statistic, test.pvalue, test.bound, not test.reject) for test in results],
        index=names.rename("method"),
        columns=["statistic", "pvalue", "bound", "included"],
    )
    methods.insert(0, "mean_loss", means)
    table = None
    if pairwise:
        pairs = list(itertools.permutations(range(len(names)), 2))
        pvalues = np.full((len(names), len(names)), np.nan)
        pvalues[tuple(np.transpose(pairs))] = (
            list(run(ready.pairwise_pvalue, pairs))
            if options.recipe == "paper"  # its series and covariance are chosen for all at once
            else [results[j]._evidence.alone.get(names[i], 1.0) for i, j in pairs]
        )
        table = pd.DataFrame(pvalues, names.rename("rival"), names.rename("benchmark"))
        methods["loses_to"] = np.sum(pvalues <= options.alpha, axis=0)
    return SuperiorSet(
        included=list(names[methods["included"]]),
        methods=methods,
        pairwise=table,
        tests=tests,
        alpha=options.alpha,
        rows=ready.sample.rows,
        recipe=options.recipe,
        notes=(*notes, *(note for test in results for note in test.notes)),
        programs=Programs.of_each(tests, "{} against {}"),
        _scope=results[0]._scope,
    )


class PreparedLosses:
    """Checked losses and states, with all the work that does not depend on the benchmark."""

    def __init__(
        self,
        losses: Any,
        state: Any,
        region: Any,
        horizon: int,
        lags: int | None,
        options: ResamplingOptions,
        series: SeriesOptions,
        solver: SolverSpec,
        missing: Missing,
    ) -> None:
        if options.recipe != "paper":
            refuse_unused("unless recipe='paper', which fits a series", cspa_test, **vars(series))
        seed = int(check_rng(options.rng).integers(2**63))  # one serves every test of a call
        self.options = dataclasses.replace(options, rng=seed)
        self.sample, states = read_comparison(losses, state, region, horizon, missing)
        self.losses, horizon, notes = self.sample.table, self.sample.horizon, self.sample.notes
        overlap = check_overlap(horizon, lags, len(self.losses))
        self.states, self.solver = states, named_solver(solver)
        self.layout: StateWindows | Bases
        if options.recipe == "paper":
            self.layout = Bases(states, series, horizon, lags)
            self._recipe = partial(series_evidence, self.layout)
        else:
            self.layout = StateWindows(states)
            self._recipe = partial(local_evidence, LocalAverager(self.layout, self.losses, overlap))
            notes += tuple(map(warn, self.layout.notes))

        if lags is not None and lags + 1 < horizon:
            notes += warn_unused(cspa_test, f"with horizon={horizon}, which needs more", lags=lags)
        if all(states.categories):
            terms = series.terms if (series.terms or 0) > len(states.names) + 1 else None
            notes += warn_unused(cspa_test, "with categories alone", trim=series.trim, terms=terms)
        numbers = pd.DataFrame(states.values, self.losses.index, pd.Index(states.names))
        notes += check_plausible({"losses": self.losses, "state": numbers}, serial=True)
        self._notes = notes + tuple(map(warn, states.cautions(self.layout.inside)))

    def notes_for(self, benchmark: int) -> tuple[str, ...]:
        """Return the warnings given, and add one if a few dates rule this method's comparisons."""
        return self._notes + ruled_by_few_days(self.losses[self.layout.inside], benchmark)

    def test(self, benchmark: int) -> CSPAResult:
        """Test one benchmark."""
        differences = loss_differences(self.losses, benchmark, self.layout.inside)
        if differences.rivals and self.options.recipe != "paper":
            differences = differences.with_pool()
        evidence = self.weigh(differences)
        draws, alpha, names = evidence.draws, self.options.alpha, differences.rivals
        scope = self.states.scope(self.layout.inside)
        return CSPAResult(
            **decided(float(evidence.score.max()) if names else 0.0, draws, alpha, evidence.pvalue),
            null=f"{differences.null} {scope}",
            benchmark=differences.benchmark,
            bound=float(np.min(evidence.upper * differences.scale)) if names else 0.0,
            region_rows=int(self.states.inside.sum()),
            trimmed=int(self.states.inside.sum() - self.layout.inside.sum()),
            terms=evidence.terms,
            **self.sample.fields(self.options.recipe),
            notes=tuple(differences.notes()),
            programs=Programs(evidence.programs),
            _differences=differences,
            _evidence=evidence,
            _states=self.states,
            _scope=scope,
        )

    def pairwise_pvalue(self, pair: tuple[int, int]) -> float:
        """Return the p-value of the second method as the benchmark against the first alone."""
        losses = self.losses.iloc[:, list(pair)]
        return self.weigh(loss_differences(losses, 1, self.layout.inside)).pvalue

    def weigh(self, differences: Differences) -> Evidence:
        """Run the recipe."""
        if not differences.rivals:
            none = np.zeros((len(self.layout.cells.low), 0))
            draws = Draws(np.zeros(self.options.n_resamples))
            return Evidence(self.layout.cells, none, none, none, none, none > 0, draws, {})
        return self._recipe(differences, self.options, self.solver)
