"""The methods that could be best in every state."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows
from convexinf.errors import warn
from convexinf.forecasts.conditional.procedure import Contest
from convexinf.forecasts.conditional.result import CSPAResult, scope
from convexinf.forecasts.conditional.settings import check_settings
from convexinf.forecasts.inputs import loss_differences
from convexinf.options import Missing, Recipe, Seed, check_flag
from convexinf.parallel import run_tasks
from convexinf.plotting import ALERT, finish, line_style, one_panel
from convexinf.programs import Programs
from convexinf.results import Description, Result, frozen
from convexinf.solvers.protocol import SolverSpec
from convexinf.text import listing, percent, plot_label

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@frozen
class SuperiorSet(Result):
    """The result of `superior_set`.

    Attributes
    ----------
    included : list of str
        The methods that are not rejected as the benchmark. It may be empty.
    methods : DataFrame
        For each method as the benchmark: `mean_loss` on the dates tested, `statistic`, `pvalue`,
        `bound`, whether it is `included`, and how many rivals it `loses_to` one against one.
    pairwise : DataFrame or None
        The p-value of each benchmark (column) against each single rival (row).
    tests : mapping
        The `CSPAResult` of each method against all the others.
    alpha : float
    rows : Rows
    recipe : str
    """

    included: list[str]
    methods: pd.DataFrame
    pairwise: pd.DataFrame | None
    tests: Mapping[str, CSPAResult]
    alpha: float
    rows: Rows
    recipe: Recipe
    _scope: str

    @property
    def pvalues(self) -> pd.Series:
        """Each method's p-value as the benchmark against all the others."""
        return self.methods["pvalue"]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each method's p-value beside the level."""
        ax = one_panel(ax)
        pvalues, inside = self.pvalues.to_numpy(), self.methods["included"].to_numpy()
        place = np.arange(len(pvalues))
        for chosen, name, marker, color in (
            (inside, "In the set", "o", line_style(0)["color"]),
            (~inside, "Rejected", "X", ALERT),
        ):
            if chosen.any():
                ax.plot(pvalues[chosen], place[chosen], marker, ms=9, color=color, label=name)
        ax.axvline(self.alpha, color="black", linestyle="--", label=f"{percent(self.alpha)} level")
        ax.set_xscale("log")
        ax.set_xlim(min(pvalues.min(), self.alpha) / 2, 1.5)
        ax.set_yticks(place, map(plot_label, self.methods.index))
        ax.set_ylim(len(place) - 0.5, -0.5)
        ax.grid(axis="y", linewidth=0.4)
        title = "Which methods could be best in every state?"
        return finish(ax, title=title, x="p-value as the benchmark", y="Method")

    def _describe(self) -> Description:
        tables = {"Each method against all the others": self.methods}
        if self.pairwise is not None:
            tables["p-values, one against one (small: the row beats the column)"] = self.pairwise
        level = f"At the {percent(self.alpha)} level"
        conclusion = (
            f"{level} the set holds {listing(self.included)}: no rival is shown to do better "
            f"{self._scope}, which does not show that any method is best everywhere."
            if self.included
            else f"{level} the set is empty: every method is beaten by another in some state, so "
            "none is best everywhere and the choice should depend on the state."
        )
        return Description(
            title="Confidence set for the method that is best in every state",
            facts=[
                (f"{percent(1 - self.alpha)} set", self.included or "empty"),
                *next(iter(self.tests.values()))._data_facts(),
            ],
            tables=tables,
            conclusion=conclusion,
        )


def superior_set(
    losses: Any,
    state: Any,
    *,
    pairwise: bool = True,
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
) -> SuperiorSet:
    """Find the methods that `cspa_test` does not reject as the benchmark against all the others.

    A method that is best in every state is in the set with probability about 1 - alpha. That holds
    for each such method separately, as there is no correction for testing several benchmarks. An
    empty set means that no method is best in every state.

    Parameters
    ----------
    losses, state
        As for `cspa_test`.
    pairwise : bool
        Also test every method against every single rival, which takes k (k - 1) more tests.
    region, recipe, alpha, n_resamples, lags, terms, basis, trim, prewhiten
        As for `cspa_test`.
    rng, solver, n_jobs, progress, missing
        As for `cspa_test`. With the same seed, each p-value equals that of the separate call.

    Returns
    -------
    SuperiorSet
    """
    check_flag("pairwise", pairwise)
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
    names = contest.losses.columns
    run = functools.partial(run_tasks, n_jobs=n_jobs, progress=progress, description="Testing")
    results, cautions = zip(*run(contest.test, range(len(names))), strict=True)
    tests: dict[str, CSPAResult] = dict(zip(names, results, strict=True))
    methods = pd.DataFrame(
        [(test.statistic, test.pvalue, test.bound, not test.reject) for test in results],
        index=names.rename("method"),
        columns=["statistic", "pvalue", "bound", "included"],
    )
    methods.insert(0, "mean_loss", contest.losses[contest.layout.inside].mean().to_numpy())
    table = None
    if pairwise:
        pairs = list(itertools.permutations(range(len(names)), 2))
        pvalues = np.full((len(names), len(names)), np.nan)
        pvalues[tuple(np.transpose(pairs))] = list(run(functools.partial(_duel, contest), pairs))
        table = pd.DataFrame(pvalues, names.rename("rival"), names.rename("benchmark"))
        methods["loses_to"] = np.sum(pvalues <= settings.alpha, axis=0)
    return SuperiorSet(
        included=[name for name, test in tests.items() if not test.reject],
        methods=methods,
        pairwise=table,
        tests=tests,
        alpha=settings.alpha,
        rows=contest.rows,
        recipe=settings.recipe,
        notes=(
            *map(warn, dict.fromkeys(itertools.chain(*cautions))),
            *itertools.chain(*(test.notes for test in results)),
        ),
        programs=Programs(
            {
                f"{step} against {name}": functools.partial(test.programs.__getitem__, step)
                for name, test in tests.items()
                for step in test.programs
            }
        ),
        _scope=scope(contest.states, contest.layout.inside),
    )


def _duel(contest: Contest, pair: tuple[int, int]) -> float:
    """Return the p-value of the second method as the benchmark against the first alone."""
    losses = contest.losses.iloc[:, list(pair)]
    evidence = contest.weigh(loss_differences(losses, 1, contest.layout.inside))
    return evidence.draws.pvalue(evidence.score.max(initial=-np.inf))
