"""The whole comparison of some forecasts, in one table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from convexinf.data.alignment import Rows, align
from convexinf.data.forecasts import numbered
from convexinf.data.inputs import as_table, has_labels
from convexinf.errors import InputError, warn
from convexinf.forecasts import sources
from convexinf.forecasts.average.confidence_set import confidence_set
from convexinf.forecasts.average.result import ModelConfidenceSet
from convexinf.forecasts.conditional.paper import SeriesOptions
from convexinf.forecasts.conditional.procedure import PreparedLosses, superior_among
from convexinf.forecasts.conditional.result import SuperiorSet
from convexinf.forecasts.inputs import find_benchmark, read_losses
from convexinf.forecasts.losses import LossSpec, score_forecasts
from convexinf.forecasts.pairwise.procedure import compare_pair
from convexinf.forecasts.pairwise.result import PairwiseResult
from convexinf.forecasts.plots import plot_cumulative
from convexinf.forecasts.result import ResultOnLosses
from convexinf.forecasts.states import read_comparison
from convexinf.options import Missing, Recipe, Seed, default, warn_unused
from convexinf.plotting import Axes
from convexinf.resampling.options import ResamplingOptions
from convexinf.results import Description, frozen
from convexinf.solvers.protocol import SolverSpec
from convexinf.text import listing, percent

_STRAY = 10  # times the best mean loss


@frozen
class ForecastComparison(ResultOnLosses):
    """The result of `compare_forecasts`.

    Attributes
    ----------
    table : DataFrame
        For each method: its `mean_loss`, the `ratio` of that to the benchmark's and its
        `difference` from it, the two-sided Diebold-Mariano `pvalue` against the benchmark, and
        whether it is in the model confidence set (`average_set`) and, given a state, the superior
        set (`conditional_set`). The ratio is NaN for a loss that can be negative. The p-values do
        not allow for making several tests.
    benchmark : str
    pairwise : mapping
        The `PairwiseResult` of each rival.
    average : ModelConfidenceSet
    conditional : SuperiorSet or None
    alpha : float
    horizon : int
    rows : Rows
    recipe : str
    """

    table: pd.DataFrame
    benchmark: str
    pairwise: Mapping[str, PairwiseResult]
    average: ModelConfidenceSet
    conditional: SuperiorSet | None
    alpha: float
    _loss: str

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the running sum of each rival's loss minus the benchmark's."""
        table = pd.DataFrame({name: test._differences for name, test in self.pairwise.items()})
        return plot_cumulative(ax, table, self.benchmark, self._loss)

    def _describe(self) -> Description:
        level, best = percent(1 - self.alpha), self.table["mean_loss"].idxmin()
        facts: list[tuple[str, object]] = [
            ("Benchmark", self.benchmark),
            ("p-value", "Diebold-Mariano, two-sided, for each method against the benchmark"),
            ("MCS", f"the {level} model confidence set: those that could be best on average"),
        ]
        conclusion = (
            f"{best} has the lowest mean {self._loss}; with {level} confidence the best on average "
            f"is {'among ' * (len(self.average.included) > 1)}{listing(self.average.included)}"
        )
        if (found := self.conditional) is not None:
            meaning = f"those not shown to be beaten {found._scope} ({level})"
            facts.append(("Conditional set", meaning))
            fewer = "only " * (len(found.included) < len(self.table))
            conclusion += (
                f"; {fewer}{listing(found.included)} could be best in every state"
                if found.included
                else ", and no method is best in every state"
            )
        unused = "ratio" if self.table["ratio"].isna().all() else "difference"
        table = self.table.drop(columns=unused)
        if self.recipe != "paper":
            paper = pd.Series({name: test.paper_pvalue for name, test in self.pairwise.items()})
            table.insert(3, "paper_pvalue", paper)
            facts.insert(2, ("Textbook p-value", "the same with recipe='paper'"))
            facts[3:3] = next(filter(None, (test._why() for test in self.pairwise.values())), [])
        return Description(
            title="Comparison of forecasts",
            facts=[*facts, *self._sample_facts()],
            tables={f"Mean {self._loss} of each method": table},
            conclusion=conclusion + ".",
        )


