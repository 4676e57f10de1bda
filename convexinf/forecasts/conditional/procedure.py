"""The test of conditional superior predictive ability."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.errors import warn
from convexinf.forecasts.conditional.calibrated import local_evidence
from convexinf.forecasts.conditional.findings import Evidence
from convexinf.forecasts.conditional.paper import Bases, build_bases, series_evidence
from convexinf.forecasts.conditional.result import CSPAResult, report
from convexinf.forecasts.conditional.settings import Settings, check_settings
from convexinf.forecasts.conditional.windows import Windows, build_windows
from convexinf.forecasts.inputs import (
    Differences,
    States,
    find_benchmark,
    loss_differences,
    read_comparison,
)
from convexinf.options import Missing, Recipe, Seed
from convexinf.resampling import Draws
from convexinf.solvers.protocol import SolverSpec


def cspa_test(
    losses: Any,
    state: Any,
    *,
    benchmark: str | int,
    region: Any = None,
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

    With Y_j the loss of rival j minus the benchmark's, the null hypothesis of Li, Liao and
    Quaedvlieg (2022) is E[Y_j | state = x] >= 0 for all j and x. The statistic is the largest
    standardized shortfall below zero. The p-value compares it with Gaussian draws of that maximum
    over the rivals and states that are close to binding.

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
    recipe : {"calibrated", "paper"}
        "calibrated" tests averages of Y_j over windows of the state's ranks, with a correction for
        skewness. "paper" regresses Y_j on a series in the state. It has more power, and rejects a
        true null too often when the conditional mean is flat or kinked or the losses are skewed.
    alpha : float
    n_resamples : int
        The number of Gaussian draws.
    lags : int, optional
        Of the long-run variance, at most n / 4. By default floor(0.75 n^(1/3)).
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
    rng : int, SeedSequence or Generator, optional
    solver : str or Solver, optional
        Solves each rival's least-squares program. By default they are solved in closed form.
    n_jobs : int, optional
    progress : bool
    missing : {"raise", "drop"}

    Returns
    -------
    CSPAResult
    """
    settings = check_settings(
        recipe=recipe,
        alpha=alpha,
        n_resamples=n_resamples,
        lags=lags,
        terms=terms,
        basis=basis,
        trim=trim,
        prewhiten=prewhiten,
        rng=rng,
        solver=solver,
        n_jobs=n_jobs,
        progress=progress,
    )
    contest = Contest.prepare(losses, state, region, missing, settings)
    result, cautions = contest.test(find_benchmark(benchmark, contest.losses.columns))
    return dataclasses.replace(result, notes=(*map(warn, cautions), *result.notes))


@dataclass(frozen=True, eq=False)
class Contest:
    """Losses and states, ready for any method to be tested as the benchmark."""

    losses: pd.DataFrame
    states: States
    rows: Rows
    layout: Windows | Bases
    settings: Settings

    @classmethod
    def prepare(
        cls, losses: Any, state: Any, region: Any, missing: Missing, settings: Settings
    ) -> Contest:
        """Check the data, and do the work that does not depend on the benchmark."""
        table, states, rows = read_comparison(losses, state, region, missing)
        paper = settings.recipe == "paper"
        layout = build_bases(states, settings) if paper else build_windows(states)
        return cls(table, states, rows, layout, settings)

    def test(self, benchmark: int) -> tuple[CSPAResult, list[str]]:
        """Test one benchmark. The caller issues the cautions, so that a worker cannot lose them."""
        differences = loss_differences(self.losses, benchmark, self.layout.inside)
        evidence = self.weigh(differences)
        cautions = list(evidence.cautions)
        tested = self.states.values[self.layout.inside]
        for name, column in zip(self.states.names, tested.T, strict=True):
            if column.min() == column.max():
                effect = "plays no part" if tested.shape[1] > 1 else "leaves an unconditional test"
                cautions.append(f"The state {name} is constant on the dates tested, and {effect}.")
        result = report(
            differences, evidence, self.states, self.layout.inside, self.rows, self.settings
        )
        return result, cautions

    def weigh(self, differences: Differences) -> Evidence:
        """Run the recipe."""
        if not differences.rivals:
            none = np.zeros((len(self.layout.cells.low), 0))
            draws = Draws(np.zeros(self.settings.n_resamples))
            return Evidence(self.layout.cells, none, none, none, none, none > 0, draws, {})
        if isinstance(self.layout, Bases):
            return series_evidence(differences, self.layout, self.settings)
        return local_evidence(differences, self.layout, self.settings)