def compare_forecasts(
    outcome: Any,
    forecasts: Any,
    state: Any = None,
    *,
    benchmark: str | int,
    loss: LossSpec = default("squared"),
    tau: float | list[float] | None = None,
    shortfalls: Any = None,
    horizon: int = default(1),
    recipe: Recipe = "calibrated",
    alpha: float = 0.05,
    n_resamples: int = 9999,
    rng: Seed = None,
    solver: SolverSpec = None,
    n_jobs: int | None = None,
    progress: bool = False,
    missing: Missing = "raise",
) -> ForecastComparison:
    """Score some forecasts and compare them in pairs, on average and state by state.

    It runs `forecast_losses`, then `diebold_mariano_test`, `model_confidence_set` and, given a
    state, `superior_set`, all on the dates that every input has. With the same integer seed, each
    part equals the separate call on those dates.

    Parameters
    ----------
    outcome : series
        What was forecast. `horizon` does not sum it: for the forecasts of
        ``rolling_risk(y, horizon=h)``, pass ``y.rolling(h).sum()``.
    forecasts : table or mapping
        One column or entry for each method, dated by the period that is forecast. An entry may be
        a series, a `RollingFit`, or what `rolling_var` or `rolling_risk` returns.
    state : series, or table of up to three columns, optional
        It must be known when each forecast is made: nothing is lagged for you.
    benchmark : str or int
        A method's name, or its position from zero.
    loss : str, Loss or function
        As for `forecast_losses`: by default the check loss for quantiles, and else squared error.

    Other Parameters
    ----------------
    tau : float or list of float, optional
        The levels of the quantiles, if they do not bring their own. Several are scored together.
    shortfalls : series or table, optional
        The expected shortfalls, for ``loss="fz0"``.
    horizon : int
        How many periods ahead the forecasts are, at most n / 4. By default their own, or else 1.

    Returns
    -------
    ForecastComparison

    See Also
    --------
    forecast_table : The same for several series and horizons.
    fluctuation_test : When one method beat another.

    Examples
    --------
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 400))
    >>> y, model = x + noise, ci.Model(loss=ci.Quantile(0.1))
    >>> plain, line = model.rolling(None, y, window=99), model.rolling(x, y, window=99)
    >>> found = ci.compare_forecasts(y, {"plain": plain, "line": line}, benchmark="plain", rng=0)
    >>> found.average.included
    ['line']
    """
    options = ResamplingOptions(
        alpha=alpha,
        n_resamples=n_resamples,
        recipe=recipe,
        rng=rng,
        n_jobs=n_jobs,
        progress=progress,
    )
    scored = score_forecasts(outcome, forecasts, loss, tau, shortfalls, missing)
    if scored.losses.shape[1] < 2:
        raise InputError("forecasts must have a column for each of 2 or more methods; received 1.")
    if state is None:
        sample = read_losses(scored.losses, horizon, missing)
    else:
        state = _labelled(state, outcome, forecasts, scored.levels)
        sample, _ = read_comparison(scored.losses, state, None, horizon, missing)
    losses, rows = sample.table, sample.rows
    # The state's other dates are no loss to the comparison, so they are not counted.
    absent = scored.rows.used - rows.used - rows.missing
    rows = Rows(rows.used, scored.rows.unmatched + absent, scored.rows.missing + rows.missing)
    sample = replace(sample, rows=rows)
    position, conditional = find_benchmark(benchmark, losses.columns), None
    name, means = losses.columns[position], losses.mean().rename_axis("method")
    notes = sample.notes + (scored.notes or (_stray_columns(means) if scored.has_zero else ()))
    if state is None:
        notes = notes or sample.doubts(position)  # a wrong input would explain them
        notes += warn_unused(compare_forecasts, "without a state", solver=solver)
    else:
        ready = PreparedLosses(
            losses, state, None, sample.horizon, None, options, SeriesOptions(), solver, missing
        )
        conditional = superior_among(ready, pairwise=False)
        # Each conditional test leaves out its benchmark's copies, but this table keeps them.
        left_out = {note for test in conditional.tests.values() for note in test.notes}
        notes += tuple(note for note in conditional.notes if note not in left_out)

    pairwise = {
        rival: compare_pair(
            replace(sample, table=losses[[name, rival]]), "two-sided", recipe, alpha
        )
        for rival in losses.columns.drop(name)
    }
    average = confidence_set(sample, options)
    table = means.to_frame("mean_loss").assign(
        ratio=means / means[name] if scored.has_zero and means[name] else np.nan,
        difference=means - means[name],
        pvalue=pd.Series({rival: test.pvalue for rival, test in pairwise.items()}),
        average_set=average.methods["included"],
    )
    if conditional is not None:
        table["conditional_set"] = conditional.methods["included"]
    notes += (*(note for test in pairwise.values() for note in test.notes), *average.notes)
    return ForecastComparison(
        table=table,
        benchmark=name,
        pairwise=pairwise,
        average=average,
        conditional=conditional,
        alpha=options.alpha,
        **sample.fields(options.recipe),
        notes=tuple(dict.fromkeys(notes)),
        programs={} if conditional is None else conditional.programs,
        _loss=scored.words,
    )


def _labelled(state: Any, outcome: Any, forecasts: Any, levels: list[float]) -> Any:
    """Label a state that has no labels. After scoring, positions would pair the wrong dates."""
    methods = sources.by_method(forecasts)[0]
    state = numbered("state", state, sources.first_rolled(methods))
    if has_labels(state, table := as_table("state", state)):
        return state
    inputs = {
        "forecasts": sources.one_table(methods, levels, "forecasts"),
        "outcome": outcome,
        "state": np.arange(len(table)),
    }
    order = align(inputs, keep_missing=inputs).series("state")
    return table.iloc[order.to_numpy(dtype=int)].set_axis(order.index)


def _stray_columns(means: pd.Series) -> tuple[str, ...]:
    """Warn of a column whose loss shows that it is no forecast."""
    if means.min() == 0:
        return (warn(f"{means.idxmin()} equals the outcome, so it seems not to be a forecast."),)
    if not len(stray := means.index[means > _STRAY * means.min()]):
        return ()
    message = (
        f"The mean loss of {listing(stray)} is over {_STRAY} times the lowest. Leave out any "
        "column that is not a forecast of the outcome."
    )
    return (warn(message),)
